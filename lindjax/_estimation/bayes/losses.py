"""Estimates and intervals from weighted points of a posterior, which run along the last axis."""

import math
from dataclasses import dataclass

import numpy as np

from lindjax._choices import check_choice

LOSSES = ("squared", "absolute", "linex", "entropy")
KINDS = ("equal_tailed", "hpd")
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2  # of the mass outside, that lies below


@dataclass(frozen=True)
class Loss:
    name: str = "squared"
    shape: float | None = None

    def __post_init__(self) -> None:
        check_choice("loss", self.name, LOSSES)
        if self.name in ("squared", "absolute") and self.shape is not None:
            raise ValueError(f"the {self.name} loss has no shape")
        if self.name in ("linex", "entropy") and not (self.shape and math.isfinite(self.shape)):
            raise ValueError(
                f"the {self.name} loss needs a finite shape other than 0, such as shape=1"
            )

    def log_size(self, values: np.ndarray) -> np.ndarray:
        """The logarithm of the size of what the estimate averages."""
        if self.name == "absolute":
            return np.zeros_like(values)
        if self.name == "squared":
            return np.log(np.abs(values))
        return -(self.shape or 0) * (values if self.name == "linex" else np.log(values))

    def estimate(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weights add up to 1. The entropy loss gives NaN unless the values are positive."""
        if self.name == "squared":
            return (weights * values).sum(axis=-1)
        if self.name == "absolute":
            return quantiles(values, weights, np.array([0.5]))[..., 0]
        logs = np.where(weights > 0, self.log_size(values), -np.inf)
        top = logs.max(axis=-1, keepdims=True)
        mean = -(top[..., 0] + np.log((weights * np.exp(logs - top)).sum(axis=-1))) / (
            self.shape or 0
        )
        return mean if self.name == "linex" else np.exp(mean)


def quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Each point stands at the middle of its weight."""
    shape, size = values.shape[:-1], values.shape[-1]
    rows = np.arange(math.prod(shape))[:, None]
    order = np.argsort(values.reshape(-1, size), axis=-1) + size * rows
    x, shares = values.ravel()[order], np.broadcast_to(weights, values.shape).ravel()[order]
    shares = np.nan_to_num(shares)
    # Adding its number to each row turns a search of many rows into a search of one.
    reached, wanted = (shares.cumsum(axis=-1) - shares / 2 + 2 * rows).ravel(), levels + 2 * rows
    after = np.clip(np.searchsorted(reached, wanted), size * rows + 1, size * (rows + 1) - 1)
    part = np.clip(
        (wanted - reached[after - 1]) / np.maximum(reached[after] - reached[after - 1], 1e-300),
        0,
        1,
    )
    x = x.ravel()
    return (x[after - 1] + part * (x[after] - x[after - 1])).reshape(*shape, -1)


def intervals(values: np.ndarray, weights: np.ndarray, level: float) -> np.ndarray:
    """[..., kind, end]. The highest-density interval is the shortest one."""
    below = (1 - level) * _SHARES
    low, high = np.split(quantiles(values, weights, np.r_[below, below + level]), 2, axis=-1)
    lengths = high - low
    best = np.clip(np.nan_to_num(lengths, nan=np.inf).argmin(axis=-1), 1, len(below) - 2)[..., None]
    near = [np.take_along_axis(x, best + np.arange(-1, 2), -1) for x in (lengths, low, high)]
    slopes, bends = (
        [(x[..., 2] - x[..., 0]) / 2 for x in near],
        [x[..., 0] - 2 * x[..., 1] + x[..., 2] for x in near],
    )
    step = np.clip(
        np.where(
            bends[0] > 0, -slopes[0] / np.where(bends[0] > 0, bends[0], 1), -np.sign(slopes[0])
        ),
        -1,
        1,
    )
    shortest = [
        np.clip(
            near[j][..., 1] + step * (slopes[j] + step * bends[j] / 2),
            near[j][..., 0],
            near[j][..., 2],
        )
        for j in (1, 2)
    ]
    middle = len(below) // 2
    return np.stack(
        [np.stack([low[..., middle], high[..., middle]], -1), np.stack(shortest, -1)], -2
    )
