"""The kinds of data that a method may accept."""

from collections.abc import Mapping
from enum import StrEnum

import numpy as np

from lindjax._numerics.arrays import Numbers, is_traced


class Kind(StrEnum):
    """Beside complete samples of a continuous law, which every method takes."""

    COUNTS = "counts"
    ATOMS = "atoms"  # beside a density
    RIGHT_CENSORED = "right-censored"
    INTERVAL_CENSORED = "interval-censored"
    DELAYED_ENTRY = "delayed entry"
    FRACTIONAL_WEIGHTS = "fractional weights"
    RANKED_SETS = "ranked sets"  # with each rank equally often, so that together they mimic the law
    DEPENDENT = "records and unbalanced ranked sets"
    PAIRS = "pairs"
    COVARIATES = "covariates"
    TABLES = "tables"


def scheme_in(kinds: Mapping[Kind, str]) -> str | None:
    """The name of any scheme that makes the rows depend on one another, or on their ranks."""
    return kinds.get(Kind.DEPENDENT) or kinds.get(Kind.RANKED_SETS)


def weight_kinds(weights: Numbers) -> dict[Kind, str]:
    if weights is None or is_traced(weights):
        return {}
    with np.errstate(invalid="ignore"):
        is_fractional = np.any(np.asarray(weights) % 1 > 0)
    return {Kind.FRACTIONAL_WEIGHTS: "fractional weights"} if is_fractional else {}
