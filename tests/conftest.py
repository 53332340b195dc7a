"""The suite is bound by compilation, so it asks XLA for less of it, except in the solver's loops.

Set LINDJAX_TEST_OPTIMISED=1 to compile exactly as users do, which takes longer, and
LINDJAX_TEST_EXHAUSTIVE=1 to run the whole of every sweep.
"""

import os
import shutil
import tempfile
import threading
from collections import Counter
from importlib.metadata import version
from types import SimpleNamespace

import pytest

QUICK = not os.environ.get("LINDJAX_TEST_OPTIMISED")
SOLVER_OPTIONS = {"xla_backend_optimization_level": 2}
QUICK_FLAGS = " --xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
if tuple(map(int, version("jaxlib").split(".")[:2])) == (0, 10):
    QUICK_FLAGS += " --xla_cpu_use_fusion_emitters=false"  # the older emitters compile faster
    SOLVER_OPTIONS["xla_cpu_use_fusion_emitters"] = True
# Two devices let the tests spread a study; nothing else depends on their number.
os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=2" + QUICK_FLAGS * QUICK
os.environ["MPLBACKEND"] = "Agg"


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = os.environ["LINDJAX_CACHE_DIR"] = tempfile.mkdtemp(prefix="lindjax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    import jax

    from lindjax import _progress
    from lindjax._runtime import programs

    jax.config.update("jax_enable_x64", True)
    _progress._Patience.told = True
    _progress._Patience.interval = 1e6
    if QUICK:
        programs._load_or_build = optimising_the_solver(programs)


def pytest_collection_modifyitems(config, items):
    if os.environ.get("LINDJAX_TEST_EXHAUSTIVE"):
        return
    seen, kept, left = Counter(), [], []
    for item in items:
        sweep = item.get_closest_marker("sweep")
        is_passed_over = sweep and seen[item.function] % sweep.kwargs["every"]
        seen[item.function] += 1
        (left if is_passed_over or item.get_closest_marker("exhaustive") else kept).append(item)
    items[:] = kept
    config.hook.pytest_deselected(items=left)


def optimising_the_solver(programs):
    build, compile_, now = programs._load_or_build, programs._compile, threading.local()

    def noting(recipe, device):
        now.hot = recipe.function.__module__.startswith("lindjax._solver")
        return build(recipe, device)

    def compiling(lowered, device):
        options = programs._CPU_OPTIONS | SOLVER_OPTIONS
        return lowered.compile(options) if now.hot else compile_(lowered, device)

    programs._compile = compiling
    return noting


@pytest.fixture
def built(monkeypatch):
    """`used` lists the recipe and device of every program that a test asks for."""
    from lindjax._runtime import programs

    seen, slot = SimpleNamespace(used=[]), programs._slot

    def recording(*key):
        seen.used.append(key)
        return slot(*key)

    monkeypatch.setattr(programs, "_slot", recording)
    return seen
