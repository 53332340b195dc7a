"""Sites whose Lindley rates share a prior, in TensorFlow Probability."""

import sys
from collections.abc import Iterator

import jax
import jax.numpy as jnp

import lindjax as lj

tfp = lj.interop.import_tfp()
tfd = tfp.distributions

draws = 150 if "--small" in sys.argv else 1000
true_theta = jnp.array([0.4, 0.6, 0.8, 1.2])
times = lj.Lindley(true_theta).sample(jax.random.key(0), 80).T


@tfd.JointDistributionCoroutineAutoBatched
def model() -> Iterator:
    level = yield tfd.Normal(0.0, 1.0, name="level")
    log_theta = yield tfd.Sample(tfd.Normal(level, 0.5), 4, name="log_theta")
    yield tfd.Sample(lj.interop.to_tfp(lj.Lindley(jnp.exp(log_theta))), 80, name="times")


@jax.jit
def sample(key: jax.Array) -> list[jax.Array]:
    nuts = tfp.mcmc.NoUTurnSampler(lambda *state: model.log_prob(*state, times), step_size=0.05)
    start = [jnp.zeros(()), jnp.zeros(4)]
    return tfp.mcmc.sample_chain(
        draws, start, kernel=nuts, num_burnin_steps=100, trace_fn=None, seed=key
    )


by_nuts = jnp.exp(sample(jax.random.key(1))[1]).mean(axis=0)
print("truth", true_theta, "\nNUTS ", by_nuts)
