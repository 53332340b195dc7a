"""A proposal that follows a posterior's ridge, however curved, and its tails, however heavy.

One coordinate is the guide. At knots along it the others are optimised, which gives their centre
and their covariance there. The guide is spread evenly on a sinh scale, over the range in which the
knots have mass, and the others around the centre that is interpolated between the knots.
"""

from dataclasses import dataclass

import numpy as np

from lindjax._methods.bayes.priors import PRIOR_SPREAD
from lindjax._solver.attempts import Attempts
from lindjax._solver.landscape import Landscape

_REACH = 22.0  # of the last knot: the default prior times the parameter has faded by then
_DROP = 13.0  # of the log-density, at the end of the range
# A score is _WIDTH * sinh(_GROWTH * logit). The ends of an interval need many points in the tails.
_WIDTH, _GROWTH = 3.0, 0.3


def covariance(attempts: Attempts, scales: np.ndarray) -> np.ndarray:
    """[..., coordinate, coordinate], no wider than the default prior along a flat axis.

    `scales` are [coordinate, sample], as they are for that prior.
    """
    fit = attempts.descent.best
    widest = PRIOR_SPREAD * scales.max(axis=0)[attempts.sample.astype(int)]
    spreads = 1 / np.sqrt(np.fmax(fit.curvatures, 0.5 / widest**2))
    root = np.moveaxis(fit.axes * spreads, (0, 1), (-2, -1))
    is_known = np.isfinite(fit.value) & np.isfinite(root).all(axis=(-2, -1))
    return np.where(is_known[..., None, None], root @ root.swapaxes(-1, -2), np.eye(len(fit.point)))


