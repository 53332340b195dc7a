"""Fits, sorted by the sample that they belong to."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._checks import residuals
from lindjax._data import lifetimes
from lindjax._data.empirical import Observed
from lindjax._data.lifetimes import Lifetimes
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._laws.distribution import Distribution
from lindjax._plots.canvas import values_of
from lindjax._results.compare import BEST_SHOWN, Comparison, ranked
from lindjax._results.groups import Groups, with_estimates
from lindjax._results.result import Fit, core_of, laws_of
from lindjax._text.names import title
from lindjax._text.numbers import number
from lindjax._uncertainty import errors, quantities, wald
from lindjax._uncertainty.quantities import Measure

Fits = Fit | Sequence[Fit] | Comparison | Groups


class Drawn(NamedTuple):
    fit: Fit
    index: int  # type: ignore[assignment]
    name: str
    law: Distribution  # that the group's values should follow


class Group(NamedTuple):
    """One sample, and the fits to it."""

    observed: Observed
    fits: list[Drawn]
    suffix: str  # tells the samples apart, if there are several


def _standardised(fit: Fit) -> tuple[Distribution, Lifetimes]:
    """Values that follow one law: the times, those in a baseline's unit, or cumulative hazards."""
    if laws_of(fit).model.support.is_discrete and fit.coef:
        hazards = residuals.smooth_hazards(
            laws_of(fit).model, core_of(fit).outcome.values, laws_of(fit).sample
        )
        return Exponential(1.0), hazards
    law, batch = laws_of(fit).model.standardised(
        core_of(fit).outcome.values[None], laws_of(fit).sample.take(None)
    )
    return jax.tree.map(lambda leaf: float(np.ravel(leaf)[0]), law), lifetimes.take(batch, 0)


def listed(fits: Fits) -> list[Fit]:
    if isinstance(fits, Comparison):
        fits = ranked(fits)[:BEST_SHOWN] or [fits.best]
    if isinstance(fits, Groups):
        fits = with_estimates(fits)
    found = [fits] if isinstance(fits, Fit) else list(fits)
    if not found:
        raise ValueError("there is no fit to draw")
    for fit in found:
        laws_of(fit).require_estimate()
    return found


def grouped(chosen: Fits) -> list[Group]:
    fits = listed(chosen)
    samples: dict[bytes, tuple[Lifetimes, list[int]]] = {}
    laws, values = zip(*map(_standardised, fits), strict=True)
    for index, data in enumerate(values):
        key = b"|".join(np.ascontiguousarray(leaf).tobytes() for leaf in jax.tree.leaves(data))
        samples.setdefault(key, (data, []))[1].append(index)
    groups = []
    for count, (data, members) in enumerate(samples.values(), 1):
        suffix = f", sample {count}" * (len(samples) > 1)
        names = [name_of(fits[i]) for i in members]
        if len(members) == 1 and (group := core_of(fits[members[0]]).group):
            names = [""]
            suffix = group
        drawn = [
            Drawn(fits[i], i, name + f" (fit {i + 1})" * (names.count(name) > 1) + suffix, laws[i])
            for i, name in zip(members, names, strict=True)
        ]
        groups.append(Group(Observed(data), drawn, suffix))
    return groups


def name_of(fit: Fit) -> str:
    method = "" if fit.method == "mle" else f" by {fit.method}"
    return (
        title(fit.family.key) + method + ("" if fit.status == "converged" else f" ({fit.status})")
    )


def log_survival(law: Distribution, x: np.ndarray, start: float) -> np.ndarray:
    """Given survival to `start`, as the empirical curve is."""
    return values_of(law, "log_survival_function", x) - log_reach(law, start)


def log_reach(law: Distribution, start: float) -> float:
    return values_of(law, "log_survival_function", np.array([start]))[0] if start else 0


def given_entry(groups: list[Group], quantity: str) -> str:
    starts = sorted({group.observed.start for group in groups})
    if not any(group.observed.has_entry for group in groups):
        return quantity
    return f"{quantity}, given survival to {number(starts[0]) if len(starts) == 1 else 'entry'}"


def _is_of_family(law: Distribution, fit: Fit) -> bool:
    """A user's family is drawn as an edition, which is a subclass."""
    return isinstance(law, fit.family)


def measured(fit: Fit, label: str) -> str:
    """The default label suits only lifetimes."""
    support = laws_of(fit).model.support
    if label != "time":
        return label
    if support.is_discrete:
        return "count"
    return "proportion" if (support.lower, support.upper) == (0, 1) else label


def time_label(groups: list[Group], label: str) -> str:
    fits = [drawn for each in groups for drawn in each.fits]
    if any(
        not _is_of_family(drawn.law, drawn.fit) or laws_of(drawn.fit).model.reference is not None
        for drawn in fits
    ):
        return "cumulative hazard"
    label = measured(fits[0].fit, label)
    return f"baseline {label}" if any(drawn.fit.coef for drawn in fits) else label


def has_band(fit: Fit, law: Distribution) -> bool:
    return not core_of(fit).outcome.notes and not fit.coef and _is_of_family(law, fit)


def _survival_after(law: Distribution, points: Array) -> Array:
    logs = law.log_survival_function(points)
    return jnp.exp(logs[1:] - logs[0])


def survival_band(
    fit: Fit, x: np.ndarray, start: float, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pointwise Wald intervals, on the logit scale."""
    measure = Measure(laws_of(fit).model, _survival_after, arguments=(np.r_[start, x],))
    (value,), (slopes,) = quantities.evaluate(measure, core_of(fit).outcome.values[None], 1)
    return wald.interval(
        value, errors.of_quantity(core_of(fit), slopes), level, wald.Range(0.0, 1.0)
    )
