"""Where a parameter may lie. One declaration gives its check and its unconstrained coordinate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import numpy as np

from lindjax._numerics.arrays import is_traced, namespace

Bound: TypeAlias = float | Callable[[Mapping[str, Any]], Any]
Extent: TypeAlias = Any  # two numbers or arrays: every possible support must reach beyond them


@dataclass(frozen=True)
class Domain:
    """The interval in which a parameter lies, as in `Annotated[Array, Domain(0, 1)]`.

    A bound may be a function of the dictionary of those parameters whose own bounds are numbers.
    `closed` includes the finite bounds, and `text` describes the domain in error messages.
    `endpoint` marks a parameter that is an end of the support, where `support` does not show that.
    `name` is what users call a parameter whose attribute cannot have that name, such as "mean".
    """

    lower: Bound = -math.inf
    upper: Bound = math.inf
    closed: bool = False
    text: str | None = None
    endpoint: Literal["lower", "upper"] | None = None
    name: str | None = None

    def __str__(self) -> str:
        if self.text:
            return self.text
        if callable(self.lower) or callable(self.upper):
            return "within the bounds that the other parameters set"
        above, below = ("at least", "at most") if self.closed else ("greater than", "less than")
        limits = [f"{above} {self.lower:g}"] if self.lower > -math.inf else []
        limits += [f"{below} {self.upper:g}"] if self.upper < math.inf else []
        return " and ".join(["finite", *limits])


class Wall(NamedTuple):
    """The value of a parameter at which an end of the support meets the data."""

    end: int  # 0 for the lower one
    is_ceiling: bool
    at: Callable[[Mapping[str, Any], Any], Any]  # of the parameters and the extreme observation
    needs: frozenset[str]  # the parameters that it reads


@dataclass(frozen=True)
class Threshold(Domain):
    """The domain of a parameter that the data bound as well."""

    walls: tuple[Wall, ...] = ()


@dataclass(frozen=True)
class Scaled(Domain):
    """The whole line, for a parameter whose coordinate counts in this unit."""

    unit: Any = 1.0


Positive: TypeAlias = Annotated[Any, Domain(0.0, text="positive and finite")]
NonNegative: TypeAlias = Annotated[Any, Domain(0.0, closed=True)]
Real: TypeAlias = Annotated[Any, Domain()]


def is_dependent(domain: Domain) -> bool:
    return callable(domain.lower) or callable(domain.upper)


def renamed(domain: Domain, names: Mapping[str, str | float]) -> Domain:
    """Within a larger whole, where a family's parameters have these names, or these values."""

    def moved(bound: Bound) -> Bound:
        return partial(_bound_by_other_names, bound, dict(names)) if callable(bound) else bound

    text = None if is_dependent(domain) else domain.text
    return Domain(moved(domain.lower), moved(domain.upper), domain.closed, text)


def _bound_by_other_names(bound: Any, names: Mapping[str, Any], params: Mapping[str, Any]) -> Any:
    known = {own: x for own, x in names.items() if not isinstance(x, str)}
    return bound(known | {own: params[x] for own, x in names.items() if x in params})


def is_whole_line(domain: Domain) -> bool:
    return (domain.lower, domain.upper) == (-math.inf, math.inf) and not walls_of(domain)


def known_sign(domain: Domain) -> int:
    """1 if the parameter is always positive, and else 0."""
    if callable(domain.lower):
        return 0
    return int(domain.lower > 0 or (domain.lower == 0 and not domain.closed))


def walls_of(domain: Domain) -> tuple[Wall, ...]:
    return domain.walls if isinstance(domain, Threshold) else ()


def reads_others(domain: Domain) -> bool:
    return is_dependent(domain) or any(wall.needs for wall in walls_of(domain))


def bounds(
    domain: Domain, params: Mapping[str, Any], extent: Extent | None = None
) -> tuple[Any, Any]:
    """The two bounds, with None for an infinite one."""
    found: list[Any] = [
        bound(params) if callable(bound) else (None if math.isinf(bound) else bound)
        for bound in (domain.lower, domain.upper)
    ]
    if extent is None:
        return found[0], found[1]
    for wall in walls_of(domain):
        limit = wall.at(params, extent[wall.end])
        other = found[wall.is_ceiling]
        xp = namespace(limit, other)
        tighter = xp.minimum if wall.is_ceiling else xp.maximum
        found[wall.is_ceiling] = limit if other is None else tighter(limit, other)
    return found[0], found[1]


