"""The one place that asks what a user wants fitted: a family, the bivariate law or a model."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.kinds import Kind
from lindjax._data.sample import Sample
from lindjax._data.tables import as_lifetimes
from lindjax._families.bivariate import BivariateGeneralizedLindley
from lindjax._families.keys import edition_of
from lindjax._laws import editions
from lindjax._models.bound import BoundModel
from lindjax._models.laws import LawModel
from lindjax._models.pairs import PairModel
from lindjax._models.regression.specification import Formulas
from lindjax._models.tables.contract import Model, is_model
from lindjax._models.tables.model import TableModel


def kind_of(what: Any) -> tuple[type[BoundModel], Any]:
    """The class that binds it to data, and its formulas as they are now."""
    if isinstance(what, Model):
        raise TypeError(f"expected a class, such as {type(what).__name__}, but got {what}")
    if is_model(what):
        return TableModel, editions.current(what)
    if what is BivariateGeneralizedLindley:
        return PairModel, what
    return LawModel, edition_of(what)


def posed(what: Any, data: object) -> tuple[BoundModel, Any]:
    """The model, and one checked sample on the host."""
    kind, family = kind_of(what)
    return kind.of_sample(family, data)


def check_comparable(models: Sequence[BoundModel]) -> None:
    """Of a user's model it is not known whether it gives masses or densities."""
    kinds = {Kind.COUNTS in x.data_kinds: x.key for x in reversed(models) if x.has_cdf}
    if len(kinds) > 1:
        raise ValueError(
            f"{kinds[True]} gives masses and {kinds[False]} densities, whose likelihoods cannot be "
            f"compared; lindjax.generators.discretised makes a count law of {kinds[False]}"
        )


def posed_together(
    wanted: Sequence[tuple[type[BoundModel], Any]], data: object, formulas: Formulas | None
) -> Iterator[tuple[BoundModel, Any, dict[str, float]]]:
    """Each rival's model, sample and fixed values. A family need not admit the data."""
    laws = [LawModel(edition_of(family)) for kind, family in wanted if kind is not TableModel]
    check_comparable(laws)
    observed = data
    if len(laws) < len(wanted):
        if formulas:
            raise ValueError(
                "a model takes its covariates from its table, and not from covariates="
            )
        for _, family in wanted if laws else ():
            if (marks := getattr(family, "event_column", None)) not in (None, "event"):
                raise ValueError(
                    f"{family.key} also explains the column {marks!r}, which {laws[0].key} leaves "
                    "out, so their likelihoods cannot be compared"
                )
        observed = as_lifetimes(data, laws[0].key) if laws else None
    if laws:
        times = lifetimes.checked(observed, any(model.support.is_signed for model in laws))
        if all(model.excluded(times).any() for model in laws):
            laws[0].check(Sample(times))
    for kind, family in wanted:
        if formulas:
            yield formulas.posed(family, observed, None)
        elif kind is TableModel:
            yield *kind.of_sample(family, data), {}
        elif np.any(times.upper < 0):
            yield LawModel(family), Sample(times), {}
        else:
            yield *kind.of_sample(family, observed), {}
