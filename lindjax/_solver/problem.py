"""What the solver is given to minimise."""

from typing import Any, Protocol, TypeAlias

import numpy as np

from lindjax._compiler.staging import Sum

Vector: TypeAlias = Any  # a NumPy or JAX array whose first axis runs over the coordinates
Batch: TypeAlias = Any  # a NumPy or JAX array with one number for each attempt
Columns: TypeAlias = Any  # a pytree of arrays over the rows; its first leaf has no further axes


class Problem(Sum, Protocol):
    """A sum of terms, and what its coordinates mean."""

    @property
    def has_moving_wall(self) -> bool:
        """Whether a coordinate can press an edge of the feasible region against a row."""

    @property
    def scattered(self) -> np.ndarray:
        """Which coordinates a wide search moves. The others only follow."""

    def values(self, point: Vector, held: Vector, context: Vector) -> Vector:
        """What the coordinates stand for. A held coordinate is given as this value."""

    def toward_walls(self, point: Vector, held: Vector, context: Vector) -> Vector:
        """With a moving wall: the sign of the move that takes each coordinate to it, or 0."""

    def reviewed(self, attempts: Any) -> Any:
        """Attempts that have ended, with any that it knows to be no estimates marked as failed."""

    def displacement(self, move: Vector) -> Vector:
        """A move of the coordinates as seen by each value, in units that make 1 a long way."""


def size_of(problem: Problem) -> int:
    return problem.own + sum(problem.widths)
