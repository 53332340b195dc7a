"""What the solver is given to minimise."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from jax import Array

CONTEXT_SIZE = 2  # numbers that belong to a whole sample, and that the solver only passes on

Vector: TypeAlias = Any  # a NumPy or JAX array whose first axis runs over the coordinates
Batch: TypeAlias = Any  # a NumPy or JAX array with one number for each attempt
Columns: TypeAlias = Any  # a pytree of arrays, each with one number for each row


class Problem(Protocol):
    """A sum of one term for each row. It is hashable, since programs are compiled for it.

    The coordinates are `own` ones, followed by the coefficients of each linear predictor. A term
    sees the own coordinates, and then the value of each predictor in its row.
    """

    @property
    def own(self) -> int: ...

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of coefficients of each linear predictor."""

    @property
    def has_moving_wall(self) -> bool:
        """Whether a coordinate can press an edge of the feasible region against a row."""

    @property
    def has_derivatives(self) -> bool:
        """Without them it can only be evaluated, which is quicker."""

    def term(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array], row: Columns
    ) -> Array: ...

    def is_feasible(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array]
    ) -> Array:
        """Whether the own coordinates can be used at all."""

    def values(self, point: Vector, held: Vector, context: Vector) -> np.ndarray:
        """What the coordinates stand for. A held coordinate is given as this value."""

    def toward_walls(self, point: Vector, held: Vector, context: Vector) -> Vector:
        """With a moving wall: the sign of the move that takes each coordinate to it, or 0."""

    def displacement(self, move: Vector) -> np.ndarray:
        """A move of the coordinates as seen by each value, in units that make 1 a long way."""


def size_of(problem: Problem) -> int:
    return problem.own + sum(problem.widths)
