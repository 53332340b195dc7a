import itertools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from lindjax._numerics import draws, elementary
from lindjax._numerics.eigen import eigh
from lindjax._numerics.incomplete_gamma import log_gamma_tails

RNG = np.random.default_rng(0)
WIDE = 10 ** RNG.uniform(-300, 300, 2000)
NEAR = np.r_[RNG.uniform(-0.99, 3, 2000), 10 ** RNG.uniform(-20, 0, 500)]


@pytest.mark.parametrize(
    ("ours", "theirs", "x"),
    [
        (elementary.log, np.log, np.r_[WIDE, 1 + NEAR, 0, np.inf, -1, np.nan]),
        (elementary.log1p, np.log1p, np.r_[WIDE, NEAR, -1, np.inf]),
        (elementary.expm1, np.expm1, np.r_[NEAR, -NEAR, -np.inf]),
    ],
)
@pytest.mark.parametrize("vectorised", [False, True])
def test_elementary_functions_agree_with_the_c_library(ours, theirs, x, vectorised):
    with np.errstate(all="ignore"), elementary.vectorised(vectorised):
        assert_allclose(jax.jit(ours)(x), theirs(x), rtol=2e-15)


def test_log_gamma_and_digamma():
    x = np.geomspace(1e-6, 1e8, 500)
    assert_allclose(elementary.log_gamma(x), special.gammaln(x), rtol=1e-15, atol=1e-14)
    assert_allclose(elementary.digamma(x), special.digamma(x), rtol=2e-15, atol=2e-15)
    assert_allclose(elementary.trigamma(x), special.polygamma(1, x), rtol=1e-14)


def exact_tails(a, x):
    kernel = mp.exp(a * mp.log(x) - x - mp.loggamma(a))
    if x < a + 3 * mp.sqrt(a) + 30:
        lower = kernel / a * mp.hyp1f1(1, a + 1, x, maxterms=10**6)
        return mp.log(lower), mp.log1p(-lower)
    fraction = x
    for k in range(600, 0, -1):
        fraction = x - a + 2 * k - 1 + k * (a - k) / fraction
    return mp.log1p(-kernel / fraction), mp.log(kernel / fraction)


def test_incomplete_gamma_and_its_derivatives_match_mpmath():
    shapes = [1e-3, 0.099, 0.11, 1, 2.5, 14.9, 15.1, 1e3, 1e5]
    points = np.array(
        [
            (a, x)
            for a in shapes
            for x in (1e-30, 0.11, 1.99, 2.01, 0.7 * a, 1.001 * a, 2 * a + 5, 10 * a + 800)
        ]
    )

    def tails(point):
        return jnp.stack(log_gamma_tails(*point))

    def everything(point):
        return (
            tails(point),
            jax.jacrev(tails)(point),
            jax.jacfwd(jax.jacfwd(tails))(point),
            jax.jacrev(jax.jacrev(tails))(point),
        )

    values, slopes, forward, reverse = map(np.asarray, jax.jit(jax.vmap(everything))(points))
    h = mp.mpf(10) ** -15
    with mp.workdps(90):
        for k, (a, x) in enumerate(points):
            near = itertools.product((-1, 0, 1), repeat=2)
            f = {(i, j): np.array(exact_tails(a * (1 + i * h), x * (1 + j * h))) for i, j in near}
            gradient = [f[1, 0] - f[-1, 0], f[0, 1] - f[0, -1]]
            mixed = (f[1, 1] - f[1, -1] - f[-1, 1] + f[-1, -1]) / 4
            hessian = [
                [f[1, 0] - 2 * f[0, 0] + f[-1, 0], mixed],
                [mixed, f[0, 1] - 2 * f[0, 0] + f[0, -1]],
            ]
            scale = points[k]
            assert_allclose(values[k], f[0, 0].astype(float), rtol=2e-12, atol=1e-300)
            assert_allclose(
                slopes[k] * scale,
                (np.array(gradient) / (2 * h)).astype(float).T,
                rtol=1e-10,
                atol=1e-290,
            )
            for side, expected in enumerate((np.array(hessian) / h**2).astype(float).T):
                assert_allclose(
                    np.array([forward[k, side], reverse[k, side]]) * np.outer(scale, scale),
                    [expected, expected],
                    rtol=1e-8,
                    atol=1e-11 * np.abs(expected).max() + 1e-290,
                )


def test_incomplete_gamma_on_an_array_that_is_split_into_blocks():
    a = RNG.uniform(0.5, 30, (3, 7001))
    x = RNG.gamma(a)
    assert_allclose(
        np.exp(jax.jit(log_gamma_tails)(a, x)),
        [special.gammainc(a, x), special.gammaincc(a, x)],
        rtol=1e-12,
    )


def test_gamma_draws_pass_ks_for_small_and_large_shapes():
    shapes = np.array([0.05, 0.9, 1.0, 7.0, 1e4])
    logs = jax.jit(draws.log_gamma_draws)(jax.random.key(0), np.tile(shapes, (20000, 1)))
    for shape, column in zip(shapes, np.asarray(logs).T, strict=True):
        assert stats.kstest(column, stats.loggamma(shape).cdf).pvalue > 1e-3


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_small_eigenproblems_with_repeated_and_graded_values(size):
    axes = np.linalg.qr(RNG.normal(size=(3000, size, size)))[0]
    axes[:300] = np.eye(size)
    spectrum = RNG.choice([0, 1, -1, 1e-9, 1e8, 1 + 1e-9], (3000, size))
    matrix = np.einsum("nij,nj,nkj->ikn", axes, spectrum, axes)
    values, vectors = jax.jit(eigh)(matrix)
    error = np.abs(np.einsum("ijn,jn,kjn->ikn", vectors, values, vectors) - matrix).max(axis=(0, 1))
    assert np.all(error <= 1e-14 * np.abs(spectrum).max(axis=1))
