"""Rank-one lattices, which integrate a smooth function that fades at the faces of the unit cube."""

from functools import cache

import numpy as np

_POINTS_TRIED = 400_000  # in the search for a generator
_FEWEST_CANDIDATES = 100


def _worst_error(count: int, vector: np.ndarray) -> float:
    x = np.outer(np.arange(count), vector) % count / count
    return float((1 + np.pi**4 / 45 * (1 - 30 * (x * (1 - x)) ** 2)).prod(axis=1).mean()) - 1


@cache
def _generator(count: int, size: int) -> np.ndarray:
    """Of Korobov's form for `count` points and for twice as many, among evenly spread ones."""

    def vector(base: int) -> np.ndarray:
        return np.array([pow(base, j, 2 * count) for j in range(size)])

    def error(base: int) -> float:
        return _worst_error(count, vector(base)) + 8 * _worst_error(2 * count, vector(base))

    candidates = max(_FEWEST_CANDIDATES, _POINTS_TRIED // count)
    bases = np.unique(np.linspace(3, count - 2, candidates).astype(int) | 1).tolist()
    return vector(min(bases, key=error) if size > 1 else 1)


@cache
def copies(count: int, size: int, number: int) -> np.ndarray:
    """[coordinate, 2 * count]: the even and then the odd points of one lattice.

    Each half is a lattice too, and their disagreement bounds the error of the whole.
    """
    steps = np.arange(2 * count).reshape(-1, 2).T.ravel()
    shift = np.random.default_rng([count, number]).integers(0, 2 * count, (size, 1))
    return ((np.outer(_generator(count, size), steps) + shift) % (2 * count) + 0.5) / (2 * count)
