"""Noticing that a user's formulas are no longer what they were."""

import inspect
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import jax
import numpy as np
from jax import Array

from lindjax._laws.family import Family
from lindjax._laws.parameters import Parametric
from lindjax._runtime.identity import notice_changes
from lindjax._runtime.scope import float64


def notice_changed_formulas(family: type[Parametric]) -> str | None:
    """A user's formulas may read a global that has changed since compiling. Gives their digest."""

    def formulas(point: Array, x: Array) -> Any:
        law: Any = family.from_unconstrained(point)
        found = [
            law._log_prob(x) if law._is_integrated() else law._evaluate(x),
            law._support(),
            law.start(x),
            law._is_valid(),
        ]
        found += [law._moment(point[0]), law._mean(), law._mode()]
        found += [
            law.from_mean and law.from_mean(*x[: len(inspect.signature(law.from_mean).parameters)])
        ]
        extras: dict[str, list[Any]] = {"quantile": [x], "quantile_of_tails": [(x, x)], "cdf": [x]}
        extras["sample"] = [jax.random.key(0), x.shape]
        return found, [law._call(name, *args) for name, args in extras.items() if law._writes(name)]

    # Whoever needs a formula that fails reports it.
    with float64(), suppress(Exception):
        return notice_changes(family, formulas, np.zeros(len(family.parameter_names)), np.ones(32))
    return None


def families_in(law: Any) -> list[type[Family]]:
    parts = jax.tree.leaves(law, is_leaf=lambda node: isinstance(node, Family))
    return [type(part) for part in parts if isinstance(part, Family)]


def probed(family: type[Family]) -> np.ndarray:
    """Values by which formulas are known in another process, or another release."""
    notice_changed_formulas(family)
    size, x = len(family.parameter_names), np.array([0.03, 0.4, 0.7, 1, 2, 5, 11, 130, 4000])
    law = family.from_unconstrained(np.cos(np.arange(2 * size)).reshape(2, 1, size))
    with float64():
        return np.asarray(law.log_prob(x))


class Seal:
    """Keeps a result from answering with other formulas than those that made it."""

    def __init__(self, families: Iterable[type[Parametric]]) -> None:
        self._digests = {each: notice_changed_formulas(each) for each in dict.fromkeys(families)}

    def __reduce__(self) -> tuple[Any, ...]:
        return Seal, (list(self._digests),)  # a digest serves one process

    def check(self, result: str) -> None:
        for family, digest in self._digests.items():
            if digest != notice_changed_formulas(family):
                raise ValueError(
                    f"the formulas of {family.key} have changed since this {result}; run it again"
                )
