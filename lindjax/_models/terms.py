"""An objective as a weighted sum of terms, one for each row, plus a constant."""

from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from lindjax._laws.law import Law
from lindjax._numerics.frozen import Frozen


class Term(Frozen):
    """`weight * function(law, *arguments)`, where the weight and each argument is a column.

    A function that takes only one row at a time has `broadcasts` False.
    """

    _fields = ("weight", "arguments")
    _static = ("function", "broadcasts")
    weight: Any
    arguments: tuple[Any, ...]
    function: Callable[..., Array]
    broadcasts: bool

    def __init__(
        self, function: Callable[..., Array], weight: Any, *arguments: Any, broadcasts: bool = True
    ) -> None:
        vars(self).update(
            weight=weight, arguments=arguments, function=function, broadcasts=broadcasts
        )

    def with_weight(self, weight: Any) -> "Term":
        return Term(self.function, weight, *self.arguments, broadcasts=self.broadcasts)

    def value(self, law: Law) -> Array:
        if self.broadcasts or not jnp.ndim(self.weight):
            found = self.function(law, *self.arguments)
        else:
            found = self._row_by_row(law)
        return jnp.where(self.weight == 0, 0, self.weight * found)

    def _row_by_row(self, law: Law) -> Array:
        """Reverse-mode autodiff lets NaN through a `where`, so unused rows copy a used one."""
        is_used = self.weight != 0
        if len(is_used) == 1:
            return self.function(law, *(x[0] for x in self.arguments))[None]
        first = jnp.argmax(is_used)
        arguments = [jnp.where(is_used, x.T, x[first][None].T).T for x in self.arguments]
        law = jax.tree.map(lambda x: jnp.where(is_used.any(), x, lax.stop_gradient(x)), law)
        return jax.vmap(partial(self.function, law))(*arguments)

    def padded(self, filler: Array) -> "Term":
        """The same safeguard for a function that broadcasts, given one value in the support."""
        if not self.broadcasts:
            return self
        is_unused = self.weight == 0
        columns = [jnp.where(is_unused, filler * j, x) for j, x in enumerate(self.arguments, 1)]
        return Term(self.function, self.weight, *columns)


# Each is a `Term`, apart from plain columns that a model takes out for itself.
Parts: TypeAlias = dict[str, Any]


class Objective(NamedTuple):
    parts: Parts
    constant: Any = 0.0
    unit: Any = 1.0  # the sum is of moderate size, and is reported in this unit
    is_dense: bool = False  # it needs more than arithmetic on single numbers


def total_of_terms(law: Law, parts: Parts) -> Array:
    """Elementwise, all parts having one length."""
    return reduce(add, (term.value(law) for term in parts.values()))


def with_safe_padding(parts: Parts, filler: Array) -> Parts:
    return {name: x.padded(filler) if isinstance(x, Term) else x for name, x in parts.items()}
