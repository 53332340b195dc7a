"""Wald, profile and bootstrap intervals, for the parameters of a fit or a function of its law."""

import warnings
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from lindjax._choices import check_choice
from lindjax._data.kinds import Kind
from lindjax._fitting.fitted import Fitted
from lindjax._progress import announcing_wait
from lindjax._runtime.scope import float64
from lindjax._solver import curvature
from lindjax._uncertainty import (
    bootstrap,
    divergence,
    errors,
    no_failures,
    one_sided,
    profile,
    quantities,
    region,
    wald,
)
from lindjax._uncertainty.quantities import Interval, Measure, as_interval

Ends = dict[str, tuple[float, float]]

_NEGLIGIBLE_SHARE = 0.1  # of a threshold in the uncertainty of a quantity


class NoIntervalError(ValueError):
    """The request is sound, but this quantity has no interval."""


@dataclass(frozen=True)
class Request:
    level: float = 0.95
    method: str = "wald"
    information: str = "observed"
    scale: str = "transformed"
    replications: int = 1000
    seed: int = 0
    resample: str = "auto"

    def check(self, fit: Fitted) -> None:
        wald.check_level(self.level)
        check_choice("kind of interval", self.method, ("wald", "profile", "bootstrap"))
        check_choice("scale", self.scale, wald.SCALES)
        check_choice("information", self.information, ("observed", "expected"))
        if not fit.has_only_a_bound:
            fit.require_estimate()
        if self.method == "profile":
            fit.require_likelihood("a profile interval")
            if fit.status == "unbounded":
                raise ValueError("an unbounded likelihood has no profile interval")


def warn_if_doubtful(fit: Fitted, stacklevel: int = 4) -> None:
    if fit.outcome.notes:
        advice = "Wald intervals assume a regular optimum; profile intervals do not."
        warnings.warn(f"{fit.outcome.notes[0]} {advice}", stacklevel=stacklevel)
    for note in errors.doubts(fit):
        warnings.warn(note, stacklevel=stacklevel)


def range_of(fit: Fitted, name: str) -> wald.Range:
    extent = fit.model.extents(fit.sample) if fit.model.has_moving_wall else None
    return wald.range_of(fit.model.domains[name], fit.params, extent)


def wald_ends(fit: Fitted, request: Request) -> Ends:
    stderr = np.sqrt(np.diag(errors.covariance(fit, request.information)))
    ends = {}
    for (name, value), error in zip(fit.params.items(), stderr, strict=True):
        within = wald.Range() if request.scale == "plain" else range_of(fit, name)
        low, high = wald.interval(value, error, request.level, within)
        ends[name] = float(low), float(high)
    if fit.has_only_a_bound:
        for name in ends.keys() - fit.fixed.keys():
            ends[name] = no_failures.of_parameter(fit, name, request.level, range_of(fit, name))
        ends |= {name: (value, value) for name, value in fit.fixed.items()}
    if fit.method.has_information:
        ends |= {name: _beside_the_wall(fit, name, request.level) for name in fit.thresholds}
    return ends


def _beside_the_wall(fit: Fitted, name: str, level: float) -> tuple[float, float]:
    """A threshold's error is exponential."""
    mean_error = np.linalg.norm(fit.outcome.root[fit.model.names.index(name)]) / np.sqrt(2)
    estimate = fit.params[name]
    far = estimate - fit.thresholds[name] * mean_error * wald.threshold_drop(level)
    far = float(np.clip(far, *range_of(fit, name)))
    return min(far, estimate), max(far, estimate)


def _runaways(fit: Fitted) -> dict[str, bool]:
    """The coefficients that have no finite estimate, and whether each rises."""
    if fit.status != "boundary":
        return {}
    best = fit.outcome.best
    model = fit.model
    moves = model.displacement(best.point - best.descent.anchor)
    found = zip(model.names, curvature.undetermined(model, best), moves, strict=True)
    return {name: move > 0 for name, vague, move in found if vague and name in fit.coef}


def _beyond_the_bootstrap(fit: Fitted) -> list[str]:
    """Refits only show where a search stopped on a ridge, and lie to one side of a threshold."""
    vague = np.array(fit.model.names)[fit.outcome.undetermined].tolist()
    if fit.outcome.has_threshold or fit.status == "converged":
        return vague
    return [*_runaways(fit), *fit.thresholds]


def _bootstrap_ends(
    fit: Fitted, estimate: float | np.ndarray, draws: np.ndarray, level: float, varies: Any = True
) -> tuple[np.ndarray, np.ndarray]:
    """NaN where the refits all stay on the fit's edge, which says nothing of the uncertainty."""
    low, high = bootstrap.interval(estimate, draws, level)
    is_stuck = (fit.status == "boundary") & varies & np.isclose(low, high, rtol=1e-6, atol=0)
    return np.where(is_stuck, np.nan, low), np.where(is_stuck, np.nan, high)


