"""Bayesian estimation of any family."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lindjax import interop
from lindjax._choices import check_choice
from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._data.slips import pointing_to_lifetimes
from lindjax._estimation.estimator import Estimator
from lindjax._estimation.models import Model
from lindjax._families.registry import resolve
from lindjax._inference.fit import check_usable
from lindjax._inference.quantities import Interval, as_interval
from lindjax._inference.wald import check_level
from lindjax._laws.distribution import whole_number
from lindjax._laws.family import Family
from lindjax._laws.precision import in_float64
from lindjax._runtime.scope import float64
from lindjax._tables import Table, Tabular
from lindjax.objectives import negative_log_likelihood

PRIOR_SPREAD = 2.5


class Posterior(Tabular):
    """`draws` holds an array of shape (chains, draws) for each free parameter.

    `prior_centre` is the law on which the default priors are centred.
    """

    def __init__(
        self,
        law: Family,
        free: list[str],
        rhat: Any,
        ess: Any,
        divergences: int,
        prior_centre: Family,
        data: Lifetimes,
    ) -> None:
        self._law, self.data, self.divergences, self.prior_centre = (
            law,
            data,
            divergences,
            prior_centre,
        )
        self.draws: dict[str, np.ndarray] = {name: law.params[name] for name in free}
        self.rhat: dict[str, float] = dict(zip(free, np.asarray(rhat).tolist(), strict=True))
        self.ess: dict[str, float] = dict(zip(free, np.asarray(ess).tolist(), strict=True))

    @property
    def mean(self) -> dict[str, float]:
        return {name: float(values.mean()) for name, values in self.draws.items()}

    @property
    def notes(self) -> list[str]:
        """Reasons to distrust the draws."""
        checks = {
            f"{self.divergences} transitions diverged": self.divergences > 0,
            "R-hat is above 1.01, so the chains disagree": not np.max(list(self.rhat.values()))
            <= 1.01,
            "the effective sample size is below 400": not np.min(list(self.ess.values())) >= 400,
        }
        return [note for note, applies in checks.items() if applies]

    def credible_interval(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Equal-tailed intervals."""
        ends = {
            name: np.quantile(values, _tail_levels(level)) for name, values in self.draws.items()
        }
        return {name: (float(low), float(high)) for name, (low, high) in ends.items()}

    def predictive_survival(self, t: Any, level: float = 0.95) -> Interval:
        """The probability that a new unit outlives t, with a credible interval for S(t)."""
        with float64():
            survival = np.asarray(
                self._law.survival_function(np.asarray(t, float)[..., None, None])
            )
        return as_interval(
            survival.mean(axis=(-2, -1)), *np.quantile(survival, _tail_levels(level), axis=(-2, -1))
        )

    def _heading(self) -> list[str]:
        doubts = (
            [f"DOUBTFUL: {'; '.join(self.notes)}. Try more draws or firmer priors."]
            if self.notes
            else []
        )
        return [*doubts, f"Posterior of {self._law.key}, {lifetimes.describe(self.data)}"]

    def _table(self) -> Table:
        rows = [
            {
                "parameter": name,
                "mean": float(values.mean()),
                "sd": float(values.std()),
                **dict(
                    zip(
                        ("2.5%", "median", "97.5%"),
                        np.quantile(values, [0.025, 0.5, 0.975]).tolist(),
                        strict=True,
                    )
                ),
                "rhat": self.rhat[name],
                "ess": self.ess[name],
            }
            for name, values in self.draws.items()
        ]
        return Table(rows, {"rhat": ".3f", "ess": ".0f"})


def _tail_levels(level: float) -> list[float]:
    return [(1 - check_level(level)) / 2, (1 + level) / 2]


def _normal_scores(points: np.ndarray) -> np.ndarray:
    """Diagnostics on ranks are not misled by heavy tails (Vehtari et al. 2021)."""
    from scipy import special, stats

    ranks = stats.rankdata(points.reshape(-1, points.shape[-1]), axis=0)
    return special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(points.shape)


