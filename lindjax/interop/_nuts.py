"""TFP's No-U-Turn sampler, on coordinates that are whitened during the warm-up."""

from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import tensorflow_probability
from jax import Array

from lindjax._runtime.programs import cached_jit
from lindjax.interop._tfp import tfp


class Chains(NamedTuple):
    points: np.ndarray  # by draw, chain and coordinate
    divergences: int


class Target(Protocol):
    """A log-density of the coordinates, given data. It is hashable, since programs follow it."""

    def __call__(self, data: Any, coordinates: Array, /) -> Array: ...


@cached_jit(settings=3)
def _run(
    log_density: Target,
    room: int,
    version: str,
    data: Any,
    key: Array,
    starts: Array,
    root: Array,
    tuning: Array,
    length: Array,
) -> tuple[Array, Array]:
    """`length` is an argument, so that both stages share one program. `version` is TFP's."""
    centre = starts.mean(axis=0)

    def target(z: Array) -> Array:
        value = jax.vmap(partial(log_density, data))(centre + z @ root.T)
        return jnp.where(jnp.isnan(value), -jnp.inf, value)

    nuts = tfp.mcmc.NoUTurnSampler(target, step_size=jnp.asarray(0.3), max_tree_depth=8)
    kernel = tfp.mcmc.DualAveragingStepSizeAdaptation(
        nuts, tuning, target_accept_prob=jnp.asarray(0.9)
    )

    def step(index: Array, carry: tuple) -> tuple:
        z, state, points, diverged = carry
        z, state = kernel.one_step(z, state, seed=jax.random.fold_in(key, index))
        return (
            z,
            state,
            points.at[index].set(z),
            diverged.at[index].set(state.inner_results.has_divergence),
        )

    z = jnp.linalg.solve(root, (starts - centre).T).T
    first = (
        z,
        kernel.bootstrap_results(z),
        jnp.zeros((room, *z.shape)),
        jnp.zeros((room, len(z)), bool),
    )
    points, diverged = jax.lax.fori_loop(0, length, step, first)[2:]
    return centre + points @ root.T, diverged


def sample(
    log_density: Target,
    data: Any,
    starts: np.ndarray,
    root: np.ndarray,
    warmup: int,
    draws: int,
    seed: int,
) -> Chains:
    """`starts` has a row for each chain, and `root` is a first guess at the covariance's root."""
    run = partial(_run, log_density, warmup + draws, tensorflow_probability.__version__, data)
    half = warmup // 2
    keys = np.asarray(jax.random.split(jax.random.PRNGKey(seed)))
    pilot = np.asarray(run(keys[0], starts, root, np.int32(half // 2), np.int32(half))[0])[
        half // 2 : half
    ]
    spread = np.atleast_2d(np.cov(pilot.reshape(-1, starts.shape[1]).T))
    root = np.linalg.cholesky(spread + 1e-3 * root @ root.T)
    points, diverged = run(keys[1], pilot[-1], root, np.int32(half), np.int32(half + draws))
    kept = slice(half, half + draws)
    return Chains(np.asarray(points)[kept], int(np.asarray(diverged)[kept].sum()))


@cached_jit()
def diagnostics(scores: Array) -> tuple[Array, Array]:
    """Split R-hat and the effective sample size of each coordinate."""
    return (
        tfp.mcmc.potential_scale_reduction(scores, split_chains=True),
        tfp.mcmc.effective_sample_size(
            scores, filter_beyond_positive_pairs=True, cross_chain_dims=1
        ),
    )