@dataclass(frozen=True)
class Ridge:
    """Arrays have the samples as their first axis, and then any knots."""

    guide: int
    others: np.ndarray
    spread: np.ndarray  # [sample, 1]: of the guide at the mode
    stride: np.ndarray  # [sample, 1]: from knot to knot, on the sinh scale
    knots: np.ndarray  # [sample, knot, coordinate]
    roots: np.ndarray  # [sample, knot, other, other]: Cholesky factors
    log_mass: np.ndarray  # [sample, knot]: on the sinh scale, by Laplace's method
    ends: np.ndarray  # [sample, 2]: of the range, on the sinh scale

    @property
    def places(self) -> np.ndarray:
        return self.stride * (np.arange(self.log_mass.shape[1]) - self.log_mass.shape[1] // 2)

    def _between(
        self, t: np.ndarray, guide: np.ndarray
    ) -> tuple[list[np.ndarray], list[list[np.ndarray]]]:
        """The centre and the Cholesky factor of the others, each entry [sample, node]."""
        count = self.knots.shape[1]
        before = (
            np.clip(t / self.stride + count // 2, 0, count - 2).astype(int)
            + count * np.arange(len(t))[:, None]
        )
        first, second = (self.knots[..., self.guide].take(before + j) for j in (0, 1))
        share = (guide - first) / (second - first)

        def line(table: np.ndarray) -> np.ndarray:
            return table.take(before) + share * np.diff(table, append=0).take(before)

        size = len(self.others)
        return [line(self.knots[..., j]) for j in self.others], [
            [line(self.roots[..., i, j]) for j in range(i + 1)] for i in range(size)
        ]

    def _log_density(
        self, t: np.ndarray, diagonal: list[np.ndarray], logits: list[np.ndarray]
    ) -> np.ndarray:
        volume = np.diff(self.ends) * self.spread * np.cosh(t)
        for root, logit in zip(diagonal, logits, strict=True):
            volume = (
                volume
                * root
                * (2 * _WIDTH * _GROWTH * np.cosh(_GROWTH * logit) * (1 + np.cosh(logit)))
            )
        return -np.log(volume)

    def nodes(self, cube: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points [coordinate, sample, node] for those of the unit cube, and their density."""
        mode = self.knots[:, self.knots.shape[1] // 2]
        t = self.ends[:, :1] + np.diff(self.ends) * cube[0]
        logits = np.log(cube[1:] / (1 - cube[1:]))
        points = np.empty((mode.shape[1], *t.shape))
        scores = _WIDTH * np.sinh(_GROWTH * logits)
        points[:] = mode.T[..., None]
        points[self.guide] += self.spread * np.sinh(t)
        centre, root = self._between(t, points[self.guide])
        for j, middle, row in zip(self.others, centre, root, strict=True):
            points[j] = sum(
                (entry * score for entry, score in zip(row, scores, strict=False)), middle
            )
        return points, self._log_density(t, [row[-1] for row in root], list(logits))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        mode = self.knots[:, [self.knots.shape[1] // 2], self.guide]
        t, scores = np.arcsinh((points[self.guide] - mode) / self.spread), []  # type: ignore[var-annotated]
        centre, root = self._between(t, points[self.guide])
        for j, middle, row in zip(self.others, centre, root, strict=True):
            scores.append(
                (points[j] - sum((x * y for x, y in zip(row, scores, strict=False)), middle))
                / row[-1]
            )
        logits = [np.arcsinh(score / _WIDTH) / _GROWTH for score in scores]
        inside = (t >= self.ends[:, :1]) & (t <= self.ends[:, 1:])
        return np.where(inside, self._log_density(t, [row[-1] for row in root], logits), -np.inf)


def _range(places: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Out to where the heights have dropped, which is nearly linear in the root of the drop."""
    depth = np.sqrt(np.minimum(heights.max(axis=1, keepdims=True) - heights, 1e6) / _DROP)
    rows = np.arange(len(depth))
    ends = []
    for order in (slice(None), slice(None, None, -1)):
        t = np.sinh(places[:, order])
        falls = depth[:, order]
        inner = np.argmax(falls < 1, axis=1)
        outer = np.maximum(inner - 1, 0)
        share = (1 - falls[rows, inner]) / np.maximum(falls[rows, outer] - falls[rows, inner], 1e-9)
        # A density may fall off a cliff just before the outer knot, so a margin is kept.
        ends.append(
            t[rows, inner] + np.clip(share + 0.15, 0.3, 1) * (t[rows, outer] - t[rows, inner])
        )
    return np.arcsinh(np.stack(ends, axis=1))


def trace(
    landscape: Landscape,
    modes: Attempts,
    fixed: np.ndarray,
    scales: np.ndarray,
    guide: int,
    each_side: int,
    is_full: bool,
    widening: float = 1.0,
) -> Ridge:
    """From one mode of each sample. `is_full` spreads the guide over all the knots."""
    others = np.flatnonzero(~fixed & (np.arange(len(fixed)) != guide))
    cov = covariance(modes, scales)
    units = scales[:, modes.sample.astype(int), None]
    spread = np.sqrt(cov[:, guide, [guide]])
    stride = np.arcsinh(np.minimum(_REACH * units[guide] / spread, 400)) / each_side
    places = stride * np.arange(-each_side, each_side + 1)
    lean = np.where(fixed, 0, cov[:, guide] / spread).T[..., None]
    starts = modes.descent.best.point[..., None] + lean * np.sinh(places)
    held = ~np.isin(np.arange(len(fixed)), others)
    found = landscape.minimise(
        modes.sample.astype(int), starts, starts, held, steps=30 if is_full else 8
    )
    value = found.descent.best.value
    knots = np.where(np.isfinite(value) & ~held[:, None, None], found.descent.best.point, starts)
    roots = np.linalg.cholesky(
        covariance(found, scales)[..., others[:, None], others] + 1e-14 * np.eye(len(others))
    )
    log_mass = np.log(np.diagonal(roots, 0, -2, -1)).sum(axis=-1) + np.log(np.cosh(places)) - value
    log_mass = np.where(np.isfinite(log_mass), log_mass, -1e300)
    # A mean weighs the tail by the parameter, which may be the exponential of a coordinate.
    tilt = np.abs((knots - knots[..., [each_side]]) / units).max(axis=0)
    ends = places[:, [0, -1]] if is_full else _range(places, log_mass + np.minimum(tilt, _REACH))
    return Ridge(
        guide, others, spread, stride, np.moveaxis(knots, 0, -1), widening * roots, log_mass, ends
    )
