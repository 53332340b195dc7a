"""The families that generators make. Below, G is the cdf of the base."""

import copyreg
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax._choices import choose
from lindjax._families.registry import BUILT_IN, as_family
from lindjax._laws import constructions, count_laws, guesses, mixed
from lindjax._laws.domains import Domain, renamed
from lindjax._laws.family import Family, as_list
from lindjax._laws.gamma_laws import GammaGenerated
from lindjax._laws.law import Law
from lindjax._laws.parameters import free_name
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


def zero_one_inflated(base: _Base) -> type[Family]:
    """0 with probability p0, 1 with probability p1, and otherwise the base, a law on (0, 1)."""
    return generate("zero_one_inflated", base)


def mixture(first: _Base, second: _Base) -> type[Family]:
    """The first family with probability p, and otherwise the second.

    A name that both have gets a 2 in the second. Fits put two components of one family in the order
    of their medians, unless a parameter is fixed.
    """
    return generate("mixture", first, second)


_DENSITIES = "with a density, and no negative values"
_BASES: dict[str, Callable[[Support], bool]] = {
    "on any support": lambda _: True,
    "on (0, inf)": lambda support: support == Support(),
    _DENSITIES: lambda support: not support.is_signed,
    "on (0, 1)": lambda support: support == Support(0.0, 1.0),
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
    are_shares: bool = False  # of one whole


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
    "zero_one_inflated": _Recipe(
        mixed.ZeroOneInflated, ("p0", "p1"), [(0.1, 0.1)], _SHARE, "on (0, 1)", are_shares=True
    ),
}
_MOST_STARTS = 8


class _Generated(type):
    """Such a class has no name by which a pickle could find it, so it is built again."""


def _reduce(family: type) -> Any:
    return (_build, family._recipe) if "_recipe" in vars(family) else family.__qualname__  # type: ignore[attr-defined]


copyreg.pickle(_Generated, _reduce)


def generate(kind: str, *bases: _Base) -> type[Family]:
    resolved: list[Any] = [by_key(x) if isinstance(x, str) else as_family(x) for x in bases]
    return _build(kind, *resolved)


def by_key(key: str) -> type[Family]:
    """A generated family goes by the key that it prints, such as cure_weibull."""
    if key.count("mixture_") > MOST_GENERATORS:
        raise _too_deep()
    kinds: list[str] = []
    rest = key
    while rest not in BUILT_IN and len(kinds) < MOST_GENERATORS:
        if rest.startswith("mixture_"):
            first, _, second = rest.removeprefix("mixture_").rpartition("_and_")
            return _wrapped(kinds, mixture(first or second, second))
        if not (kind := next((x for x in _RECIPES if rest.startswith(f"{x}_")), None)):
            break
        kinds.append(kind)
        rest = rest.removeprefix(f"{kind}_")
    return _wrapped(kinds, choose("family", rest if rest in BUILT_IN else key, BUILT_IN))


def _wrapped(kinds: list[str], family: type[Family]) -> type[Family]:
    for kind in reversed(kinds):
        family = generate(kind, family)
    return family


def _depth(family: type) -> int:
    """The number of generators within it."""
    bases = vars(family).get("_recipe", ())[1:]
    return 1 + sum(map(_depth, bases)) if bases else 0


def _too_deep() -> ValueError:
    return ValueError(f"generators may be nested {MOST_GENERATORS} deep")


@functools.cache
def _build(kind: str, *bases: type[Family]) -> type[Family]:
    if sum(map(_depth, bases)) >= MOST_GENERATORS:
        raise _too_deep()
    for base in (base for base in bases if support_of(base).has_atoms):
        raise ValueError(f"{kind} needs a base without atoms, but {base.key} has them")
    domains, body = _of_two(*bases) if kind == "mixture" else _of_one(kind, *bases)
    names = [base.__name__ for base in dict.fromkeys(bases)]
    formula = (globals().get(kind, cure).__doc__ or "").partition("\n")[0]
    body |= {
        "__annotations__": {name: Annotated[Any, domain] for name, domain in domains.items()},
        "__doc__": f"The {kind} generator applied to {' and '.join(names)}: {formula}",
        "__module__": "lindjax.generators",
        "key": f"{kind}_{'_and_'.join(base.key for base in dict.fromkeys(bases))}",
        "_recipe": (kind, *bases),
        "_made_of": bases,
    }
    return _Generated(kind.title().replace("_", "") + "".join(names), (Family,), body)  # type: ignore[return-value]


def _of_two(first: type[Family], second: type[Family]) -> tuple[dict[str, Domain], dict[str, Any]]:
    supports = support_of(first), support_of(second)
    if supports[0] != supports[1] or not supports[0].is_fixed:
        where = [f"lives on {x}" if x.is_fixed else "has a support that moves" for x in supports]
        raise ValueError(
            f"a mixture needs two families with one fixed support, but {first.key} {where[0]} and "
            f"{second.key} {where[1]}"
        )
    share = free_name("p", [*first.parameter_names, *second.parameter_names])
    domains = {share: _SHARE, **dict(zip(first._fields, first._domains.values(), strict=True))}
    names: dict[str, str] = {}
    for name in second.parameter_names:
        taken = [*domains, *first.parameter_names, *names.values(), *dir(Family)]
        names[name] = free_name(name, taken)
    domains |= {names[name]: renamed(domain, names) for name, domain in second._domains.items()}

    def definition(self: Any) -> Law:
        share, *values = self.params.values()
        _, one, other = self._recipe
        count = len(one.parameter_names)
        laws = one._unchecked(*values[:count]), other._unchecked(*values[count:])
        return mixed.Mixture(*laws, share)

    return domains, {"definition": definition}


def _of_one(kind: str, base: type[Family]) -> tuple[dict[str, Domain], dict[str, Any]]:
    recipe = _RECIPES[kind]
    if not _BASES[recipe.base](support := support_of(base)):
        where = f"lives on {support}" if support.is_fixed else "has a support that moves"
        raise ValueError(f"{kind} needs a base {recipe.base}, but {base.key} {where}")
    names = [free_name(name, base.parameter_names) for name in recipe.names]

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
    if recipe.are_shares:
        text = f"at least 0, and at most 1 - {names[0]}"
        domains[names[1]] = Domain(0.0, lambda params: 1 - params[names[0]], True, text)
    return domains, {"definition": definition, "start": classmethod(start)}