@pointing_to_lifetimes
def posterior(
    family: type[Family] | str,
    data: Any,
    prior: Mapping[str, Any] | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    seed: int = 0,
) -> Posterior:
    """Sample the posterior with TFP's NUTS, in float64. It needs the `tfp` extra.

    Args:
        family, data, fixed: as for `fit`.
        prior: for any parameter, a distribution with `log_prob` or a log-density function. Any
            other parameter's unconstrained coordinate is normal, with standard deviation 2.5,
            around the family's first starting value for these data.
        chains, draws, warmup: the chains, and the draws that each keeps and discards.
        seed: of the sampler.

    Example:
        >>> import lindjax as lj
        >>> flat = {"rate": lambda rate: 0 * rate}
        >>> round(lj.posterior("exponential", [2.0] * 49, flat).mean["rate"], 1)
        0.5
    """
    interop.import_tfp()
    from lindjax.interop import _nuts

    family = resolve(family)
    sample = lifetimes.checked(data, Model(family).support.is_signed)
    estimator = Estimator.checked(Model(family), fixed=fixed)
    free = np.flatnonzero(~estimator.held)
    names = [family.parameter_names[j] for j in free]
    priors = {name: getattr(each, "log_prob", each) for name, each in (prior or {}).items()}
    for name in priors:
        check_choice("free parameter", name, names)
        if type(prior[name]).__module__.startswith("scipy"):  # type: ignore[index]
            raise TypeError(
                f"the prior of {name} is SciPy's, which JAX cannot differentiate; use one of TFP "
                "or NumPyro, or a function such as lambda x: jax.scipy.stats.gamma.logpdf(x, 2)"
            )
    if not names or not all(map(callable, priors.values())):
        raise ValueError(
            "a posterior needs a free parameter, and each prior must be a distribution or a "
            "function"
        )
    for name, count, least in (("chains", chains, 2), ("draws", draws, 10), ("warmup", warmup, 20)):
        whole_number(name, count, least)

    with float64():
        check_usable(estimator, sample)
        batch = Sample(sample).take(None)
        landscape = estimator.load(batch)
        points, extent = estimator.starting_points(batch, landscape)[:, 0], landscape.context[0]
        centre = points[:, 0]

        def law_at(coordinates: Any) -> Any:
            return estimator.model.law_at(
                jnp.asarray(centre).at[free].set(coordinates), estimator.held, extent
            )

        def log_density(coordinates: Array) -> Array:
            law, slopes = law_at(coordinates), jax.jacfwd(law_at)(coordinates)
            total = -negative_log_likelihood(law, sample)
            for i, name in enumerate(names):
                if name in priors:
                    total += _prior_at(priors[name], law.params[name]) + jnp.log(
                        jnp.abs(slopes.params[name][i])
                    )
                else:
                    total -= ((coordinates[i] - centre[free[i]]) / PRIOR_SPREAD) ** 2 / 2
            return total

        # Chains set out from different starts, so that R-hat can reveal separate modes.
        jitter = np.random.default_rng(seed).uniform(-0.3, 0.3, (chains, len(free)))
        starts = points[free][:, np.arange(chains) % points.shape[1]].T + jitter
        if not np.isfinite(jax.jit(jax.vmap(log_density))(starts)).all():
            raise ValueError(
                f"the posterior is 0 near {law_at(centre[free])}; each prior must cover the "
                "parameter's whole domain"
            )
        root = np.eye(len(free)) / np.sqrt(lifetimes.weights_of(sample).sum())
        run = _nuts.sample(log_density, starts, root, warmup, draws, seed)
        rhat, ess = _nuts.diagnostics(_normal_scores(run.points))
        drawn = jax.device_get(jax.vmap(jax.vmap(law_at))(run.points.swapaxes(0, 1)))
        return Posterior(
            drawn,
            names,
            rhat,
            ess,
            run.divergences,
            in_float64(jax.tree.map(float, law_at(centre[free]))),
            sample,
        )


def _prior_at(log_prob: Any, value: Array) -> Array:
    """TFP builds float32 distributions from Python numbers, and these refuse float64 values."""
    dtype = getattr(getattr(log_prob, "__self__", None), "dtype", value.dtype)
    return jnp.asarray(log_prob(value.astype(dtype)), value.dtype)
