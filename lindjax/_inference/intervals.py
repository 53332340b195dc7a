"""Wald, profile and bootstrap intervals, for the parameters of a fit or a function of its law."""

import warnings
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._choices import check_choice
from lindjax._data.lifetimes import EXACT, extent_of, is_independent
from lindjax._estimation.methods import LIKELIHOODS
from lindjax._estimation.models import Model
from lindjax._inference import (
    bootstrap,
    divergence,
    no_failures,
    one_sided,
    profile,
    quantities,
    region,
    wald,
)
from lindjax._inference.quantities import Interval, Measure, as_interval
from lindjax._runtime.scope import float64
from lindjax._solver import curvature

if TYPE_CHECKING:
    from lindjax._inference.result import Fit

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

    def check(self, fit: "Fit") -> None:
        wald.check_level(self.level)
        check_choice("kind of interval", self.method, ("wald", "profile", "bootstrap"))
        check_choice("scale", self.scale, wald.SCALES)
        check_choice("information", self.information, ("observed", "expected"))
        if not fit._has_only_a_bound:
            fit._require_estimate()
        if self.method == "profile":
            fit._require_likelihood("a profile interval")
            if fit.status == "unbounded":
                raise ValueError("an unbounded likelihood has no profile interval")


def warn_if_doubtful(fit: "Fit", stacklevel: int = 4) -> None:
    if fit._outcome.notes:
        advice = "Wald intervals assume a regular optimum; profile intervals do not."
        warnings.warn(f"{fit._outcome.notes[0]} {advice}", stacklevel=stacklevel)
    for note in fit._wild_refits:
        warnings.warn(note, stacklevel=stacklevel)


def range_of(fit: "Fit", name: str) -> wald.Range:
    extent = extent_of(fit._sample.times) if fit._model.has_moving_wall else None
    return wald.range_of(fit._model.domains[name], fit.params, extent)


def _covariance(fit: "Fit", information: str) -> np.ndarray:
    if information == "observed":
        return fit.cov
    fit._require_likelihood("the expected information")
    times = fit._sample.times
    if type(fit._model) is not Model:
        raise ValueError(
            "the expected information is for one law of one variable; use the observed"
        )
    if fit._thresholds:
        raise ValueError("a threshold has no expected information; use the observed")
    if times._censoring != EXACT or times.entry is not None or not is_independent(times):
        raise ValueError(
            "the expected information depends on how data are censored; use the observed"
        )
    free = np.ix_(*[~fit._estimator.held] * 2)
    with float64():
        expected = fit.n * np.asarray(fit.distribution.fisher_information())[free]
    scale = np.outer(*[np.sqrt(np.diag(expected))] * 2)
    if not np.isfinite(expected / scale).all() or np.linalg.cond(expected / scale) > 1e11:
        raise ValueError("the expected information is singular at this fit; use a profile interval")
    cov = np.zeros_like(fit._outcome.root)
    cov[free] = np.linalg.inv(expected / scale) / scale
    return cov


def delta_stderr(fit: "Fit", slopes: np.ndarray, information: str = "observed") -> np.ndarray:
    """The standard error of a quantity. On an edge, it is that under the limiting law."""
    if fit.method in LIKELIHOODS and information == "observed":
        return np.linalg.norm(slopes @ fit._outcome.root, axis=-1)
    return np.sqrt(((slopes @ _covariance(fit, information)) * slopes).sum(axis=-1))


def wald_ends(fit: "Fit", request: Request) -> Ends:
    stderr, ends = np.sqrt(np.diag(_covariance(fit, request.information))), {}
    for (name, value), error in zip(fit.params.items(), stderr, strict=True):
        within = wald.Range() if request.scale == "plain" else range_of(fit, name)
        low, high = wald.interval(value, error, request.level, within)
        ends[name] = float(low), float(high)
    if fit._has_only_a_bound:
        for name in ends.keys() - fit.fixed.keys():
            ends[name] = no_failures.of_parameter(fit, name, request.level, range_of(fit, name))
        ends |= {name: (value, value) for name, value in fit.fixed.items()}
    if fit.method in LIKELIHOODS:
        ends |= {name: _beside_the_wall(fit, name, request.level) for name in fit._thresholds}
    return ends


def _beside_the_wall(fit: "Fit", name: str, level: float) -> tuple[float, float]:
    """A threshold's error is exponential."""
    mean_error = np.linalg.norm(fit._outcome.root[fit._model.names.index(name)]) / np.sqrt(2)
    estimate = fit.params[name]
    far = estimate - fit._thresholds[name] * mean_error * wald.threshold_drop(level)
    far = float(np.clip(far, *range_of(fit, name)))
    return min(far, estimate), max(far, estimate)


