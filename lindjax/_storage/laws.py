"""Families and laws in a saved result. A file names them, and never holds their code."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lindjax._archive import SinceVersion2
from lindjax._families.bivariate import BivariateGeneralizedLindley
from lindjax._families.generated import generate
from lindjax._families.registry import BUILT_IN
from lindjax._laws import bare, editions, signatures
from lindjax._laws.distribution import Distribution
from lindjax._laws.family import Family
from lindjax._laws.law import Law
from lindjax._numerics import frozen
from lindjax._storage.records import MissingPartError, Own

_KNOWN: dict[str, Any] = {**BUILT_IN, BivariateGeneralizedLindley.key: BivariateGeneralizedLindley}

_SIGNATURES = {"probe": signatures.at_fixed_points, "across": signatures.across_the_support}


def of_family(family: type[Family]) -> dict[str, Any]:
    if family in _KNOWN.values():
        return {"key": family.key}
    if recipe := bare.recipe(family):
        record = {"generator": recipe[0], "base": of_family(recipe[1])}
        return SinceVersion2(record, second=of_family(recipe[2])) if recipe[2:] else record
    values = {name: np.asarray(probe(family)) for name, probe in _SIGNATURES.items()}
    return {"own": family.key, "parameters": family.parameter_names, **values}


def to_family(record: Mapping[str, Any], own: Own) -> Any:
    return editions.current(_named_family(record, own))


def _named_family(record: Mapping[str, Any], own: Own) -> Any:
    if "key" in record:
        return _KNOWN[record["key"]]
    if "generator" in record:
        bases = (_named_family(record[key], own) for key in ("base", "second") if key in record)
        return generate(record["generator"], *bases)
    if (family := own.families.get(key := record["own"])) is None:
        raise MissingPartError(
            f"it needs your own family {key!r}; pass the class, as in load(path, families=[...])"
        )
    is_same = list(family.parameter_names) == record["parameters"]
    agreements = (
        signatures.agree(record[name], probe(family), 1e-6)
        for name, probe in _SIGNATURES.items()
        if name in record
    )
    if not (is_same and all(agreements)):
        raise MissingPartError(
            f"the family {key!r} that was given has other formulas than the saved one"
        )
    return family


def of_law(law: Law) -> Any:
    if not isinstance(law, Distribution):
        return list(map(of_law, law)) if isinstance(law, list) else law
    fields = list(map(of_law, frozen.parts(law)))
    if isinstance(law, Family):
        return {"family": of_family(type(law)), "fields": fields}
    return {"derived": type(law).__name__.lstrip("_"), "fields": fields}


def to_law(record: Any, own: Own) -> Any:
    if not isinstance(record, dict):
        return [to_law(each, own) for each in record] if isinstance(record, list) else record
    fields = to_law(record["fields"], own)
    if "family" in record:
        return frozen.unchecked(to_family(record["family"], own), *fields)
    derived = {
        x.__name__.lstrip("_"): x
        for x in Distribution.__subclasses__()
        if x.__module__.startswith("lindjax.")
    }
    return frozen.unchecked(derived[record["derived"]], *fields)
