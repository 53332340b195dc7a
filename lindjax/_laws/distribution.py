"""The public face of a law."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lindjax._laws import entropies, functions, moments, risk, shape
from lindjax._laws.constructions import Rank, Stretch, Window
from lindjax._laws.law import Defined, Law, reparameterised_draw
from lindjax._laws.parameters import as_parameter
from lindjax._laws.precision import (
    exceeds_float32,
    in_float64,
    in_own_precision,
    keeping_precision,
    needs_float64,
    rounded_from_float64,
)
from lindjax._numerics.arrays import as_floats, batch_shape, is_large, is_traced, mapped
from lindjax._numerics.elementary import vectorised
from lindjax._numerics.frozen import Frozen
from lindjax._numerics.switches import switch
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64


@cached_jit(settings=3)
def _compute(
    function: Callable[..., Array], scalar: bool, order: int | None, *inputs: Any
) -> Array:
    inputs = as_floats(inputs)
    valid = reduce(
        operator.and_, (x._is_valid() if isinstance(x, Frozen) else ~jnp.isnan(x) for x in inputs)
    )
    if order is not None:
        function = partial(function, order=order)
    if scalar:
        result = mapped(function, inputs)
    else:
        result = function(inputs[0], jnp.broadcast_to(inputs[1], batch_shape(inputs)))
    valid = jnp.broadcast_to(valid, batch_shape(inputs))
    return jnp.where(
        valid.reshape(valid.shape + (1,) * (result.ndim - valid.ndim)), result, jnp.nan
    )


@partial(jax.jit, static_argnames="sample_shape")
def _sample(law: Any, key: Array, sample_shape: tuple[int, ...]) -> Array:
    law = as_floats(law)
    like = jnp.zeros(sample_shape + law.batch_shape, jax.tree.leaves(law)[0].dtype)
    with vectorised(is_large(like.size)):
        return jnp.where(law._is_valid(), reparameterised_draw(law, key, like), jnp.nan)


# A count's quantile has slope 0, which the delta method would take for certainty.
marking_steps = switch("marking_steps")


@jax.custom_jvp
def _without_slope(law: Any, value: Array) -> Array:
    """JAX calls the rule only if an argument varies, which the law does and its quantile not."""
    return value


_without_slope.defjvp(lambda given, _: (given[1], given[1] * jnp.nan))


class _Default(float):
    """A default that can be told from the same number when it is given."""


_WITH_ATOMS = (
    *(moments.moment, moments.mean, moments.central_moment, moments.standardised_moment),
    *(moments.cumulant, moments.probability_greater),
    *(functions.galton_skewness, functions.moors_kurtosis),
)
_NO_LOWER_END = _Default(0.0)


def as_argument(x: Any) -> Any:
    if isinstance(x, Frozen | jax.Array | float):
        return x
    if isinstance(x, np.ndarray):  # without x64, JAX would wrap large integers around
        return x.astype(float) if x.dtype.kind in "iuO" else x
    if hasattr(x, "__array__") and not isinstance(x, np.generic):  # a column, perhaps with gaps
        x = np.asarray(x.to_numpy(float, na_value=np.nan) if hasattr(x, "iloc") else x)
    return as_parameter("the argument", x)


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    return int(value)


class Distribution(Frozen, Law):
    """A law: an immutable pytree whose methods broadcast over parameters and arguments.

    The methods are pure and keep the precision of their input. They give inf where a quantity is
    infinite, and NaN where it is undefined or a traced parameter is invalid.
    """

    @keeping_precision
    def _pointwise(self, function: Callable[..., Array], x: ArrayLike) -> Array:
        compute = partial(_compute, function, False, None)
        x = as_argument(x)
        if exceeds_float32(self, x):
            return rounded_from_float64(compute, self, x)
        return in_own_precision(compute, self, x)

    def _exponential(self, function: Callable[..., Array], logarithm: Any, x: ArrayLike) -> Array:
        """A user's formula that calls this law sees the logarithm, which keeps 1 - F accurate."""
        if is_traced(self, x):
            return jnp.exp(self._pointwise(logarithm, x))
        return self._pointwise(function, x)

    @keeping_precision
    def _property(self, function: Callable[..., Array], *args: Any, order: Any = None) -> Array:
        self._check_support(needs_moments=True)
        if function not in _WITH_ATOMS:
            self._refuse_atoms(function.__name__)
        # Without arguments, a 1 tells the function its floating type.
        inputs = list(map(as_argument, args or (1.0,)))
        compute = partial(_compute, function, True, order)
        # Float32 leaves too few digits for the moments of a narrow law, or for a user's formula.
        return rounded_from_float64(compute, self._pinned(), *inputs)

    def _stepwise(self, quantile: Array) -> Array:
        if marking_steps.value and self._is_discrete():
            return _without_slope(self._pinned(), quantile)
        return quantile

    def _refuse_atoms(self, what: str) -> None:
        if self._atoms():
            raise ValueError(
                f"{what} needs a density, but {type(self).__name__} has atoms at the ends of its "
                "range; take that of the inner law"
            )

    def _undeclared_support(self) -> str | None:
        """What to tell a user whose formulas end where the declared support does not."""
        return self.base._undeclared_support() if hasattr(self, "base") else None

    def _fault_of_formulas(self) -> str | None:
        """The same, or that their density and their tail describe different laws."""
        return self.base._fault_of_formulas() if hasattr(self, "base") else None

    def _check_support(self, needs_moments: bool) -> None:
        """Quantiles can be right in spite of an undeclared end, and are then left to work."""
        if is_traced(self):
            return
        law = self._pinned()
        complaint = law._fault_of_formulas() if needs_moments else law._undeclared_support()
        if not complaint:
            return
        if not needs_moments:
            levels = np.reshape([0.1, 0.5, 0.9], (3,) + (1,) * len(self.batch_shape))
            reached = self.cdf(self._pointwise(functions.quantile, levels))
            if is_traced(reached) or np.allclose(reached, levels, atol=1e-4):
                return
        raise ValueError(complaint)

    def _as_single(self, purpose: str) -> Law:
        self._refuse_atoms(purpose)
        if self.batch_shape:
            raise ValueError(
                f"{purpose} needs one law, but the parameters have shape {self.batch_shape}"
            )
        return jax.tree.map(lambda leaf: np.asarray(leaf, float), self._pinned())

    def log_prob(self, x: Any) -> Array:
        """The log-density, with its limit from the right at 0; or the log-mass of a count."""
        return self._pointwise(functions.log_prob, x)

    def prob(self, x: ArrayLike) -> Array:
        """The density, or the mass of a count."""
        return self._exponential(functions.prob, functions.log_prob, x)

    def log_cdf(self, x: ArrayLike) -> Array:
        """log P(X <= x)."""
        return self._pointwise(functions.log_cdf, x)

    def cdf(self, x: Any) -> Array:
        """P(X <= x)."""
        return self._exponential(functions.cdf, functions.log_cdf, x)

    def log_survival_function(self, x: Any) -> Array:
        """log P(X > x)."""
        return self._pointwise(functions.log_survival_function, x)

    def survival_function(self, x: ArrayLike) -> Array:
        """P(X > x)."""
        return self._exponential(functions.survival_function, functions.log_survival_function, x)

    def hazard(self, x: ArrayLike) -> Array:
        """The density over the survival function; for a count, P(X = x | X >= x)."""
        return self._pointwise(functions.hazard, x)

    def cumulative_hazard(self, x: ArrayLike) -> Array:
        """-log P(X > x)."""
        return self._pointwise(functions.cumulative_hazard, x)

    def reversed_hazard(self, x: ArrayLike) -> Array:
        """The density over the cdf."""
        return self._pointwise(functions.reversed_hazard, x)

    def quantile(self, p: ArrayLike) -> Array:
        """The least x with P(X <= x) >= p."""
        self._check_support(needs_moments=False)
        return self._stepwise(self._pointwise(functions.quantile, p))

    def inverse_survival_function(self, s: ArrayLike) -> Array:
        """The least x with P(X > x) <= s."""
        self._check_support(needs_moments=False)
        return self._stepwise(self._pointwise(functions.inverse_survival_function, s))

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Exact draws of shape `shape + batch_shape`. Gradients flow, except to a count."""
        if isinstance(key, int | tuple | np.integer | np.random.Generator):
            raise TypeError("sample takes a JAX key first, as in law.sample(jax.random.key(0), 10)")
        self._check_support(needs_moments=False)
        sizes = tuple(np.atleast_1d(shape).astype(int).tolist())
        # Each precision has its own stream, and a key keeps its draws wherever they are sound.
        if needs_float64(self, key) and not self._survives_float32():
            return keeping_precision(_sample)(in_float64(self._pinned()), key, sizes)
        return _sample(self._pinned(), key, sizes)

    def _survives_float32(self) -> bool:
        sizes = np.abs(np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(self)]))
        if np.all((sizes == 0) | (sizes == np.inf) | ((sizes > 1e-2) & (sizes < 1e2))):
            return True
        levels = np.reshape([1e-3, 0.1, 0.5, 0.9, 0.999], (5,) + (1,) * len(self.batch_shape))
        with jax.ensure_compile_time_eval(), np.errstate(over="ignore"):
            rough = jax.tree.map(np.float32, self).quantile(levels)
        if self._is_discrete():
            return bool(np.array_equal(rough, self.quantile(levels)))
        return bool(np.allclose(self.cdf(np.asarray(rough, float)), levels, rtol=0, atol=1e-4))

    def moment(self, r: ArrayLike) -> Array:
        """E X ** r, for any real r."""
        return self._property(moments.moment, r)

    def mean(self) -> Array:
        """E X."""
        return self._property(moments.mean)

    def central_moment(self, r: int) -> Array:
        """E (X - mean) ** r, for a whole number r."""
        return self._property(moments.central_moment, order=whole_number("r", r, 0))

    def variance(self) -> Array:
        """The second central moment."""
        return self.central_moment(2)

    def stddev(self) -> Array:
        """The square root of the variance."""
        return self.variance() ** 0.5

    def cumulant(self, r: int) -> Array:
        """The cumulant of whole order r."""
        return self._property(moments.cumulant, order=whole_number("r", r, 1))

    def skewness(self) -> Array:
        """The third standardised moment."""
        return self._property(moments.standardised_moment, order=3)

    def kurtosis(self) -> Array:
        """The fourth standardised moment: 3 for a normal law, not 0."""
        return self._property(moments.standardised_moment, order=4)

    def conditional_moment(self, r: ArrayLike, t: ArrayLike) -> Array:
        """E(X ** r | X > t)."""
        return self._property(moments.conditional_moment, r, t)

    def mean_residual_life(self, t: ArrayLike) -> Array:
        """E(X - t | X > t)."""
        return self._property(moments.mean_residual_life, t)

    def mgf(self, t: ArrayLike) -> Array:
        """E exp(t X)."""
        return self._property(moments.mgf, t)

    def characteristic_function(self, t: ArrayLike) -> Array:
        """E exp(i t X)."""
        return self._property(moments.characteristic_function, t)

    def entropy(self) -> Array:
        """-E log f(X)."""
        return self._property(entropies.shannon)

    def renyi_entropy(self, order: ArrayLike) -> Array:
        """log E f(X) ** (order - 1) / (1 - order), for a positive order; `entropy` at 1."""
        return self._property(entropies.renyi, order)

    def tsallis_entropy(self, order: ArrayLike) -> Array:
        """(1 - E f(X) ** (order - 1)) / (order - 1), for a positive order; `entropy` at 1."""
        return self._property(entropies.tsallis, order)

    def tail_value_at_risk(self, p: ArrayLike) -> Array:
        """The mean of the quantiles above p: for a continuous law, E(X | X > quantile(p))."""
        return self._property(risk.tail_value_at_risk, p)

    def dispersion_index(self) -> Array:
        """The variance over the mean, which is 1 for a Poisson law."""
        return self.variance() / self.mean()

    def mode(self) -> Array:
        """Where the density is highest: an end of the support if it is infinite there."""
        return self._property(shape.mode)

    def median(self) -> Array:
        """The quantile at 1/2."""
        return self.quantile(0.5)

    def galton_skewness(self) -> Array:
        """Skewness from the quartiles."""
        return self._property(functions.galton_skewness)

    def moors_kurtosis(self) -> Array:
        """Kurtosis from the octiles."""
        return self._property(functions.moors_kurtosis)

    def lorenz(self, p: ArrayLike) -> Array:
        """The share of the mean that the lowest fraction p contributes."""
        return self._property(risk.lorenz, p)

    def bonferroni(self, p: ArrayLike) -> Array:
        """The Lorenz curve over p."""
        return self._property(risk.bonferroni, p)

    def zenga(self, p: ArrayLike) -> Array:
        """One minus the ratio of the means below and above the quantile at p, for 0 < p < 1."""
        return self._property(risk.zenga, p)

    def probability_greater(self, other: "Distribution") -> Array:
        """P(X > Y) for an independent Y with the law `other`."""
        return self._property(moments.probability_greater, other, 1.0)

    def hazard_shape(self) -> shape.HazardShape:
        """The hazard's shape between the 1e-30 quantile and survival 1e-30. Not traceable."""
        with float64():
            return shape.hazard_shape(self._as_single("hazard_shape"))

    def extreme_value_limit(
        self, n: int, which: Literal["min", "max"] = "max"
    ) -> shape.ExtremeValueLimit:
        """The limit law of the extreme of n draws, with its norming constants. Not traceable."""
        if which not in ("min", "max"):
            raise ValueError(f"which must be 'min' or 'max', got {which!r}")
        with float64():
            law = self._as_single("extreme_value_limit")
            return shape.extreme_value_limit(law, whole_number("n", n, 2), which)

    def is_smaller_than(self, other: "Distribution") -> dict[str, bool]:
        """Check the "likelihood_ratio", "hazard" and "usual" orders on a grid. Not traceable."""
        with float64():
            return shape.stochastic_orders(
                *(d._as_single("is_smaller_than") for d in (self, other))
            )

    def order_statistic(self, r: int, n: int) -> "Distribution":
        """The r-th smallest of n draws: r = 1 is a series system, and r = n a parallel one."""
        self._refuse_atoms("order_statistic")
        r = whole_number("r", r, 1)
        return _OrderStatistic._unchecked(self, r, whole_number("n", n, r))

    def truncate(
        self, lower: ArrayLike = _NO_LOWER_END, upper: ArrayLike = np.inf
    ) -> "Distribution":
        """The law of X given lower < X <= upper. By default nothing is cut off below."""
        self._refuse_atoms("truncate")
        if lower is _NO_LOWER_END:
            first = self._support()[0]
            lower = (
                -np.inf if self._is_discrete() or (isinstance(first, float) and first < 0) else 0.0
            )
        law = _Truncated._unchecked(
            self, as_parameter("lower", lower), as_parameter("upper", upper)
        )
        if not is_traced(law.lower, law.upper) and not np.all(np.less(law.lower, law.upper)):
            raise ValueError(f"truncate needs lower < upper, got {lower!r} and {upper!r}")
        return law

    def _rescaled(self, factor: Any) -> "_Rescaled":
        return _Rescaled._unchecked(self, factor)

    def rescale(self, factor: ArrayLike) -> "Distribution":
        """The law of factor * X."""
        if self._is_discrete():
            raise ValueError("rescale is for continuous laws: a multiple of a count is no count")
        self._refuse_atoms("rescale")
        law = self._rescaled(as_parameter("factor", factor))
        if not is_traced(law.factor) and not np.all(np.greater(law.factor, 0)):
            raise ValueError(f"factor must be positive, got {factor!r}")
        return law


class _OrderStatistic(Defined, Distribution):
    _fields = ("base",)
    _static = ("r", "n")
    base: Distribution
    r: int
    n: int

    def _definition(self) -> Law:
        return Rank(self.base, self.r, self.n)


class _Truncated(Defined, Distribution):
    _fields = ("base", "lower", "upper")
    base: Distribution
    lower: Array
    upper: Array

    def _definition(self) -> Law:
        return Window(self.base, self.lower, self.upper)

    def _is_valid(self) -> Any:
        lower, upper = self._support()
        return super()._is_valid() & ((lower <= upper) if self._is_discrete() else (lower < upper))


class _Rescaled(Defined, Distribution):
    _fields = ("base", "factor")
    base: Distribution
    factor: Array

    def _definition(self) -> Law:
        return Stretch(self.base, self.factor)

    def _is_valid(self) -> Any:
        return super()._is_valid() & (self.factor > 0)
