"""The cache, the devices, and the fallbacks of all that leans on less public JAX."""

import os
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lindjax as lj
from lindjax import _progress
from lindjax._compiler import kernels
from lindjax._families.registry import BUILT_IN
from lindjax._numerics import elementary
from lindjax._runtime import devices, identity, programs, sharing, store, workers
from lindjax._runtime.host import tier

REPAIRS = lj.datasets.load("repair_times")
SAMPLES = np.random.default_rng(0).lognormal(0, 1.4, (300, 37))
POWER = 1


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache. `restart` forgets what this process has loaded, and counts compilations."""
    monkeypatch.setenv("LINDJAX_CACHE_DIR", str(tmp_path))
    state, compile_ = SimpleNamespace(compiled=0, folder=tmp_path / "programs"), programs._compile

    def counting(*arguments):
        state.compiled += 1
        return compile_(*arguments)

    def restart():
        state.compiled = 0
        monkeypatch.setattr(programs, "_slot", programs.remembered(lambda *_: programs._Slot()))

    monkeypatch.setattr(programs, "_compile", counting)
    state.restart = restart
    restart()
    return state


def survival(law):
    with programs.float64(), tier.steady():
        return float(law.survival_function(2.0))


def test_programs_are_reused_and_a_damaged_one_is_built_again(cache):
    law, right = lj.Exponential(0.5), pytest.approx(np.exp(-1), rel=1e-15)
    assert (survival(law), cache.compiled) == (right, 1)
    cache.restart()
    assert (survival(law), cache.compiled) == (right, 0)
    (path,) = cache.folder.iterdir()
    for damage in (b"", path.read_bytes()[:-9], path.read_bytes()[::-1]):
        path.write_bytes(damage)
        cache.restart()
        assert (survival(law), cache.compiled) == (right, 1)


def test_the_cache_may_be_off_or_unwritable(cache, monkeypatch, tmp_path):
    monkeypatch.setenv("LINDJAX_CACHE_MB", "0")
    assert survival(lj.Exponential(0.5)) == pytest.approx(np.exp(-1))
    assert list(tmp_path.iterdir()) == []
    monkeypatch.setenv("LINDJAX_CACHE_MB", "lots")
    with pytest.raises(ValueError, match="LINDJAX_CACHE_MB must be a number"):
        survival(lj.Lindley(0.5))
    monkeypatch.delenv("LINDJAX_CACHE_MB")
    cache.folder.touch()
    cache.restart()
    assert survival(lj.Exponential(0.5)) == pytest.approx(np.exp(-1))


def test_the_cache_drops_what_was_used_longest_ago_and_only_its_own_files(cache, monkeypatch):
    monkeypatch.setenv("LINDJAX_CACHE_MB", "0.0035")
    keys = [f"{i:064x}" for i in range(4)]
    for age, key in enumerate(keys[:3]):
        store.save(key, bytes(1000))
        os.utime(cache.folder / key, (age, age))
    (cache.folder / "notes.txt").write_bytes(bytes(5000))
    assert store.load(keys[0]) == bytes(1000)
    store.save(keys[3], bytes(1000))
    assert {path.name for path in cache.folder.iterdir()} == {*keys, "notes.txt"} - {keys[1]}
    (cache.folder / keys[0]).rename(cache.folder / keys[1])
    assert store.load(keys[1]) is None


def test_writers_of_one_key_never_show_a_reader_a_mixture(cache):
    key, versions = "a" * 64, [bytes([i]) * 200_000 for i in range(4)]

    def write_and_read(content):
        store.save(key, content)
        return store.load(key)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, versions * 30)) <= set(versions)


def own_family(factor):
    table = jnp.full(1000, factor)

    class Own(lj.Family):
        rate: lj.Positive

        def cumulative_hazard(self, x):
            return self.rate * x * table[(x > 0).astype(int)]

    return Own


def test_a_users_family_is_cached_by_what_it_computes(cache):
    assert survival(own_family(1.0)(0.5)) == pytest.approx(np.exp(-1))
    cache.restart()
    assert (survival(own_family(1.0)(0.5)), cache.compiled) == (pytest.approx(np.exp(-1)), 0)
    assert (survival(own_family(2.0)(0.5)), cache.compiled) == (pytest.approx(np.exp(-2)), 1)


def test_a_callback_is_never_stored(cache):
    class Calls(lj.Family):
        rate: lj.Positive

        def cumulative_hazard(self, x):
            return jax.pure_callback(lambda x: 2 * x, x, jax.lax.stop_gradient(x)) * self.rate

    assert survival(Calls(0.5)) == pytest.approx(np.exp(-2))
    assert not cache.folder.exists()


def test_a_patched_built_in_is_no_longer_known_by_its_name(monkeypatch):
    assert identity.name_of(lj.Lindley).endswith(".Lindley")
    monkeypatch.setattr(lj.Lindley, "start", classmethod(lambda cls, x: cls(1.0)))
    with pytest.raises(identity.ForeignCodeError):
        identity.name_of(lj.Lindley)


def test_keys_hold_the_settings_the_flags_and_the_device(monkeypatch):
    first, second = jax.devices()
    keys = [identity.cache_key("program", first), identity.cache_key("program", second)]
    with jax.threefry_partitionable(False):
        keys.append(identity.cache_key("program", first))
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    assert len({*keys, identity.cache_key("program", first)}) == 4


def test_a_seed_gives_the_same_draws_under_any_setting(cache, monkeypatch):
    def draws():
        return lj.simulate(lj.Exponential(1.0), 5, 1, seed=3).sample(0, 5, 0)

    monkeypatch.setenv("LINDJAX_CACHE_MB", "0")
    usual = draws()
    cache.restart()
    with jax.threefry_partitionable(False), jax.default_prng_impl("rbg"), jax.debug_nans(True):
        assert (draws() == usual).all()


def test_a_person_who_waits_is_told_once(monkeypatch, capsys):
    monkeypatch.setattr(_progress._Patience, "told", False)
    monkeypatch.setattr(_progress._Patience, "left", 0.0)
    with _progress.progress_bar(1, False), _progress.announcing_delay("hushed"):
        time.sleep(0.05)
    for reason in ("compiling", "again"):
        with _progress.announcing_delay(reason):
            time.sleep(0.5)
    assert capsys.readouterr().err == "lindjax: compiling\n"


def test_a_long_wait_gives_signs_of_life(monkeypatch, capsys):
    monkeypatch.setattr(_progress._Patience, "interval", 0.05)
    with _progress.announcing_wait("fitting"):
        time.sleep(0.6)
    assert capsys.readouterr().err.count("lindjax: fitting (") > 1


def test_workers_take_the_devices_in_turn_and_leave_memory(monkeypatch, tmp_path, built):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "")
    monkeypatch.delenv("XLA_PYTHON_CLIENT_PREALLOCATE")
    both = threading.Barrier(2, timeout=60)

    def device_of_worker(_):
        both.wait()
        return sharing.own_device().id

    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(device_of_worker, range(2))) == {0, 1}
        study = lj.simulate(lj.Exponential(1.0), 10, 40, executor=pool, block_size=10)
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"
    assert {device.id for _, device in built.used} == {0, 1}
    assert study.estimates().equals(lj.simulate(lj.Exponential(1.0), 10, 40).estimates())


def assert_same_fits(found, expected):
    assert (found.status == expected.status).all()
    regular = expected.status == "converged"
    assert_allclose(found.objective, expected.objective, atol=1e-6)
    for name, values in expected.params.items():
        assert_allclose(found.params[name][regular], values[regular], rtol=1e-7)


@pytest.fixture
def accelerator(monkeypatch):
    """The CPU, with the sizes, threads and plain arithmetic that any other device gets."""
    return lambda: (
        monkeypatch.setattr(devices, "is_cpu", lambda device: False),
        monkeypatch.setattr(workers, "is_cpu", lambda device: False),
    )


@pytest.mark.exhaustive
def test_the_accelerators_tiling_gives_the_same_fits(accelerator):
    large = np.random.default_rng(1).lognormal(0, 1.4, 9000)

    def fits():
        single = [lj.fit("gamma_lindley", large), lj.regress("exponential", REPAIRS, np.arange(46))]
        many = [lj.fit_many("gamma_lindley", SAMPLES, method) for method in ("mle", "wlse")]
        return single, many, lj.simulate(lj.GammaLindley(2.0, 0.5), 30, 20).estimates()

    usual = fits()
    accelerator()
    tiled = fits()
    for found, expected in zip(tiled[0], usual[0], strict=True):
        assert found.params == pytest.approx(expected.params, rel=1e-9)
    for found, expected in zip(tiled[1], usual[1], strict=True):
        assert_same_fits(found, expected)
    regular = usual[2].status == "converged"
    assert_allclose(tiled[2].estimate[regular], usual[2].estimate[regular], rtol=1e-7)


def test_on_an_accelerator_a_small_fit_moves_little_and_threads_follow_devices(
    accelerator, built, monkeypatch
):
    accelerator()
    monkeypatch.setattr(workers, "core_count", lambda: 96)
    assert workers.worker_count() == 2 * jax.local_device_count()
    lj.fit("gamma_lindley", REPAIRS)
    # At most, every argument of every program crosses to the device and back.
    sizes = (np.prod(shape) * 8 for recipe, _ in built.used for shape, _ in recipe.types)
    assert 2 * sum(sizes) < 1e7


class ByDensity(lj.Family):
    rate: lj.Positive

    def prob(self, x):
        return self.rate**2 * x * jnp.exp(-self.rate * x)


@pytest.mark.exhaustive
def test_every_program_lowers_for_cuda(accelerator, built):
    accelerator()
    fit = lj.fit("gamma_lindley", lj.Lifetimes(REPAIRS, REPAIRS < 9))
    fit.gof(5), fit.confint_of(lambda d: d.quantile(0.5)), fit.influence()
    lj.regress("exponential", REPAIRS, np.random.default_rng(0).normal(size=(46, 3)))
    lj.fit("generalized_lindley", REPAIRS, "mps", thorough=False)
    lj.simulate(ByDensity(1.5), 20, 4, "lse")
    recipes = {recipe for recipe, _ in built.used}
    names = {recipe.function.__name__ for recipe in recipes}
    assert names >= {"digest", "evaluate_all", "advance_all", "_starts_of_many", "_draw_chunks"}
    for recipe in recipes:
        program = jax.jit(lambda *x, r=recipe: r.function(*r.settings, *x))
        example = jax.tree.unflatten(
            recipe.structure, [jax.ShapeDtypeStruct(*x) for x in recipe.types]
        )
        text = jax.export.export(program, platforms=["cuda"])(*example).mlir_module()
        # The plain logarithm takes floats apart by this shift.
        assert "shift_right_arithmetic" not in text
        assert "lapack" not in text


@pytest.mark.sweep(every=6)
@pytest.mark.parametrize("family", BUILT_IN.values(), ids=BUILT_IN)
def test_every_family_lowers_for_cuda(family):
    def formulas(point, x):
        return family.from_unconstrained(point)._evaluate(x)

    point = np.zeros(len(family.parameter_names))
    text = jax.export.export(jax.jit(formulas), platforms=["cuda"])(point, REPAIRS).mlir_module()
    assert "shift_right_arithmetic" not in text


@pytest.mark.parametrize("family", ["gamma_lindley", "generalized_lindley", "gamma_uniform"])
def test_the_traced_fit_lowers_for_cuda(family):
    fit = jax.jit(jax.vmap(lambda x: lj.estimate(family, x).params))
    text = jax.export.export(fit, platforms=["cuda"])(SAMPLES).mlir_module()
    assert "shift_right_arithmetic" not in text
    assert "stablehlo.while" in text


def test_plain_arithmetic_stays_on_the_cpu():
    with elementary.vectorised(True):
        traced = jax.jit(lambda x: elementary.log(x) + elementary.log1p(x)).trace(1.0)
    for platform in ("cpu", "cuda"):
        text = traced.lower(lowering_platforms=(platform,)).as_text()
        assert ("bitcast_convert" in text) == (platform == "cpu")


def test_the_default_device_is_honoured(built):
    with jax.default_device(jax.devices()[1]):
        lj.simulate(lj.Exponential(1.0), 10, 40, block_size=10).summary()
        lj.fit("exponential", REPAIRS).gof()
    assert {device.id for _, device in built.used} == {1}


def test_a_device_without_float64_is_refused(accelerator, monkeypatch):
    accelerator()
    assert devices._has_float64(jax.devices()[0])
    monkeypatch.setattr(devices, "_has_float64", devices._has_float64.__wrapped__)
    monkeypatch.setattr(jax, "device_put", lambda x, _: jnp.asarray(x.clip(0, 9), jnp.float32))
    with pytest.raises(RuntimeError, match=r"cannot compute in float64.*default_device\('cpu'\)"):
        lj.fit("lindley", REPAIRS)


def test_the_fallbacks_give_the_same_fits(cache, monkeypatch):
    assert kernels.can_fuse()
    expected = lj.fit_many("lindley", SAMPLES)
    monkeypatch.setenv("LINDJAX_CACHE_MB", "0")
    monkeypatch.setattr(kernels, "can_fuse", lambda: False)
    monkeypatch.setitem(sys.modules, "jaxlib.xla_client", None)
    monkeypatch.setattr(devices, "_synchronous_cpus", devices._synchronous_cpus.__wrapped__)
    cache.restart()
    assert devices.working_devices() == jax.devices()
    assert_same_fits(lj.fit_many("lindley", SAMPLES), expected)


def test_an_unknown_compiler_option_is_dropped(cache, monkeypatch):
    monkeypatch.setitem(programs._CPU_OPTIONS, "xla_cpu_no_such_option", True)
    assert survival(lj.Exponential(0.5)) == pytest.approx(np.exp(-1))
