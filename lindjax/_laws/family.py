"""The contract of a family, built in or the user's own."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from lindjax._compiler.formulas.reading import Quantity
from lindjax._laws import editions, moments, undeclared, written
from lindjax._laws.count_laws import log_step_of_tails
from lindjax._laws.distribution import Distribution
from lindjax._laws.integrated import Integrated
from lindjax._laws.law import Atoms, Law
from lindjax._laws.parameters import Parametric
from lindjax._laws.precision import keeping_precision
from lindjax._laws.supports import Counts, is_half_line
from lindjax._numerics.arrays import as_floats
from lindjax._numerics.elementary import log
from lindjax._numerics.logspace import Tails, balance, log_of_tiny, tails_from_one

# Formulas that have the name of a public method, and what turns each into a logarithm.
_DENSITY: dict[str, Callable[[Array], Array]] = {"log_prob": jnp.asarray, "prob": log_of_tiny}
_LOWER_TAIL: dict[str, Callable[[Array], Array]] = {"log_cdf": jnp.asarray, "cdf": log}
_UPPER_TAIL: dict[str, Callable[[Array], Array]] = {
    "log_survival_function": jnp.asarray,
    "cumulative_hazard": jnp.negative,
    "survival_function": log,
}
_TAILS = ("log_tails", *_LOWER_TAIL, *_UPPER_TAIL)
_FORMULAS = (*_DENSITY, *_TAILS, "quantile", "quantile_of_tails", "sample")


class Family(Parametric, Distribution):
    """A parametric family of laws.

    A subclass annotates its parameters, and says what the law is in one of three ways. It writes,
    for x inside the support, at least one of `log_tails`, `log_cdf`, `cdf`, `survival_function`,
    `log_survival_function` and `cumulative_hazard`. Or it writes the density or mass, as `log_prob`
    or `prob`. Or `definition` returns another law.

    All else is optional, and takes the place of the definition's or a numerical form: `support`,
    `quantile` or `quantile_of_tails`, `sample`, `closed_moment`, `closed_mean`, `closed_mode`,
    `start` and `from_mean`.

    Example:
        >>> import lindjax as lj
        >>> class Rayleigh(lj.Family):
        ...     scale: lj.Positive
        ...
        ...     def cumulative_hazard(self, x):
        ...         return (x / self.scale) ** 2 / 2
        >>> round(lj.fit(Rayleigh, [1.0, 1.0, 2.0, 2.0, 10.0 ** 0.5]).params["scale"], 4)
        1.4142
    """

    # A classmethod for regression: the law of a given mean. Further arguments have domains.
    from_mean: ClassVar[Any] = None
    _written: ClassVar[dict[str, Any]] = {}
    _is_bare = False  # whether written methods are the bare formulas, as they are to one another
    _edition: ClassVar[Any] = None  # on a law that comes from a result: the formulas that made it

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _check_support(cls)
        if isinstance(support := vars(cls).get("support"), property):
            cls.support = property(_of_the_edition(support.fget))  # type: ignore[assignment, method-assign]
        cls._guard_formulas()

    @classmethod
    def _guard_formulas(cls) -> None:
        found = {name: getattr(cls, name) for name in _FORMULAS}
        own = {
            name: formula
            for name, formula in found.items()
            if formula is not getattr(Family, name) and not hasattr(formula, "is_guarded")
        }
        inherits = any(is_built_in(parent) for parent in cls.__mro__[1:])
        if inherits and own.keys() & {*_DENSITY, *_TAILS}:
            raise TypeError(
                f"{cls.__name__} redefines {', '.join(own)} of a built-in family, whose other "
                "formulas would no longer match; derive it from Family or use a generator"
            )
        cls._written = {**cls._written, **own}
        for name, formula in own.items():
            setattr(cls, name, _guarded(name, formula))

    @property
    def support(self) -> tuple[Any, Any] | Counts:
        """A subclass sets the ends of the range of X, a property if they move, or `Counts`."""
        ends = self._support()
        return Counts(int(ends[0])) if self._is_discrete() else ends

    def definition(self) -> Law | None:
        """Another family's law, or a construction from `lindjax.formulas`, that this one is."""
        return None

    @keeping_precision
    def log_tails(self, x: Array) -> Tails:
        """(log F, log S) inside the support, each accurate however small its tail."""
        law, x = as_floats((self._pinned(), x))
        return law._tails(x)

    @keeping_precision
    def quantile_of_tails(self, tails: Tails) -> Array:
        """The inverse of `log_tails`, which reaches further right than a formula in p can."""
        law, tails = as_floats((self._pinned(), tails))
        return law._invert(tails)

    def closed_moment(self, r: Array) -> Array | None:
        """E X ** r for any real r, and inf where that diverges."""
        return self._ask_definition("_moment", r)

    def closed_mean(self) -> Array | None:
        """E X, for a law whose other moments have no closed form."""
        return self._ask_definition("_mean")

    def closed_mode(self) -> Array | None:
        """Where the density is highest."""
        return self._ask_definition("_mode")

    @classmethod
    def start(cls, x: Array) -> Self | Sequence[Self] | None:
        """Rough starting values, as one law or several. `x` holds sorted quantiles of the data."""
        return None

    def fisher_information(self) -> Array:
        """The expected information of one observation, in the order of `parameter_names`."""
        return self._property(moments.information)

    def _pinned(self) -> Self:
        edition = self._edition or editions.current(type(self), retrace=False)
        return self if edition is type(self) else edition._unchecked(*self.params.values())

    def _as_users(self) -> Self:
        edition = type(self)
        if editions.original(edition) is edition:
            return self
        return editions.original(edition)._unflatten((edition,), self.params.values())

    def _flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        """Until the user edits the family, a fitted law has the structure of any other."""
        values = [getattr(self, name) for name in self._fields]
        is_current = self._edition is None or self._edition is editions.current(type(self), False)
        return values, () if is_current else (self._edition,)

    @classmethod
    def _unflatten(cls, settings: tuple[Any, ...], children: Iterable[Any]) -> Self:
        law = cls._unchecked(*children)
        if settings:
            law.__dict__["_edition"] = settings[0]
        return law

    # The rest turns what was written into a `Law`.

    def _bare(self) -> Self:
        twin = self._unchecked(*self.params.values())
        twin.__dict__["_is_bare"] = True
        return twin

    def _call(self, name: str, *args: Any) -> Any:
        return self._written[name](self._bare(), *args)

    def _ask_definition(self, method: str, *args: Any) -> Any:
        defined = self.definition()
        return None if defined is None else getattr(defined, method)(*args)

    def _first_written(
        self, choices: dict[str, Callable[[Array], Array]], x: Array
    ) -> Array | None:
        for name, to_log in choices.items():
            if name in self._written:
                read = self._read([name], ["log"], x)
                return read[0] if read else to_log(self._call(name, x) + jnp.zeros_like(x))
        return None

    def _read(
        self, names: Iterable[str], quantities: Sequence[Quantity], x: Array
    ) -> list[Array] | None:
        """From the first of these that is written. Who writes `log_tails` has taken care."""
        name = next((name for name in names if name in self._written), None)
        if name is None or self._writes("log_tails"):
            return None
        return written.evaluate(self, name, quantities, x)

    def _has_one_tail(self) -> bool:
        is_either = self._writes(*_LOWER_TAIL) != self._writes(*_UPPER_TAIL)
        return is_either and not self._writes("log_tails")

    def _writes(self, *names: str) -> bool:
        return not self._written.keys().isdisjoint(names)

    @classmethod
    def _declares_support(cls) -> bool:
        return cls.support is not Family.support

    def _implied_support(self) -> tuple[Any, Any] | None:
        is_open = not self._declares_support() and not self._writes("log_tails")
        return written.implied_support(self) if is_open and self._users_formulas() else None

    def _support(self) -> tuple[Any, Any]:
        if not self._declares_support():
            found = self._ask_definition("_support") or self._implied_support()
            return found or (0.0, math.inf)
        declared = self.support
        ends = (declared.first, math.inf) if isinstance(declared, Counts) else declared
        lower, upper = (float(x) if isinstance(x, int) else x for x in ends)
        return lower, upper

    def _is_discrete(self) -> bool:
        if self._declares_support():
            return isinstance(self.support, Counts)
        return bool(self._ask_definition("_is_discrete"))

    def _atoms(self) -> Atoms | None:
        return self._ask_definition("_atoms")

    def _is_integrated(self) -> bool:
        """Whether the tails come from the density alone."""
        return self._writes(*_DENSITY) and not self._writes(*_TAILS) and self.definition() is None

    def _users_formulas(self) -> set[str]:
        if names := self._written.keys() & {*_DENSITY, *_TAILS}:
            return set() if any(map(is_built_in, type(self).__mro__)) else names
        return self._ask_definition("_users_formulas") or set()

    def _only_rounds_when_unread(self) -> bool:
        """Whether it has tails that are read, and reading them changes nothing but the rounding."""
        names = self._users_formulas() if self._writes(*_TAILS) else set()
        is_read = bool(names) and not self._writes("log_tails") and not self._is_discrete()
        return is_read and all(written.is_smooth(self, name) for name in names)

    def _knots(self, dtype: DTypeLike) -> list[Array]:
        if not self._writes(*_DENSITY, *_TAILS):
            return self._ask_definition("_knots", dtype) or []
        names = [] if self._writes("log_tails") else sorted(self._users_formulas())
        return [knot for name in names for knot in written.knots(self, name, dtype)]

    def _writes_users_tail(self) -> bool:
        return self._writes(*_TAILS) and bool(self._users_formulas())

    def _undeclared_support(self) -> str | None:
        if self._is_integrated():
            return self._contradiction()
        is_known = self._declares_support() or self._implied_support()
        if is_known or not self._writes_users_tail():
            return None
        return undeclared.first_fault(undeclared.complaint, self)

    def _fault_of_formulas(self) -> str | None:
        if self._is_integrated():
            return self._contradiction()
        return self._undeclared_support() or self._contradiction() or self._stray_mass()

    def _stray_mass(self) -> str | None:
        if not self._writes_users_tail() or self._is_discrete():
            return None
        return undeclared.first_fault(undeclared.stray_mass, self)

    def _contradiction(self) -> str | None:
        if self._is_integrated():
            return undeclared.first_fault(undeclared.wrong_total, self)
        if not self._writes_users_tail():
            return None
        faults = [undeclared.unlike_tails] * (sum(map(self._writes, _TAILS)) > 1)
        faults += [undeclared.disagreement] * self._writes(*_DENSITY)
        return next(filter(None, (undeclared.first_fault(each, self) for each in faults)), None)

    def _cdf_by_each_tail(self, x: Array) -> dict[str, Array]:
        found = {}
        for name in filter(self._writes, _TAILS):
            value = self._call(name, x)
            if name in _UPPER_TAIL:
                found[name] = -jnp.expm1(_UPPER_TAIL[name](value))
            else:
                found[name] = jnp.exp(value[0] if name == "log_tails" else _LOWER_TAIL[name](value))
        return found

    def _has_shifted_support(self) -> bool:
        if not self._declares_support():
            return bool(self._ask_definition("_has_shifted_support") or self._implied_support())
        return not (self._is_discrete() or is_half_line(self._support()))

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        if not self._writes(*_DENSITY, *_TAILS) and (both := self._ask_definition("_evaluate", x)):
            return both
        return self._log_prob(x), self._tails(x)

    def _log_prob(self, x: Array) -> Array:
        if (given := self._first_written(_DENSITY, x)) is not None:
            return given
        if (defined := self._ask_definition("_log_prob", x)) is not None:
            return defined
        if self._is_discrete():
            return log_step_of_tails(self, x)
        is_upper = self._writes("log_tails", *_UPPER_TAIL)
        names, slope_of = (_UPPER_TAIL, "log_fall") if is_upper else (_LOWER_TAIL, "log_rise")
        if self._has_one_tail() and (read := self._read(names, [slope_of], x)):  # type: ignore[list-item]
            return read[0]
        tail, slope = jax.jvp(lambda at: self._tails(at)[is_upper], (x,), (jnp.ones_like(x),))
        return jnp.where(tail == -jnp.inf, tail, tail + log(-slope if is_upper else slope))

    def _tails(self, x: Array) -> Tails:
        if "log_tails" in self._written:
            return self._call("log_tails", x)
        if self._has_one_tail():
            if read := self._read(_LOWER_TAIL, ["log", "log_complement"], x):
                return _at_most_one(read[0]), _at_most_one(read[1])
            if read := self._read(_UPPER_TAIL, ["log_complement", "log"], x):
                return _at_most_one(read[0]), _at_most_one(read[1])
        lower = self._first_written(_LOWER_TAIL, x)
        upper = self._first_written(_UPPER_TAIL, x)
        if lower is not None and upper is not None:
            return balance(lower, upper)
        if lower is None and upper is None:
            if defined := self._ask_definition("_tails", x):
                return defined
            if self._writes(*_DENSITY):
                return Integrated(self, x.dtype)._tails(x)
            needed = ", ".join([*_DENSITY, *_TAILS, "definition"])
            raise TypeError(f"{type(self).__name__} needs one of the methods {needed}")
        given: Any = upper if lower is None else lower
        return tails_from_one(_at_most_one(given), jnp.asarray(upper is None))

    def _cdf(self, x: Array) -> Array:
        if self._has_one_tail():
            read = self._read(_LOWER_TAIL, ["value"], x) or self._read(
                _UPPER_TAIL, ["complement"], x
            )
            if read:
                return read[0]
        if self._writes("cdf") and (self._writes("log_tails") or self._has_one_tail()):
            return self._call("cdf", x) + jnp.zeros_like(x)
        defined = None if self._writes(*_TAILS) else self._ask_definition("_cdf", x)
        return super()._cdf(x) if defined is None else defined

    def _invert(self, tails: Tails) -> Array:
        if "quantile_of_tails" in self._written:
            found = self._call("quantile_of_tails", tails)
        elif self._is_integrated():
            found = Integrated(self, tails[0].dtype)._invert(tails)
        else:
            found = self._ask_definition("_invert", tails)
        found = super()._invert(tails) if found is None else found
        if "quantile" not in self._written:
            return found
        # A formula in p cannot reach far into the right tail, where p rounds to 1.
        in_reach = jnp.minimum(*tails) > -9
        return jnp.where(in_reach, self._call("quantile", jnp.exp(tails[0])), found)

    def _draw(self, key: Array, like: Array) -> Array:
        if "sample" in self._written:
            return self._call("sample", key, like.shape).astype(like.dtype)
        defined = self._ask_definition("_draw", key, like)
        return super()._draw(key, like) if defined is None else defined

    def _moment(self, order: Array) -> Array | None:
        return self._bare().closed_moment(order)

    def _mean(self) -> Array | None:
        return self._bare().closed_mean()

    def _factorial_moment(self, order: Array) -> Array | None:
        return self._ask_definition("_factorial_moment", order)

    def _gamma_mixture(self) -> Law | None:
        return self._ask_definition("_gamma_mixture")

    def _mode(self) -> Array | None:
        return self._bare().closed_mode()

    def _mgf(self, t: Array) -> Array | None:
        return self._ask_definition("_mgf", t)

    def _partial_mean(self, x: Array) -> Tails | None:
        return self._ask_definition("_partial_mean", x)


