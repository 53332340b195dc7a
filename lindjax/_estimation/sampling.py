"""Samples that depend only on their law, their stream and their number."""

import hashlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._estimation import programs
from lindjax._estimation.threads import devices
from lindjax._laws.distribution import Distribution
from lindjax._numerics.elementary import vectorised

SMALLEST_DRAW = 1e-300  # a positive draw below this is raised to it, rather than lost to 0
_WIDTH = 50


def stream(*labels: object) -> np.ndarray:
    """The key data of the random stream that the labels name."""
    return np.frombuffer(hashlib.sha256(repr(labels).encode()).digest()[:8], "<u4").astype(
        np.uint32
    )


def _draw_chunks(
    _: type, law: Distribution, key_data: Array, numbers: Array, chunks: Array
) -> Array:
    key = jax.random.wrap_key_data(key_data, impl="threefry2x32")

    def draw_chunk(number: Array, chunk: Array) -> Array:
        return law._draw(
            jax.random.fold_in(jax.random.fold_in(key, number), chunk), jnp.zeros(_WIDTH)
        )

    with vectorised(True):
        return jax.vmap(draw_chunk)(numbers, chunks)


def draw(
    law: Distribution, key_data: np.ndarray, numbers: range, size: int, device: Any = None
) -> np.ndarray:
    """A row of `size` draws for each number."""
    device = device or devices()[0]
    law = jax.tree.map(np.float64, law)
    lanes, chunks = 1024 if device.platform == "cpu" else 2**16, -(-size // _WIDTH)
    total = len(numbers) * chunks
    owner, chunk = np.divmod(np.arange(total + -total % lanes), chunks)
    labels = np.stack([owner + numbers.start, chunk]).astype(np.uint32).reshape(2, -1, lanes)
    with jax.enable_x64(True):
        program = programs.compiled(
            _draw_chunks, (type(law),), device, law, key_data, *labels[:, 0]
        )
        pieces = [program(law, key_data, *labels[:, i]) for i in range(labels.shape[1])]
    x = np.concatenate([np.asarray(piece) for piece in pieces])[:total].reshape(len(numbers), -1)[
        :, :size
    ]
    return (
        x
        if x.min() >= SMALLEST_DRAW
        else np.where((x >= 0) & (x < SMALLEST_DRAW), SMALLEST_DRAW, x)
    )
