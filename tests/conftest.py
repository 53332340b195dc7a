import os

# Two devices let the tests spread a study; nothing else depends on their number.
os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=2"
os.environ["MPLBACKEND"] = "Agg"

import jax

jax.config.update("jax_enable_x64", True)
# The suite is bound by compilation, not by arithmetic.
jax.config.update("jax_disable_most_optimizations", True)