def _at_most_one(log_tail: Array) -> Array:
    """Rounding can lift a probability just above 1."""
    return jnp.where((log_tail > 0) & (log_tail < 100 * jnp.finfo(log_tail.dtype).eps), 0, log_tail)


def _guarded(name: str, formula: Callable[..., Any]) -> Callable[..., Any]:
    """Callers get the public method, with its checks and limits, and formulas get the formula."""

    @functools.wraps(formula)
    def method(self: Family, *args: Any, **kwargs: Any) -> Any:
        return (formula if self._is_bare else getattr(Family, name))(self, *args, **kwargs)

    method.is_guarded = True  # type: ignore[attr-defined]
    return method


def _of_the_edition(support: Any) -> Callable[[Family], Any]:
    @functools.wraps(support)
    def method(self: Family) -> Any:
        return self._pinned().support if self._edition else support(self)

    return method


def families_in(law: Law) -> list[type[Family]]:
    parts = jax.tree.leaves(law, is_leaf=lambda node: isinstance(node, Family))
    return [type(part) for part in parts if isinstance(part, Family)]


def is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("lindjax.") and bool(getattr(cls, "parameter_names", ()))


def _check_support(cls: type) -> None:
    ends = vars(cls).get("support", Family.support)
    is_pair = isinstance(ends, tuple | list) and len(ends) == 2 and all(map(np.isscalar, ends))
    if not isinstance(ends, property | Counts) and not (is_pair and ends[0] < ends[1]):
        raise TypeError(
            f"{cls.__name__}.support must be a pair of increasing numbers such as (0, 1), a "
            f"property that gives one, or lindjax.Counts(), got {ends!r}"
        )


def as_list(starts: Any) -> list[Any]:
    """What `start` returned, as a list of laws."""
    return [starts] if isinstance(starts, Parametric) else list(starts or ())
