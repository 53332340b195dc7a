"""The bivariate generalized Lindley law of Zakerzadeh and Dolati (2009), and related sums."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lindjax._families.lifetimes.gamma import Gamma
from lindjax._families.lifetimes.generalized_lindley import GeneralizedLindley
from lindjax._laws import guesses
from lindjax._laws.distribution import Distribution, as_argument
from lindjax._laws.domains import NonNegative, Positive
from lindjax._laws.gamma_laws import GammaMixture
from lindjax._laws.law import Defined, Law, reparameterised_draw
from lindjax._laws.parameters import Parametric
from lindjax._laws.precision import keeping_precision
from lindjax._numerics.arrays import as_floats, is_traced
from lindjax._numerics.elementary import log, log1p, log_gamma
from lindjax._numerics.incomplete_beta import log_beta, log_beta_tails
from lindjax._numerics.logspace import Tails, balance, log_mix, tails_from_logit
from lindjax._numerics.roots import invert_tails
from lindjax._runtime.programs import cached_jit


class BivariateGeneralizedLindley(Parametric):
    """Two independent Ga(alpha + K, theta) that share one K ~ Bernoulli(gamma / (theta + gamma)).

    A pair lies along the last axis of `x`. `lindjax.fit` takes an array of pairs.
    """

    alpha: Positive
    theta: Positive
    gamma: NonNegative

    def _weight(self) -> Any:
        return self.gamma / (self.theta + self.gamma)

    def _pair_log_prob(self, first: Array, second: Array) -> Array:
        alpha = self.alpha
        theta = self.theta
        weight = self._weight()
        kernel = (alpha - 1) * (log(first) + log(second)) - theta * (first + second)
        mixture = theta / (theta + self.gamma) * alpha**2 + weight * theta**2 * first * second
        return 2 * (alpha * log(theta) - log_gamma(alpha + 1)) + kernel + log(mixture)

    def _parts(self) -> list[Gamma]:
        return [Gamma._unchecked(self.alpha + k, self.theta) for k in (0, 1)]

    def _mix(self, method: str, x: ArrayLike) -> Array:
        x = jnp.asarray(as_argument(x))
        if x.shape[-1:] != (2,):
            raise ValueError(f"pairs need a last axis of length 2, got shape {x.shape}")
        first, second = (
            getattr(part, method)(x[..., 0]) + getattr(part, method)(x[..., 1])
            for part in self._parts()
        )
        weight = jnp.asarray(self._weight(), first.dtype)
        return jnp.where(self._is_valid(), log_mix(1 - weight, first, weight, second), jnp.nan)

    @keeping_precision
    def log_prob(self, x: Any) -> Array:
        """The joint log-density."""
        return self._mix("log_prob", x)

    @keeping_precision
    def prob(self, x: ArrayLike) -> Array:
        """The joint density."""
        return jnp.exp(self.log_prob(x))

    @keeping_precision
    def cdf(self, x: Any) -> Array:
        """P(X1 <= x1, X2 <= x2)."""
        return jnp.exp(self._mix("log_cdf", x))

    @keeping_precision
    def survival_function(self, x: ArrayLike) -> Array:
        """P(X1 > x1, X2 > x2)."""
        return jnp.exp(self._mix("log_survival_function", x))

    @keeping_precision
    def marginal(self) -> GeneralizedLindley:
        """The law of either coordinate."""
        return GeneralizedLindley(self.alpha, self.theta, self.gamma)

    @keeping_precision
    def conditional(self, given: Any) -> GeneralizedLindley:
        """The law of one coordinate given the other."""
        slope = self.theta * self.gamma * as_argument(given) / self.alpha
        return GeneralizedLindley(self.alpha, self.theta, slope)

    def _margin_and_conditional(
        self, given: object
    ) -> tuple[GeneralizedLindley, GeneralizedLindley]:
        slopes = self.gamma, self.theta * self.gamma * given / self.alpha
        margin, other = (GeneralizedLindley._unchecked(self.alpha, self.theta, x) for x in slopes)
        return margin, other

    def _draw(self, key: Array, like: Array) -> Array:
        first_key, second_key = jax.random.split(key)
        first = self.marginal()._draw(first_key, like)
        return jnp.stack([first, self.conditional(first)._draw(second_key, like)], axis=-1)

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Exact, reparameterised draws of shape `shape + batch_shape + (2,)`."""
        first_key, second_key = jax.random.split(key)
        first = GeneralizedLindley(self.alpha, self.theta, self.gamma).sample(first_key, shape)
        return jnp.stack([first, _draw_partner(self, second_key, first)], axis=-1)

    @keeping_precision
    def product_moment(self, n: ArrayLike, m: ArrayLike) -> Array:
        """E X1 ** n X2 ** m."""
        first, second = (part.moment(n) * part.moment(m) for part in self._parts())
        return jnp.where(jnp.isinf(first), first, first + self._weight() * (second - first))

    @keeping_precision
    def correlation(self) -> Array:
        """Pearson's correlation, which lies in [0, 1/2)."""
        weight = jnp.asarray(self._weight())
        return weight * (1 - weight) / (self.alpha + weight * (2 - weight))

    @keeping_precision
    def sum(self) -> Distribution:
        """The law of X1 + X2."""
        weight = self._weight()
        return _GammaSum._unchecked(
            [1 - weight, weight], [2 * self.alpha, 2 * self.alpha + 2], self.theta
        )

    @keeping_precision
    def share(self) -> Distribution:
        """The law of X1 / (X1 + X2)."""
        return _Share._unchecked(self.alpha, self._weight())

    @classmethod
    def start(cls, x: Array) -> list[Self]:
        """Starting values from quantiles of one margin."""
        shape, rate = guesses.gamma_parameters(x)
        return [cls(0.8 * shape, 1.2 * rate, odds * rate) for odds in (0.3, 3.0)]


