"""The families that generators make. Below, G is the cdf of the base."""

import copyreg
import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._choices import choose
from lindjax._families.registry import BUILT_IN, as_family
from lindjax._laws import constructions, count_laws, guesses
from lindjax._laws.domains import Domain
from lindjax._laws.family import Family, as_list
from lindjax._laws.gamma_laws import GammaGenerated
from lindjax._laws.law import Law
from lindjax._laws.ranges import Support, support_of
from lindjax._limits import MOST_GENERATORS

_Base = type[Family] | str
_POSITIVE = Domain(0.0, text="positive and finite")
_SHARE = Domain(0.0, 1.0, closed=True)


def exponentiated(base: _Base) -> type[Family]:
    """F = G ** alpha."""
    return generate("exponentiated", base)


def power(base: _Base) -> type[Family]:
    """X ** alpha follows the base."""
    return generate("power", base)


def inverse(base: _Base) -> type[Family]:
    """1 / X follows the base."""
    return generate("inverse", base)


def shifted(base: _Base) -> type[Family]:
    """X - mu follows the base, for a real threshold mu."""
    return generate("shifted", base)


def marshall_olkin(base: _Base) -> type[Family]:
    """F = G / (G + alpha (1 - G))."""
    return generate("marshall_olkin", base)


def kumaraswamy(base: _Base) -> type[Family]:
    """S = (1 - G ** a) ** b."""
    return generate("kumaraswamy", base)


def odd_burr(base: _Base) -> type[Family]:
    """S = (1 + (G / (1 - G)) ** a) ** -b."""
    return generate("odd_burr", base)


def transmuted(base: _Base) -> type[Family]:
    """F = (1 + alpha) G - alpha G ** 2, with alpha in [-1, 1]."""
    return generate("transmuted", base)


def gamma_generated(base: _Base) -> type[Family]:
    """-log(1 - G(X)) is Ga(delta, 1), after Zografos and Balakrishnan (2009)."""
    return generate("gamma_generated", base)


def cure(base: _Base, mixture: bool = True) -> type[Family]:
    """The share `cured` never fails: S = 1 - (1 - cured) G in a mixture, and else cured ** G."""
    return generate("cure" if mixture else "non_mixture_cure", base)


def discretised(base: _Base) -> type[Family]:
    """The whole part of X: P(k) = G(k + 1) - G(k)."""
    return generate("discretised", base)


def poisson_mixture(base: _Base) -> type[Family]:
    """A Poisson count whose rate follows the base."""
    return generate("poisson_mixture", base)


def zero_truncated(base: _Base) -> type[Family]:
    """A count of the base, given that it is not 0."""
    return generate("zero_truncated", base)


def zero_inflated(base: _Base) -> type[Family]:
    """0 with probability pi, and otherwise a count of the base."""
    return generate("zero_inflated", base)


def unit(base: _Base) -> type[Family]:
    """X / (1 + X), which lies between 0 and 1."""
    return generate("unit", base)


_DENSITIES = "with a density, and no negative values"
_BASES: dict[str, Callable[[Support], bool]] = {
    "on any support": lambda _: True,
    "on (0, inf)": lambda support: support == Support(),
    _DENSITIES: lambda support: not support.is_signed,
    "of counts": lambda support: support.is_discrete,
    "of counts that can be 0": lambda support: support.is_discrete and support.lower == 0,
}


@dataclasses.dataclass(frozen=True)
class _Recipe:
    """How a generator builds a law, and starts a fit from sorted quantiles.

    `placed` adapts a start of the new parameters to them, and `seen` gives those of the base.
    """

    construct: Callable[..., Law]
    names: tuple[str, ...]
    starts: Sequence[tuple[float, ...]]
    domain: Domain = _POSITIVE
    base: str = "on any support"
    seen: Callable[..., Array] = lambda x, *_: x
    placed: Callable[..., tuple[Any, ...]] = lambda _, *values: values


