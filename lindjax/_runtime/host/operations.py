"""JAX's primitives in NumPy. Each names the parameters that it needs, and keeps the right type.

`to` is the shape of the result, and `dtype` its type.
"""

import importlib
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from lindjax._runtime.host import indexing


def _special(name: str) -> Callable[..., Any]:
    """SciPy is imported only if a formula needs it."""
    return lambda x: getattr(importlib.import_module("scipy.special"), name)(x)


def _polygamma(order: np.ndarray, x: np.ndarray) -> np.ndarray:
    return importlib.import_module("scipy.special").polygamma(order, x).astype(x.dtype)


def _whole_quotient(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x - np.fmod(x, y)) // y


def _shifted_unsigned(x: np.ndarray, bits: np.ndarray) -> np.ndarray:
    unsigned = np.dtype(f"u{x.dtype.itemsize}")
    return (x.view(unsigned) >> bits.astype(unsigned)).view(x.dtype)


def _converted(x: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if x.dtype.kind == "c" and dtype.kind not in "bc":
        x = x.real
    if x.dtype.kind != "f" or dtype.kind not in "iu":
        return x.astype(dtype)
    limits = np.iinfo(dtype)
    inside = np.where(np.isnan(x), 0, x).astype(dtype)
    ends = np.array([limits.min, limits.max], dtype)
    return np.where(x >= limits.max, ends[1], np.where(x <= limits.min, ends[0], inside))


def _selected(choice: np.ndarray, *cases: np.ndarray) -> np.ndarray:
    if choice.dtype == bool:
        return np.where(choice, cases[-1], cases[0])
    return np.choose(choice, cases, mode="clip")


def _rounded(x: np.ndarray, rounding_method: int) -> np.ndarray:
    if rounding_method:
        return np.rint(x)
    whole = np.trunc(x)
    return np.where(np.abs(x - whole) >= 0.5, whole + np.sign(x), whole)


def _complex(real: np.ndarray, imaginary: np.ndarray, dtype: np.dtype) -> np.ndarray:
    joined = np.empty(np.broadcast_shapes(real.shape, imaginary.shape), dtype)
    joined.real = real
    joined.imag = imaginary
    return joined


_SAME_NAME = """abs acos acosh asin asinh atan atan2 atanh cbrt ceil conj cos cosh exp exp2 expm1
    floor log log1p log2 nextafter sign sin sinh sqrt square tan tanh""".split()  # noqa: SIM905
ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _SAME_NAME},
    **{name: getattr(operator, name) for name in "add sub mul neg eq ne lt le gt ge xor".split()},  # noqa: SIM905
    **{name: _special(name) for name in ("erf", "erfc", "digamma")},
    **{f"bessel_{name}": _special(name) for name in ("i0e", "i1e")},
    "add_any": operator.add,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
    "div": operator.truediv,
    "whole_div": _whole_quotient,
    "rem": np.fmod,
    "max": np.maximum,
    "min": np.minimum,
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
    "pow": lambda x, y: np.power(x, y.astype(x.dtype)),
    "integer_pow": lambda x, y: x**y,
    "polynomial": lambda x, *c: reduce(lambda total, each: total * x + each, c[::-1]),
    "one_minus_square": lambda x: (1 - x) * (1 + x),
    "sinpi": lambda x: np.sin(np.pi * (x - np.rint(x))) * (1 - 2 * (np.rint(x) % 2)),
    "cospi": lambda x: np.sin(np.pi * (0.5 - np.abs(x - 2 * np.rint(x / 2)))),
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "lgamma": _special("gammaln"),
    "erf_inv": _special("erfinv"),
    "polygamma": _polygamma,
    "round": _rounded,
    "is_finite": np.isfinite,
    "select_n": _selected,
    "convert_element_type": _converted,
    "bitcast_convert_type": lambda x, dtype: x.view(dtype),
    "shift_left": np.left_shift,
    "shift_right_arithmetic": np.right_shift,
    "shift_right_logical": _shifted_unsigned,
    "real": lambda x: x.real,
    "imag": lambda x: x.imag,
    "complex": _complex,
}


