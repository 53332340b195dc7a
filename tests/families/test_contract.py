"""What every family in the registry must satisfy."""

import inspect
import itertools
from pathlib import Path

import exact
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from lindjax._families.registry import BUILT_IN
from lindjax._laws import domains
from lindjax._laws.law import Law
from lindjax._runtime.identity import digest_of_trace

pytestmark = pytest.mark.parametrize("family", BUILT_IN.values(), ids=BUILT_IN)

LOWER = np.array([1e-12, 1e-5, 0.02, 0.4])
UPPER = np.array([0.4, 1e-3, 1e-12, 1e-30])


def settings(family):
    """Rows of parameters: the corners of [0.2, 12] and seeded points inside, made valid."""
    size = len(family.parameter_names)
    inside = np.exp(np.random.default_rng(size).uniform(np.log(0.2), np.log(12), (4, size)))
    rows = np.array([*itertools.product([0.2, 12.0], repeat=size), *inside])
    params = dict(zip(family.parameter_names, rows.T, strict=True))
    for name, domain in family._domains.items():
        held = [other != name for other in params]
        mapped = domains.constrain(
            family._domains, list({**params, name: np.log(params[name])}.values()), held
        )
        params[name] = np.where(
            domains.contains(domain, params[name], params), params[name], mapped[name]
        )
    return np.stack(list(params.values()), axis=1)


ENDS = np.array([-np.inf, -1e6, np.inf, np.nan, 1e300, 1e-300, 0])


@pytest.mark.sweep(every=5)
def test_logs_their_hessians_and_quantiles_match_mpmath(family):
    rows, cdf = settings(family), exact.cdf_of(family)
    law, direction = family(*rows.T[:, :, None]), np.linspace(1, -0.7, rows.shape[1])
    is_count, (lower, upper) = law._is_discrete(), law._support()
    exact_logs = exact.count_logs if is_count else exact.logs

    def bare_logs(params, point):
        log_density, tails = family(*params)._evaluate(point)
        return jnp.stack([log_density, *tails])

    def bend(params, point):
        return jax.jvp(
            lambda p: jax.jacrev(bare_logs)(p, point) @ direction, [params], [direction]
        )[1]

    @jax.jit
    def run(law):
        x = jnp.hstack([law.quantile(LOWER), law.inverse_survival_function(UPPER)])
        at = jnp.hstack([x, x - 1, jnp.broadcast_to(ENDS, (len(x), len(ENDS)))])
        logs = jnp.stack(
            [law.log_prob(at), law.log_cdf(at), law.log_survival_function(at)], axis=-1
        )
        return x, logs, jax.vmap(bend)(rows.repeat(8, axis=0), x.ravel()).reshape(*x.shape, 3)

    x, logs, bends = map(np.asarray, run(law))
    ours, before, at_ends = np.split(logs, [8, 16], axis=1)
    # Near a finite end other than 0, a quantile has too few digits to be told from the end.
    resolved = (x - lower > 1e-6 * np.abs(lower)) & (upper - x > 1e-6 * x)
    if is_count:  # one step of a steep law can leave the reach of the reference
        resolved = ours[..., 2] > -250
    assert resolved.mean() > 0.6
    assert np.isfinite(bends[resolved]).all()
    for i, j in zip(*np.nonzero(resolved), strict=True):
        expected = np.array(exact_logs(cdf, x[i, j], rows[i]), dtype=float)
        np.testing.assert_allclose(ours[i, j], expected, rtol=1e-9, err_msg=f"{rows[i]} {x[i, j]}")
        if i >= len(rows) - 2 and j in (0, 3, 7):
            expected = exact.curvatures(exact_logs, cdf, x[i, j], rows[i], direction)
            np.testing.assert_allclose(
                bends[i, j], np.array(expected, float), rtol=1e-7, atol=1e-10
            )

    reached, short = (
        np.exp(np.hstack([y[:, :4, 1], y[:, 4:, 2]])) / np.r_[LOWER, UPPER] - 1
        for y in (ours, before)
    )
    if is_count:
        sides = np.repeat([1, -1], 4)
        assert (sides * reached > -1e-8).all()
        assert (sides * short < 1e-8).all()
    else:
        np.testing.assert_allclose(reached[resolved], 0, atol=1e-8)
    assert (at_ends[:, :2] == [-np.inf, -np.inf, 0]).all()
    assert (at_ends[:, 2] == [-np.inf, 0, -np.inf]).all()
    assert np.isnan(at_ends[:, 3]).all()
    assert not np.isnan(at_ends[:, 4:]).any()


def test_the_file_can_be_copied_as_a_users_own(family):
    source = Path(inspect.getfile(family)).read_text()
    assert "lindjax._" not in source
    assert not [
        name
        for name in vars(family)
        if name.startswith("_") and name in vars(Law) and name[1] != "_"
    ]
    scope = {"__name__": "copied"}
    exec(source, scope)
    values = settings(family)[-1]
    traces = (
        digest_of_trace(jax.make_jaxpr(lambda p, x, cls=cls: cls(*p)._evaluate(x))(values, 0.7))
        for cls in (family, scope[family.__name__])
    )
    assert len(set(traces)) == 1


@pytest.mark.sweep(every=6)
def test_samples_follow_the_cdf_in_float32(family):
    law = family(*settings(family)[-3:].T.astype(np.float32))

    @jax.jit
    def run(law):
        x = law.sample(jax.random.key(1), 4000)
        level = law.cdf(x)
        if law._is_discrete():
            level -= law.prob(x) * jnp.linspace(0, 1, len(x), dtype=x.dtype)[:, None]
        return x, level, law.log_prob(law.quantile(np.float32([[0.05], [0.999]])))

    results = run(law)
    assert all(part.dtype == jnp.float32 and np.isfinite(part).all() for part in results)
    assert all(stats.kstest(column, "uniform").pvalue > 1e-3 for column in np.asarray(results[1]).T)