def toward_walls(domains: Mapping[str, Domain], coordinates: Any, held: Any, extent: Extent) -> Any:
    """The sign of the move that takes each coordinate to a wall, or 0 if it nears none."""
    xp = namespace(coordinates, extent)
    params = constrain(domains, coordinates, held, extent)
    signs = []
    for domain, u, is_held in zip(domains.values(), coordinates, held, strict=True):
        own = bounds(domain, params)
        both = bounds(domain, params, extent)
        is_floor, is_ceiling = (
            bound is not None and (mine is None or bound != mine)
            for mine, bound in zip(own, both, strict=True)
        )
        if any(bound is None for bound in both):
            sign = -1.0 * (is_floor | is_ceiling)
        else:
            sign = xp.where(u > 0, 1.0 * is_ceiling, -1.0 * is_floor)
        signs.append(xp.where(is_held, 0, sign) + xp.zeros_like(u))
    return xp.stack(signs)


def contains(domain: Domain, value: object, params: Mapping[str, Any]) -> Any:
    xp = namespace(value, dict(params))
    with np.errstate(all="ignore"):
        lower, upper = bounds(domain, params)
        inside = xp.isfinite(value)
        # A computed bound is rounded, and a value that lies on it must still pass.
        rounding = 4 * xp.finfo(xp.result_type(value, 1.0)).eps if is_dependent(domain) else 0
        for bound, sign in ((lower, 1), (upper, -1)):
            if bound is not None:
                margin = sign * (value - bound)
                inside = inside & (
                    margin >= -rounding * abs(bound) if domain.closed else margin > 0
                )
    return inside


def check(owner: str, domains: Mapping[str, Domain], params: Mapping[str, Any]) -> None:
    """Raise for a concrete value outside its domain, as far as `params` can tell."""
    concrete = {name: np.asarray(x) for name, x in params.items() if not is_traced(x)}
    for name in sorted(concrete, key=lambda name: is_dependent(domains[name])):
        domain = domains[name]
        if is_dependent(domain) and len(concrete) < len(domains):
            continue
        inside = np.asarray(contains(domain, concrete[name], concrete))
        if not inside.all():
            index = np.unravel_index(np.argmin(inside), inside.shape)
            value = np.broadcast_to(concrete[name], inside.shape)[index]
            where = f" at index {', '.join(map(str, index))}" if index else ""
            raise ValueError(f"{owner}: {name} must be {domain}, got {value:g}{where}")


def _turn(domain: Domain) -> tuple[bool, bool]:
    """A parameter comes after those that its bounds may read."""
    return is_dependent(domain), reads_others(domain)


def constrain(
    domains: Mapping[str, Domain], coordinates: Any, held: Any = None, extent: Extent | None = None
) -> dict[str, Any]:
    """Parameters from a sequence of coordinates. A held coordinate is the parameter itself."""
    xp = namespace(coordinates, held, extent)
    position = {name: j for j, name in enumerate(domains)}
    params: dict[str, Any] = {}
    for name in sorted(domains, key=lambda name: _turn(domains[name])):
        given = coordinates[position[name]]
        u = given if held is None else xp.where(held[position[name]], 0, given)
        domain = domains[name]
        lower, upper = bounds(domain, params, extent)
        if lower is not None and upper is not None:
            value = lower + (upper - lower) / (1 + xp.exp(-u))
        elif lower is not None:
            value = lower + xp.exp(u)
        elif upper is not None:
            value = upper - xp.exp(u)
        else:
            value = u * domain.unit if isinstance(domain, Scaled) else u
        params[name] = value if held is None else xp.where(held[position[name]], given, value)
    return {name: params[name] for name in domains}


def unconstrain(
    domains: Mapping[str, Domain], params: Mapping[str, Any], extent: Extent | None = None
) -> Any:
    """The coordinates of the parameters, along a new last axis."""
    xp = namespace(dict(params), extent)
    coordinates = []
    with np.errstate(all="ignore"):
        for name, domain in domains.items():
            value = params[name]
            lower, upper = bounds(domain, params, extent)
            if lower is not None and upper is not None:
                coordinates.append(xp.log(value - lower) - xp.log(upper - value))
            elif lower is not None:
                coordinates.append(xp.log(value - lower))
            elif upper is not None:
                coordinates.append(xp.log(upper - value))
            else:
                coordinates.append(value / domain.unit if isinstance(domain, Scaled) else value)
    return xp.stack(xp.broadcast_arrays(*coordinates), axis=-1)
