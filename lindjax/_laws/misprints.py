"""Whether all the formulas that a family writes belong to one law. Papers often misprint them."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._laws import functions
from lindjax._laws.distribution import Distribution
from lindjax._laws.family import Family, is_built_in
from lindjax._laws.moments import numerical_moment
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._text.names import capitalised, show

_MEMBERS = ("closed_moment", "closed_mean", "closed_mode", "hazard")
_TOLERANCE = 1e-3
_TRIALS = (0.4, -0.6, 1.5)  # unconstrained parameters
_LEVELS = np.array([0.1, 0.5, 0.9])
_FAR = 1e100
_DRAWS = 5000
_MOST_DISTANCE = 2.5 / _DRAWS**0.5  # a true sampler exceeds this once in 100,000 runs


def _writes(family: type[Family], name: str) -> bool:
    return getattr(family, name) is not getattr(Family, name)


def has_closed_forms(family: type[Family]) -> bool:
    return any(_writes(family, name) for name in _MEMBERS)


@cached_jit()
def _integrated_moment(law: Family, order: Array) -> Array:
    return numerical_moment(law, order)


def _pairs(law: Family, x: np.ndarray) -> Iterator[tuple[str, Any, Any]]:
    """A name, what is written, and what the density gives."""
    family = type(law)
    for order in (1.0, 2.0) if _writes(family, "closed_moment") else ():
        yield f"moment of order {order:g}", law.moment(order), _integrated_moment(law, order)
    if _writes(family, "closed_mean"):
        yield "mean", law.mean(), _integrated_moment(law, 1.0)
    if _writes(family, "closed_mode"):
        at_mode = law.prob(law.mode())
        yield "mode's density", at_mode, np.fmax(at_mode, np.max(law.prob(x)))
    if _writes(family, "hazard"):
        middle = x[len(x) // 2]
        yield f"hazard at {middle:.3g}", law.hazard(middle), Distribution.hazard(law, middle)


def of_closed_forms(law: Family, quantiles: np.ndarray) -> str | None:
    with float64():
        for name, written, implied in _pairs(law, quantiles):
            if np.isfinite(implied) and not np.isclose(written, implied, _TOLERANCE, 1e-9):
                return f"The written {name} is {written:.6g}, but the density gives {implied:.6g}"
    return None


@cached_jit()
def _cdf_around(law: Family, x: Array) -> Array:
    """Just below x, and at it. It jumps at a count, and at infinity if some units never fail."""
    below = jnp.where(x == jnp.inf, _FAR, x - law._is_discrete())
    return law.cdf(jnp.stack([below, x]))


@cached_jit()
def _levels_of_draws(law: Family) -> Array:
    before, reached = _cdf_around(law, law.sample(jax.random.key(0), _DRAWS))
    return reached - (reached - before) * jax.random.uniform(jax.random.key(1), reached.shape)


def misses_of_draws(law: Family) -> np.ndarray:
    """How far their cdf lies from the law's. In the float64 scope."""
    return np.sort(_levels_of_draws(law)) - (np.arange(_DRAWS) + 0.5) / _DRAWS


def of_sampler(misses: np.ndarray) -> str | None:
    distance = np.abs(misses).max()
    if distance < _MOST_DISTANCE:
        return None
    return f"The sampler draws another law: the KS distance is {distance:.3g}"


def _of_quantiles(law: Family, x: np.ndarray) -> str | None:
    before, reached = np.asarray(_cdf_around(law, x))
    misses = np.abs(_LEVELS - np.clip(_LEVELS, before, reached))
    if not misses[worst := np.argmax(misses)] > _TOLERANCE:
        return None
    return f"The written quantile at {_LEVELS[worst]} has the cdf {reached[worst]:.4g}"


def _of_short_cuts(law: Family) -> str | None:
    """Of the formulas that no fit uses, but its quantities, its bootstrap and its studies do."""
    has_quantile = law._writes("quantile", "quantile_of_tails")
    if not (has_quantile or law._writes("sample") or has_closed_forms(type(law))):
        return None
    try:
        with float64():
            law = jax.tree.map(np.float64, law)
            x = np.asarray(law._pointwise(functions.quantile, _LEVELS))
            fault = _of_quantiles(law, x) if has_quantile else None
            fault = fault or (of_sampler(misses_of_draws(law)) if law._writes("sample") else None)
            fault = fault or of_closed_forms(law, x)
    except Exception:  # a formula that does not run says so itself, if it is ever used
        return None
    return fault and f"{fault}, for {law.key} with {show(law.params)}. Correct it, or leave it out"


def check(family: type[Family]) -> None:
    """Before any fit or study. A fault counts if it shows at each of a few parameters."""
    if any(map(is_built_in, family.__mro__)):
        return
    if fault := _at_each_trial(family, Family._contradiction):
        raise ValueError(fault)
    # These can leave the likelihood right, as when the law goes on beyond its declared support.
    for fault_of in (Family._stray_mass, _of_short_cuts):
        if fault := _at_each_trial(family, fault_of):
            warnings.warn(f"{capitalised(fault)}.", stacklevel=2)
            return


def _at_each_trial(family: type[Family], fault_of: Callable[[Family], str | None]) -> str | None:
    offsets = np.arange(len(family.parameter_names)) / 7
    fault = None
    for level in _TRIALS:
        if not (fault := fault_of(family.from_unconstrained(level + offsets))):
            break
    return fault