def _runaways(fit: "Fit") -> dict[str, bool]:
    """The coefficients that have no finite estimate, and whether each rises."""
    best, model = fit._outcome.best, fit._model
    if fit.status != "boundary":
        return {}
    moves = model.displacement(best.point - best.descent.anchor)
    found = zip(model.names, curvature.undetermined(model, best), moves, strict=True)
    return {name: move > 0 for name, vague, move in found if vague and name in fit.coef}


def _beyond_the_bootstrap(fit: "Fit") -> list[str]:
    """Refits only show where a runaway's search stopped, and all lie to one side of a threshold."""
    vague = np.array(fit._model.names)[fit._outcome.undetermined].tolist()
    return vague if fit._outcome.has_threshold else [*_runaways(fit), *fit._thresholds]


def _bootstrap_ends(
    fit: "Fit", estimate: float | np.ndarray, draws: np.ndarray, level: float, varies: Any = True
) -> tuple[np.ndarray, np.ndarray]:
    """NaN where the refits all stay on the fit's edge, which says nothing of the uncertainty."""
    low, high = bootstrap.interval(estimate, draws, level)
    is_stuck = (fit.status == "boundary") & varies & np.isclose(low, high, rtol=1e-6, atol=0)
    return np.where(is_stuck, np.nan, low), np.where(is_stuck, np.nan, high)


def _warn_of_an_edge(fit: "Fit", lacking: list[str]) -> None:
    if lacking or fit.status == "boundary":
        fault = f"has no interval for {', '.join(lacking)}" if lacking else "may be too narrow here"
        advice = f"The bootstrap {fault}; use the profile."
        warnings.warn(f"{fit.notes[0]} {advice}", stacklevel=4)


def _profile(fit: "Fit", name: str, level: float) -> profile.Reach:
    if (name, level) not in fit._profiles:
        searched = fit._refitting(), fit._sample, fit._outcome.attempts
        scales = range_of(fit, name), fit.stderr[name]
        drop = (wald.threshold_drop if name in fit._thresholds else wald.likelihood_drop)(level)
        with float64():
            found = profile.parameter_interval(*searched, name, *scales, fit.objective + drop)
        fit._profiles[name, level] = found
    return fit._profiles[name, level]


def _far_points(fit: "Fit", level: float) -> list[np.ndarray]:
    """Where the profiles of loose parameters end. No slope leads there from an edge."""
    loose = curvature.loose(fit._model, fit._outcome.best)
    names = [name for name, is_loose in zip(fit._model.names, loose, strict=True) if is_loose]
    return [point for name in names for point in _profile(fit, name, level).points]


def for_parameters(fit: "Fit", request: Request) -> Ends:
    request.check(fit)
    if fit._has_only_a_bound:
        return wald_ends(fit, Request(request.level))
    if request.method == "wald":
        warn_if_doubtful(fit)
        return wald_ends(fit, request)
    ends = {name: (value, value) for name, value in fit.params.items()}
    free = [name for name in ends if name not in fit.fixed]
    if request.method == "bootstrap":
        draws = fit.bootstrap(request.replications, request.seed, request.resample)
        for name in free:
            low, high = _bootstrap_ends(fit, fit.params[name], draws[name], request.level)
            ends[name] = float(low), float(high)
        ends |= dict.fromkeys(_beyond_the_bootstrap(fit), (np.nan, np.nan))
        _warn_of_an_edge(fit, [name for name in free if np.isnan(ends[name][0])])
        return ends
    ends |= {name: _profile(fit, name, request.level).ends for name in free}
    for name, rises in _runaways(fit).items():  # far out, only overflow ends their profile
        ends[name] = (ends[name][0], np.inf) if rises else (-np.inf, ends[name][1])
    return ends


def _follows_a_runaway(fit: "Fit", measure: Measure, within: wald.Range) -> np.ndarray:
    """Which entries of a quantity change with a coefficient that has no finite estimate."""
    if not _runaways(fit):
        return np.array(False)
    best = fit._outcome.best
    axes = best.descent.best.axes[:, curvature.weak_axes(best)]
    points = best.point[:, None] + 0.5 * np.column_stack([0 * best.point, axes])
    values = fit._model.values(points, (best.held > 0)[:, None], best.context[:, None])
    seen = within.stretch(quantities.evaluate(measure, values.T, 1)[0])
    with np.errstate(invalid="ignore"):
        return ~(
            np.abs(seen - seen[0]) < 1e-3 * (1 + np.abs(seen[0]) * (within == wald.Range()))
        ).all(axis=0)


