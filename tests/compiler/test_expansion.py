"""The derivatives that the scalar graph and the dense form give, against JAX's own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lindjax._compiler import dense, expansion, staging


@jax.custom_vjp
def reversed_cube(a):
    return a**3 / 9


reversed_cube.defvjp(lambda a: (a**3 / 9, a), lambda a, slope: (slope * a * a / 3,))


def expanded(function, point, x):
    found = jax.jit(lambda p, x: expansion.at_points(function, p, x, True))(
        np.array(point), np.array([x])
    )
    return [np.asarray(each)[..., 0] for each in found]


def assert_equals_jax(function, point, x, rtol=1e-13):
    def everything(p):
        def plain(p):
            return function(list(p), x)

        return plain(p), jax.grad(plain)(p), jax.hessian(plain)(p)

    for ours, theirs in zip(expanded(function, point, x), jax.jit(everything)(point), strict=False):
        assert_allclose(ours, theirs, rtol=rtol, atol=rtol * np.abs(theirs).max())


@pytest.mark.parametrize(
    "function",
    [
        lambda p, x: jnp.log1p(p[0] * x / p[1]) - (p[2] * x) ** p[0] + p[1] ** 2 * jnp.expm1(-p[1]),
        lambda p, x: (
            jnp.where(x > p[0], jnp.log(-p[1]), jnp.arctan2(p[1], p[2])) * jnp.maximum(p[0], x)
        ),
        lambda p, x: reversed_cube(p[0] * x) * jnp.logaddexp(jnp.log(0 * x) + p[1], p[2]),
        lambda p, x: jax.nn.logsumexp(jnp.stack(p) * x),
        lambda p, x: jax.lax.fori_loop(0, 3, lambda _, v: jnp.sin(v) * p[1], p[0] * x),
        lambda p, x: jnp.real(jnp.exp(-(p[0] + 1j * p[1]) * x)) * p[2],
        lambda p, x: p[0] * x + jnp.maximum(x - 1, 0) ** (1 + p[1]),
        lambda p, x: (
            jax.lax.cond(x > 0, lambda: p[0] ** 3, lambda: p[1]) + jnp.sort(x * np.r_[3, 1])[0]
        ),
    ],
)
def test_sparse_expansion_equals_jax_hessian(function):
    assert_equals_jax(function, np.array([1.3, 0.7, 2.1]), 0.4)


def test_expansion_bounds_the_error_of_a_cancellation():
    value, *_, error = expanded(lambda p, _: 1 - jnp.exp(-p[0]), [1e-12], 0.0)
    assert 0 < abs(value + np.expm1(-1e-12)) <= error < 1e-15


def test_factors_leave_the_sum():
    import lindjax as lj
    from lindjax._models import censoring
    from lindjax._models.laws import LawModel
    from lindjax._models.terms import Term

    columns = jax.tree.structure({"density": Term(censoring.density, 0, 0)})
    stages = staging.stages_of(LawModel(lj.Gamma), columns, np.dtype(float))
    assert stages.summands == []
    assert len(stages.statistics) >= 3


UNARY = [jnp.sin, jnp.tanh, jnp.abs, jnp.square, jax.nn.softplus, jax.scipy.special.erf, jnp.arctan]
UNARY += [lambda a: jnp.exp(-a * a), lambda a: jnp.log1p(a * a), lambda a: jnp.sqrt(1 + a * a)]
UNARY += [
    lambda a: jax.scipy.special.gammaln(1 + a * a),
    lambda a: jnp.exp(1j * a).imag,
    reversed_cube,
]
BINARY = [jnp.add, jnp.subtract, jnp.multiply, jnp.maximum, jnp.logaddexp, jnp.hypot]
BINARY += [lambda a, b: a / (1 + b * b), lambda a, b: (1 + a * a) ** jnp.tanh(b)]
BINARY += [
    lambda a, b: jnp.where(a > b, a * b, a - b),
    lambda a, b: jnp.stack([a, b]) @ np.r_[1.0, -2],
]


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize("seed", range(16))
def test_random_expressions_get_the_derivatives_of_jax(seed):
    def function(p, x):
        rng, values = np.random.default_rng(seed), [*p, x]
        for _ in range(14):
            a, b = values[-1], values[rng.integers(len(values))]
            chosen = rng.choice(UNARY + BINARY)
            values.append(chosen(a) if chosen in UNARY else chosen(a, b))
        return values[-1] + values[-4] * p[0]

    assert_equals_jax(function, np.random.default_rng(seed).normal(size=3), 0.4, rtol=1e-10)


@pytest.mark.parametrize("size", [3, 12])
def test_the_dense_form_takes_loops_and_reverse_rules(size):
    def with_loop(p):
        halved = jax.lax.while_loop(lambda v: v[1] < 2, lambda v: (v[0] / 2, v[1] + 1), (p, 0))[0]
        return 64 * halved**3 / 9

    point = np.linspace(0.5, 2, size)
    for terms in (with_loop, reversed_cube):
        value, gradient, hessian, _ = expansion.unpack(dense.expand(terms, point), size)
        assert_allclose([value, *gradient], [(point**3).sum() / 9, *point**2 / 3])
        assert_allclose(hessian, np.diag(2 * point / 3))
