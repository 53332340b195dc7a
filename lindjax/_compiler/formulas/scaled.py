"""Numbers that neither overflow nor underflow, and that know their rounding error."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from lindjax._numerics import elementary
from lindjax._numerics.arrays import Numbers

SMALL = 0.25  # below this, a series or a logarithm of 1 + u is taken from u
_TAYLOR = {
    "expm1": tuple(1 / math.factorial(k + 2) for k in range(13)),
    "log1p": tuple((-1) ** (k + 1) / (k + 2) for k in range(25)),
}


@jax.custom_jvp
def _log_of_shifted(u: Array, shift: Array) -> Array:
    """log(u + shift) by one logarithm, for a shift of 0, or of 1 where u is small."""
    return elementary.log_of_sum(jnp.where(shift == 0, 1, u), u + shift)


_log_of_shifted.defjvps(lambda tangent, _, u, shift: tangent * (1 / (u + shift)), None)


@dataclass(frozen=True, eq=False)
class Scaled:
    """mantissa * exp(scale). `error` bounds that of the mantissa, in machine epsilons.

    A scale of None is 0, and an error of None is that of a few roundings.
    """

    xp: Any
    mantissa: Any
    scale: Any = None
    error: Any = None
    is_sign: bool = False  # whether the mantissa is only ever 1, -1, 0, inf or NaN

    @cached_property
    def factor(self) -> Any:
        return self.xp.exp(self.scale)

    @cached_property
    def value(self) -> Any:
        return self.mantissa if self.scale is None else self.mantissa * self.factor


class Arithmetic:
    """The operations of a formula, in NumPy or in JAX."""

    def __init__(self, xp: Any, dtype: DTypeLike) -> None:
        self.xp = xp
        self.dtype = dtype
        self.eps = float(jnp.finfo(dtype).eps)
        self._largest_log = math.log(jnp.finfo(dtype).max)
        self._functions = np if xp is np else elementary

    def number(self, mantissa: Any, scale: Any = None, error: Any = None) -> Scaled:
        return Scaled(self.xp, mantissa, scale, error)

    def held(self, array: Any) -> Any:
        return array if self.xp is np else lax.stop_gradient(array)

    def size(self, array: Any) -> Any:
        return self.xp.abs(self.held(array))

    def _either(self, condition: Any, if_true: Any, if_false: Any) -> Any:
        """`where`, for scales and errors."""
        if if_true is if_false:
            return if_true
        return self.xp.where(condition, *(0 if x is None else x for x in (if_true, if_false)))

    def _times(self, error: Any, factor: Numbers) -> Any:
        return None if error is None else error * self.size(factor)

    def unscaled(self, number: Scaled) -> Scaled:
        if number.scale is None:
            return number
        return self.number(number.value, None, self._times(number.error, number.factor))

    def select(self, condition: Any, if_true: Scaled, if_false: Scaled) -> Scaled:
        return self.number(
            self.xp.where(condition, if_true.mantissa, if_false.mantissa),
            self._either(condition, if_true.scale, if_false.scale),
            self._either(condition, if_true.error, if_false.error),
        )

    def negate(self, number: Scaled) -> Scaled:
        return Scaled(self.xp, -number.mantissa, number.scale, number.error, number.is_sign)

    def aligned(self, left: Scaled, right: Scaled) -> tuple[Scaled, Scaled]:
        """On one scale, which is 0 at ordinary sizes."""
        if left.scale is right.scale:
            return left, right
        xp = self.xp
        scales = [0 if each.scale is None else each.scale for each in (left, right)]
        # The scale of an exact 0 says nothing.
        first = xp.where(left.mantissa == 0, scales[1], scales[0])
        second = xp.where(right.mantissa == 0, scales[0], scales[1])
        larger = self.held(xp.maximum(first, second))
        is_extreme = (xp.abs(larger) > self._largest_log / 8) & (xp.abs(larger) < xp.inf)
        common = xp.where(is_extreme, larger, 0)
        factors = xp.exp(first - common), xp.exp(second - common)
        return (
            self.number(left.mantissa * factors[0], common, self._times(left.error, factors[0])),
            self.number(right.mantissa * factors[1], common, self._times(right.error, factors[1])),
        )

    def add(self, left: Scaled, right: Scaled, may_cancel: bool) -> Scaled:
        """Of two numbers on one scale."""
        error = total(left.error, right.error)
        if may_cancel:
            error = total(error, self.size(left.mantissa), self.size(right.mantissa))
        return self.number(left.mantissa + right.mantissa, left.scale, error)

    def tamed(self, number: Scaled) -> Scaled:
        """With a mantissa whose square is finite."""
        step = 0.45 * self._largest_log
        is_huge = self.size(number.mantissa) > math.exp(step)
        factor = self.xp.where(is_huge, math.exp(-step), 1).astype(self.dtype)
        scale = total(number.scale, self.xp.where(is_huge, step, 0).astype(self.dtype))
        return self.number(number.mantissa * factor, scale, self._times(number.error, factor))

    def multiply(self, left: Scaled, right: Scaled) -> Scaled:
        return self.number(
            left.mantissa * right.mantissa,
            total(left.scale, right.scale),
            total(self._times(left.error, right.mantissa), self._times(right.error, left.mantissa)),
        )

    def divide(self, top: Scaled, bottom: Scaled) -> Scaled:
        ratio = top.mantissa / bottom.mantissa
        scale = total(top.scale, None if bottom.scale is None else -bottom.scale)
        error = total(top.error, self._times(bottom.error, ratio))
        error = None if error is None else error / self.size(bottom.mantissa)
        return self.number(ratio, None if top.scale is bottom.scale else scale, error)

    def exp(self, exponent: Scaled) -> Scaled:
        plain = self.unscaled(exponent)
        return Scaled(self.xp, self.xp.ones((), self.dtype), plain.value, plain.error, is_sign=True)

    def power(self, base: Scaled, exponent: Any, logarithm: Scaled) -> Scaled:
        xp = self.xp
        sign = self.held(base.mantissa)
        exponent = self.held(exponent)
        is_even = xp.floor(exponent / 2) == exponent / 2
        of_negative = xp.where(is_even, 1, xp.where(xp.floor(exponent) == exponent, -1, xp.nan))
        of_zero = xp.where(exponent > 0, 0, xp.where(exponent == 0, 1, xp.inf))
        mantissa = xp.where(sign < 0, of_negative, xp.where(sign == 0, of_zero, 1))
        plain = self.unscaled(logarithm)
        return Scaled(xp, mantissa.astype(self.dtype), plain.value, plain.error, is_sign=True)

    def linear_at_zero(self, argument: Scaled, result: Scaled) -> Scaled:
        """A function that starts as the identity passes on an argument too small for a float."""
        if argument.scale is None:
            return result
        return self.select(self.size(argument.value) < self.eps / 4, argument, result)

    def expm1(self, exponent: Scaled, may_overflow: bool) -> Scaled:
        plain = self.unscaled(exponent)
        is_huge = may_overflow and plain.value > self._largest_log / 4
        value = self._functions.expm1(
            self.xp.where(is_huge, 0, plain.value) if may_overflow else plain.value
        )
        result = self.number(value, None, self._times(plain.error, 1 + value))
        result = self.select(is_huge, self.exp(exponent), result) if may_overflow else result
        return self.linear_at_zero(exponent, result)

    def bounded(self, name: str, argument: Scaled) -> Scaled:
        """sin, cos or atan, whose slopes are at most 1."""
        plain = self.unscaled(argument)
        result = self.number(getattr(self.xp, name)(plain.value), None, plain.error)
        return result if name == "cos" else self.linear_at_zero(argument, result)

    def curvature(self, name: str, argument: Scaled) -> Scaled:
        xp = self.xp
        u = argument.value
        is_small = xp.abs(u) < SMALL
        series = elementary.horner if xp is np else elementary.polynomial
        near = series(_TAYLOR[name], xp.where(is_small, u, 0))
        is_finite = u < self._largest_log / 4 if name == "expm1" else u > -1
        far = xp.where(is_small | ~is_finite, 1, u)
        direct = (getattr(self._functions, name)(far) - far) / far / far
        return self.number(xp.where(is_small, near, direct))

    def log(self, number: Scaled, less_one: Scaled | None, of_size: bool) -> Scaled:
        xp = self.xp
        whole = number.mantissa
        if of_size:  # a 0 that came from rounding stands for anything up to its error
            doubt = 0 if number.error is None else number.error * self.eps
            whole = xp.where(whole == 0, xp.where(doubt > 0, doubt, 1), xp.abs(whole))
        error = None if number.error is None else number.error / self.size(whole)
        if number.is_sign:
            of_sign = xp.where(whole > 0, whole - 1, xp.where(whole == 0, -xp.inf, xp.nan))
            return self.number(total(of_sign, number.scale), None, error)
        if less_one is None:
            return self.number(total(self._functions.log(whole), number.scale), None, error)

        plain = self.unscaled(less_one)
        is_near = (self.size(plain.value) < SMALL) & self.agree(1 + plain.value, number.value, 1)
        argument = xp.where(is_near, plain.value, whole)
        if xp is np:
            logarithm = np.where(is_near, np.log1p(argument), np.log(argument))
        else:
            logarithm = _log_of_shifted(argument, is_near.astype(self.dtype))
        logarithm = total(logarithm, self._either(is_near, None, number.scale))
        result = self.number(logarithm, None, self._either(is_near, plain.error, error))
        if less_one.scale is None:
            return result
        return self.select(is_near & (self.size(plain.value) < self.eps / 4), less_one, result)

    def agree(self, rewritten: Any, typed: Any, size: Any) -> Any:
        """A rewriting rests on leading parts that cancelled in a trial, and may not do so here."""
        return ~(self.size(rewritten - typed) > self.eps**0.5 * size)


def total(*parts: Any) -> Any:
    """The sum of those that are not None."""
    given = [part for part in parts if part is not None]
    return reduce(add, given) if given else None
