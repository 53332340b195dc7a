"""How far into its tails a law's formulas keep their digits. Integrands are continued beyond.

A plain cdf rounds to 1, a density underflows, and a ratio of gamma functions cancels. Under a heavy
tail, the part that is lost in this way can decide whether a moment exists.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

STENCIL = np.arange(6.0)
_FIFTH_DIFFERENCE = np.array([1, -5, 10, -10, 5, -1]) / 16  # scaled to the size of white noise
_BULK = 5.0  # a logit


class Reach(NamedTuple):
    """The lower and the upper end, along the first axis."""

    is_cut: Array
    points: Array  # the last sound x, and one further in
    noise: Array  # of the logits within


def of_quantiles(logits: Array, x: Array, reached: Array, log_density: Array) -> Reach:
    """`x` was sought at the increasing `logits`, and has the logits `reached`."""
    info = jnp.finfo(x.dtype)
    miss = jnp.abs(reached - logits)
    in_bulk = jnp.abs(logits) < _BULK
    allowed = jnp.maximum(info.eps**0.45, 10 * jnp.where(in_bulk & (miss < 1), miss, 0).max())
    is_sound = in_bulk | ((miss < allowed) & (log_density > 0.8 * math.log(info.tiny)))
    outward = jnp.stack([-logits, logits])
    failure = jnp.where(is_sound | (outward < 0), jnp.inf, outward).min(axis=1, keepdims=True)
    last = jnp.where(outward < failure, outward, 0).max(axis=1, keepdims=True)
    within = outward[:, None] <= (last - np.array([0, 2]))[..., None]
    nearest = jnp.where(within, outward[:, None], -jnp.inf).argmax(axis=-1)
    noise = jnp.where((outward < failure).all(axis=0) & (miss < 1), miss, 0).max()
    return Reach(failure[:, 0] < jnp.inf, x[nearest], noise)


def of_masses(counts: Array, log_masses: Array, beyond: Array) -> tuple[Array, Array]:
    """The first of some doubling counts, past `beyond`, whose mass is noisy, or inf; and the noise.

    `log_masses` has a row for each count, at the offsets of `STENCIL`.
    """
    eps = jnp.finfo(counts.dtype).eps
    noise = jnp.abs((log_masses * _FIFTH_DIFFERENCE.astype(counts.dtype)).sum(axis=1))
    allowed = eps**0.4 + 100 * eps * jnp.abs(log_masses[:, 0])
    # A kink shows at one count, and noise at the next too.
    is_noisy = (noise > allowed)[:-1] & ~(noise < allowed / 10)[1:] & (counts[:-1] > beyond)
    is_noisy &= noise[:-1] < jnp.inf
    first = jnp.argmax(is_noisy)
    return jnp.where(is_noisy.any(), counts[first], jnp.inf), noise[first]
