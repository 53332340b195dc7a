"""Rank-one lattices, which integrate a smooth function that fades at the faces of the unit cube."""

from functools import cache

import numpy as np

_CANDIDATES = 300


@cache
def _generator(count: int, size: int) -> np.ndarray:
    """Of Korobov's form, with the least worst-case error among evenly spread candidates."""
    steps = np.arange(count)

    def vector(base: int) -> np.ndarray:
        return np.array([pow(base, j, count) for j in range(size)])

    def error(base: int) -> float:
        x = np.outer(steps, vector(base)) % count / count
        return float((1 + np.pi**4 / 45 * (1 - 30 * (x * (1 - x)) ** 2)).prod(axis=1).mean())

    bases = np.unique(np.linspace(2, count // 2, _CANDIDATES).astype(int)).tolist()
    return vector(min(bases, key=error) if size > 1 else 1)


@cache
def copies(count: int, size: int, number: int) -> np.ndarray:
    """[coordinate, 2 * count]: two shifted copies, whose disagreement measures the error."""
    lattice = np.outer(_generator(count, size), np.arange(count)) % count
    shifts = np.random.default_rng([count, number]).integers(0, count, (2, size, 1))
    return np.hstack(
        [
            ((lattice + shift) % count + part) / count
            for shift, part in zip(shifts, (0.25, 0.75), strict=True)
        ]
    )
