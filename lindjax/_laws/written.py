"""Hands the densities and tails that a user wrote to the reader of formulas."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from lindjax._compiler.formulas import implied, inversion
from lindjax._compiler.formulas.reading import Quantity, Reading
from lindjax._laws.domains import known_sign
from lindjax._numerics.arrays import is_traced, namespace
from lindjax._numerics.switches import switch
from lindjax._runtime.identity import digest_of_trace
from lindjax._runtime.recipes import remembered
from lindjax._runtime.scope import float64
from lindjax._runtime.snapshots import is_copy

# The sign that makes a formula a logarithm, for those that are one.
_LOGARITHMS = {"log_prob": 1, "log_cdf": 1, "log_survival_function": 1, "cumulative_hazard": -1}
_KINDS: dict[str, implied.Kind] = {
    "cdf": "cdf",
    "log_cdf": "cdf",
    "survival_function": "survival",
    "log_survival_function": "survival",
    "cumulative_hazard": "survival",
    "prob": "density",
    "log_prob": "density",
}
unread = switch("unread")  # formulas run as they were typed
_implies_nothing = switch("implies_nothing")


@contextmanager
def as_typed() -> Iterator[None]:
    """No formula is read, and none implies a support."""
    with unread(True), _implies_nothing(True):
        yield


@dataclass(frozen=True)
class _Source:
    """A formula as it is now: it may read a global, so it is known by what it traces to."""

    family: type
    name: str
    digest: str
    read: Callable[[], Reading | None] = field(compare=False)


@remembered
def _reading_of(source: _Source) -> Reading | None:
    return source.read()


def _formula(family: Any, name: str, x: Array, *values: Array) -> Array:
    found = family._unchecked(*values)._call(name, x)
    return jnp.reshape(jnp.asarray(found, x.dtype), ()) * _LOGARITHMS.get(name, 1)


def _reading(law: Any, name: str, dtype: DTypeLike) -> Reading | None:
    """None for a formula that takes no scalars, calls back or holds an outer traced value."""
    if unread.value:
        return None
    read = _reading_of_edition if is_copy(type(law)) else _read
    return read(type(law), name, np.dtype(dtype))


def _read(family: Any, name: str, dtype: Any) -> Reading | None:
    formula = partial(_formula, family, name)

    is_positive = False

    def support(*values: Array) -> list[Array]:
        nonlocal is_positive
        law = family._unchecked(*values)
        ends = law._support()
        is_positive = isinstance(ends[0], float) and ends[0] >= law._is_discrete()
        return [jnp.asarray(end, dtype) for end in ends]

    scalars = [jax.ShapeDtypeStruct((), dtype)] * len(family.parameter_names)
    try:
        traces = jax.make_jaxpr(formula)(scalars[0], *scalars), jax.make_jaxpr(support)(*scalars)
    except Exception:  # if it fails for the caller's arrays too, it says so there
        return None
    if is_traced([each.consts for each in traces]):
        return None

    def read() -> Reading | None:
        if "callback[" in str(traces):
            return None
        signs = [int(is_positive), *map(known_sign, family._domains.values())]
        with jax.ensure_compile_time_eval():
            example = family.from_unconstrained(0.23 + np.sqrt(np.arange(len(scalars)) + 2) / 9)
            values = list(map(float, example.params.values()))
        return Reading(*traces, name in _LOGARITHMS, signs, values)

    return _reading_of(_Source(family, name, f"{dtype} {digest_of_trace(traces)}", read))


_reading_of_edition = remembered(_read)


def trial_values(family: Any) -> np.ndarray:
    """Ordinary parameters, as [parameter, trial]. A real one takes both signs."""
    coordinates = np.add.outer([0.3, -0.5, 0.6], np.arange(len(family.parameter_names)) / 11)
    with jax.ensure_compile_time_eval():
        return np.array(list(family.from_unconstrained(coordinates).params.values()), float)


def _find_ends(family: Any, name: str) -> implied.Ends:
    try:
        with float64(), as_typed():  # a formula may ask for its own support
            ones = np.ones(1 + len(family.parameter_names))
            traced = jax.make_jaxpr(partial(_formula, family, name))(*ones)
            if is_traced(traced.consts) or "callback[" in str(traced):
                return None, None
            signs = list(map(known_sign, family._domains.values()))
            trials = trial_values(family)
            return implied.moving_ends(traced, _KINDS[name], name in _LOGARITHMS, signs, trials)
    except Exception:  # whoever needs the formula reports why it fails
        return None, None


_ends_of_edition = remembered(_find_ends)


def implied_support(law: Any) -> tuple[Any, Any] | None:
    """For a family that declares none: the ends that its formula shows, if they move."""
    name = next((name for name in _KINDS if name in law._written), None)
    if name is None or _implies_nothing.value:
        return None
    family = type(law)
    ends = (_ends_of_edition if is_copy(family) else _find_ends)(family, name)
    if ends == (None, None):
        return None
    inputs = dict(enumerate(law.params.values(), 1))
    lower, upper = (
        usual if end is None else inversion.value_of(end, inputs, namespace(inputs))
        for end, usual in zip(ends, (0.0, math.inf), strict=True)
    )
    return lower, upper


def _inputs(law: Any, x: Array) -> list[Array]:
    dtype = jnp.result_type(x, *law.params.values(), float)
    return [jnp.asarray(each, dtype) for each in (x, *law.params.values())]


def evaluate(law: Any, name: str, quantities: Sequence[Quantity], x: Array) -> list[Array] | None:
    """Quantities that follow from the formula `name`, or None if it cannot be read."""
    inputs = _inputs(law, x)
    reading = _reading(law, name, inputs[0].dtype)
    return reading.evaluate(tuple(quantities), *inputs) if reading else None


def knots(law: Any, name: str, dtype: DTypeLike) -> list[Array]:
    """Where a formula of a law with scalar parameters changes its branch."""
    _, *parameters = _inputs(law, jnp.zeros((), dtype))
    reading = _reading(law, name, parameters[0].dtype)
    return reading.knots(*parameters) if reading else []


def is_smooth(law: Any, name: str) -> bool:
    """Whether a formula can be read, and has one branch for all x."""
    reading = _reading(law, name, jnp.dtype(float))
    return reading is not None and not reading.has_pieces
