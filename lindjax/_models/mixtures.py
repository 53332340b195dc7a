"""What fitting a mixture needs: starts, an order for its labels, and a way past its spikes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._laws import bare, domains
from lindjax._laws.family import Family
from lindjax._laws.law import locate
from lindjax._laws.ranges import support_of
from lindjax._numerics import frozen
from lindjax._numerics.arrays import is_traced, namespace
from lindjax._numerics.eigen import largest
from lindjax._numerics.logspace import tails_from_logit
from lindjax._runtime.devices import working_devices
from lindjax._runtime.programs import for_each
from lindjax._runtime.scope import float64
from lindjax._solver.attempts import Attempts
from lindjax._solver.descent import STEEP
from lindjax._solver.status import Status

_FIRST_SHARES = (0.25, 0.5, 0.75)
_LANES = 256
_EMPTY = 1e-6
_SAME_LAW = 1e-3


def components(family: type) -> tuple[type[Family], ...]:
    """Empty unless it is a mixture."""
    kind, *bases = bare.recipe(family) or ("",)
    return tuple(bases) if kind == "mixture" else ()


def starts(
    bases: tuple[type[Family], ...], quantiles: Array, starts_of: Callable[..., Array]
) -> Array:
    """Rows of coordinates, each of which gives the smaller values to one component."""
    size = len(quantiles)
    orders = [1] if bases[0] is bases[1] else [1, -1]
    found = []
    for share, order in ((share, order) for order in orders for share in _FIRST_SHARES):
        levels = np.arange(size) + 0.5
        places = (share * levels).astype(int), (share * size + (1 - share) * levels).astype(int)
        parts = [quantiles[each] for each in places][::order]
        if support_of(bases[0]).is_discrete:  # counts that are all the least give no start
            parts = [part.at[-1].add(1) for part in parts]
        logit = jnp.full(1, order * np.log(share / (1 - share)), quantiles.dtype)
        own = (starts_of(base, part)[0] for base, part in zip(bases, parts, strict=True))
        found.append(jnp.concatenate([logit, *own]))
    return jnp.stack(found)


def _is_reversed(base: type[Family], values: Array) -> Array:
    middle = tails_from_logit(jnp.zeros((), values.dtype))
    laws = (frozen.unchecked(base, *each) for each in jnp.split(values, 2))
    first, second = ((locate(law, middle), bare.mean(law)) for law in laws)
    if first[1] is None or second[1] is None:
        return first[0] > second[0]
    return jnp.where(first[0] == second[0], first[1] > second[1], first[0] > second[0])


def _are_reversed(base: type[Family], values: Any) -> Any:
    """Whether the first median is the greater, for parameters along the first axis."""
    rows = values[1:].reshape(len(values) - 1, -1).T
    if is_traced(values):
        return jax.vmap(partial(_is_reversed, base))(rows).reshape(values.shape[1:])
    with float64():
        found = for_each(_is_reversed, (base,), working_devices()[0], _LANES, rows)
    return found.reshape(values.shape[1:])


def _swap(size: int) -> np.ndarray:
    return np.r_[0, np.roll(np.arange(1, size), size // 2)]


def is_symmetric(family: type) -> bool:
    """Whether its components can swap their labels."""
    return len(set(components(family))) == 1


def swapped(vector: Any) -> Any:
    """Coordinates along the first axis, with the labels exchanged."""
    return namespace(vector).concatenate([-vector[:1], vector[_swap(len(vector))[1:]]])


def in_order(family: type, params: dict[str, Any]) -> dict[str, Any]:
    """The same law, labelled as a fit would be."""
    bases = components(family)
    values = np.array(list(params.values()))
    if not is_symmetric(family) or not _are_reversed(bases[0], values):
        return params
    exchanged = np.r_[1 - values[0], values[_swap(len(values))][1:]]
    return dict(zip(params, exchanged.tolist(), strict=True))


def reviewed(family: type[Family], attempts: Attempts) -> Attempts:
    """The context holds each sample's size. A fixed parameter leaves the labels as they are."""
    bases = components(family)
    xp = namespace(attempts)
    with np.errstate(all="ignore"):
        params = domains.constrain(bare.domains(family), attempts.point, attempts.held > 0)
    values = xp.stack(list(params.values()))
    descent = attempts.descent
    if not support_of(family).is_discrete:
        is_spike = _is_spike(bases, values[0], attempts)
        descent = descent._replace(status=xp.where(is_spike, float(Status.FAILED), descent.status))
    if bases[0] is not bases[1]:
        return attempts._replace(descent=descent)
    is_wrong = _are_reversed(bases[0], values) & ~(attempts.held > 0).any(axis=0)

    def mended(vector: Any) -> Any:
        return xp.where(is_wrong, swapped(vector), vector)

    best = descent.best
    descent = descent._replace(
        best=best._replace(point=mended(best.point), axes=mended(best.axes)),
        **{name: mended(getattr(descent, name)) for name in ("anchor", "heading", "mark")},
    )
    return attempts._replace(point=mended(attempts.point), descent=descent)


def _is_spike(bases: tuple[type[Family], ...], share: Any, attempts: Attempts) -> Any:
    """A component that closes in on a value, or that has a parameter for each value it holds."""
    descent = attempts.descent
    status = descent.status
    is_falling = (status == Status.BOUNDARY) & (largest(abs(descent.best.slopes)) > STEEP)
    is_spike = (status > Status.BOUNDARY) | is_falling
    is_free = attempts.held[0] == 0
    for base, own in zip(bases, (share, 1 - share), strict=True):
        size = len(base.parameter_names)
        is_few = (own > _EMPTY) & (own * attempts.context[0] < size + 1)
        is_spike = is_spike | (is_few & is_free & (size > 1))
    return is_spike


def limit(family: type, values: np.ndarray) -> str | None:
    if not (bases := components(family)):
        return None
    if min(values[0], 1 - values[0]) < _EMPTY:
        return "One component is empty, so the law is the other one alone."
    if bases[0] is bases[1] and np.allclose(
        values[1:], values[_swap(len(values))[1:]], rtol=_SAME_LAW, atol=0
    ):
        return "The two components are the same law, so the data show no mixture."
    return None
