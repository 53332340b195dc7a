"""The adapter to TensorFlow Probability on JAX."""

import functools
import inspect
import warnings
from collections import defaultdict
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike

from lindjax._laws import bare, domains, supports
from lindjax._laws.distribution import Distribution
from lindjax._numerics.arrays import as_floats


def _import_tfp() -> Any:
    """Release 0.25 reads a table that JAX has since moved, so it is lent one for the import."""
    from jax.interpreters import xla

    missing = not hasattr(xla, "pytype_aval_mappings")
    if missing:  # it only copies an entry into it
        xla.pytype_aval_mappings = defaultdict(type(None))  # type: ignore[attr-defined]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of its own use of JAX
            from tensorflow_probability.substrates import jax as substrate

            _ = substrate.distributions.Normal, substrate.mcmc.NoUTurnSampler  # loading is lazy
    finally:
        if missing:
            del xla.pytype_aval_mappings  # type: ignore[attr-defined]
    return substrate


tfp = _import_tfp()
tfd = tfp.distributions
tfb = tfp.bijectors

_FUNCTIONS = (
    "log_prob",
    "prob",
    "log_cdf",
    "cdf",
    "log_survival_function",
    "survival_function",
    "quantile",
)
_STATISTICS = ("mean", "variance", "stddev", "mode", "entropy")


def _bijector(lower: Any, upper: Any, dtype: DTypeLike) -> Any:
    if lower is not None and upper is not None:
        return tfb.Sigmoid(jnp.asarray(lower, dtype), jnp.asarray(upper, dtype))
    if upper is not None:
        mirror = tfb.Scale(jnp.asarray(-1, dtype))
        return tfb.Chain([tfb.Shift(jnp.asarray(upper, dtype)), mirror, tfb.Exp()])
    if lower is None:
        return tfb.Identity()
    return tfb.Chain([tfb.Shift(jnp.asarray(lower, dtype)), tfb.Exp()])


class _OntoRange(tfb.AutoCompositeTensorBijector):  # type: ignore[name-defined]
    """For ends that may be infinite, which under `jit` is known only when it runs."""

    def __init__(
        self, lower: Any, upper: Any, validate_args: bool = False, name: str = "range"
    ) -> None:
        parameters = {"lower": lower, "upper": upper, "validate_args": validate_args, "name": name}
        self.lower = lower
        self.upper = upper
        super().__init__(forward_min_event_ndims=0, parameters=parameters, name=name)

    @classmethod
    def _parameter_properties(cls, dtype: DTypeLike) -> Any:
        return {name: tfp.util.ParameterProperties() for name in ("lower", "upper")}

    @classmethod
    def _is_increasing(cls) -> bool:
        return True

    def _forward(self, x: Any) -> Any:
        return supports.from_line(x, self.lower, self.upper)[0]

    def _inverse(self, y: Any) -> Any:
        return supports.to_line(y, self.lower, self.upper)

    def _forward_log_det_jacobian(self, x: Any) -> Any:
        return supports.from_line(x, self.lower, self.upper)[1]


def _properties(domain: domains.Domain | None, dtype: DTypeLike) -> Any:
    if domain is None or domains.is_dependent(domain):
        return tfp.util.ParameterProperties(default_constraining_bijector_fn=None)
    return tfp.util.ParameterProperties(
        default_constraining_bijector_fn=lambda: _bijector(*domains.bounds(domain, {}), dtype)
    )


@functools.cache
def _class_for(kind: type, structure: Any, is_discrete: bool) -> type:
    """TFP finds a distribution's arrays through the signature of its constructor."""
    # A parameter must not hide one of TFP's own attributes.
    domains_of = getattr(kind, "_domains", {}).items()
    declared = {name + "_" * hasattr(tfd.Distribution, name): each for name, each in domains_of}
    names = tuple(declared) or tuple(f"leaf{i}" for i in range(structure.num_leaves))
    options = {"validate_args": False, "allow_nan_stats": True, "name": kind.__name__.lstrip("_")}
    argument = functools.partial(inspect.Parameter, kind=inspect.Parameter.POSITIONAL_OR_KEYWORD)
    signature = inspect.Signature(
        [*map(argument, ("self", *names)), *(argument(k, default=v) for k, v in options.items())]
    )

    def initialise(self: Any, *args: Any, **kwargs: Any) -> None:
        bound = signature.bind(self, *args, **kwargs)
        bound.apply_defaults()
        given = {name: bound.arguments[name] for name in (*names, *options)}
        self._leaves = [given[name] for name in names]
        tfd.Distribution.__init__(
            self,
            dtype=getattr(self._leaves[0], "dtype", jnp.result_type(float)),
            reparameterization_type=tfd.NOT_REPARAMETERIZED
            if is_discrete
            else tfd.FULLY_REPARAMETERIZED,
            parameters=given,
            **{name: given[name] for name in options},
        )

    def law(self: Any) -> Any:
        return jax.tree.unflatten(structure, self._leaves)

    def default_bijector(self: Any) -> Any:
        if is_discrete:
            return None
        ends = bare.support(as_floats(law(self)))
        if supports.is_half_line(ends):
            return _bijector(0, None, self.dtype)
        return _OntoRange(jnp.asarray(ends[0], self.dtype), jnp.asarray(ends[1], self.dtype))

    def delegate(method: str) -> Any:
        if method in _STATISTICS:
            return lambda self: getattr(law(self), method)()
        return lambda self, x: getattr(law(self), method)(x)

    initialise.__signature__ = signature  # type: ignore[attr-defined]
    body = {
        "__init__": initialise,
        "__module__": __name__,
        "__reduce__": lambda self: (convert, (law(self),)),
        "_parameter_properties": classmethod(
            lambda cls, dtype, num_classes=None: {
                name: _properties(declared.get(name), dtype) for name in names
            }
        ),
        "_event_shape": lambda self: (),
        "_event_shape_tensor": lambda self: jnp.zeros(0, jnp.int32),
        "_sample_n": lambda self, n, seed=None: law(self).sample(
            tfp.random.sanitize_seed(seed), int(n)
        ),
        "_default_event_space_bijector": default_bijector,
        **{f"_{method}": delegate(method) for method in _FUNCTIONS + _STATISTICS},
        **{name: property(lambda self, i=i: self._leaves[i]) for i, name in enumerate(names)},  # type: ignore[misc]
    }
    base = tfd.AutoCompositeTensorDistribution
    return type(base)(options["name"], (base,), body)


def convert(law: Distribution) -> Any:
    leaves, structure = jax.tree.flatten(as_floats(law))
    kind: type = type(law)
    return _class_for(kind, structure, bare.is_discrete(law))(*leaves)
