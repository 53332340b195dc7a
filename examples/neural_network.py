"""A small network that outputs odd Burr Lindley parameters, trained on censored lifetimes."""

import sys

import jax
import jax.numpy as jnp
import optax

import lindjax as lj

size, steps = (500, 300) if "--small" in sys.argv else (4000, 3000)
keys = jax.random.split(jax.random.key(0), 4)
load = jax.random.uniform(keys[0], (size, 1), minval=-1, maxval=1)
truth = lj.OddBurrLindley(a=2 + load[:, 0], b=1.5, theta=jnp.exp(jnp.sin(3 * load[:, 0])))
life, limit = truth.sample(keys[1]), 6 * jax.random.exponential(keys[2], (size,))
data = lj.Lifetimes(jnp.minimum(life, limit), event=life <= limit)


def predict(weights: dict[str, jax.Array], x: jax.Array) -> lj.OddBurrLindley:
    hidden = jnp.tanh(x @ weights["in"] + weights["shift"])
    return lj.OddBurrLindley.from_unconstrained(hidden @ weights["out"] + weights["level"])


def loss(weights: dict[str, jax.Array]) -> jax.Array:
    return lj.objectives.negative_log_likelihood(predict(weights, load), data) / size


@jax.jit
def train(weights: dict[str, jax.Array], state: optax.OptState) -> tuple:
    value, gradient = jax.value_and_grad(loss)(weights)
    updates, state = optimizer.update(gradient, state)
    return optax.apply_updates(weights, updates), state, value


weights = {
    "in": 2 * jax.random.normal(keys[3], (1, 16)),
    "shift": jnp.linspace(-1, 1, 16),
    "out": jnp.zeros((16, 3)),
    "level": jnp.zeros(3),
}
optimizer = optax.adam(0.02)
state = optimizer.init(weights)
for step in range(steps):
    weights, state, value = train(weights, state)
    if step % (steps // 5) == 0:
        print(f"step {step:4}: loss {value:.4f}")
floor = lj.objectives.negative_log_likelihood(truth, data) / size
print(f"final loss {value:.4f}; the true law has {floor:.4f}")
