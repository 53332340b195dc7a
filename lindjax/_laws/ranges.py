"""What is known of a family's support before its parameters are, and which data lie outside it."""

import math
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from lindjax._laws.law import Law
from lindjax._numerics.arrays import Numbers, namespace


class Support(NamedTuple):
    """An end that moves with the parameters counts as that of the half-line."""

    lower: float = 0.0
    upper: float = math.inf
    is_discrete: bool = False
    is_fixed: bool = True
    has_atoms: bool = False  # on its ends

    @property
    def is_signed(self) -> bool:
        """Whether 0 is an ordinary value, and not the open end that it is for a lifetime."""
        return self.is_discrete or self.has_atoms or self.lower < 0

    @property
    def holds_lifetimes(self) -> bool:
        return self[:3] == (0, math.inf, False)

    def excludes(self, lower: Numbers, upper: Numbers) -> Any:
        """Which exact values, or intervals (lower, upper], have no probability under any law."""
        xp = namespace(lower, upper)
        if self.has_atoms:
            return (
                (upper < self.lower)
                | (lower > self.upper)
                | ((lower == self.upper) & (upper > lower))
            )
        if not self.is_discrete:
            return (upper <= self.lower) | (lower >= self.upper)
        last = xp.floor(upper)
        empty = xp.where(lower == upper, last != upper, last <= lower)
        return empty | (upper < self.lower) | (lower > self.upper)

    def __str__(self) -> str:
        if self.is_discrete:
            return f"the whole numbers from {self.lower:g}"
        ends = f"{self.lower:g}, {self.upper:g}"
        return f"the support [{ends}]" if self.has_atoms else f"the support ({ends})"


def support_of_law(law: Law) -> Support:
    """For a law whose parameters are traced, so that only a fixed end is a plain number."""
    ends = law._support()
    usual = Support()
    fixed = [isinstance(end, float) for end in ends]
    lower, upper = (
        x if known else other for x, known, other in zip(ends, fixed, usual, strict=False)
    )
    return Support(lower, upper, law._is_discrete(), all(fixed), bool(law._atoms()))


def support_of(family: type) -> Support:
    return _traced_support(family)


@cache
def _traced_support(family: Any) -> Support:
    found = [Support()]
    if issubclass(family, Law):
        example = np.ones(len(family.parameter_names), np.float32)
        jax.eval_shape(
            lambda values: found.append(support_of_law(family._unchecked(*values))), example
        )
    return found[-1]
