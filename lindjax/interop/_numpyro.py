"""The adapter to NumPyro."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions import constraints, transforms
from numpyro.distributions.util import validate_sample

from lindjax._data.lifetimes import as_values
from lindjax._laws import bare, domains, supports
from lindjax._laws.distribution import Distribution
from lindjax._numerics.arrays import as_floats, batch_shape


def _constraint(domain: domains.Domain) -> Any:
    if domains.is_dependent(domain):
        return constraints.dependent
    lower, upper = domains.bounds(domain, {})
    closed = domain.closed
    if lower is not None and upper is not None:
        return (constraints.interval if closed else constraints.open_interval)(lower, upper)
    if upper is not None:
        return (constraints.less_than_eq if closed else constraints.less_than)(upper)
    if lower is None:
        return constraints.real
    if lower == 0:
        return constraints.nonnegative if closed else constraints.positive
    return (constraints.greater_than_eq if closed else constraints.greater_than)(lower)


class _Range(constraints.interval):  # type: ignore[misc, valid-type]
    """An interval whose ends may be infinite, which under `jit` is known only when it runs."""

    def feasible_like(self, prototype: Array) -> Array:
        return _OntoRange(self.lower_bound, self.upper_bound)(jnp.zeros_like(prototype))


class _OntoRange(transforms.Transform):
    sign = 1

    def __init__(self, lower: Any, upper: Any) -> None:
        self.lower = lower
        self.upper = upper

    @property
    def codomain(self) -> Any:  # type: ignore[override]
        return _Range(self.lower, self.upper)

    def __call__(self, x: Any) -> Any:
        return supports.from_line(x, self.lower, self.upper)[0]

    def _inverse(self, y: Any) -> Any:
        return supports.to_line(y, self.lower, self.upper)

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> Any:
        return supports.from_line(x, self.lower, self.upper)[1]

    def forward_shape(self, shape: Any) -> Any:
        return jnp.broadcast_shapes(shape, jnp.shape(self.lower), jnp.shape(self.upper))

    inverse_shape = forward_shape

    def tree_flatten(self) -> Any:
        return (self.lower, self.upper), (("lower", "upper"), {})


transforms.biject_to.register(_Range, lambda ends: _OntoRange(ends.lower_bound, ends.upper_bound))


def _attribute(parameter: str) -> str:
    """A parameter such as `shape` must not hide NumPyro's method."""
    taken = hasattr(dist.Distribution, parameter) or parameter in ("law", "event")
    return parameter + "_" * taken


class _Lifetime(dist.Distribution):
    pytree_data_fields = ("law", "event")

    def __init__(
        self, law: Distribution, event: Any = None, *, validate_args: bool | None = None
    ) -> None:
        self.law = law
        self.event = event
        self.__dict__.update({_attribute(k): v for k, v in getattr(law, "params", {}).items()})
        super().__init__(batch_shape((law, event)), validate_args=validate_args)

    def __reduce__(self) -> Any:
        return convert, (self.law, self.event)

    @constraints.dependent_property(event_dim=0)
    def support(self) -> Any:
        ends = bare.support(as_floats(self.law))
        if bare.is_discrete(self.law):
            return constraints.integer_greater_than(ends[0])
        return constraints.nonnegative if supports.is_half_line(ends) else _Range(*ends)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Lifetimes before any censoring."""
        widened = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, self.batch_shape), self.law)
        return widened.sample(key, sample_shape)

    @validate_sample
    def _log_density(self, value: Any) -> Array:
        return jnp.asarray(self.law.log_prob(value))

    def log_prob(self, value: Any) -> Array:
        if self.event is None:
            return self._log_density(value)
        # A censored time may lie outside the support. The branch that is not taken gets a
        # harmless time, or its gradient could be NaN.
        failed = self.event == 1
        censored = self.event == 0
        density = self.law.log_prob(jnp.where(failed, value, -jnp.inf))
        survival = self.law.log_survival_function(jnp.where(censored, value, -jnp.inf))
        return jnp.where(failed, density, jnp.where(censored, survival, jnp.nan))

    def cdf(self, value: Any) -> Array:
        return jnp.asarray(self.law.cdf(value))

    def icdf(self, q: Any) -> Array:
        return jnp.asarray(self.law.quantile(q))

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
        return not bare.is_discrete(self.law)


@functools.cache
def _class_for(kind: type, is_discrete: bool) -> type:
    declared = {_attribute(name): each for name, each in getattr(kind, "_domains", {}).items()}
    body = {
        "arg_constraints": {name: _constraint(domain) for name, domain in declared.items()},
        "reparametrized_params": [] if is_discrete else list(declared),
    }
    return type(_Lifetime)(kind.__name__.lstrip("_"), (_Lifetime,), body)  # type: ignore[misc]


def convert(law: Distribution, event: Any) -> Any:
    kind: type = type(law)
    if event is not None and not isinstance(event, Array):
        event = as_values("event", [event])[0] if jnp.isscalar(event) else as_values("event", event)
    return _class_for(kind, bare.is_discrete(law))(
        law, None if event is None else jnp.asarray(event)
    )
