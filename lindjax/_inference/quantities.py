"""Functions of a fitted law, with their gradients in its parameters."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._inference import wald
from lindjax._laws import domains

Quantity = Callable[[Any], Any]

_LANES = 256


class Interval(NamedTuple):
    """Floats, or arrays if the quantity is one."""

    estimate: Any
    low: Any
    high: Any


def as_interval(*parts: Any) -> Interval:
    return Interval(*(float(part) if np.ndim(part) == 0 else np.asarray(part) for part in parts))


@lru_cache(maxsize=64)
def _program(family: Any, quantity: Quantity) -> Any:
    def twice(values: Array) -> tuple[Array, Array]:
        result = jnp.asarray(quantity(family._unchecked(*values)), float)
        return result, result

    return jax.jit(jax.vmap(jax.jacfwd(twice, has_aux=True)))


def evaluate(
    family: Any, quantity: Quantity, params: np.ndarray, lanes: int = _LANES
) -> tuple[np.ndarray, np.ndarray]:
    """The quantity and its gradient (last axis) at each row of parameters."""
    padded = np.concatenate([params, params[:1].repeat(-len(params) % lanes, axis=0)])
    with jax.enable_x64(True):
        pieces = [
            _program(family, quantity)(rows) for rows in padded.reshape(-1, lanes, params.shape[1])
        ]
    slopes, values = (
        np.concatenate([np.asarray(p[i]) for p in pieces])[: len(params)] for i in (0, 1)
    )
    return values, slopes


def natural_range(
    family: Any, quantity: Quantity, params: dict[str, float], lanes: int = _LANES
) -> wald.Range:
    """Whether the quantity is a probability, a positive number or neither."""
    centre = np.clip(domains.unconstrain(family._domains, params), -200, 200)
    moves = np.concatenate([reach * np.eye(len(centre)) for reach in (-12, -3, 0, 3, 12)])
    probes = np.stack(list(family.from_unconstrained(centre + moves).params.values()), axis=1)
    return wald.range_seen(evaluate(family, quantity, probes, lanes)[0])
