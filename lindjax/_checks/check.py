"""The contract of a family or a model as a report, for one that someone has just written."""

from collections.abc import Mapping, Sequence
from typing import Any

from lindjax._checks import families, models
from lindjax._checks.report import FamilyReport
from lindjax._families.keys import edition_of
from lindjax._laws import editions
from lindjax._laws.parameters import Declared
from lindjax._models.tables.contract import is_model


def check_family(
    family: type[Declared] | str, at: Sequence[Mapping[str, Any]] | None = None
) -> FamilyReport:
    """Check that a family's formulas describe one proper law, or that a model is sound.

    A model needs its `sample`, on whose draws its score must have mean zero.

    Args:
        family: a class or a key.
        at: dictionaries of parameters at which to check. The default is 12 trial settings.

    Example:
        >>> import lindjax as lj
        >>> lj.check_family("gamma_lindley", [{"alpha": 2.0, "beta": 0.5}]).ok
        True
    """
    if is_model(family):
        return models.check(editions.current(family), at)
    return families.check(edition_of(family), at)
