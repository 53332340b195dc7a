"""The incomplete gamma function and gamma draws, on a million shapes from 0.5 to 10."""

import jax
import numpy as np
from scipy.special import gammainc

import lindjax as lj
from benchmarks.harness import best_times
from lindjax._numerics.incomplete_gamma import log_gamma_tails


def special() -> None:
    jax.config.update("jax_enable_x64", True)
    generator, key = np.random.default_rng(0), jax.random.key(0)
    a = generator.uniform(0.5, 10, 1_000_000)
    x = generator.gamma(a)
    tails, on_device = jax.jit(log_gamma_tails), jax.device_put((a, x))
    own, scipy = best_times(
        lambda: jax.block_until_ready(tails(*on_device)), lambda: gammainc(a, x)
    )
    gap = np.abs(np.exp(tails(*on_device)[0]) / gammainc(a, x) - 1).max()
    print(
        f"both log tails {own * 1e3:.0f} ns, SciPy's gammainc {scipy * 1e3:.0f} ns: "
        f"{scipy / own:.2f} times ours; they differ by {gap:.1g}"
    )

    law = lj.Gamma(on_device[0], 1.0)
    own, stock = best_times(
        lambda: law.sample(key).block_until_ready(),
        lambda: jax.random.gamma(key, on_device[0]).block_until_ready(),
        rounds=5,
    )
    print(
        f"gamma draws {own * 1e3:.0f} ns, jax.random.gamma {stock * 1e3:.0f} ns: "
        f"{stock / own:.1f} times ours"
    )
