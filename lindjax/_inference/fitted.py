"""A fitted lifetime law, and everything that can be asked of it afterwards."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from lindjax._choices import check_choice
from lindjax._estimation import lifetimes
from lindjax._estimation.block import Block
from lindjax._estimation.estimate import estimate
from lindjax._estimation.fitter import Fitter
from lindjax._estimation.lifetimes import ANY_CENSORING, EXACT, Lifetimes
from lindjax._estimation.status import Status
from lindjax._inference import bootstrap, goodness, profile, quantities, wald
from lindjax._inference.goodness import DISTANCES, GoodnessOfFit
from lindjax._inference.quantities import Interval, Quantity, as_interval
from lindjax._inference.result import Result
from lindjax._inference.solve import Outcome
from lindjax.objectives import negative_log_likelihood

if TYPE_CHECKING:
    import pandas as pd

_INTERVALS = ("wald", "profile", "bootstrap")
_STDERR_REPLICATIONS = 500
_SCORE_POINTS = 64


class Fit(Result):
    """The result of `fit`. Printing it gives a summary."""

    def __init__(self, fitter: Fitter, data: Lifetimes, outcome: Outcome) -> None:
        super().__init__(
            fitter.family, outcome, float(lifetimes.weights_of(data).sum()), fitter.fixed
        )
        self.method, self.data = fitter.method, data
        self._fitter = Fitter(fitter.family, fitter.method, fitter.fixed)

    @cached_property
    def log_likelihood(self) -> float:  # type: ignore[override]
        if self.method == "mle" or math.isnan(self.objective):
            return -self.objective
        with jax.enable_x64(True):
            return -float(negative_log_likelihood(self.distribution, self.data))

    @cached_property
    def cov(self) -> np.ndarray:  # type: ignore[override]
        """From the observed information for the MLE, and from 500 bootstrap refits otherwise."""
        unknown = self._outcome.undetermined
        if self.method == "mle" or unknown.all():
            return super().cov
        rows = self._refits(_STDERR_REPLICATIONS, 0, "auto")
        rows = rows[~np.isnan(rows).any(axis=1)]
        cov = (
            bootstrap.covariance(rows[:, :-1], rows[:, -1] == Status.CONVERGED)
            if len(rows)
            else np.nan
        )
        return np.where(unknown[:, None] | unknown, np.nan, cov)

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if self.status == "converged" and not self._outcome.notes and self._has_dependent_scores:
            notes.append(
                "The expected information is singular here, where the family reduces to a smaller "
                "one, so the standard errors have no Wald meaning."
            )
        if self.method != "mle" and not math.isnan(self.objective):
            notes.append(f"Standard errors are from {_STDERR_REPLICATIONS} bootstrap refits.")
        return notes

    @cached_property
    def _has_dependent_scores(self) -> bool:
        if self.k < 3:
            return False
        times = self.data.lower[(lifetimes.weights_of(self.data) != 0) & (self.data.lower > 0)]
        grid = np.geomspace(times.min(), times.max(), _SCORE_POINTS)
        with jax.enable_x64(True):
            scores = np.asarray(_scores(self.distribution, grid))[:, ~self._fitter.held]
        scores = scores / np.linalg.norm(scores, axis=0)
        return bool(
            np.isfinite(scores).all() and np.linalg.svd(scores, compute_uv=False)[-1] < 1e-7
        )

    def _title(self) -> str:
        return f"{self.family.key} by {self.method}, {lifetimes.describe(self.data)}"

    def _refitter(self, thorough: bool = False) -> Fitter:
        return replace(self._fitter, also_from=self.params, thorough=thorough)

    def _refits(self, replications: int, seed: Any, resample: str) -> np.ndarray:
        """Rows of bootstrap estimates, each followed by its status."""

        def refit(batch: Lifetimes, device: Any) -> np.ndarray:
            results = self._refitter().run(batch, device)
            return np.column_stack([results.params, results.status])

        return bootstrap.replicate(
            refit, self.distribution, self.data, replications, seed, resample
        )

    def bootstrap(
        self, replications: int = 1000, seed: int = 0, resample: str = "auto"
    ) -> dict[str, np.ndarray]:
        """Estimates from samples of the fitted law ("parametric") or of the data ("cases").

        "auto" is parametric wherever the censoring can be imitated.
        """
        rows = bootstrap.successful(self._refits(replications, seed, resample))
        return dict(zip(self._names, rows.T, strict=False))

    def _require_likelihood(self, what: str) -> None:
        if self.method != "mle":
            raise ValueError(f"{what} needs a fit by 'mle', not {self.method!r}; use the bootstrap")

    def _wald_cov(self, information: str) -> np.ndarray:
        check_choice("information", information, ("observed", "expected"))
        if information == "observed":
            return self.cov
        self._require_likelihood("the expected information")
        if self.data._censoring != EXACT or self.data.entry is not None:
            raise ValueError(
                "the expected information depends on how data are censored; use the observed"
            )
        free = np.ix_(*[~self._fitter.held] * 2)
        with jax.enable_x64(True):
            expected = self.n * np.asarray(self.distribution.fisher_information())[free]
        scale = np.outer(*[np.sqrt(np.diag(expected))] * 2)
        if not np.isfinite(expected / scale).all() or np.linalg.cond(expected / scale) > 1e11:
            raise ValueError(
                "the expected information is singular at this fit; use a profile interval"
            )
        cov = np.zeros_like(self._outcome.root)
        cov[free] = np.linalg.inv(expected / scale) / scale
        return cov

    def _check_request(self, level: float, method: str, scale: str) -> None:
        wald.check_level(level)
        check_choice("kind of interval", method, _INTERVALS)
        check_choice("scale", scale, wald.SCALES)
        self._require_estimate()
        if method == "profile":
            self._require_likelihood("a profile interval")
            if self.status == "unbounded":
                raise ValueError("an unbounded likelihood has no profile interval")

    def _landscape(self) -> tuple[Block, np.ndarray]:
        block = self._fitter.load(lifetimes.take(self.data, None))
        return block, self._refitter().starting_points(block)

    def confint(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        information: str = "observed",
        scale: str = "transformed",
        replications: int = 1000,
        seed: int = 0,
        resample: str = "auto",
    ) -> dict[str, tuple[float, float]]:
        """Intervals for the parameters, by the method "wald", "profile" or "bootstrap".

        Wald intervals use the "observed" or "expected" `information`, on the "transformed" `scale`
        that keeps them in range or the "plain" one that papers use.
        """
        self._check_request(level, method, scale)
        if method == "wald":
            self._warn_if_doubtful()
            stderr = np.sqrt(np.diag(self._wald_cov(information)))
            return self._wald(dict(zip(self._names, stderr, strict=True)), level, scale)
        if method == "bootstrap":
            draws = self.bootstrap(replications, seed, resample)
            ends = {
                name: bootstrap.interval(value, draws[name], level)
                for name, value in self.params.items()
            }
            return {name: (float(low), float(high)) for name, (low, high) in ends.items()}
        attempts: Any = self._outcome.attempts
        with jax.enable_x64(True):
            block, starts = self._landscape()
            return {
                name: (value, value)
                if name in self.fixed
                else profile.parameter_interval(
                    block,
                    attempts,
                    starts,
                    j,
                    self._range(name),
                    self.objective + wald.likelihood_drop(level),
                )
                for j, (name, value) in enumerate(self.params.items())
            }

    def confint_of(
        self,
        quantity: Quantity,
        level: float = 0.95,
        method: str = "wald",
        *,
        information: str = "observed",
        scale: str = "transformed",
        replications: int = 1000,
        seed: int = 0,
        resample: str = "auto",
    ) -> Interval:
        """The estimate and interval of a JAX function of the law: `lambda d: d.quantile(0.9)`, say.

        The options are those of `confint`. The transformed scale is the logit for a probability
        and the logarithm for a positive quantity. Only a profile interval needs a scalar.
        """
        self._check_request(level, method, scale)
        lanes = 256 if method == "bootstrap" else 1
        values, slopes = quantities.evaluate(
            self.family, quantity, self._outcome.values[None], lanes
        )
        value = values[0]
        if not np.isfinite(value).all():
            raise ValueError(f"the quantity is {value} under the fitted law, so it has no interval")
        if method == "bootstrap":
            draws = np.column_stack(list(self.bootstrap(replications, seed, resample).values()))
            replicates = bootstrap.successful(quantities.evaluate(self.family, quantity, draws)[0])
            return as_interval(value, *bootstrap.interval(value, replicates, level))
        within = (
            wald.Range()
            if scale == "plain"
            else quantities.natural_range(self.family, quantity, self.params, lanes)
        )
        if method == "wald":
            self._warn_if_doubtful()
            return as_interval(
                value, *wald.interval(value, self._delta(slopes[0], information), level, within)
            )
        if np.ndim(value):
            raise ValueError("a profile interval needs a quantity that is a single number")
        attempts: Any = self._outcome.attempts
        with jax.enable_x64(True):
            ends = profile.quantity_interval(
                self.family,
                self.data,
                attempts,
                quantity,
                within,
                self.objective + wald.likelihood_drop(level),
            )
        return as_interval(value, *ends)

    def _delta(self, slopes: np.ndarray, information: str = "observed") -> np.ndarray:
        """The standard error of a quantity. On an edge, it is that under the limiting law."""
        if self.method == "mle" and information == "observed":
            return np.linalg.norm(slopes @ self._outcome.root, axis=-1)
        return np.sqrt(((slopes @ self._wald_cov(information)) * slopes).sum(axis=-1))

    def profile(self, parameter: str, values: Any) -> np.ndarray:
        """The greatest log-likelihood with `parameter` held at each of `values`."""
        self._check_request(0.5, "profile", "plain")
        check_choice(
            "free parameter", parameter, [name for name in self._names if name not in self.fixed]
        )
        grid = np.asarray(values, float)
        self.family._check({parameter: grid})
        heights = np.empty(grid.size)
        with jax.enable_x64(True):
            curve = profile.Profile(
                *self._landscape(), self._fitter.held, self._names.index(parameter)
            )
            for index in np.argsort(np.abs(grid.ravel() - self.params[parameter])):
                heights[index] = -curve(grid.ravel()[index])
        return heights.reshape(grid.shape)

    def gof(self, bootstrap: int = 0, seed: int = 0, *, thorough: bool = False) -> GoodnessOfFit:
        """Distances and criteria. `bootstrap` refits of samples of the fitted law add p-values."""
        self._require_estimate()
        result = GoodnessOfFit(dict.fromkeys((*DISTANCES, "ks_pvalue_naive"), math.nan))
        result.update(aic=self.aic, aicc=self.aicc, bic=self.bic, hqic=self.hqic)
        data = lifetimes.take(self.data, lifetimes.weights_of(self.data) != 0)
        if data._censoring != ANY_CENSORING and data.entry is None:
            observed = goodness.distances(
                self.family, self._outcome.values[None], lifetimes.take(data, None), self.n
            )
            result.update(zip(DISTANCES, observed[0].tolist(), strict=False))
        if data._censoring == EXACT:
            from scipy.special import kolmogorov

            result["ks_pvalue_naive"] = float(kolmogorov(math.sqrt(self.n) * result["ks"]))
        if bootstrap:
            result.update(self._distance_p_values(result, bootstrap, seed, thorough))
        return result

    def _distance_p_values(
        self, observed: GoodnessOfFit, replications: int, seed: int, thorough: bool
    ) -> dict[str, float]:
        def measure(batch: Lifetimes, device: Any) -> np.ndarray:
            params = self._refitter(thorough).run(batch, device).params
            return goodness.distances(self.family, params, batch, self.n)

        draws = bootstrap.successful(
            bootstrap.replicate(
                measure, self.distribution, self.data, replications, seed, "parametric"
            )
        )
        return {
            f"{name}_pvalue": math.nan
            if math.isnan(observed[name])
            else float(bootstrap.p_value(observed[name], column))
            for name, column in zip(DISTANCES, draws.T, strict=False)
        }

    def influence(self) -> "pd.DataFrame":
        """The derivative of each estimate in the weight of each observation.

        Leaving one unit out changes the estimates by about minus its row.
        """
        import pandas as pd

        if self.status != "converged" or self._outcome.notes:
            raise ValueError(f"influence needs a regular optimum. {self._outcome.notes[0]}")
        data = self.data

        def refit(weights: Any) -> Any:
            sample = Lifetimes._unchecked(
                data.lower, data.upper, weights, data.entry, data._censoring
            )
            found = estimate(self.family, sample, self.method, fixed=self.fixed, start=self.params)
            return jax.numpy.stack(list(found.params.values()))

        with jax.enable_x64(True):
            slopes = np.asarray(jax.jacrev(refit)(lifetimes.weights_of(data)))
        return pd.DataFrame(slopes.T, columns=list(self._names))

    def sandwich_stderr(self) -> dict[str, float]:
        """Standard errors from the influences, which hold even if the family is wrong."""
        slopes, weights = self.influence().to_numpy(), lifetimes.weights_of(self.data)
        centred = slopes - np.average(slopes, axis=0, weights=weights)
        return dict(zip(self._names, np.sqrt(weights @ centred**2).tolist(), strict=True))


@jax.jit
def _scores(law: Any, x: Any) -> Any:
    values = jax.numpy.stack(list(law.params.values()))
    return jax.jacfwd(lambda at: law._unchecked(*at)._log_prob(x))(values)
