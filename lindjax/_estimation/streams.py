"""Samples that depend only on their law, their stream and their number."""

import hashlib

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data.lifetimes import Lifetimes, laid_out
from lindjax._data.plans import Plan
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._laws.distribution import Distribution
from lindjax._laws.law import Law, draw_inside, invert_from, kept_inside, locate
from lindjax._laws.supports import to_line
from lindjax._numerics.elementary import vectorised
from lindjax._numerics.logspace import log1mexp, tails_from_logit
from lindjax._runtime import devices
from lindjax._runtime.programs import compiled
from lindjax._runtime.scope import float64

SMALLEST_DRAW = 1e-300  # a positive draw below this is raised to it, rather than lost to 0
_WIDTH = 50
_BLOCK = 4096
_KNOTS, _REACH = 512, 24.0


def stream(*labels: object) -> np.ndarray:
    """The key data of the random stream that the labels name."""
    return np.frombuffer(hashlib.sha256(repr(labels).encode()).digest()[:8], "<u4").astype(
        np.uint32
    )


def _draw_chunks(law: Law, key_data: Array, numbers: Array, chunks: Array) -> Array:
    key = jax.random.wrap_key_data(key_data, impl="threefry2x32")

    draw_one = draw_inside if isinstance(law, Law) else type(law)._draw  # type: ignore[attr-defined]

    def draw_chunk(number: Array, chunk: Array) -> Array:
        return draw_one(
            law, jax.random.fold_in(jax.random.fold_in(key, number), chunk), jnp.zeros(_WIDTH)
        )

    with vectorised(True):
        return jax.vmap(draw_chunk)(numbers, chunks)


def draw(
    law: Law, key_data: np.ndarray, numbers: range, size: int, device: devices.Device = None
) -> np.ndarray:
    """A row of `size` draws for each number."""
    device = device or devices.working_devices()[0]
    law, chunks = jax.tree.map(np.float64, law), -(-size // _WIDTH)
    total = len(numbers) * chunks
    lanes = 512 if devices.is_cpu(device) or total < 2**13 else 2**15
    owner, chunk = np.divmod(np.arange(total + -total % lanes), chunks)
    labels = np.stack([owner + numbers.start, chunk]).astype(np.uint32).reshape(2, -1, lanes)
    with float64():
        program = compiled(_draw_chunks, (), device, law, key_data, *labels[:, 0])
        pieces = [program(law, key_data, *labels[:, i]) for i in range(labels.shape[1])]
    x = np.concatenate(pieces)[:total]
    x = x.reshape(len(numbers), -1, *x.shape[2:])[:, :size]
    if x.min() >= SMALLEST_DRAW or (isinstance(law, Law) and law._is_discrete()):
        return x
    return np.where((x >= 0) & (x < SMALLEST_DRAW), SMALLEST_DRAW, x)


def _knots(law: Law) -> Array:
    """Quantiles on the line of the support, at evenly spaced logits."""
    x = locate(law, tails_from_logit(jnp.linspace(-_REACH, _REACH, _KNOTS + 1)))
    return jnp.clip(to_line(x, *law._support()), -700, 700)


def _at_hazards(on_lower_tail: bool, law: Law, knots: Array, hazards: Array) -> Array:
    """From a cubic through the nearest knots, Newton's method needs two steps."""
    with vectorised(True):
        tails = log1mexp(-hazards), -hazards
        tails = (tails[1], tails[0]) if on_lower_tail else tails
        place = jnp.clip((tails[0] - tails[1] + _REACH) * (_KNOTS / 2 / _REACH), 1, _KNOTS - 2)
        a, b, c, d = (knots[place.astype(int) + j] for j in (-1, 0, 1, 2))
        s = place - jnp.floor(place)
        bend = (2 - s) * (a - 2 * b + c) + (1 + s) * (b - 2 * c + d)
        start = jnp.nan_to_num(jnp.clip(b + s * (c - b) - s * (1 - s) * bend / 6, b, c))
        return kept_inside(law, invert_from(law, tails, start))


def run_plan(
    plan: Plan,
    law: Distribution,
    key_data: np.ndarray,
    numbers: range,
    device: devices.Device = None,
) -> Lifetimes:
    """A sample under the plan for each number."""
    device, law = device or devices.working_devices()[0], jax.tree.map(np.float64, law)
    exponentials = draw(Exponential(1.0), key_data, numbers, plan.draws, device)
    with float64():
        at_deadline = (
            np.inf if plan.deadline == np.inf else float(law.cumulative_hazard(plan.deadline))
        )
        hazards = plan.hazards(exponentials, at_deadline)
        blocks = np.resize(hazards, (-(-hazards.size // _BLOCK), _BLOCK))
        knots = compiled(_knots, (), device, law)(law)
        program = compiled(_at_hazards, (plan.on_lower_tail,), device, law, knots, blocks[0])
        x = np.concatenate([program(law, knots, block) for block in blocks])[: hazards.size]
    return laid_out(
        plan, np.where((x >= 0) & (x < SMALLEST_DRAW), SMALLEST_DRAW, x).reshape(hazards.shape)
    )
