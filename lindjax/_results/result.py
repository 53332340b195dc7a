"""The public front of a fit: everything that can be asked of it."""

import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from lindjax._archive import write_archive
from lindjax._checks import goodness, null_values, residuals
from lindjax._checks.frequencies import Frequencies
from lindjax._checks.goodness import GoodnessOfFit
from lindjax._checks.null_values import Tests
from lindjax._choices import check_choice
from lindjax._fitting.fitted import Fitted, LawFit
from lindjax._fitting.outcome import Optimum
from lindjax._laws import editions
from lindjax._laws.distribution import Distribution
from lindjax._laws.parameters import Declared
from lindjax._results import display
from lindjax._storage import fits as stored
from lindjax._text.names import show
from lindjax._text.tables import Table, Tabular
from lindjax._uncertainty import bootstrap, errors, influence, intervals, prediction, reliability
from lindjax._uncertainty.intervals import Ends, Request
from lindjax._uncertainty.quantities import Interval, checked_measure
from lindjax._uncertainty.reliability import Reliability

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T", bound=Declared)


class Fit(Tabular, Generic[T]):
    """The result of `fit` or `regress`. Printing it gives a summary.

    Its `status` is "converged", "boundary", "unbounded" or "failed".
    """

    def __init__(self, core: Fitted) -> None:
        self._core = core
        self.family: type[T] = cast(type[T], editions.original(core.model.family))
        self.method = core.method.name
        self.fixed = dict(core.fixed)
        self.status = core.status
        self.objective = core.objective
        self.optima: list[Optimum] = core.outcome.optima
        self.n = core.n

    @property
    def data(self) -> Any:
        """The `Lifetimes` that were fitted, the array of pairs, or a model's rows."""
        return self._core.model.shown(self._core.sample)

    @property
    def params(self) -> dict[str, float]:
        """The estimates. On an edge they are a point close to it; NaN if there are none."""
        return self._core.model.named(self._core.params)

    @property
    def coef(self) -> dict[str, float]:
        """In a regression, the effects on the log time or linked mean, and then on parameters."""
        return self._core.coef

    @property
    def distribution(self) -> T:
        """The fitted law or `Model`; in a regression, that of a row whose covariates are all 0."""
        return self._core.law(self._core.model.reference)

    def predict(self, covariates: object) -> Distribution:
        """The law of the lifetime for each row of covariates, as one batch."""
        self._core.require_estimate()
        return self._core.law(self._core.model.code(covariates))

    @property
    def cov(self) -> np.ndarray:
        """The covariance of the estimates: 0 for a fixed one, NaN for an undetermined one.

        It comes from the observed information for the MLE, and from 500 refits otherwise.
        """
        return errors.observed(self._core)

    @property
    def stderr(self) -> dict[str, float]:
        """Standard errors: 0 for a fixed parameter, NaN where `notes` says that there is none."""
        return self._core.model.named(errors.standard(self._core))

    @property
    def log_likelihood(self) -> float:
        return self._core.log_likelihood

    @property
    def k(self) -> int:
        """The number of free parameters."""
        return self._core.k

    @property
    def aic(self) -> float:
        return self._core.criteria["aic"]

    @property
    def aicc(self) -> float:
        return self._core.criteria["aicc"]

    @property
    def bic(self) -> float:
        return self._core.criteria["bic"]

    @property
    def hqic(self) -> float:
        return self._core.criteria["hqic"]

    @property
    def notes(self) -> list[str]:
        """Everything doubtful about the fit, in plain words."""
        return display.notes(self._core)

    def summary(self) -> str:
        """The fit as text, beginning with its status if that is in any way doubtful."""
        return repr(self)

    def bootstrap(
        self, replications: int = 1000, seed: int = 0, resample: str = "auto"
    ) -> dict[str, np.ndarray]:
        """Estimates from samples of the fitted model ("parametric") or of the data ("cases").

        "auto" is parametric wherever the censoring can be imitated.
        """
        return self._core.model.named(bootstrap.estimates(self._core, replications, seed, resample))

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
        return self._core.model.named(intervals.for_parameters(self._core, request))

    def confint_of(
        self,
        quantity: Callable[[T], ArrayLike],
        level: float = 0.95,
        method: str = "wald",
        *,
        at: object = None,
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
        request.check(self._core)
        model = self._core.model
        measure = checked_measure(model, quantity, model.rows_at(at))
        return intervals.for_quantity(self._core, measure, request)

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
        return reliability.with_warnings(
            reliability.tabulate({"": self._core}, "", times, quantiles, request, at)
        )

    def prediction_interval(
        self,
        what: str = "unit",
        k: int = 1,
        level: float = 0.95,
        method: str = "bootstrap",
        *,
        of: int | None = None,
        at: object = None,
        replications: int = 2000,
        seed: int = 0,
    ) -> Interval:
        """The median of a value that is not yet seen, and an interval for it.

        Args:
            what: "unit", the k-th smallest `of` some new ones, by default one; "failure", the k-th
                among the units that were still running at the last time; or "record", the k-th
                next one.
            method: "bootstrap", which allows for the error of the estimates, or "plug_in", which
                covers too little.
            at, level, replications, seed: as for `confint_of`.

        Example:
            >>> import lindjax as lj
            >>> fit = lj.fit("exponential", [1.0, 2.0, 3.0, 6.0])
            >>> round(fit.prediction_interval(method="plug_in").high, 3)  # 3 log 40
            11.067
        """
        check_choice("kind of prediction interval", method, ("bootstrap", "plug_in"))
        fit = self._core.of_one_variable("a prediction interval")
        fit.require_estimate()
        future = prediction.Future.of(fit.model, fit.sample, what, k, of)
        if fit.outcome.notes:
            warnings.warn(fit.outcome.notes[0], stacklevel=2)
        if method == "plug_in":
            return prediction.from_draws(fit.model, fit.sample, future, fit.values[None], level, at)
        return prediction.calibrated(fit, future, level, at, replications, seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Keep the fit and its data in a file for `lindjax.load`."""
        write_archive(path, "fit", stored.of_fit(self._core))

    def profile(self, parameter: str, values: ArrayLike) -> np.ndarray:
        """The greatest log-likelihood with `parameter` held at each of `values`."""
        return intervals.profile_heights(self._core, parameter, values)

    def test(self, null: Mapping[str, float]) -> Tests:
        """The likelihood ratio, Wald, score and gradient tests of values of parameters.

        Example:
            >>> import lindjax as lj
            >>> fit = lj.fit("exponential", [1.0, 2.0, 3.0, 6.0])
            >>> round(fit.test({"rate": 1}).statistic["score"], 6)  # n (1 - mean)^2
            16.0
        """
        return null_values.tested(self._core, null)

    def gof(self, bootstrap: int = 0, seed: int = 0, *, thorough: bool = False) -> GoodnessOfFit:
        """Distances and criteria. `bootstrap` refits of samples of the fitted law add p-values."""
        self._core.require_estimate()
        return goodness.assess(self._core.of_laws("gof"), bootstrap, seed, thorough)

    def frequencies(self, least: float = 0.0) -> Frequencies:
        """Observed and expected frequencies of counts, pooled until each cell expects `least`."""
        self._core.require_estimate()
        return Frequencies([self._core], least)

    def residuals(self, kind: str = "cox_snell", seed: int = 0) -> np.ndarray:
        """One for each row: "cox_snell", its cumulative hazard, or "quantile", its normal score.

        If the model is right, the first are unit exponentials, censored as the data are, and the
        second are standard normal. A count or a censored value gets a random score from its range.
        """
        fit = self._core.of_one_variable("the residual")
        fit.require_estimate()
        return residuals.of(fit.model, fit.outcome.values, fit.sample, kind, seed)

    def influence(self) -> "pd.DataFrame":
        """The derivative of each estimate in the weight of each observation.

        Leaving one unit out changes the estimates by about minus its row.
        """
        import pandas as pd

        return pd.DataFrame(influence.influences(self._core), columns=list(self._core.model.names))

    def sandwich_stderr(self) -> dict[str, float]:
        """Standard errors from the influences, which hold even if the family is wrong."""
        return self._core.model.named(influence.sandwich_errors(self._core))

    def _heading(self) -> list[str]:
        return display.heading(self._core)

    def _table(self, ends: Mapping[str, Any] | None = None, level: float = 0.95) -> Table:
        return display.table(
            self._core, ends or intervals.wald_ends(self._core, Request(level)), level
        )

    def _layouts(
        self, ends: Mapping[str, Any] | None = None, level: float = 0.95
    ) -> dict[str, Callable[[], Table]]:
        ends = ends or intervals.wald_ends(self._core, Request(level))
        return {
            "estimates": partial(display.paper_table, self._core, ends, level),
            "full": partial(self._table, ends, level),
        }

    def _remarks(self) -> list[str]:
        return self._core.outcome.notes + [f"Held fixed: {show(self.fixed)}."] * bool(self.fixed)

    def _footing(self) -> list[str]:
        return display.footing(self._core)


def core_of(fit: Fit[Any]) -> Fitted:
    if not isinstance(fit, Fit):
        raise TypeError(f"expected the result of lindjax.fit or regress, got {fit!r}")
    return fit._core


def laws_of(fit: Fit[Any]) -> LawFit:
    """For pictures and reports, which show the law of one variable."""
    return core_of(fit).of_one_variable("this view")
