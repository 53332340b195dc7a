"""The adapter to NumPyro."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.util import validate_sample

from lindjax._laws import domains
from lindjax._laws.distribution import Distribution
from lindjax._numerics.arrays import as_floats, batch_shape


def _constraint(domain: domains.Domain) -> Any:
    if domains.is_dependent(domain):
        return constraints.dependent
    lower, upper = domains.bounds(domain, {})
    if upper is not None:
        return constraints.less_than(upper) if lower is None else constraints.interval(lower, upper)
    if lower is None:
        return constraints.real
    if lower == 0:
        return constraints.nonnegative if domain.closed else constraints.positive
    return constraints.greater_than(lower)


class _Lifetime(dist.Distribution):
    pytree_data_fields = ("law", "event")
    pytree_aux_fields = ("_bounded",)

    def __init__(
        self, law: Distribution, event: Any = None, *, validate_args: bool | None = None
    ) -> None:
        self.law, self.event, self._bounded = law, event, law._is_bounded()
        self.__dict__.update(getattr(law, "params", {}))
        super().__init__(batch_shape((law, event)), validate_args=validate_args)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        lower, upper = as_floats(self.law)._support()
        if self._bounded:
            return constraints.interval(lower, upper)
        return (
            constraints.nonnegative if isinstance(lower, float) else constraints.greater_than(lower)
        )

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Lifetimes before any censoring."""
        widened = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, self.batch_shape), self.law)
        return widened.sample(key, sample_shape)

    @validate_sample
    def log_prob(self, value: Any) -> Array:
        if self.event is None:
            return self.law.log_prob(value)
        # The branch that is not taken gets a harmless time, or its gradient could be NaN.
        failed, censored = self.event == 1, self.event == 0
        density = self.law.log_prob(jnp.where(failed, value, -jnp.inf))
        survival = self.law.log_survival_function(jnp.where(censored, value, -jnp.inf))
        return jnp.where(failed, density, jnp.where(censored, survival, jnp.nan))

    def cdf(self, value: Any) -> Array:
        return self.law.cdf(value)

    def icdf(self, q: Any) -> Array:
        return self.law.quantile(q)

    def entropy(self) -> Array:
        return jnp.broadcast_to(self.law.entropy(), self.batch_shape)

    @property
    def mean(self) -> Array:
        return jnp.broadcast_to(self.law.mean(), self.batch_shape)

    @property
    def variance(self) -> Array:
        return jnp.broadcast_to(self.law.variance(), self.batch_shape)

    @property
    def has_rsample(self) -> bool:
        return True


@functools.cache
def _class_for(kind: type) -> type:
    declared = getattr(kind, "_domains", {})
    body = {
        "arg_constraints": {name: _constraint(domain) for name, domain in declared.items()},
        "reparametrized_params": list(declared),
    }
    return type(_Lifetime)(kind.__name__.lstrip("_"), (_Lifetime,), body)  # type: ignore[misc]


def convert(law: Distribution, event: Any) -> Any:
    kind: type = type(law)
    return _class_for(kind)(law, None if event is None else jnp.asarray(event))
