"""Finds the parameters that move an end of the support, and the bounds that the data set them.

An end such as `mu + sigma` is solved for one of its parameters. That parameter's coordinate then
keeps the end outside the data, so that a search meets no wall.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._compiler.formulas import inversion
from lindjax._compiler.formulas.terms import Algebra, Term
from lindjax._compiler.formulas.translation import Translation
from lindjax._laws.domains import Domain, Threshold, Wall, is_dependent, known_sign
from lindjax._laws.ranges import support_of
from lindjax._laws.written import trial_values
from lindjax._numerics.arrays import namespace
from lindjax._runtime.recipes import remembered
from lindjax._runtime.scope import float64

_ENDS = ("lower", "upper")
_EXTREME = 0  # the input that stands for the value at which an end must stop


@dataclass(frozen=True)
class _Solution:
    term: Term

    def __call__(self, params: Mapping[str, Any], extreme: Any) -> Any:
        inputs: dict[Any, Any] = {_EXTREME: extreme}
        inputs.update(params)
        return inversion.value_of(self.term, inputs, namespace(dict(params), extreme))


@remembered
def fitted_domains(family: Any) -> dict[str, Domain]:
    """The family's domains, with a `Threshold` for each parameter that the data bound."""
    walls: dict[str, list[Wall]] = {name: [] for name in family._domains}
    for name, domain in family._domains.items():
        if domain.endpoint:
            end = _ENDS.index(domain.endpoint)
            walls[name].append(Wall(end, end == 0, lambda _, extreme: extreme, frozenset()))
    declared = {wall.end for each in walls.values() for wall in each}
    for end, term in enumerate(_moving_ends(family)):
        candidates = [] if end in declared else _candidates(family, end, term)
        for name, wall in sorted(candidates, key=lambda each: len(walls[each[0]])):
            if _can_be_ordered(family, {**walls, name: [*walls[name], wall]}):
                walls[name].append(wall)
                break
    return {name: _with_walls(domain, walls[name]) for name, domain in family._domains.items()}


def _with_walls(domain: Domain, walls: list[Wall]) -> Domain:
    own = {each.name: getattr(domain, each.name) for each in fields(domain)}
    return Threshold(**own, walls=tuple(walls)) if walls else domain


def _can_be_ordered(family: Any, walls: Mapping[str, list[Wall]]) -> bool:
    """A bound may read only those parameters whose own bounds read none."""
    reads = {name: set().union(*(x.needs for x in each)) for name, each in walls.items()}
    needed = set().union(*reads.values())
    return not any(reads[name] or is_dependent(family._domains[name]) for name in needed)


def _moving_ends(family: Any) -> list[Term]:
    if support_of(family).is_fixed:
        return []

    def ends(*values: Array) -> list[Array]:
        return [jnp.asarray(end, float) for end in family._unchecked(*values)._support()]

    algebra = Algebra()
    inputs = [
        algebra.make("input", detail=name, sign=known_sign(domain))
        for name, domain in family._domains.items()
    ]
    with float64():
        traced = jax.make_jaxpr(ends)(*np.ones(len(inputs)))
    return Translation(algebra, lambda *_: False).of(traced, inputs)


def _candidates(family: Any, end: int, term: Term) -> list[tuple[str, Wall]]:
    """Each parameter for which the end can be solved. Those that can take any value come first."""
    algebra = term.algebra
    found = []
    extreme = algebra.make("input", detail=_EXTREME)
    for name, domain in family._domains.items():
        if name not in inversion.inputs_of(term) or not inversion.is_plain(term):
            continue
        unknown = algebra.make("input", detail=name)
        solution = inversion.solved(term, extreme, unknown)
        if solution is not None and (direction := _direction(family, term, name)):
            needs = frozenset(inversion.inputs_of(solution) - {_EXTREME})
            is_ceiling = (direction > 0) == (end == 0)
            found.append((abs(known_sign(domain)), name, is_ceiling, _Solution(solution), needs))
    found.sort(key=lambda each: each[0])
    return [(name, Wall(end, *rest)) for _, name, *rest in found]  # type: ignore[arg-type]


def _direction(family: Any, term: Term, name: str) -> int:
    """Whether the end rises or falls with a parameter, and 0 if it does both."""
    params = dict(zip(family.parameter_names, trial_values(family), strict=True))
    with np.errstate(all="ignore"):
        slopes = inversion.value_of(term, {**params, name: params[name] + 1e-30j}, np).imag
    return int(np.all(slopes > 0)) - int(np.all(slopes < 0))
