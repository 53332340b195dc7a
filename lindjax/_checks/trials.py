"""The settings at which formulas are checked, and whether their parameters can be told apart."""

from collections.abc import Sequence

import numpy as np

from lindjax._checks.report import IDENTIFIABLE

_LEVELS = np.linspace(np.log(0.25), np.log(5), 12)
_INVOLVED = 0.01
_SINGULAR = 1e-9


def points(size: int) -> np.ndarray:
    """Rows of coordinates. Each takes low and high values, in independent orders."""
    generator = np.random.default_rng(0)
    return np.stack([generator.permutation(_LEVELS) + 0.01 * j for j in range(size)], axis=1)


def confounded(names: Sequence[str], scores: np.ndarray) -> list[str]:
    """The parameters of a direction in which no row's likelihood changes."""
    if not np.isfinite(scores).all():
        return []
    scaled = scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-300)
    _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
    involved = np.abs(directions[-1]) > _INVOLVED
    return np.array(names)[involved].tolist() if sizes[-1] < _SINGULAR else []


def identifiability(found: list[list[str]]) -> dict[str, str]:
    """A problem, if every setting had such a direction."""
    if not found or not all(found):
        return {}
    names = ", ".join(found[0])
    cause = f"{names} can change without changing the law"
    return {IDENTIFIABLE: f"The parameters are not identifiable: {cause}."}
