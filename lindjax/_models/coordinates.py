"""A model as the solver sees it: a sum of terms in unconstrained coordinates."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._choices import check_choice
from lindjax._laws import bare, domains
from lindjax._laws.domains import Domain
from lindjax._laws.parameters import Declared, as_parameter
from lindjax._models import starts
from lindjax._models.terms import Parts, total_of_terms
from lindjax._numerics import frozen
from lindjax._numerics.arrays import namespace
from lindjax._solver.attempts import Attempts
from lindjax._solver.problem import Vector

LARGEST_POWER = 0.7  # of the largest float: the reciprocal of a greater parameter would underflow


@dataclass(frozen=True)
class Parametrised:
    """A subclass gives `domains` and `law_of`. A sample's context is the extent of its values."""

    family: type[Declared]
    has_derivatives: ClassVar[bool] = True

    @property
    def key(self) -> str:
        return self.family.key

    @property
    def domains(self) -> Mapping[str, Domain]:
        """Of each single number that is estimated."""
        raise NotImplementedError

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.domains)

    @property
    def own(self) -> int:
        return len(self.domains)

    @property
    def widths(self) -> tuple[int, ...]:
        return ()

    @property
    def increment(self) -> Callable[..., Array] | None:
        return None

    @property
    def scattered(self) -> np.ndarray:
        return np.arange(len(self.names)) < self.own

    @property
    def has_moving_wall(self) -> bool:
        return any(map(domains.walls_of, self.domains.values()))

    def law_of(self, values: Vector, rows: Any) -> Any:
        """What a term or a quantity is given, from the parameters and any coded covariates."""
        raise NotImplementedError

    def users_law(self, values: Vector, rows: Any) -> Any:
        """The same, of the class that the user wrote, and with this model's formulas."""
        return frozen.as_users(self.law_of(values, rows))

    def law_at(self, point: Vector, held: Vector, extent: Vector) -> Any:
        """The same, from the own coordinates and then a row's predictors."""
        return self.law_of(list(self.params_at(point, held, extent).values()), None)

    def params_at(self, point: Vector, held: Vector, extent: Vector) -> dict[str, Any]:
        return domains.constrain(self.domains, point, held, extent)

    def term(self, point: Vector, held: Vector, context: Vector, row: Parts) -> Array:
        return total_of_terms(self.law_at(point, held, context), row)

    def terms(self, point: Array, held: Vector, extent: Vector, parts: Parts, matrix: Any) -> Array:
        """Those of all rows, as plain JAX for whatever must differentiate through them."""
        if not self.widths:
            return self.term(point, held, extent, parts)
        local = list(point[: self.own])
        for first, stop in itertools.pairwise(np.cumsum([0, *self.widths]).tolist()):
            local.append(matrix[:, first:stop] @ point[self.own + first : self.own + stop])
        return self.term(local, held, extent, parts)

    def is_feasible(
        self, point: Sequence[Array], held: Sequence[Array], context: Sequence[Array]
    ) -> Array:
        """No parameter has left its domain, or is too large."""
        law = self.law_at(point, held, context)
        sizes = [jnp.abs(x).max() if x.ndim else jnp.abs(x) for x in jax.tree.leaves(law)]
        largest = reduce(jnp.maximum, sizes)
        feasible = largest < jnp.finfo(largest.dtype).max ** LARGEST_POWER
        may_stray = self.has_moving_wall or any(map(domains.is_dependent, self.domains.values()))
        return feasible & frozen.is_valid(law) if may_stray else feasible

    def values(self, point: Vector, held: Vector, context: Vector) -> Vector:
        """The parameters, along the first axis."""
        with np.errstate(all="ignore"):
            params = self.params_at(point, held, context)
        return namespace(params).stack(list(params.values()))

    def toward_walls(self, point: Vector, held: Vector, context: Vector) -> Vector:
        with np.errstate(all="ignore"):
            return domains.toward_walls(self.domains, point, held, context)

    def coordinates(self, params: Mapping[str, Any], extent: Vector) -> Any:
        """The inverse of `values`, along a new last axis."""
        return starts.start_coordinates(self.domains, params, extent)

    def displacement(self, move: Vector) -> Vector:
        """A move of the coordinates as seen by each parameter, in units that make 1 a long way."""
        return move

    def reviewed(self, attempts: Attempts) -> Attempts:
        return attempts

    @property
    def has_free_labels(self) -> bool:
        """Whether other values of the parameters give the same law, as in a mixture."""
        return False

    def in_all_labellings(self, points: Vector) -> Vector:
        """Starts along the last axis. Once a parameter is fixed, these are no longer alike."""
        return points

    def as_fitted(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Of the sets of parameters that give this same law, the one that a free fit reports."""
        return self.flat(params)

    def prior_axes(self) -> tuple[np.ndarray, np.ndarray]:
        """Maps from the coordinates: to one for each parameter, and to the default prior's."""
        unit = np.eye(len(self.names))
        return unit, unit

    def holding(self, *names: str) -> Self:
        """The same model, in coordinates of which each of `names` has one to itself."""
        return self

    def adopt(self, points: Vector, source: object) -> np.ndarray:
        """Points of the model from which `holding` made this one."""
        return points

    def hold(self, fixed: Mapping[str, Any] | None) -> tuple[np.ndarray, list[Any]]:
        """Which parameters are fixed, and a value for every coordinate."""
        fixed = dict(fixed or {})
        for name in fixed:
            check_choice(f"parameter of {self.key}", name, self.names)
        held = np.array([name in fixed for name in self.names])
        return held, [fixed.get(name, 0.0) for name in self.names]

    def flat(self, given: Mapping[str, Any] | None) -> dict[str, Any]:
        """With each vector that a user names replaced by its entries."""
        return dict(given or {})

    def vector_of(self, name: str) -> str:
        """The declared parameter to which this number belongs."""
        return name

    def named(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        """The inverse: a dictionary that also answers to the names of whole vectors."""
        return dict(entries)

    def check_values(self, params: Mapping[str, Any]) -> None:
        declared = bare.domains(self.family)
        own = {name: value for name, value in params.items() if name in declared}
        domains.check(self.family.__name__, declared, own)

    def checked_fixed(self, fixed: Mapping[str, Any] | None) -> dict[str, float]:
        given = self.flat(fixed)
        self.hold(given)
        values = {name: as_parameter(name, value) for name, value in given.items()}
        if any(np.ndim(value) for value in values.values()):
            raise ValueError("a fixed parameter must be a single number")
        self.check_values(values)
        return {name: float(value) for name, value in values.items()}

    def complete_start(self, start: object, fixed: Mapping[str, Any]) -> dict[str, Any]:
        """A user's start, given as an instance or a dictionary, with the fixed values."""
        given = start.params if isinstance(start, Declared) else start
        if not isinstance(given, Mapping):
            raise TypeError(
                f"start must be a {self.family.__name__} or a dictionary of parameters, got "
                f"{start!r}"
            )
        params = self.flat(given) | dict(fixed)
        self.hold(params)
        if missing := [name for name in self.names if name not in params]:
            raise ValueError(f"start needs a value for {', '.join(missing)}")
        return {name: params[name] for name in self.names}
