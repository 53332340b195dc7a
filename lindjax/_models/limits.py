"""What the law on an edge of the parameter space means, judged from its density alone."""

from collections.abc import Callable

import numpy as np

from lindjax._data import lifetimes
from lindjax._data.sample import Sample
from lindjax._laws.distribution import Distribution
from lindjax._models.bound import APPROACHED, Limit
from lindjax._models.lifetimes import LifetimeModel
from lindjax._text.numbers import number

_POINTS = 40
_CLIFF = 5.0  # a fall of the log-density, within a twentieth of the way from the median
_MATCH = 2e-3

Shape = Callable[[np.ndarray], list[np.ndarray]]
# Laws whose log-density is a constant plus a combination of these functions, simplest first.
_SHAPES: dict[str, Shape] = {
    "an exponential law": lambda x: [x],
    "a gamma law": lambda x: [x, np.log(x)],
    "an inverse gamma law, whose right tail is heavy": lambda x: [1 / x, np.log(x)],
    "a lognormal law": lambda x: [np.log(x), np.log(x) ** 2],
}


def _is_combination(values: np.ndarray, functions: list[np.ndarray]) -> bool:
    basis = np.column_stack([np.ones(len(values)), *(f / np.abs(f).max() for f in functions)])
    return bool(np.abs(basis @ np.linalg.lstsq(basis, values)[0] - values).max() < _MATCH)


def _of_counts(law: Distribution) -> Limit | None:
    k = np.arange(12.0)
    heights = np.asarray(law.log_prob(k[None]))[0]
    if heights.max() > -_MATCH:
        return Limit(f"The limiting law has all its mass at {heights.argmax()}.")
    factorials = np.log(np.maximum(k, 1)).cumsum()
    for name, rest in (("geometric", heights), ("Poisson", heights + factorials)):
        if np.isfinite(heights).all() and _is_combination(rest, [k]):
            return Limit(f"The limiting law is a {name} law.")
    return None


def by_density(model: LifetimeModel, values: np.ndarray, sample: Sample) -> Limit:
    sample = sample.take(lifetimes.weights_of(sample.times) != 0)
    law, batch = model.standardised(values[None], sample.take(None))
    times = lifetimes.take(batch, 0)
    seen = lifetimes.typical_times(times)
    seen = seen[seen > 0]
    failures = times.lower[(times.lower == times.upper) & (times.lower > 0)]
    if model.support.is_discrete:
        return _of_counts(law) or APPROACHED
    if len(np.unique(seen)) < 2 or not model.support.holds_lifetimes:
        return APPROACHED
    # Only an exact value can hold a threshold, and only if no other row reaches beyond it.
    extremes = np.array([times.upper.min(), times.lower.max()])
    centre = np.median(np.unique(failures)) if len(failures) else np.median(seen)
    beyond = extremes + np.clip(extremes - centre, -extremes, extremes) / 20
    grid = np.geomspace(seen.min() / 1.5, seen.max() * 1.5, _POINTS)
    with np.errstate(all="ignore"):
        heights = np.asarray(law.log_prob(np.r_[extremes, beyond, grid][None]))[0]
        cliffs = (heights[:2] - heights[2:4] > _CLIFF) & np.isin(extremes, failures)
    for is_cliff, x, which, what in zip(
        cliffs, extremes, ("smallest", "largest"), ("fail before", "outlive"), strict=True
    ):
        if is_cliff:
            where = f"{which} observation" + ("" if model.widths else f", {number(x, 6)}")
            return Limit(
                f"The limiting law has a threshold at the {where}: under it, no unit can {what} "
                "that time. The threshold merely copies one value, so criteria such as AIC and "
                "intervals for the law do not apply.",
                has_threshold=True,
            )
    if np.isfinite(heights[4:]).all():
        for name, functions in _SHAPES.items():
            if _is_combination(heights[4:], functions(grid)):
                return Limit(f"The limiting law is {name}.")
    return APPROACHED
