"""Whole studies against loops in R, both on one core, drawing and summarising included."""

import math
import tempfile
from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import lindjax as lj
from benchmarks.harness import best_times, has_r, run_r

LAW = lj.GammaLindley(2.0, 0.5)
PRIOR = {"alpha": lj.Gamma(1.0, 0.2), "beta": lj.Gamma(1.0, 0.2)}
REMOVALS = [1] * 20 + [0] * 10


def _brute_force(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior means and standard deviations on a fine grid."""
    a, b = np.exp(np.meshgrid(*[np.linspace(-7, 5, 400)] * 2, indexing="ij"))
    logs = len(x) * np.log(a * b * b / (1 + b)) + np.log(a * b) - 0.2 * (a + b)
    logs += sum(np.log(1 + a + b + y) + (a - 1) * np.log(y) - (a + 2) * np.log(b + y) for y in x)
    weights = np.exp(logs - logs.max())
    first, second = (np.array([np.average(t**r, weights=weights) for t in (a, b)]) for r in (1, 2))
    return first, np.sqrt(second - first**2)


def bayes() -> None:
    """Posterior means and both kinds of interval at n = 50; R takes 10,000 Metropolis draws."""

    def ours() -> object:
        return lj.simulate(LAW, 50, 2000, lj.Bayes(PRIOR), progress=False)

    own, study = best_times(lambda: ours().summary(), rounds=5)[0] / 2000, ours()
    samples = np.array([study.sample(0, 50, i) for i in range(40)])
    exact, spread = np.array([_brute_force(x) for x in samples]).swapaxes(0, 1)

    def error(means: np.ndarray) -> str:
        return f"{np.sqrt(np.mean(((means - exact) / spread) ** 2)):.2%} of a standard deviation"

    found = study.estimates().pivot(index="replication", columns="parameter", values="estimate")
    print(f"lindjax {own * 1e3:.3f} ms a replication; error {error(found.to_numpy()[:40])}")
    if has_r():
        with tempfile.TemporaryDirectory() as folder:
            samples.tofile(path := Path(folder, "samples"))
            seconds, *means = min(run_r("metropolis", path, 50, 40) for _ in range(3))
        print(
            f"R {seconds / 40 * 1e3:.1f} ms: {seconds / 40 / own:.0f} times ours; error "
            f"{error(np.reshape(means, (40, 2)))}"
        )


def progressive() -> None:
    """The gamma-Lindley MLE and its standard errors, from 30 failures among 50 units."""
    scheme = lj.schemes.progressive(REMOVALS)

    def ours() -> object:
        return lj.simulate(LAW, replications=10_000, scheme=scheme, progress=False).summary()

    own, peers = math.inf, []
    for _ in range(5):  # in turn, since the machine's speed drifts
        own = min(own, best_times(ours, rounds=3)[0] / 10_000)
        peers += [run_r("progressive", 1000, *REMOVALS)] if has_r() else []
    print(
        f"lindjax {own * 1e6:.1f} us a replication; median beta {0.5 + ours().median_bias[1]:.3f}"
    )
    for seconds, median in sorted(peers)[:1]:
        ratio = seconds / 1000 / own
        print(f"R {seconds * 1e3:.0f} us: {ratio:.0f} times ours; median beta {median:.3f}")


class TypedKumaraswamy(lj.Family):
    a: lj.Positive
    b: lj.Positive
    theta: lj.Positive

    def cdf(self, x):
        lindley = 1 - (1 + self.theta * x / (1 + self.theta)) * jnp.exp(-self.theta * x)
        return 1 - (1 - lindley**self.a) ** self.b


def typed() -> None:
    """A law typed as a plain cdf against its built-in twin: seven estimators at n = 50."""
    methods = ["mle", "lse", "wlse", "mps", "cvm", "ad", "rad"]
    studies = [
        partial(lj.simulate, family(2.0, 1.5, 1.0), 50, 200, methods, progress=False)
        for family in (TypedKumaraswamy, lj.KumaraswamyLindley)
    ]
    own, twin = best_times(*studies, rounds=2)
    print(f"typed {own:.2f} s, built in {twin:.2f} s: {own / twin:.1f} times its time")


def _power_akash(theta: float, alpha: float, x: jnp.ndarray) -> jnp.ndarray:
    y = x**alpha
    constant = alpha * theta**3 / (theta**2 + 2)
    return jnp.log(constant * (1 + y * y)) + (alpha - 1) * jnp.log(x) - theta * y


class AkashFamily(lj.Family):
    theta: lj.Positive
    alpha: lj.Positive

    def log_prob(self, x: jnp.ndarray) -> jnp.ndarray:
        return _power_akash(self.theta, self.alpha, x)

    def log_survival_function(self, x: jnp.ndarray) -> jnp.ndarray:
        z = self.theta * x**self.alpha
        return jnp.log1p(z * (z + 2) / (self.theta**2 + 2)) - z


class AkashModel(lj.Model):
    theta: lj.Positive
    alpha: lj.Positive

    def log_likelihood(self, row: dict[str, jnp.ndarray]) -> jnp.ndarray:
        return _power_akash(self.theta, self.alpha, row["time"])

    def sample(self, key: jnp.ndarray, n: int) -> dict[str, jnp.ndarray]:
        return {"time": AkashFamily(self.theta, self.alpha).sample(key, n)}


def model() -> None:
    """One likelihood as a `Model` and as a family: a compiled study at n = 50."""
    studies = [
        partial(lj.simulate, kind(1.0, 1.5), 50, 20_000, progress=False)
        for kind in (AkashModel, AkashFamily)
    ]
    as_model, as_family = best_times(*studies, rounds=3)
    print(f"model {as_model:.2f} s, family {as_family:.2f} s: {as_model / as_family:.1f} times")
