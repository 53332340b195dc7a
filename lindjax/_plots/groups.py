"""Fits, sorted by the sample that they belong to."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from lindjax._data import lifetimes
from lindjax._data.empirical import Observed
from lindjax._data.lifetimes import Lifetimes
from lindjax._inference.compare import Comparison
from lindjax._inference.result import Fit
from lindjax._plots.canvas import values_of

if TYPE_CHECKING:
    pass

Fits = Fit | Sequence[Fit] | Comparison

BEST_SHOWN = 4


class Drawn(NamedTuple):
    fit: Fit
    index: int  # type: ignore[assignment]
    name: str


class Group(NamedTuple):
    """One sample, and the fits to it."""

    observed: Observed
    fits: list[Drawn]
    suffix: str  # tells the samples apart, if there are several


def _lifetimes_of(fit: Fit) -> Lifetimes:
    """For a regression, the times in the baseline's unit, which follow `distribution`."""
    if fit._model.values_in_row > 1:
        raise ValueError("the pictures show one variable; fit and draw each margin instead")
    batch = fit._model.standardised(fit._outcome.values[None], fit._sample.take(None))[1]
    return lifetimes.take(batch, 0)


def listed(fits: Fits) -> list[Fit]:
    if isinstance(fits, Comparison):
        fits = fits._ranked()[:BEST_SHOWN] or [fits.best]
    found = [fits] if isinstance(fits, Fit) else list(fits)
    if not found:
        raise ValueError("there is no fit to draw")
    for fit in found:
        fit._require_estimate()
    return found


def grouped(chosen: Fits) -> list[Group]:
    fits = listed(chosen)
    samples: dict[bytes, tuple[Lifetimes, list[int]]] = {}
    for index, fit in enumerate(fits):
        data = _lifetimes_of(fit)
        key = b"|".join(np.ascontiguousarray(leaf).tobytes() for leaf in jax.tree.leaves(data))
        samples.setdefault(key, (data, []))[1].append(index)
    groups = []
    for number, (data, members) in enumerate(samples.values(), 1):
        suffix, names = (
            f", sample {number}" * (len(samples) > 1),
            [name_of(fits[i]) for i in members],
        )
        drawn = [
            Drawn(fits[i], i, name + f" (fit {i + 1})" * (names.count(name) > 1) + suffix)
            for i, name in zip(members, names, strict=True)
        ]
        groups.append(Group(Observed(data), drawn, suffix))
    return groups


def name_of(fit: Fit) -> str:
    method = "" if fit.method == "mle" else f" by {fit.method}"
    return fit.family.key + method + ("" if fit.status == "converged" else f" ({fit.status})")


def log_survival(fit: Fit, x: np.ndarray, start: float) -> np.ndarray:
    """Given survival to `start`, as the empirical curve is."""
    return values_of(fit.distribution, "log_survival_function", x) - log_reach(fit, start)


def log_reach(fit: Fit, start: float) -> float:
    return (
        values_of(fit.distribution, "log_survival_function", np.array([start]))[0] if start else 0
    )


def given_entry(groups: list[Group], quantity: str) -> str:
    starts = sorted({group.observed.start for group in groups})
    if not any(group.observed.has_entry for group in groups):
        return quantity
    return f"{quantity}, given survival to {f'{starts[0]:.4g}' if len(starts) == 1 else 'entry'}"


def time_label(groups: list[Group], label: str) -> str:
    return f"baseline {label}" if any(x.fit.coef for each in groups for x in each.fits) else label