def _below_the_least(x: Array, share: float) -> tuple[Array]:
    spread = x[len(x) // 2] - x[0]
    return (x[0] - share * jnp.where(spread > 0, spread, x.mean()),)


def _of_failures(x: Array, cured: float) -> Array:
    return x[(np.arange(len(x)) * (1 - cured)).astype(int)]


_CURED = [(0.15,), (0.6,)]
_PAIRS = [(1.0, 1.0), (2.0, 0.3), (1.0, 5.0)]
_RECIPES = {
    "exponentiated": _Recipe(constructions.CdfPower, ("alpha",), [(1.0,), (4.0,)]),
    "power": _Recipe(
        constructions.Root, ("alpha",), [(1.0,), (0.5,), (2.0,)], base="on (0, inf)", seen=jnp.power
    ),
    "inverse": _Recipe(
        functools.partial(constructions.Root, inverse=True),
        (),
        [()],
        base="on (0, inf)",
        seen=lambda x: 1 / x[::-1],
    ),
    "shifted": _Recipe(
        constructions.Shift,
        ("mu",),
        [(0.1,), (1.0,)],
        Domain(),
        "on (0, inf)",
        jnp.subtract,
        _below_the_least,
    ),
    "marshall_olkin": _Recipe(
        lambda base, alpha: constructions.OddsMap(base, divisor=alpha), ("alpha",), [(0.2,), (5.0,)]
    ),
    "kumaraswamy": _Recipe(constructions.kumaraswamy, ("a", "b"), _PAIRS),
    "odd_burr": _Recipe(constructions.odd_burr, ("a", "b"), _PAIRS),
    "transmuted": _Recipe(
        constructions.Transmutation, ("alpha",), [(-0.6,), (0.6,)], Domain(-1.0, 1.0, closed=True)
    ),
    "gamma_generated": _Recipe(GammaGenerated, ("delta",), [(1.0,), (3.0,)]),
    "cure": _Recipe(constructions.Cure, ("cured",), _CURED, _SHARE, _DENSITIES, _of_failures),
    "non_mixture_cure": _Recipe(
        functools.partial(constructions.Cure, mixture=False),
        ("cured",),
        _CURED,
        Domain(0.0, 1.0),
        _DENSITIES,
        _of_failures,
    ),
    "discretised": _Recipe(
        count_laws.Discretised,
        (),
        [()],
        base=_DENSITIES,
        seen=guesses.spread_counts,
    ),
    "poisson_mixture": _Recipe(
        count_laws.PoissonMixture,
        (),
        [()],
        base=_DENSITIES,
        seen=guesses.count_rates,
    ),
    "zero_truncated": _Recipe(
        count_laws.ZeroTruncated,
        (),
        [()],
        base="of counts that can be 0",
        seen=lambda x: (x - 1).at[-1].max(1),
    ),
    "zero_inflated": _Recipe(
        count_laws.ZeroInflated,
        ("pi",),
        [(0.1,), (0.5,)],
        _SHARE,
        "of counts",
        lambda x, share: jnp.maximum(x / (1 - share), 1.0 * (share > 0.3)),
    ),
    "unit": _Recipe(constructions.Unit, (), [()], base="on (0, inf)", seen=lambda x: x / (1 - x)),
}
_MOST_STARTS = 8


class _Generated(type):
    """Such a class has no name by which a pickle could find it, so it is built again."""


def _reduce(family: type) -> Any:
    return (_build, family._recipe) if "_recipe" in vars(family) else family.__qualname__  # type: ignore[attr-defined]


copyreg.pickle(_Generated, _reduce)


def generate(kind: str, base: _Base) -> type[Family]:
    resolved: type = by_key(base) if isinstance(base, str) else as_family(base)
    return _build(kind, resolved)


def by_key(key: str) -> type[Family]:
    """A generated family goes by the key that it prints, such as cure_weibull."""
    kinds: list[str] = []
    rest = key
    while rest not in BUILT_IN and len(kinds) < MOST_GENERATORS:
        if not (kind := next((x for x in _RECIPES if rest.startswith(f"{x}_")), None)):
            break
        kinds.append(kind)
        rest = rest.removeprefix(f"{kind}_")
    family = choose("family", rest if rest in BUILT_IN else key, BUILT_IN)
    for kind in reversed(kinds):
        family = generate(kind, family)
    return family


def _depth(family: type) -> int:
    return 1 + _depth(vars(family)["_recipe"][1]) if "_recipe" in vars(family) else 0


@functools.cache
def _build(kind: str, base: type[Family]) -> type[Family]:
    recipe = _RECIPES[kind]
    if _depth(base) >= MOST_GENERATORS:
        raise ValueError(f"generators may be nested {MOST_GENERATORS} deep")
    if not _BASES[recipe.base](support := support_of(base)):
        where = f"lives on {support}" if support.is_fixed else "has a support that moves"
        raise ValueError(f"{kind} needs a base {recipe.base}, but {base.key} {where}")
    names = [_free_name(name, base.parameter_names) for name in recipe.names]

    def definition(self: Any) -> Law:
        inner = self._recipe[1]._unchecked(*(getattr(self, name) for name in base._fields))
        return recipe.construct(inner, *(getattr(self, name) for name in names))

    def start(cls: Any, x: Array) -> list[Family] | None:
        laws = []
        for values in (recipe.placed(x, *each) for each in recipe.starts):
            inner = as_list(cls._recipe[1].start(recipe.seen(x, *values)))[
                : _MOST_STARTS // len(recipe.starts)
            ]
            laws += [cls._unchecked(*values, *law.params.values()) for law in inner]
        return laws or None

    domains = {
        **dict.fromkeys(names, recipe.domain),
        **dict(zip(base._fields, base._domains.values(), strict=True)),
    }
    formula = globals().get(kind, cure).__doc__
    body: dict[str, Any] = {
        "__annotations__": {name: Annotated[Any, domain] for name, domain in domains.items()},
        "__doc__": f"The {kind} generator applied to {base.__name__}: {formula}",
        "__module__": "lindjax.generators",
        "key": f"{kind}_{base.key}",
        "definition": definition,
        "start": classmethod(start),
    }
    body["_recipe"] = kind, base
    return _Generated(kind.title().replace("_", "") + base.__name__, (Family,), body)  # type: ignore[return-value]


def _free_name(name: str, taken: Sequence[str]) -> str:
    candidates = itertools.chain([name], (f"{name}{k}" for k in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)
