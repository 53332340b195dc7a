"""A formula as one operation, against the same formula as plain JAX."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from lindjax._compiler import elementwise
from lindjax._numerics.elementary import log_size_of_gamma
from lindjax._runtime.jaxprs import Formula, simplified

pytestmark = pytest.mark.quick

X = np.array([[0.3, 1.0, 2.5], [0.1, 4.0, 0.7]])


def plain(x, a, b):
    return [jnp.log1p(x**a) * jnp.exp(-b * x) / (a + b), jnp.sqrt(a) * b + 0 * x]


def whole(*operands):
    formula = Formula(simplified(jax.make_jaxpr(plain)(*np.ones(3))))
    return elementwise.apply(formula, *map(jnp.asarray, operands))


USES = {
    "broadcasting": lambda f, p: f(X, p[:, None], p[1]),
    "nested vmap": lambda f, p: jax.vmap(lambda a: jax.vmap(f, (1, None, None))(X, a, p[1]))(p),
    "reverse mode": lambda f, p: jax.grad(lambda q: f(X * q[0], *q)[0].sum())(p),
    "third order": lambda f, p: jax.jacfwd(jax.hessian(lambda q: f(X, *q)[0].sum()))(p),
    "an unused result": lambda f, p: jax.jvp(lambda q: f(X, *q)[1], (p,), (p,))[1],
    "no rows": lambda f, p: f(X[:0], *p),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_it_transforms_as_its_operations_do(use):
    found, expected = (jax.jit(use, static_argnums=0)(f, X[0, :2]) for f in (whole, plain))
    assert_allclose(found, expected, rtol=1e-12)


def test_our_log_gamma_stands_in_for_jaxs_on_the_whole_line():
    a = np.r_[np.random.default_rng(0).uniform(-30, 30, 200), 1e-300, 1e300, 0, -2, np.inf]
    assert_allclose(log_size_of_gamma(a), special.gammaln(a), rtol=1e-13, atol=1e-13)
    slopes = jax.vmap(jax.grad(jax.grad(log_size_of_gamma)))(a[:200])
    assert_allclose(slopes, special.polygamma(1, a[:200]), rtol=1e-10)
