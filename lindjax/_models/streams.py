"""Samples that depend only on their law, their stream and their number."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._data.lifetimes import Lifetimes, laid_out
from lindjax._data.plans import Atoms, Plan
from lindjax._families.lifetimes.exponential import Exponential
from lindjax._laws import bare
from lindjax._laws.distribution import Distribution
from lindjax._laws.family import Family
from lindjax._laws.law import Law, draw_inside, invert_from, kept_inside, locate
from lindjax._laws.quantile_table import QuantileTable, table_of
from lindjax._laws.supports import to_line
from lindjax._numerics import frozen
from lindjax._numerics.elementary import vectorised
from lindjax._numerics.logspace import log1mexp, tails_from_logit
from lindjax._runtime import devices
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import compiled
from lindjax._runtime.recipes import remembered
from lindjax._runtime.scope import float64

SMALLEST_DRAW = 1e-300  # a positive draw below this is raised to it, rather than lost to 0
_WIDTH = 50
_BLOCK = 4096
_KNOTS = 512
_DRAWS_FOR_A_TABLE = 2000  # twice the searches that it takes
_REACH = 24.0


def stream(*labels: object) -> np.ndarray:
    """The key data of the random stream that the labels name."""
    return np.frombuffer(hashlib.sha256(repr(labels).encode()).digest()[:8], "<u4").astype(
        np.uint32
    )


def key_of(key_data: Any, number: Any) -> Array:
    """The key of one sample of a stream."""
    return jax.random.fold_in(jax.random.wrap_key_data(key_data, impl="threefry2x32"), number)


def _draw_chunks(law: Law, key_data: Array, numbers: Array, chunks: Array) -> Array:
    key = jax.random.wrap_key_data(key_data, impl="threefry2x32")

    draw_one = draw_inside if isinstance(law, Law) else bare.draw

    def draw_chunk(number: Array, chunk: Array) -> Array:
        return draw_one(
            law, jax.random.fold_in(jax.random.fold_in(key, number), chunk), jnp.zeros(_WIDTH)
        )

    with vectorised(True):
        return jax.vmap(draw_chunk)(numbers, chunks)


def draw(
    law: Law,
    key_data: np.ndarray,
    numbers: range,
    size: int,
    device: devices.Device = None,
    is_lasting: bool = True,
) -> np.ndarray:
    """A row of `size` draws for each number. The table of a law that `is_lasting` is kept."""
    device = device or devices.working_devices()[0]
    law = jax.tree.map(np.float64, law)
    chunks = -(-size // _WIDTH)
    owner, chunk = np.divmod(np.arange(len(numbers) * chunks), chunks)
    labels = np.stack([owner + numbers.start, chunk]).astype(np.uint32)
    is_worth_a_table = is_lasting or len(numbers) * size > _DRAWS_FOR_A_TABLE
    table = _table(law, None if is_lasting else device) if is_worth_a_table else None
    x = _chunks(table or law, key_data, labels, device)
    if table and (lacking := np.isnan(x).any(axis=1)).any():
        x[lacking] = _chunks(law, key_data, labels[:, lacking], device)
    x = x.reshape(len(numbers), -1, *x.shape[2:])[:, :size]
    if x.min() >= SMALLEST_DRAW or (isinstance(law, Law) and _may_be_zero(law)):
        return x
    return _off_zero(x)


def _may_be_zero(law: Law) -> bool:
    return bare.is_discrete(law) or bare.has_atoms(law)


def _chunks(source: object, key_data: np.ndarray, labels: np.ndarray, device: Device) -> np.ndarray:
    total = labels.shape[1]
    lanes = 512 if devices.is_cpu(device) or total < 2**13 else 2**15
    groups = np.pad(labels, ((0, 0), (0, -total % lanes)), "edge").reshape(2, -1, lanes)
    with float64():
        program = compiled(_draw_chunks, (), device, source, key_data, *groups[:, 0])
        pieces = [program(source, key_data, *groups[:, i]) for i in range(groups.shape[1])]
    return np.concatenate(pieces)[:total]


def _table(law: Law, device: Device) -> QuantileTable | None:
    if not isinstance(law, Family) or law.batch_shape:
        return None
    if device is not None:
        with float64():
            return table_of(law, device) if bare.draws_by_search(law) else None
    return _table_of_member(type(frozen.pinned(law)), *map(float, law.params.values()))


@remembered
def _table_of_member(family: type[Family], *values: float) -> QuantileTable | None:
    law = frozen.unchecked(family, *values)
    with float64():
        return table_of(law) if bare.draws_by_search(law) else None


def _off_zero(x: np.ndarray) -> np.ndarray:
    return np.where((x >= 0) & (x < SMALLEST_DRAW), SMALLEST_DRAW, x)


def generators(seed: object, numbers: range) -> list[np.random.Generator]:
    """For what is resampled on the host."""
    return [np.random.default_rng([*stream("resample", seed), number]) for number in numbers]


def _knots(law: Law) -> Array:
    """Quantiles on the line of the support, at evenly spaced logits."""
    x = locate(law, tails_from_logit(jnp.linspace(-_REACH, _REACH, _KNOTS + 1)))
    return jnp.clip(to_line(x, *bare.support(law)), -700, 700)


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


@dataclass(frozen=True)
class LawSource:
    law: Distribution
    keys: Sequence[np.ndarray]  # of the lifetimes, and of any censoring times
    numbers: range
    device: devices.Device
    is_lasting: bool

    def lifetimes(self, size: int) -> np.ndarray:
        return draw(self.law, self.keys[0], self.numbers, size, self.device, self.is_lasting)

    def censoring_times(self, law: Any, rate: float, size: int) -> np.ndarray:
        place = self.keys[1], self.numbers, size, self.device
        if law is None:
            return draw(Exponential(rate), *place)
        if not isinstance(law, Atoms):
            return draw(law, *place) / rate
        levels = np.exp(-draw(Exponential(1.0), *place))
        return np.r_[law.times, np.inf][np.searchsorted(-law.survival, -levels, "right")]

    def exponentials(self, size: int) -> np.ndarray:
        return draw(Exponential(1.0), self.keys[0], self.numbers, size, self.device)

    def hazard_at(self, time: float) -> float:
        return float(self.law.cumulative_hazard(time))

    def at_hazards(self, hazards: np.ndarray, on_lower_tail: bool) -> np.ndarray:
        law = self.law
        blocks = np.resize(hazards, (-(-hazards.size // _BLOCK), _BLOCK))
        knots = compiled(_knots, (), self.device, law)(law)
        program = compiled(_at_hazards, (on_lower_tail,), self.device, law, knots, blocks[0])
        x = np.concatenate([program(law, knots, block) for block in blocks])[: hazards.size]
        return _off_zero(x).reshape(hazards.shape)


@dataclass(frozen=True)
class DrawnSource(LawSource):
    """For lifetimes that are already there."""

    drawn: np.ndarray

    def lifetimes(self, size: int) -> np.ndarray:
        return self.drawn


def run_plan(
    plan: Plan,
    law: Distribution,
    keys: Sequence[np.ndarray],
    numbers: range,
    device: devices.Device = None,
    is_lasting: bool = True,
) -> Lifetimes:
    """A sample under the plan for each number."""
    device = device or devices.working_devices()[0]
    with float64():
        law = jax.tree.map(np.float64, law)
        observed = plan.observe(LawSource(law, keys, numbers, device, is_lasting))
    return laid_out(plan, observed)
