"""Whether a family's formulas describe one proper law."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._checks import trials
from lindjax._checks.report import IDENTIFIABLE, FamilyReport, does_not_run
from lindjax._compiler import expansion
from lindjax._laws import bare
from lindjax._laws.family import Family
from lindjax._laws.law import interior_point
from lindjax._laws.moments import numerical_moment
from lindjax._laws.supports import from_line, is_half_line
from lindjax._numerics import frozen
from lindjax._runtime.devices import chosen_devices, is_cpu
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._text.names import show

_DRAWS = 5000
# Further out, a true law that is written as a plain cdf may have no digits left.
_LEVELS = np.array([5e-3, *np.linspace(0.02, 0.98, 25), 1 - 1e-4])
_TOLERANCE = 1e-4


@cached_jit(settings=1)
def _measure(on_cpu: bool, law: Family) -> dict[str, Array]:
    """Everything that the checks look at, from the bare formulas."""
    lower, upper = bare.support(law)
    sweep = jnp.geomspace(1e-8, 1e8, 321)
    x = law.quantile(_LEVELS)
    drawn = law.sample(jax.random.key(0), _DRAWS)
    levels = law.cdf(drawn)
    if bare.is_discrete(law):
        sweep = lower + jnp.append(jnp.arange(100.0), jnp.round(jnp.geomspace(100, 1e8, 50)))
        log_density, (log_cdf, log_sf) = bare.evaluate(law, x)
        before = law.cdf(x - 1)
        missed = _LEVELS - jnp.clip(_LEVELS, before, jnp.exp(log_cdf))
        slope = jnp.exp(log_cdf) - before
        levels -= law.prob(drawn) * jax.random.uniform(jax.random.key(1), drawn.shape)
    else:
        sweep = (
            sweep if is_half_line((lower, upper)) else from_line(jnp.log(sweep), lower, upper)[0]
        )
        sweep = jnp.where((sweep > lower) & (sweep < upper), sweep, interior_point(law, sweep))
        inside = (x - lower > 1e-7 * jnp.abs(x)) & (upper - x > 1e-7 * jnp.abs(x))
        x = jnp.where(inside, x, x[len(x) // 2])
        (log_density, (log_cdf, log_sf)), (_, (_, slope)) = jax.jvp(
            partial(bare.evaluate, law), (x,), (jnp.ones_like(x),)
        )
        missed = jnp.where(inside, jnp.exp(log_cdf) - _LEVELS, 0)
        slope = -slope * jnp.exp(log_sf)

    def evaluated(values: Sequence[Array] | Array, x: Array) -> list[Array]:
        """Tails that are our own integrals of the density need no check."""
        varied = frozen.unchecked(law, *values)
        if bare.is_integrated(law):
            return [bare.log_prob(varied, x)]
        density, tails = bare.evaluate(varied, x)
        return [density, *tails]

    def logs(values: Array) -> Array:
        return jnp.stack(evaluated(values, x))

    def combined(values: Sequence[Array], x: Array) -> Array:
        return reduce(jnp.add, evaluated(values, x))

    values = jnp.stack(list(law.params.values()))
    _, fitters_gradients, fitters_hessians, _ = expansion.at_points(combined, values, x, on_cpu)
    # The quantiles of a count may all be one number.
    varied_x = x + jnp.arange(len(x)) % 7 if bare.is_discrete(law) else x
    far_density, far_tails = bare.evaluate(law, sweep)
    return {
        "sweep": sweep,
        "sweep_density": far_density,
        "sweep_cdf": jnp.exp(far_tails[0]),
        "x": x,
        "missed": missed,
        "density": jnp.exp(log_density),
        "slope": slope,
        "mass": numerical_moment(law, jnp.zeros(())),
        "gradients": jax.jacrev(logs)(values),
        "scores": jax.jacfwd(lambda at: bare.log_prob(frozen.unchecked(law, *at), varied_x))(
            values
        ),
        "hessians": jax.jacfwd(jax.jacfwd(logs))(values),
        "fitter_gradients": fitters_gradients,
        "fitter_hessians": fitters_hessians,
        "drawn": levels,
    }


Measures = Mapping[str, np.ndarray]


def _sign(m: Measures) -> str | None:
    # Beyond the law's range a formula may overflow; a NaN there does no harm.
    bad = (
        np.isnan(m["sweep_density"])
        & ~(np.abs(m["sweep_cdf"] - 1) < 1e-12)
        & (m["sweep"] < 2 * np.nan_to_num(m["x"].max(), nan=np.inf))
    )
    bad &= ~(m["sweep_cdf"] < 1e-12)
    bad |= (
        np.isnan(m["sweep_density"])
        & np.isnan(m["sweep_cdf"])
        & (m["sweep"] < 1e3)
        & (m["sweep"] > 1e-3)
    )
    return (
        f"The density is negative or undefined at x = {m['sweep'][bad][0]:.3g}"
        if bad.any()
        else None
    )


def _mass(m: Measures) -> str | None:
    return (
        None
        if abs(m["mass"] - 1) < _TOLERANCE
        else f"The density does not integrate to one, but to {m['mass']:.6g}"
    )


def _agreement(m: Measures) -> str | None:
    gaps = np.nan_to_num(np.abs(m["density"] / m["slope"] - 1), nan=np.inf)
    worst = int(np.argmax(gaps))
    if gaps[worst] < _TOLERANCE:
        return None
    return (
        f"The density disagrees with the cdf: at x = {m['x'][worst]:.3g} it is "
        f"{m['density'][worst]:.6g}, but the cdf has slope {m['slope'][worst]:.6g}"
    )


def _quantiles(m: Measures) -> str | None:
    return (
        None
        if np.all(np.abs(m["missed"]) < _TOLERANCE)
        else "The quantile function does not invert the cdf"
    )


def _sampler(m: Measures) -> str | None:
    distance = np.abs(np.sort(m["drawn"]) - (np.arange(_DRAWS) + 0.5) / _DRAWS).max()
    # A true sampler exceeds this once in 100,000 runs.
    return (
        None
        if distance * np.sqrt(_DRAWS) < 2.5
        else f"The sampler draws another law: the KS distance is {distance:.3g}"
    )


def _derivatives(m: Measures) -> str | None:
    bad = ~(
        np.isfinite(m["gradients"]).all(axis=(0, 2))
        & np.isfinite(m["hessians"]).all(axis=(0, 2, 3))
    )
    if not bad.any():
        return None
    return (
        f"Gradients are NaN or infinite at x = {m['x'][bad][0]:.3g} (the branch of a `where` that "
        "is not taken can do this)"
    )


def _fitters_derivatives(m: Measures) -> str | None:
    for order in ("gradients", "hessians"):
        by_part = np.moveaxis(m[order], 1, -1)
        gaps = np.abs(m[f"fitter_{order}"] - by_part.sum(axis=0))
        sizes = np.abs(by_part).reshape(-1, len(m["x"])).max(axis=0)
        bad = np.isfinite(sizes) & ~(
            gaps.reshape(-1, len(sizes)).max(axis=0) <= _TOLERANCE * (1 + sizes)
        )
        if bad.any():
            return f"The fitter's derivatives differ from JAX's at x = {m['x'][bad][0]:.3g}"
    return None


_POINTWISE: dict[str, Callable[[Measures], str | None]] = {
    "density is not negative": _sign,
    "density integrates to one": _mass,
    "density agrees with the cdf": _agreement,
    "quantiles invert the cdf": _quantiles,
    "sampler draws this law": _sampler,
    "gradients are finite": _derivatives,
    "the fitter has JAX's derivatives": _fitters_derivatives,
}
_CHECKS = (*_POINTWISE, IDENTIFIABLE)


def check(family: type[Family], at: Sequence[Mapping[str, Any]] | None) -> FamilyReport:
    size = len(family.parameter_names)
    laws = (
        [family.from_unconstrained(x) for x in trials.points(size)]
        if at is None
        else [family(**params) for params in at]
    )
    problems: dict[str, str] = {}
    confounded = []
    for law in laws:
        try:
            complaint = bare.undeclared_support(law)
            if complaint and bare.is_integrated(law):
                return FamilyReport(family.key, {"runs": f"T{complaint[1:]}."})
            with float64():
                measures = jax.device_get(
                    _measure(is_cpu(chosen_devices()[0]), jax.tree.map(np.float64, law))
                )
        except Exception as error:  # the formulas are the user's, and may raise anything
            return does_not_run(family.key, error)
        if complaint:
            # A misprint, or a missing bound on a parameter, can look like an end too.
            fault = _sign(measures) or "A formula may be wrong"
            otherwise = f"If no end is meant: {fault[0].lower()}{fault[1:]}, for {show(law.params)}"
            return FamilyReport(family.key, {"runs": f"T{complaint[1:]}. {otherwise}."})
        with np.errstate(all="ignore"):
            for name, check in _POINTWISE.items():
                if name not in problems and (finding := check(measures)):
                    problems[name] = f"{finding}, for {show(law.params)}."
            confounded.append(trials.confounded(family.parameter_names, measures["scores"]))
    return FamilyReport(family.key, problems | trials.identifiability(confounded), _CHECKS)