@cached_jit()
def _draw_partner(law: BivariateGeneralizedLindley, key: Array, first: Array) -> Array:
    law, first = as_floats((law, first))
    return reparameterised_draw(law.conditional(first), key, jnp.zeros_like(first))


class _GammaSum(Defined, Distribution):
    _fields = ("weights", "shapes", "rate")
    weights: list[Any]
    shapes: list[Any]
    rate: Array

    def _definition(self) -> Law:
        return GammaMixture(self.weights, self.shapes, self.rate)


class _Share(Distribution):
    """Beta(alpha, alpha), or Beta(alpha + 1, alpha + 1) with probability `weight`."""

    _fields = ("alpha", "weight")
    alpha: Array
    weight: Array

    def _support(self) -> tuple[Any, Any]:
        return 0.0, 1.0

    def _has_shifted_support(self) -> bool:
        return True

    def _on_logit_scale(self, point: Tails) -> tuple[Array, Tails]:
        def mix(first: Array, second: Array) -> Array:
            return log_mix(1 - self.weight, first, self.weight, second)

        shapes = self.alpha, self.alpha + 1
        densities = (a * (point[0] + point[1]) - log_beta(a, a) for a in shapes)
        lower, upper = zip(*(log_beta_tails(a, a, point) for a in shapes), strict=True)
        return mix(*densities), balance(mix(*lower), mix(*upper))

    def _evaluate(self, x: Array) -> tuple[Array, Tails]:
        log_density, tails = self._on_logit_scale((log(x), log1p(-x)))
        return log_density - log(x) - log1p(-x), tails

    def _invert(self, tails: Tails) -> Array:
        start = jnp.zeros_like(tails[0])
        logit = invert_tails(lambda t: self._on_logit_scale(tails_from_logit(t)), tails, start, 1e9)
        return jax.nn.sigmoid(logit)


@keeping_precision
def generalized_lindley_sum(laws: Sequence[GeneralizedLindley]) -> Distribution:
    """The law of the sum of independent generalized Lindley variables that share theta."""
    if not laws or not all(isinstance(law, GeneralizedLindley) for law in laws):
        raise TypeError("generalized_lindley_sum takes a non-empty list of GeneralizedLindley laws")
    rate = laws[0].theta
    same = reduce(lambda agreed, law: agreed & (law.theta == rate), laws, True)
    if not is_traced(same) and not np.all(same):
        raise ValueError("the laws of a sum must all have the same theta")
    weights: list[Any] = [1.0]
    for law in laws:
        up = law.gamma / (law.theta + law.gamma)
        pairs = zip([*weights, 0.0], [0.0, *weights], strict=True)
        weights = [stay * (1 - up) + move * up for stay, move in pairs]
    shape = sum(law.alpha for law in laws)
    rate = jnp.where(same, rate, jnp.nan) if is_traced(same) else rate
    return _GammaSum._unchecked(weights, [shape + k for k in range(len(weights))], rate)


def pair_log_prob(law: BivariateGeneralizedLindley, first: Array, second: Array) -> Array:
    return law._pair_log_prob(first, second)


def margin_and_conditional(
    law: BivariateGeneralizedLindley, given: object
) -> tuple[GeneralizedLindley, GeneralizedLindley]:
    return law._margin_and_conditional(given)
