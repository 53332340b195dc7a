"""Programs that run in NumPy, against XLA."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special
from numpy.testing import assert_allclose

import lindjax as lj
from lindjax._runtime import programs, recipes
from lindjax._runtime.host import tier
from lindjax._runtime.host.translation import UnknownOperationError, translate

pytestmark = pytest.mark.quick

ODD = np.array([0.0, -0.0, 0.5, -0.5, 1.5, 2.5, -3.0, 1e300, -1e300, np.inf, -np.inf, np.nan])
PLACES = np.array([2, -1, 7, 0, 2])
SLOPE = 2.0


def halvings(x):
    return lax.while_loop(lambda s: s[0] > 1, lambda s: (s[0] / 2, s[1] + 1), (x, 0))


FUNCTIONS = {
    "rounding": lambda x, y: [jnp.round(ODD + 0 * y[0]), lax.round(ODD * y[1]), jnp.sign(x)],
    "whole numbers": lambda x, y: [
        (ODD * y[0]).astype(jnp.int32),
        (9 * x).astype(int) // 4,
        lax.rem((9 * x).astype(int), -4),
    ],
    "gathers": lambda x, y: [
        jax.vmap(lambda row, i: row[i])(x, jnp.argsort(y)[:3]),
        x.at[:, PLACES].get(mode="fill"),
        x.at[PLACES, 1:3].get(mode="clip"),
        jnp.take_along_axis(x, jnp.argsort(x, axis=1), 1),
        jax.vmap(lambda i: lax.dynamic_slice(y, (i,), (2,)))(PLACES),
    ],
    "scatters": lambda x, y: [
        x.at[:, PLACES].add(y),
        x.at[1].set(y),
        jax.grad(lambda v: (v[PLACES] * y).sum())(y),
        jax.vmap(lambda row, i: row.at[i].set(9.0))(x, PLACES[:3]),
    ],
    "rearrangements": lambda x, y: [
        lax.pad(x, 7.0, [(1, -1, 1), (-2, 2, 0)]),
        jnp.roll(x.T[::-1], 2, 0).ravel(),
        jnp.tile(y, 2)[1::3],
        *jnp.split(jnp.stack([y, y**2]), 2),
        lax.dynamic_update_slice(x, x[:2, :2], (5, 1)),
    ],
    "reductions": lambda x, y: [
        jnp.einsum("ij,kj,i->ki", x, x, y[:3]),
        lax.cummax(x, 1, reverse=True),
        x.cumsum(0).prod(1),
        (x > 0).any(0).sum(),
        jnp.argmax(ODD * y[0]),
        jnp.sort(ODD * y[0]),
    ],
    "loops": lambda x, y: [
        *jax.vmap(halvings)(30 * abs(y)),
        *lax.scan(lambda c, row: (c * y + row, c.sum()), y, x, reverse=True),
        lax.fori_loop(0, 3, lambda i, v: v + halvings(9 * abs(y[0]) + i)[0], y),
        lax.switch((y[0] > 0).astype(int), [jnp.sin, lambda v: v * y], x),
    ],
    "special functions": lambda x, y: [
        special.gamma(x),
        special.betaln(abs(x), abs(y)),
        jax.vmap(jax.grad(special.digamma))(abs(y)),
        special.log_ndtr(x),
        jnp.exp(1j * x).imag,
    ],
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_numpy_gives_what_xla_gives(name):
    staged = jax.jit(FUNCTIONS[name])
    for seed in range(5):
        generator = np.random.default_rng(seed)
        inputs = generator.normal(size=(3, 5)), generator.normal(size=5)
        program = pickle.loads(pickle.dumps(translate(staged.trace(*inputs).jaxpr)))
        with np.errstate(all="ignore"):
            results = program(*inputs)
        for found, expected in zip(results, staged(*inputs), strict=True):
            assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
            assert_allclose(found * 1.0, np.asarray(expected) * 1.0, rtol=1e-11, atol=1e-14)


def test_what_numpy_cannot_do_is_left_to_xla():
    with pytest.raises(UnknownOperationError):
        translate(jax.make_jaxpr(special.gammainc)(1.0, 2.0))

    class Incomplete(lj.Family):
        rate: lj.Positive

        def cdf(self, x):
            return special.gammainc(2.0, self.rate * x)

    assert_allclose(Incomplete(2.0).cdf(1.0), 1 - 3 * np.exp(-2), rtol=1e-12)


def test_a_call_is_compiled_once_that_pays(built):
    law, x = lj.Exponential(0.5), np.linspace(1, 2, 7001)
    first = law.cdf(x)
    assert not built.used
    for _ in range(300):
        last = law.cdf(x)
    assert built.used
    assert_allclose([first, last], [-np.expm1(-x / 2)] * 2, rtol=1e-14)


def test_a_slow_result_is_kept_for_its_own_inputs_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("LINDJAX_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(tier, "_WORTH_KEEPING", 0)
    rates = [0.5, 2.0]
    first = [lj.Exponential(rate).entropy() for rate in rates]
    monkeypatch.delattr(tier.Program, "__call__")
    again = [lj.Exponential(rate).entropy() for rate in rates]
    assert_allclose([first, again], [1 - np.log(rates)] * 2, rtol=1e-9)


def family_with_a_rule():
    @jax.custom_jvp
    def doubled(x):
        return 2 * x

    doubled.defjvps(lambda tangent, _, x: SLOPE * tangent)

    class Own(lj.Family):
        rate: lj.Positive

        def cumulative_hazard(self, x):
            return doubled(self.rate * x)

    return Own


def test_a_users_family_is_traced_again_only_after_an_edit(tmp_path, monkeypatch):
    monkeypatch.setenv("LINDJAX_CACHE_DIR", str(tmp_path))
    traced, trace = [], tier.translate
    monkeypatch.setattr(tier, "translate", lambda jaxpr: traced.append(jaxpr) or trace(jaxpr))

    def hazard():
        traced.clear()
        return float(family_with_a_rule()(1.5).hazard(1.0)), len(traced)

    assert hazard() == (pytest.approx(3), 1)
    assert hazard() == (pytest.approx(3), 0)
    monkeypatch.setitem(globals(), "SLOPE", 4.0)  # which only the derivative reads
    assert hazard() == (pytest.approx(6), 1)


def test_a_formula_that_drifts_is_not_stored_under_its_old_name(tmp_path, monkeypatch):
    monkeypatch.setenv("LINDJAX_CACHE_DIR", str(tmp_path))
    path = str(tmp_path / "factor")

    def family():
        class Reads(lj.Family):
            rate: lj.Positive

            def log_tails(self, x):
                hazard = self.rate * x * float(np.loadtxt(path))
                return jnp.log(-jnp.expm1(-hazard)), -hazard

        return Reads

    np.savetxt(path, [1.0])
    law = family()(1.0)
    law.cdf(1.0)
    np.savetxt(path, [2.0])
    law.cumulative_hazard(1.0)
    np.savetxt(path, [1.0])
    assert family()(1.0).cumulative_hazard(1.0) == pytest.approx(1)


def test_a_program_is_known_with_the_switches_that_it_was_traced_under():
    from lindjax._laws.quadrature import coarsely

    with coarsely(True):
        coarse = recipes.Recipe.like(programs.run_once, (), ())
    assert coarse != recipes.Recipe.like(programs.run_once, (), ())