def _sliced(
    x: np.ndarray,
    start_indices: Sequence[int],
    limit_indices: Sequence[int],
    strides: Sequence[int] | None,
) -> np.ndarray:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _iota(dimension: int, to: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.broadcast_to(np.indices(to, dtype, sparse=True)[dimension], to)


def _reduced(function: np.ufunc, x: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    return function.reduce(x, tuple(axes), x.dtype)


def _extreme(function: np.ufunc, if_empty: float, x: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    if x.size:
        return function.reduce(x, tuple(axes))
    return function.reduce(x, tuple(axes), initial=if_empty)


def _accumulated(function: np.ufunc, x: np.ndarray, axis: int, reverse: bool) -> np.ndarray:
    if not reverse:
        return function.accumulate(x, axis, x.dtype)
    return np.flip(function.accumulate(np.flip(x, axis), axis, x.dtype), axis)


def _sorted(*arrays: np.ndarray, dimension: int, num_keys: int) -> list[np.ndarray]:
    order = np.lexsort(arrays[:num_keys][::-1], dimension)
    return [np.take_along_axis(x, order, dimension) for x in arrays]


def _dot(x: np.ndarray, y: np.ndarray, dimension_numbers: Any, dtype: np.dtype) -> np.ndarray:
    (summed_x, summed_y), (batch_x, batch_y) = dimension_numbers
    labels = list(range(x.ndim, x.ndim + y.ndim))
    for of_x, of_y in zip((*summed_x, *batch_x), (*summed_y, *batch_y), strict=True):
        labels[of_y] = of_x
    free_x = (axis for axis in range(x.ndim) if axis not in (*summed_x, *batch_x))
    result = [*batch_x, *free_x, *(label for label in labels if label >= x.ndim)]
    return np.einsum(x, list(range(x.ndim)), y, labels, result).astype(dtype)


SHAPED: dict[str, Callable[..., Any]] = {
    "pick": lambda results, index: results[index],
    "broadcast": lambda x, to: np.broadcast_to(x, to),
    "squeeze": lambda x, to: x.reshape(to),
    "reshape": lambda x, dimensions, to: x.transpose(dimensions or range(x.ndim)).reshape(to),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "rev": lambda x, dimensions: np.flip(x, dimensions),
    "tile": lambda x, reps: np.tile(x, reps),
    "slice": _sliced,
    "concatenate": lambda *x, dimension: np.concatenate(x, dimension),
    "stack": lambda *x, axis: np.stack(x, axis),
    "unstack": lambda x, axis: list(np.moveaxis(x, axis, 0)),
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "iota": _iota,
    "pad": indexing.pad,
    "dynamic_slice": indexing.dynamic_slice,
    "dynamic_update_slice": indexing.dynamic_update_slice,
    "gather": indexing.gather,
    "scatter": partial(indexing.scatter, None),
    "scatter-add": partial(indexing.scatter, np.add),
    "reduce_sum": partial(_reduced, np.add),
    "reduce_prod": partial(_reduced, np.multiply),
    "reduce_and": partial(_reduced, np.bitwise_and),
    "reduce_or": partial(_reduced, np.bitwise_or),
    "reduce_max": partial(_extreme, np.maximum, -np.inf),
    "reduce_min": partial(_extreme, np.minimum, np.inf),
    "argmax": lambda x, axes, dtype: x.argmax(*axes).astype(dtype),
    "argmin": lambda x, axes, dtype: x.argmin(*axes).astype(dtype),
    "cumsum": partial(_accumulated, np.add),
    "cumprod": partial(_accumulated, np.multiply),
    "cummax": partial(_accumulated, np.maximum),
    "cummin": partial(_accumulated, np.minimum),
    "sort": _sorted,
    "dot_general": _dot,
}
