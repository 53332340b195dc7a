"""The suite is bound by compilation, so it asks XLA for less of it.

Set LINDJAX_TEST_OPTIMISED=1 to compile exactly as users do, which takes about three times as long.
"""

import os
import shutil
import tempfile
from importlib.metadata import version

# Later releases have only the new code generator, whose unoptimised code is too slow to run.
QUICK = version("jaxlib").startswith("0.10.") and not os.environ.get("LINDJAX_TEST_OPTIMISED")
QUICK_FLAGS = (
    " --xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=0"
    " --xla_cpu_parallel_codegen_split_count=1"
)
# Two devices let the tests spread a study; nothing else depends on their number.
os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=2" + QUICK_FLAGS * QUICK
os.environ["MPLBACKEND"] = "Agg"
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"


def pytest_configure(config):
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = os.environ["JAX_COMPILATION_CACHE_DIR"] = tempfile.mkdtemp(prefix="lindjax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    import jax

    from lindjax._estimation import programs

    jax.config.update("jax_enable_x64", True)
    if QUICK:
        programs._CPU_OPTIONS["xla_backend_optimization_level"] = 2  # these do real work
