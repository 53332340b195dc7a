"""How often do Wald intervals of a censored Weibull regression cover? Thousands of fits at once."""

import sys

import jax
import jax.numpy as jnp

import lindjax as lj

COEF = jnp.array([1.0, 0.5, -0.3])


def replicate(key: jax.Array, rows: int) -> tuple[jax.Array, jax.Array]:
    design_key, life_key = jax.random.split(key)
    x = jax.random.normal(design_key, (rows, 2))
    life = lj.Weibull(1.5, jnp.exp(COEF[0] + x @ COEF[1:])).sample(life_key)
    fit = lj.estimate(lj.Weibull, lj.Lifetimes(jnp.minimum(life, 5), life < 5), covariates=x)
    return jnp.abs(fit.coef - COEF) < 1.96 * fit.coef_stderr, fit.status == lj.Status.CONVERGED


if __name__ == "__main__":
    keys = jax.random.split(jax.random.key(0), 1000 if "--small" in sys.argv else 10_000)
    for rows in (200,) if "--small" in sys.argv else (20, 50, 200):
        covered, converged = jax.jit(jax.vmap(replicate, (0, None)), static_argnums=1)(keys, rows)
        coverage = covered[converged].mean(axis=0)
        print(f"n = {rows}: coverage {coverage.round(3)}, converged {converged.mean():.1%}")
