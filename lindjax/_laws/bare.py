"""What other rooms may ask of a law or a declared class, without the checks of its public methods.

Users subclass these, so the methods behind this interface must keep private names. Arguments lie
inside the support, and a closed form is None where there is none.
"""

from typing import Any

from jax import Array

from lindjax._laws import misprints
from lindjax._laws.distribution import Distribution
from lindjax._laws.domains import Domain
from lindjax._laws.family import Family
from lindjax._laws.law import Law
from lindjax._laws.parameters import Declared
from lindjax._numerics.arrays import Numbers
from lindjax._numerics.logspace import Tails


def domains(family: type[Declared]) -> dict[str, Domain]:
    return family._domains


def recipe(family: type) -> tuple[Any, ...] | None:
    """The generator, and then the bases, of a generated family."""
    return vars(family).get("_recipe")


def check_formulas(family: type) -> None:
    """Of a family, and of those that it was generated from."""
    for base in (recipe(family) or ())[1:]:
        check_formulas(base)
    if issubclass(family, Family):
        misprints.check(family)


def evaluate(law: Law, x: Array) -> tuple[Array, Tails]:
    return law._evaluate(x)


def log_prob(law: Law, x: Array) -> Array:
    return law._log_prob(x)


def tails(law: Law, x: Array) -> Tails:
    return law._tails(x)


def cdf(law: Law, x: Array) -> Array:
    """To absolute accuracy only."""
    return law._cdf(x)


def draw(law: Law, key: Array, like: Array) -> Array:
    return law._draw(key, like)


def support(law: Law) -> tuple[Any, Any]:
    return law._support()


def is_discrete(law: Law) -> bool:
    return law._is_discrete()


def has_atoms(law: Law) -> bool:
    return bool(law._atoms())


def mean(law: Law) -> Array | None:
    return law._mean()


def moment(law: Law, order: Array) -> Array | None:
    return law._moment(order)


def factorial_moment(law: Law, order: Array) -> Array | None:
    return law._factorial_moment(order)


def rescaled(law: Distribution, factor: Numbers) -> Distribution:
    return law._rescaled(factor)


def is_integrated(law: Family) -> bool:
    """Whether its tails come from its density alone."""
    return law._is_integrated()


def has_sampler(law: Family) -> bool:
    """Whether its draws may be other than its quantiles at uniform levels."""
    return law._writes("sample") or law.definition() is not None


def draws_by_search(law: Family) -> bool:
    """Whether each draw of a continuous law solves F(x) = u numerically."""
    return not (has_sampler(law) or law._writes("quantile_of_tails") or law._is_discrete())


def has_users_tails(law: Family) -> bool:
    return bool(law._users_formulas()) and not law._is_integrated()


def only_rounds_when_unread(law: Family) -> bool:
    return law._only_rounds_when_unread()


def undeclared_support(law: Family) -> str | None:
    return law._undeclared_support()


def check_support(law: Distribution, needs_moments: bool) -> None:
    law._check_support(needs_moments)
