"""A fitted model of any kind, and everything that can be asked of it."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lindjax._archive import write_archive
from lindjax._choices import check_choice
from lindjax._data import lifetimes
from lindjax._data.sample import Sample
from lindjax._estimation.estimator import Estimator
from lindjax._estimation.methods import LIKELIHOODS
from lindjax._estimation.models import Model, PairModel
from lindjax._inference import (
    bootstrap,
    display,
    goodness,
    influence,
    intervals,
    no_failures,
    profile,
    reliability,
    residuals,
    stored,
)
from lindjax._inference.frequencies import Frequencies
from lindjax._inference.goodness import GoodnessOfFit
from lindjax._inference.intervals import Ends, Request
from lindjax._inference.outcome import Optimum, Outcome, thresholds
from lindjax._inference.quantities import Interval, Quantity, checked_measure
from lindjax._inference.reliability import Reliability
from lindjax._laws import editions
from lindjax._laws.distribution import Distribution
from lindjax._laws.precision import in_float64
from lindjax._runtime.devices import Device
from lindjax._runtime.programs import cached_jit
from lindjax._runtime.scope import float64
from lindjax._solver.status import Status
from lindjax._text.names import show
from lindjax._text.numbers import number
from lindjax._text.tables import Table, Tabular
from lindjax.objectives import negative_log_likelihood

if TYPE_CHECKING:
    import pandas as pd

_STDERR_REPLICATIONS = 500
_SCORE_POINTS = 64


class Fit(Tabular):
    """The result of `fit` or `regress`. Printing it gives a summary.

    Its `status` is "converged", "boundary", "unbounded" or "failed".
    """

    def __init__(self, estimator: Estimator, sample: Sample, outcome: Outcome) -> None:
        model, n = estimator.model, float(lifetimes.weights_of(sample.times).sum())
        self.family: Any = editions.original(model.family)
        self.method, self.fixed = estimator.method, dict(estimator.fixed)
        self.status, self.objective = outcome.status, outcome.objective
        self.optima: list[Optimum] = outcome.optima
        self.n = int(n) if n.is_integer() else n
        self._model, self._sample, self._outcome = model, sample, outcome
        self._estimator = Estimator(model, estimator.method, estimator.fixed)
        self._group = ""  # its name among the fits of `fit_groups`
        self._profiles: dict[tuple[str, float], profile.Reach] = {}
        self._last_refits: tuple[Any, np.ndarray] = None, np.empty(0)

    @property
    def data(self) -> Any:
        """The `Lifetimes` that were fitted, or the array of pairs."""
        times, beside = self._sample
        return np.column_stack([times.lower, beside]) if type(self._model) is PairModel else times

    @property
    def params(self) -> dict[str, float]:
        """The estimates. On an edge they are a point close to it; NaN if there are none."""
        return dict(zip(self._model.names, self._outcome.values.tolist(), strict=True)) | self.fixed

    @property
    def coef(self) -> dict[str, float]:
        """In a regression, the effects on the log time or linked mean, and then on parameters."""
        return dict(list(self.params.items())[self._model.own :])

    @property
    def distribution(self) -> Any:
        """The fitted law; in a regression, that of a row whose covariates are all 0."""
        self._require_estimate()
        return in_float64(self._model.users_law(list(self.params.values()), self._model.reference))

    def predict(self, covariates: Any) -> Distribution:
        """The law of the lifetime for each row of covariates, as one batch."""
        self._require_estimate()
        values = np.array(list(self.params.values()))
        return in_float64(self._model.users_law(values, self._model.code(covariates)))

    @cached_property
    def _has_only_a_bound(self) -> bool:
        return self.status == "failed" and no_failures.has_bound(self._estimator, self._sample)

    @cached_property
    def _thresholds(self) -> dict[str, int]:
        if not self._model.has_moving_wall or self._outcome.trail is None:
            return {}
        return thresholds(self._model, self._outcome.best)

    @cached_property
    def cov(self) -> np.ndarray:
        """The covariance of the estimates: 0 for a fixed one, NaN for an undetermined one.

        It comes from the observed information for the MLE, and from 500 refits otherwise.
        """
        unknown = self._outcome.undetermined
        if self.method in LIKELIHOODS or unknown.all():
            cov = self._outcome.root @ self._outcome.root.T
        else:
            rows = self._refits(_STDERR_REPLICATIONS, 0, "auto")
            rows = rows[~np.isnan(rows).any(axis=1)]
            cov = bootstrap.covariance(rows[:, :-1], rows[:, -1] == Status.CONVERGED)
        return np.where(unknown[:, None] | unknown, np.nan, cov)

    @property
    def stderr(self) -> dict[str, float]:
        """Standard errors: 0 for a fixed parameter, NaN where `notes` says that there is none."""
        return dict(zip(self._model.names, np.sqrt(np.diag(self.cov)).tolist(), strict=True))

    @cached_property
    def log_likelihood(self) -> float:
        if self.method == "mle" or math.isnan(self.objective):
            return -self.objective
        with float64():
            return -float(negative_log_likelihood(self.distribution, self.data))

    @property
    def k(self) -> int:
        """The number of free parameters."""
        return len(self._model.names) - len(self.fixed)

    @property
    def aic(self) -> float:
        return 2 * self.k - 2 * self.log_likelihood

    @property
    def aicc(self) -> float:
        spare = self.n - self.k - 1
        return self.aic + 2 * self.k * (self.k + 1) / spare if spare > 0 else math.nan

    @property
    def bic(self) -> float:
        return self.k * math.log(self.n) - 2 * self.log_likelihood

    @property
    def hqic(self) -> float:
        penalty = math.log(math.log(self.n)) if self.n > math.e else math.nan
        return 2 * self.k * penalty - 2 * self.log_likelihood

    @property
    def notes(self) -> list[str]:
        """Everything doubtful about the fit, in plain words."""
        notes = [*self._outcome.notes, *self._outcome.remarks]
        for rival in self.optima[:1]:
            rank = "next best local" if self.status == "converged" else "best interior"
            notes.append(
                f"The {rank} optimum is {show(rival.params)}, with objective "
                f"{number(rival.objective, 7)} against {number(self.objective, 7)}."
            )
        if self.status == "converged" and not self._outcome.notes and self._has_dependent_scores:
            notes.append(
                "The expected information is singular here, where the family reduces to a smaller "
                "one, so the standard errors have no Wald meaning."
            )
        if self.method not in LIKELIHOODS and not math.isnan(self.objective):
            notes.append(f"Standard errors are from {_STDERR_REPLICATIONS} bootstrap refits.")
        return notes

    def summary(self) -> str:
        """The fit as text, beginning with its status if that is in any way doubtful."""
        return repr(self)

    def bootstrap(
        self, replications: int = 1000, seed: int = 0, resample: str = "auto"
    ) -> dict[str, np.ndarray]:
        """Estimates from samples of the fitted model ("parametric") or of the data ("cases").

        "auto" is parametric wherever the censoring can be imitated.
        """
        rows = bootstrap.successful(self._refits(replications, seed, resample))
        return dict(zip(self._model.names, rows.T, strict=False))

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
    ) -> Ends:
        """Intervals for the parameters.

        Args:
            level: the confidence level.
            method: "wald", "profile" or "bootstrap".
            information: for Wald intervals, "observed" or "expected".
            scale: for Wald intervals, "transformed", which keeps them in range, or "plain", as
                papers print them.
            replications, seed, resample: as for `bootstrap`.

        Example:
            >>> import lindjax as lj
            >>> fit = lj.fit("exponential", [1.0, 2.0, 3.0, 6.0])
            >>> [round(end, 3) for end in fit.confint(method="profile")["rate"]]
            [0.103, 0.774]
        """
        request = Request(level, method, information, scale, replications, seed, resample)
        return intervals.for_parameters(self, request)

    def confint_of(
        self,
        quantity: Quantity,
        level: float = 0.95,
        method: str = "wald",
        *,
        at: Any = None,
        information: str = "observed",
        scale: str = "transformed",
        replications: int = 1000,
        seed: int = 0,
        resample: str = "auto",
    ) -> Interval:
        """The estimate and interval of a JAX function of the law: `lambda d: d.quantile(0.9)`, say.

        A regression needs `at`, rows of covariates, and the function gets the batch of their laws.
        The other options are those of `confint`. The transformed scale is the logit for a
        probability and the logarithm for a positive quantity.
        """
        request = Request(level, method, information, scale, replications, seed, resample)
        request.check(self)
        rows = self._model.rows_at(at)
        return intervals.for_quantity(self, checked_measure(self._model, quantity, rows), request)

    def reliability(
        self,
        times: ArrayLike = (),
        quantiles: ArrayLike | None = None,
        level: float = 0.95,
        method: str = "wald",
        *,
        at: Any = None,
        replications: int = 1000,
        seed: int = 0,
    ) -> Reliability:
        """The mean life, B-lives and survival at given times, with intervals, as a table.

        Args:
            times: at which to estimate the survival.
            quantiles: the shares that have failed: 0.1 gives the B10 life. By default 0.1 and 0.5.
            level, method, replications, seed: as for `confint`.
            at: for a regression, rows of covariates. By default, typical ones.

        Example:
            >>> import lindjax as lj
            >>> fit = lj.fit("exponential", [1.0, 2.0, 3.0, 6.0])
            >>> table = fit.reliability(times=[3], quantiles=[0.1]).to_frame()
            >>> dict(zip(table.quantity, table.estimate.round(3)))
            {'mean life': 3.0, 'B10 life': 0.316, 'survival at 3': 0.368}
        """
        request = Request(level, method, replications=replications, seed=seed)
        return reliability.tabulate({"": self}, "", times, quantiles, request, at)._warning()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Keep the fit and its data in a file for `lindjax.load`."""
        write_archive(path, "fit", stored.of_fit(self))

    def profile(self, parameter: str, values: Any) -> np.ndarray:
        """The greatest log-likelihood with `parameter` held at each of `values`."""
        Request(method="profile").check(self)
        free = [name for name in self._model.names if name not in self.fixed]
        check_choice("free parameter", parameter, free)
        grid = np.asarray(values, float)
        if parameter in self.family.parameter_names:
            self._model.family._check({parameter: grid})
        heights = np.empty(grid.size)
        with float64():
            curve = profile.Profile(self._refitting(), self._sample, parameter)
            for index in np.argsort(np.abs(grid.ravel() - self.params[parameter])):
                heights[index] = -curve(grid.ravel()[index])
        return heights.reshape(grid.shape)

    def gof(self, bootstrap: int = 0, seed: int = 0, *, thorough: bool = False) -> GoodnessOfFit:
        """Distances and criteria. `bootstrap` refits of samples of the fitted law add p-values."""
        self._require_estimate()
        return goodness.assess(self, bootstrap, seed, thorough)

    def frequencies(self, least: float = 0.0) -> Frequencies:
        """Observed and expected frequencies of counts, pooled until each cell expects `least`."""
        self._require_estimate()
        return Frequencies([self], least)

    def residuals(self, kind: str = "cox_snell", seed: int = 0) -> np.ndarray:
        """One for each row: "cox_snell", its cumulative hazard, or "quantile", its normal score.

        If the model is right, the first are unit exponentials, censored as the data are, and the
        second are standard normal. A count or a censored value gets a random score from its range.
        """
        self._require_estimate()
        return residuals.of(self._model, self._outcome.values, self._sample, kind, seed)

    def influence(self) -> "pd.DataFrame":
        """The derivative of each estimate in the weight of each observation.

        Leaving one unit out changes the estimates by about minus its row.
        """
        import pandas as pd

        editions.check_unchanged(self._model.family, "fit")
        if self.status != "converged" or self._outcome.notes:
            raise ValueError(f"influence needs a regular optimum. {self._outcome.notes[0]}")
        with float64():
            slopes = influence.influences(self._estimator, self._sample, self._outcome.best)
        return pd.DataFrame(slopes, columns=list(self._model.names))

    def sandwich_stderr(self) -> dict[str, float]:
        """Standard errors from the influences, which hold even if the family is wrong."""
        slopes, weights = self.influence().to_numpy(), lifetimes.weights_of(self._sample.times)
        centred = slopes - np.average(slopes, axis=0, weights=weights)
        return dict(zip(self._model.names, np.sqrt(weights @ centred**2).tolist(), strict=True))

    @cached_property
    def _has_dependent_scores(self) -> bool:
        if self.k < 3 or type(self._model) is not Model:
            return False
        times = self.data.lower[(lifetimes.weights_of(self.data) != 0) & (self.data.lower > 0)]
        if not len(times):
            return False
        grid = np.geomspace(times.min(), times.max(), _SCORE_POINTS)
        if self._model.support.is_discrete:
            grid = (
                self._model.support.lower
                + np.linspace(0, max(times.max(), 10), _SCORE_POINTS).round()
            )
        with float64():
            scores = np.asarray(_scores(self.distribution, grid))[:, ~self._estimator.held]
        scores = scores / np.linalg.norm(scores, axis=0)
        return bool(np.isfinite(scores).all() and np.linalg.svd(scores).S[-1] < 1e-7)

    @cached_property
    def _wild_refits(self) -> list[str]:
        """A note, if there is reason for one. Like `cov`, it costs the refits."""
        if self.method in LIKELIHOODS or self._outcome.undetermined.all():
            return []
        stderr, rows = np.sqrt(np.diag(self.cov)), self._refits(_STDERR_REPLICATIONS, 0, "auto")
        names = np.array(self._model.names)[bootstrap.is_wild(rows[:, :-1], stderr)]
        return [
            f"A few extreme refits make up the standard error of {', '.join(names)}, so Wald "
            "intervals are far too wide; use the bootstrap's."
        ] * bool(len(names))

    def _refitting(self, thorough: bool = False) -> Estimator:
        return replace(self._estimator, also_from=self.params, thorough=thorough)

    def _refits(self, replications: int, seed: Any, resample: str) -> np.ndarray:
        """Rows of bootstrap estimates, each followed by its status."""

        def refit(batch: Sample, device: Device) -> np.ndarray:
            found = self._refitting().run(batch, device)
            params = bootstrap.landed(found.params, found.status, self)
            return np.column_stack([params, found.status])

        if self._last_refits[0] != (key := (replications, seed, resample)):
            self._last_refits = key, bootstrap.replicate(refit, self, *key)
        return self._last_refits[1].copy()

    def _require_estimate(self) -> None:
        editions.check_unchanged(self._model.family, "fit")
        if math.isnan(self.objective):
            note = self._outcome.notes[0]
            raise ValueError(f"this fit of {self.family.key} has no estimate. {note}")

    def _require_likelihood(self, what: str) -> None:
        if self.method != "mle":
            raise ValueError(f"{what} needs a fit by 'mle', not {self.method!r}; use the bootstrap")

    def _heading(self) -> list[str]:
        return display.heading(self)

    def _table(self, ends: Mapping[str, Any] | None = None, level: float = 0.95) -> Table:
        return display.table(self, ends or intervals.wald_ends(self, Request(level)), level)

    def _layouts(
        self, ends: Mapping[str, Any] | None = None, level: float = 0.95
    ) -> dict[str, Callable[[], Table]]:
        ends = ends or intervals.wald_ends(self, Request(level))
        return {
            "estimates": partial(display.paper_table, self, ends, level),
            "full": partial(self._table, ends, level),
        }

    def _remarks(self) -> list[str]:
        return self._outcome.notes + [f"Held fixed: {show(self.fixed)}."] * bool(self.fixed)

    def _footing(self) -> list[str]:
        return display.footing(self)


@cached_jit()
def _scores(law: Any, x: Array) -> Array:
    values = jax.numpy.stack(list(law.params.values()))
    return jax.jacfwd(lambda at: law._unchecked(*at)._log_prob(x))(values)
