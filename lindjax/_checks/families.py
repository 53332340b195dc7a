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
from lindjax._laws import bare, misprints
from lindjax._laws.family import Family
from lindjax._laws.law import interior_point
from lindjax._laws.moments import numerical_moment
from lindjax._laws.supports import from_line, is_half_line
from lindjax._numerics import frozen
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._text.names import show

_CLOSED_FORMS = "closed forms agree with the law"
# Further out, a true law that is written as a plain cdf may have no digits left.
_LEVELS = np.array([5e-3, *np.linspace(0.02, 0.98, 25), 1 - 1e-4])
_TOLERANCE = 1e-4
_SIZES = np.geomspace(1e-8, 1e8, 321)
_COUNTS = np.r_[np.arange(100.0), np.round(np.geomspace(100, 1e8, 50))]


def _at_quantiles(law: Family) -> dict[str, Array]:
    lower, upper = bare.support(law)
    x = law.quantile(_LEVELS)
    if bare.is_discrete(law):
        log_density, (log_cdf, _) = bare.evaluate(law, x)
        before = law.cdf(x - 1)
        missed = _LEVELS - jnp.clip(_LEVELS, before, jnp.exp(log_cdf))
        slope = jnp.exp(log_cdf) - before
    else:
        inside = (x - lower > 1e-7 * jnp.abs(x)) & (upper - x > 1e-7 * jnp.abs(x))
        x = jnp.where(inside, x, x[len(x) // 2])
        (log_density, (log_cdf, log_sf)), (_, (_, slope)) = jax.jvp(
            partial(bare.evaluate, law), (x,), (jnp.ones_like(x),)
        )
        missed = jnp.where(inside, jnp.exp(log_cdf) - _LEVELS, 0)
        slope = -slope * jnp.exp(log_sf)
    return {"x": x, "missed": missed, "density": jnp.exp(log_density), "slope": slope}


def _over_the_support(law: Family) -> dict[str, Array]:
    lower, upper = ends = bare.support(law)
    if bare.is_discrete(law):
        sweep = lower + jnp.asarray(_COUNTS)
    else:
        sweep = jnp.asarray(_SIZES)
        sweep = sweep if is_half_line(ends) else from_line(jnp.log(sweep), lower, upper)[0]
        sweep = jnp.where((sweep > lower) & (sweep < upper), sweep, interior_point(law, sweep))
    log_density, (log_cdf, _) = bare.evaluate(law, sweep)
    return {
        "sweep": sweep,
        "sweep_density": log_density,
        "sweep_cdf": jnp.exp(log_cdf),
        "mass": numerical_moment(law, jnp.zeros(())),
    }


def _derivatives_at(law: Family, x: Array) -> dict[str, Array]:
    """Second derivatives are compared along one direction, which involves every parameter."""

    def logs(values: Sequence[Array] | Array, x: Array) -> list[Array]:
        """Tails that are our own integrals of the density need no check."""
        varied = frozen.unchecked(law, *values)
        if bare.is_integrated(law):
            return [bare.log_prob(varied, x)]
        density, tails = bare.evaluate(varied, x)
        return [density, *tails]

    def combined(values: Sequence[Array], x: Array) -> Array:
        return reduce(jnp.add, logs(values, x))

    values = jnp.stack(list(law.params.values()))
    direction = jnp.sqrt(2.0 + np.arange(len(values)))

    def slopes(at: Array) -> Array:
        return jax.jvp(lambda moved: jnp.stack(logs(moved, x)), (at,), (direction,))[1]

    _, gradients, hessians, _ = expansion.at_points(combined, values, x)
    # The quantiles of a count may all be one number.
    varied_x = x + jnp.arange(len(x)) % 7 if bare.is_discrete(law) else x
    return {
        "gradients": jax.jacrev(lambda at: jnp.stack(logs(at, x)))(values),
        "bends": jax.jvp(slopes, (values,), (direction,))[1][..., None],
        "scores": jax.jacfwd(lambda at: logs(at, varied_x)[0])(values),
        "fitter_gradients": gradients,
        "fitter_bends": jnp.einsum("i,j,ijx->x", direction, direction, hessians)[None],
    }


@cached_jit()
def _measure(law: Family) -> dict[str, Array]:
    """What the checks look at, from the bare formulas."""
    found = _at_quantiles(law)
    return found | _over_the_support(law) | _derivatives_at(law, found["x"])


def _measures(law: Family) -> dict[str, np.ndarray]:
    """Draws that come from the quantiles are as good as those."""
    with float64():
        law = jax.tree.map(np.float64, law)
        found = jax.device_get(_measure(law))
        misses = misprints.misses_of_draws(law) if bare.has_sampler(law) else found["missed"]
    return found | {"drawn_missed": misses}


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
    return misprints.of_sampler(m["drawn_missed"])


def _derivatives(m: Measures) -> str | None:
    bad = ~(np.isfinite(m["gradients"]).all(axis=(0, 2)) & np.isfinite(m["bends"]).all(axis=(0, 2)))
    if not bad.any():
        return None
    return (
        f"Gradients are NaN or infinite at x = {m['x'][bad][0]:.3g} (the branch of a `where` that "
        "is not taken can do this)"
    )


def _fitters_derivatives(m: Measures) -> str | None:
    for order in ("gradients", "bends"):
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
            measures = _measures(law)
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
            if _CLOSED_FORMS not in problems and (
                finding := misprints.of_closed_forms(law, measures["x"])
            ):
                problems[_CLOSED_FORMS] = f"{finding}, for {show(law.params)}."
            confounded.append(trials.confounded(family.parameter_names, measures["scores"]))
    checks = (*_POINTWISE, *[_CLOSED_FORMS] * misprints.has_closed_forms(family), IDENTIFIABLE)
    return FamilyReport(family.key, problems | trials.identifiability(confounded), checks)
