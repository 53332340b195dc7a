"""Generators: each takes a family and returns a new one, which can be fitted like any other.

The new family's parameters are the generator's, followed by those of the base. If the base already
has a name, the generator's parameter takes the first free one of `name2`, `name3` and so on.
Below, G is the cdf of the base.
"""

from lindjax._families.generated import (
    cure,
    discretised,
    exponentiated,
    gamma_generated,
    inverse,
    kumaraswamy,
    marshall_olkin,
    mixture,
    odd_burr,
    poisson_mixture,
    power,
    shifted,
    transmuted,
    unit,
    zero_inflated,
    zero_one_inflated,
    zero_truncated,
)

__all__ = [
    "cure",
    "discretised",
    "exponentiated",
    "gamma_generated",
    "inverse",
    "kumaraswamy",
    "marshall_olkin",
    "mixture",
    "odd_burr",
    "poisson_mixture",
    "power",
    "shifted",
    "transmuted",
    "unit",
    "zero_inflated",
    "zero_one_inflated",
    "zero_truncated",
]