def _warn_of_an_edge(fit: Fitted, lacking: list[str]) -> None:
    if lacking or fit.outcome.notes:
        fault = f"has no interval for {', '.join(lacking)}" if lacking else "may be too narrow here"
        advice = f"The bootstrap {fault}; use the profile."
        first = [*fit.outcome.notes, *fit.outcome.remarks][:1]
        warnings.warn(" ".join([*first, advice]), stacklevel=4)


def _profile(fit: Fitted, name: str, level: float) -> profile.Reach:
    def compute() -> profile.Reach:
        searched = fit.refitting(), fit.sample, fit.outcome.attempts
        scales = range_of(fit, name), errors.standard(fit)[name]
        drop = (wald.threshold_drop if name in fit.thresholds else wald.likelihood_drop)(level)
        with float64(), announcing_wait(f"profiling {name}"):
            return profile.parameter_interval(*searched, name, *scales, fit.objective + drop)

    return fit.remembered(f"profile of {name} at {level!r}", None, compute)


def profile_heights(fit: Fitted, name: str, values: Any) -> np.ndarray:
    """The greatest log-likelihood with the parameter held at each value."""
    Request(method="profile").check(fit)
    check_choice("free parameter", name, fit.free)
    grid = np.asarray(values, float)
    fit.model.check_values({name: grid})
    heights = np.empty(grid.size)
    with float64():
        curve = profile.Profile(fit.refitting(), fit.sample, name)
        for index in np.argsort(np.abs(grid.ravel() - fit.params[name])):
            heights[index] = -curve(grid.ravel()[index])
    return heights.reshape(grid.shape)


def _far_points(fit: Fitted, level: float) -> list[np.ndarray]:
    """Where the profiles of loose parameters end. No slope leads there from an edge."""
    loose = curvature.loose(fit.model, fit.outcome.best)
    names = [name for name, is_loose in zip(fit.model.names, loose, strict=True) if is_loose]
    return [point for name in names for point in _profile(fit, name, level).points]


def for_parameters(fit: Fitted, request: Request) -> Ends:
    request.check(fit)
    if fit.has_only_a_bound:
        return wald_ends(fit, Request(request.level))
    if request.method == "wald":
        warn_if_doubtful(fit)
        return wald_ends(fit, request)
    ends = {name: (value, value) for name, value in fit.params.items()}
    free = [name for name in ends if name not in fit.fixed]
    if request.method == "bootstrap":
        draws = bootstrap.estimates(fit, request.replications, request.seed, request.resample)
        for name in free:
            low, high = _bootstrap_ends(fit, fit.params[name], draws[name], request.level)
            ends[name] = float(low), float(high)
        ends |= dict.fromkeys(_beyond_the_bootstrap(fit), (np.nan, np.nan))
        _warn_of_an_edge(fit, [name for name in free if np.isnan(ends[name][0])])
        return ends
    return ends | {name: profile_ends(fit, name, request.level) for name in free}


def profile_ends(fit: Fitted, name: str, level: float) -> tuple[float, float]:
    low, high = _profile(fit, name, level).ends
    if name not in (runaways := _runaways(fit)):
        return low, high
    return (low, np.inf) if runaways[name] else (-np.inf, high)  # only overflow ends that side


def _follows_a_runaway(fit: Fitted, measure: Measure, within: wald.Range) -> np.ndarray:
    """Which entries of a quantity change with a coefficient that has no finite estimate.

    A user's model gives no law whose curves would hold, so there any undetermined parameter counts.
    """
    is_vague = Kind.TABLES in fit.model.kinds and fit.outcome.undetermined.any()
    if not (_runaways(fit) or (is_vague and fit.outcome.trail)):
        return np.array(False)
    best = fit.outcome.best
    axes = best.descent.best.axes[:, curvature.weak_axes(best)]
    points = best.point[:, None] + 0.5 * np.column_stack([0 * best.point, axes])
    values = fit.model.values(points, (best.held > 0)[:, None], best.context[:, None])
    seen = within.stretch(quantities.evaluate(measure, values.T, 1)[0])
    with np.errstate(invalid="ignore"):
        return ~(
            np.abs(seen - seen[0]) < 1e-3 * (1 + np.abs(seen[0]) * (within == wald.Range()))
        ).all(axis=0)


def _may_be_infinite(fit: Fitted, measure: Measure, request: Request) -> np.ndarray:
    root = fit.outcome.root
    if not fit.method.has_information or request.information != "observed":
        variances, axes = np.linalg.eigh(np.nan_to_num(errors.covariance(fit, request.information)))
        root = axes * np.sqrt(np.maximum(variances, 0))
    ranges = [range_of(fit, name) for name in fit.params]
    region = wald.normal_quantile(request.level) * root
    return divergence.reaches_infinity(measure, fit.outcome.values, region, ranges)


