"""The numerical part of a paper on a new law: plots, moments, a simulation and an application.

It writes shapes.png, moments.tex, simulation.tex and application.tex into the current folder.
"""

import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import lindjax as lj


class PowerAkash(lj.Family):
    """X ** alpha has the density theta^3 (1 + y^2) exp(-theta y) / (theta^2 + 2)."""

    theta: lj.Positive
    alpha: lj.Positive

    def cdf(self, x: jax.Array) -> jax.Array:
        t = self.theta * x**self.alpha
        return 1 - (1 + t * (t + 2) / (self.theta**2 + 2)) * jnp.exp(-t)


def main(small: bool) -> None:
    import matplotlib.pyplot as plt
    import pandas as pd

    jax.config.update("jax_enable_x64", True)
    print(lj.check_family(PowerAkash))

    laws = PowerAkash(theta=np.array([1.5, 1.0, 2.0]), alpha=np.array([0.8, 1.3, 2.0]))
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for kind, ax in zip(("density", "hazard"), axes, strict=True):
        lj.plot.curves(laws, kind, np.linspace(0.01, 4, 400), ax)
    figure.savefig("shapes.png", dpi=130)

    measures = {
        name: getattr(laws, name)() for name in ("mean", "variance", "skewness", "kurtosis")
    }
    Path("moments.tex").write_text(lj.to_latex(pd.DataFrame({**laws.params, **measures})))

    methods = ["mle", "lse", "wlse", "mps", "cvm", "ad", "rad"]
    study = lj.simulate(PowerAkash(1.0, 1.3), [25, 50, 100], 50 if small else 5000, methods)
    Path("simulation.tex").write_text(study.to_latex())
    print(study.ranks())

    comparison = lj.compare(
        lj.datasets.load("carbon_fibres"), [PowerAkash, "power_lindley", "weibull", "gamma"]
    )
    Path("application.tex").write_text(comparison.to_latex())
    print(comparison)


if __name__ == "__main__":
    main("--small" in sys.argv)
