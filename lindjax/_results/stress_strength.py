"""Stress-strength reliability from two independent samples."""

from typing import Any

import jax
import numpy as np

from lindjax._choices import check_choice
from lindjax._results.fit import fit
from lindjax._results.result import core_of
from lindjax._runtime.scope import float64
from lindjax._uncertainty import bootstrap, errors, intervals, wald
from lindjax._uncertainty.quantities import Interval, as_interval


def stress_strength(
    family: Any,
    strength: Any,
    stress: Any,
    *,
    level: float = 0.95,
    method: str = "wald",
    replications: int = 1000,
    seed: int = 0,
) -> Interval:
    """P(strength > stress), from a fit to each of two independent samples.

    Args:
        family: a class or key, or a pair with one for each sample.
        strength, stress: the samples.
        level: the confidence level.
        method: "wald", on the logit scale, or "bootstrap".
        replications, seed: of the bootstrap.

    Example:
        >>> import lindjax as lj
        >>> round(lj.stress_strength("exponential", [2.0, 4.0], [0.5, 1.5]).estimate, 6)
        0.75
    """
    check_choice("kind of interval", method, ("wald", "bootstrap"))
    wald.check_level(level)
    first, second = family if isinstance(family, tuple | list) else (family, family)
    samples = (first, strength), (second, stress)
    fits = [core_of(fit(*each)).of_one_variable("stress_strength") for each in samples]
    for each in fits:
        each.require_estimate()

    def reliability(*values: Any) -> Any:
        upper, lower = (x.model.law_of(v, None) for x, v in zip(fits, values, strict=True))
        return upper.probability_greater(lower)

    estimates = [each.outcome.values for each in fits]
    with float64():
        if method == "wald":
            value, slopes = jax.device_get(
                jax.jit(jax.value_and_grad(reliability, (0, 1)))(*estimates)
            )
            for each in fits:
                intervals.warn_if_doubtful(each, stacklevel=3)
            stderr = np.hypot(
                *(errors.of_quantity(each, slope) for each, slope in zip(fits, slopes, strict=True))
            )
            return as_interval(value, *wald.interval(value, stderr, level, wald.Range(0.0, 1.0)))
        draws = [
            bootstrap.refits(each, replications, (seed, side), "auto")[:, :-1]
            for side, each in enumerate(fits)
        ]
        rows = [np.vstack(pair) for pair in zip(estimates, draws, strict=True)]
        values = np.asarray(jax.lax.map(lambda pair: reliability(*pair), rows))
    return as_interval(
        values[0], *bootstrap.interval(values[0], bootstrap.successful(values[1:]), level)
    )