def _least(fit: Fitted, measure: Measure, request: Request) -> float:
    """The lower end for an infinite quantity, sought from ends of profiles where it is finite."""
    free = [name for name in fit.params if name not in fit.fixed]
    points = [point for name in free for point in _profile(fit, name, request.level).points]
    with float64():
        ceiling = fit.objective + wald.likelihood_drop(request.level)
        plausible = region.Region(fit.estimator, fit.sample, ceiling)
        return plausible.least(measure, points)


def for_quantity(fit: Fitted, measure: Measure, request: Request) -> Interval:
    if fit.has_only_a_bound:
        bounds = no_failures.of_quantity(fit, measure, request.level)
        return as_interval(bounds[0] * np.nan, *bounds)
    lanes = 256 if request.method == "bootstrap" else 1
    (value,), (slopes,) = quantities.evaluate(measure, fit.outcome.values[None], lanes)
    is_unreached = np.ndim(value) == 0 and value == np.inf and not fit.outcome.has_threshold
    if (
        is_unreached
        and request.method == "profile"
        and (low := _least(fit, measure, request)) < value
    ):
        return as_interval(value, low, value)
    if not np.isfinite(value).all():
        raise NoIntervalError(
            f"the quantity is {value} under the fitted law, so it has no interval"
        )
    if fit.outcome.has_threshold:
        advice = "For intervals, take this family's fit from compare, which is a regular optimum."
        warnings.warn(f"{fit.outcome.notes[-1]} {advice}", stacklevel=3)
        return as_interval(value, value * np.nan, value * np.nan)
    has_steps = Kind.COUNTS in fit.model.data_kinds and (np.isnan(slopes).any() or not slopes.any())
    sided = None
    share = np.zeros(np.shape(value))
    if fit.thresholds and fit.method.has_information:
        ranges = [range_of(fit, name) for name in fit.params]
        sided = one_sided.errors_of(fit, measure, slopes, request.level, ranges)
        share = sided.share(request.level)
        if request.method == "bootstrap" and np.any(share > _NEGLIGIBLE_SHARE):
            raise NoIntervalError(
                "the quantity follows a threshold, whose refits all lie to one side; use a Wald "
                "or a profile interval"
            )
    elif not slopes.any() and Kind.COUNTS not in fit.model.data_kinds:
        advice = "It must compute from the law that it is given, not from the fit."
        warnings.warn(f"The quantity does not change with the parameters. {advice}", stacklevel=3)
    elif has_steps and request.method != "bootstrap":
        raise NoIntervalError(
            "the quantity has no slope in the parameters, as a quantile of counts has none; use "
            "method='bootstrap'"
        )
    if request.method == "bootstrap" and _runaways(fit):
        vague = _follows_a_runaway(
            fit, measure, quantities.natural_range(measure, fit.params, lanes)
        )
        if np.any(vague):
            raise NoIntervalError(
                f"the quantity follows a coefficient that has no estimate, so use the profile. "
                f"{fit.outcome.notes[0]}"
            )
    if request.method == "bootstrap":
        draws = bootstrap.estimates(fit, request.replications, request.seed, request.resample)
        replicates = quantities.evaluate(measure, np.column_stack(list(draws.values())))[0]
        kept = bootstrap.successful(replicates)
        ends = _bootstrap_ends(fit, value, kept, request.level, slopes.any(axis=-1))
        _warn_of_an_edge(fit, ["the quantity"] if np.isnan(ends).any() else [])
        return as_interval(value, *ends)
    plain = request.scale == "plain"
    within = wald.Range() if plain else quantities.natural_range(measure, fit.params, lanes)
    if request.method == "wald":
        warn_if_doubtful(fit)
        stderr = errors.of_quantity(fit, slopes, request.information)
        stderr = sided.regular if sided else stderr
        stderr = np.where(_follows_a_runaway(fit, measure, within), np.nan, stderr)
        low, high = wald.interval(value, stderr, request.level, within)
        if sided:
            low, high = sided.widened(value, low, high, within)
        if not plain and within.upper == np.inf:
            high = np.where(_may_be_infinite(fit, measure, request) & (high > low), np.inf, high)
        return as_interval(value, low, high)
    usual = wald.likelihood_drop(request.level)
    ceilings = fit.objective + usual + share * (wald.threshold_drop(request.level) - usual)
    origins = region.origins(fit.outcome.attempts, fit.objective + usual)
    origins += _far_points(fit, request.level)
    found = np.empty((2, *np.shape(value)))
    with float64(), announcing_wait("profiling the quantity"):
        region_below = cache(partial(region.Region, fit.estimator, fit.sample))
        for entry in np.ndindex(np.shape(value)):
            plausible = region_below(float(ceilings[entry]))
            found[:, *entry] = plausible.extremes(measure._replace(entry=entry), within, origins)
    return as_interval(value, *found)
