"""A user's function of each fitted law and its sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lindjax._laws.precision import in_float64
from lindjax._models.bound import BoundModel
from lindjax._numerics.arrays import is_traced
from lindjax._runtime.devices import Device
from lindjax._runtime.identity import Pinned
from lindjax._runtime.programs import for_each
from lindjax._runtime.scope import float64
from lindjax._runtime.snapshots import Snapshot
from lindjax._simulation.truths import one_of

_NUMBERS_AT_ONCE = 2**14


class _NoNumberError(TypeError):
    pass


def _value(
    name: str, model: BoundModel, function: Callable[..., Any], values: Any, rows: Any, sample: Any
) -> Any:
    law = model.users_law(values, rows)
    is_traceable = is_traced(values)
    found = function(law if is_traceable else in_float64(law), sample)
    is_number = isinstance(found, jax.Array) or np.asarray(found).dtype.kind in "biuf"
    if not is_number or np.size(found) != 1:
        raise _NoNumberError(f"the statistic {name!r} must give one number, got {found!r}")
    return (jnp if is_traceable else np).asarray(found, float).reshape(())


@dataclass(frozen=True)
class Statistic:
    name: str
    function: Callable[..., Any]
    is_traceable: bool  # else it runs on NumPy arrays, one sample at a time

    @classmethod
    def checked(
        cls, name: str, function: Any, model: BoundModel, values: np.ndarray, rows: Any, given: Any
    ) -> "Statistic":
        """Tried on the first of the samples `given`."""
        if not callable(function):
            raise TypeError(
                f"the statistic {name!r} must be a function of (fitted, sample), got {function!r}"
            )
        example = values, rows, one_of(given, 0)
        use = partial(_value, name, model)
        with float64():
            try:
                first, second = (Pinned(function, use, *example) for _ in range(2))
                # One that draws random numbers of its own would have them frozen by the trace.
                if first.digest == second.digest and not isinstance(given, list):
                    return cls(name, first, True)
            except _NoNumberError:
                raise
            except Exception:  # NumPy and SciPy refuse a tracer in many ways; a true fault recurs
                with np.errstate(all="ignore"):
                    use(function, *example)
        return cls(name, Snapshot(function).copy(), False)

    def of(
        self, model: BoundModel, params: np.ndarray, rows: Any, given: Any, device: Device
    ) -> np.ndarray:
        """NaN for a sample without estimates."""
        has_fit = ~np.isnan(params).any(axis=1)
        settings = self.name, model, self.function
        if self.is_traceable:
            size = sum(leaf[0].size for leaf in jax.tree.leaves(given))
            lanes = max(_NUMBERS_AT_ONCE // size, 1)
            usable = np.where(has_fit[:, None], params, params[np.argmax(has_fit)])
            found = for_each(_value, settings, device, lanes, usable, rows, given)
            return np.where(has_fit, found, np.nan)
        found = np.full(len(params), np.nan)
        with np.errstate(all="ignore"):
            for i in np.flatnonzero(has_fit).tolist():
                found[i] = _value(*settings, params[i], one_of(rows, i), one_of(given, i))
        return found
