import os
import shutil
import tempfile

# Two devices let the tests spread a study; nothing else depends on their number.
os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=2"
os.environ["MPLBACKEND"] = "Agg"
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.1"


def pytest_configure(config):
    # The suite is bound by compilation, so its processes share what they compile.
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = os.environ["JAX_COMPILATION_CACHE_DIR"] = tempfile.mkdtemp(prefix="lindjax-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    import jax

    jax.config.update("jax_enable_x64", True)