def _may_be_infinite(fit: "Fit", measure: Measure, request: Request) -> np.ndarray:
    root = fit._outcome.root
    if fit.method not in LIKELIHOODS or request.information != "observed":
        variances, axes = np.linalg.eigh(np.nan_to_num(_covariance(fit, request.information)))
        root = axes * np.sqrt(np.maximum(variances, 0))
    ranges = [range_of(fit, name) for name in fit.params]
    region = wald.normal_quantile(request.level) * root
    return divergence.reaches_infinity(measure, fit._outcome.values, region, ranges)


def _least(fit: "Fit", measure: Measure, request: Request) -> float:
    """The lower end for an infinite quantity, sought from ends of profiles where it is finite."""
    free = [name for name in fit.params if name not in fit.fixed]
    points = [point for name in free for point in _profile(fit, name, request.level).points]
    with float64():
        ceiling = fit.objective + wald.likelihood_drop(request.level)
        plausible = region.Region(fit._estimator, fit._sample, ceiling)
        return plausible.least(measure, points)


def for_quantity(fit: "Fit", measure: Measure, request: Request) -> Interval:
    if fit._has_only_a_bound:
        bounds = no_failures.of_quantity(fit, measure, request.level)
        return as_interval(bounds[0] * np.nan, *bounds)
    lanes = 256 if request.method == "bootstrap" else 1
    (value,), (slopes,) = quantities.evaluate(measure, fit._outcome.values[None], lanes)
    is_unreached = np.ndim(value) == 0 and value == np.inf and not fit._outcome.has_threshold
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
    if fit._outcome.has_threshold:
        advice = "For intervals, take this family's fit from compare, which is a regular optimum."
        warnings.warn(f"{fit._outcome.notes[-1]} {advice}", stacklevel=3)
        return as_interval(value, value * np.nan, value * np.nan)
    errors, share = None, np.zeros(np.shape(value))
    if fit._thresholds and fit.method in LIKELIHOODS:
        ranges = [range_of(fit, name) for name in fit.params]
        errors = one_sided.errors_of(fit, measure, slopes, request.level, ranges)
        share = errors.share(request.level)
        if request.method == "bootstrap" and np.any(share > _NEGLIGIBLE_SHARE):
            raise NoIntervalError(
                "the quantity follows a threshold, whose refits all lie to one side; use a Wald "
                "or a profile interval"
            )
    elif not slopes.any() and not measure.model.support.is_discrete:
        advice = "It must compute from the law that it is given, not from the fit."
        warnings.warn(f"The quantity does not change with the parameters. {advice}", stacklevel=3)
    elif not slopes.any() and request.method != "bootstrap":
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
                f"{fit._outcome.notes[0]}"
            )
    if request.method == "bootstrap":
        draws = fit.bootstrap(request.replications, request.seed, request.resample)
        replicates = quantities.evaluate(measure, np.column_stack(list(draws.values())))[0]
        kept = bootstrap.successful(replicates)
        ends = _bootstrap_ends(fit, value, kept, request.level, slopes.any(axis=-1))
        _warn_of_an_edge(fit, ["the quantity"] if np.isnan(ends).any() else [])
        return as_interval(value, *ends)
    plain = request.scale == "plain"
    within = wald.Range() if plain else quantities.natural_range(measure, fit.params, lanes)
    if request.method == "wald":
        warn_if_doubtful(fit)
        stderr = delta_stderr(fit, slopes, request.information)
        stderr = errors.regular if errors else stderr
        stderr = np.where(_follows_a_runaway(fit, measure, within), np.nan, stderr)
        low, high = wald.interval(value, stderr, request.level, within)
        if errors:
            low, high = errors.widened(value, low, high, within)
        if not plain and within.upper == np.inf:
            high = np.where(_may_be_infinite(fit, measure, request) & (high > low), np.inf, high)
        return as_interval(value, low, high)
    usual = wald.likelihood_drop(request.level)
    ceilings = fit.objective + usual + share * (wald.threshold_drop(request.level) - usual)
    origins = region.origins(fit._outcome.attempts, fit.objective + usual)
    origins += _far_points(fit, request.level)
    found = np.empty((2, *np.shape(value)))
    with float64():
        region_below = cache(partial(region.Region, fit._estimator, fit._sample))
        for entry in np.ndindex(np.shape(value)):
            plausible = region_below(float(ceilings[entry]))
            found[:, *entry] = plausible.extremes(measure._replace(entry=entry), within, origins)
    return as_interval(value, *found)
