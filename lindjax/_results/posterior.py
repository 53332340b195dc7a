"""Draws from a posterior, and what can be asked of them."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindjax._archive import write_archive
from lindjax._choices import check_choice
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.rows import Data
from lindjax._fitting.estimator import Estimator
from lindjax._laws.precision import in_float64
from lindjax._methods.bayes import losses
from lindjax._methods.bayes.losses import Loss
from lindjax._runtime.scope import float64
from lindjax._storage import fits as stored
from lindjax._text.tables import Table, Tabular
from lindjax._uncertainty import prediction
from lindjax._uncertainty.quantities import Interval, as_interval
from lindjax._uncertainty.wald import check_level

_FEWEST_EFFECTIVE = 20  # draws that carry an exponentially tilted mean


@dataclass(frozen=True, repr=False, eq=False)
class Posterior(Tabular):
    """`draws` holds an array of shape (chains, draws) for each free parameter."""

    draws: dict[str, np.ndarray]
    rhat: dict[str, float]
    ess: dict[str, float]
    divergences: int
    _centre: list[float]
    _estimator: Estimator
    _sample: Data

    @property
    def data(self) -> Lifetimes | dict[str, np.ndarray]:
        return self._estimator.model.shown(self._sample)

    @property
    def prior_centre(self) -> Any:
        """The law on which the default priors are centred."""
        model = self._estimator.model
        return in_float64(model.users_law(self._centre, model.reference))

    @property
    def mean(self) -> dict[str, float]:
        means = {name: float(values.mean()) for name, values in self.draws.items()}
        return self._estimator.model.named(means)

    @property
    def notes(self) -> list[str]:
        """Reasons to distrust the draws."""
        rhat = np.max(list(self.rhat.values()))
        ess = np.min(list(self.ess.values()))
        checks = {
            f"{self.divergences} transitions diverged": self.divergences > 0,
            "R-hat is above 1.01, so the chains disagree": not rhat <= 1.01,
            "the effective sample size is below 400": not ess >= 400,
        }
        return [note for note, applies in checks.items() if applies]

    def estimate(self, loss: str = "squared", shape: float | None = None) -> dict[str, float]:
        """The Bayes estimates under a loss of `Bayes`. The entropy loss needs positive draws."""
        rule = Loss(loss, shape)
        found = {}
        for name, values in self.draws.items():
            x = values.ravel()
            with np.errstate(all="ignore"):
                found[name] = float(rule.estimate(x, np.full(len(x), 1 / len(x))))
                sizes = rule.log_size(x)
                shares = np.exp(sizes - sizes.max())
            if shape and np.isnan(found[name]):
                warnings.warn(
                    f"{name} has negative draws, so it has no estimate under this loss",
                    stacklevel=2,
                )
            elif shape and shares.sum() ** 2 < _FEWEST_EFFECTIVE * (shares**2).sum():
                warnings.warn(
                    f"The {loss} estimate of {name} rests on a few extreme draws, and may not "
                    "exist",
                    stacklevel=2,
                )
        return self._estimator.model.named(found)

    def credible_interval(
        self, level: float = 0.95, kind: str = "equal_tailed"
    ) -> dict[str, tuple[float, float]]:
        """The "equal_tailed" intervals, or the shortest ones, "hpd"."""
        check_choice("kind of interval", kind, losses.KINDS)

        def ends(x: np.ndarray) -> np.ndarray:
            if kind == "equal_tailed":
                return np.quantile(x, _tail_levels(level))
            return losses.intervals(np.quantile(x, losses.interval_levels(check_level(level))))[1]

        found = {name: tuple(ends(values.ravel()).tolist()) for name, values in self.draws.items()}
        return self._estimator.model.named(found)

    def predictive_survival(
        self, t: ArrayLike, level: float = 0.95, *, at: object = None
    ) -> Interval:
        """The probability that a new unit outlives t, with a credible interval for S(t).

        In a regression, `at` holds rows of covariates, along the last axis of the result.
        """
        self._estimator.model.check_unchanged("posterior")
        model = self._estimator.model
        model.require_laws("predictive_survival")
        values = self._values()
        rows = model.rows_at(at)
        rows = rows if at is None else rows[:, None]
        t = np.asarray(t, float)[(..., *(None,) * (1 + (at is not None)))]
        with float64():
            survival = np.asarray(model.law_of(values, rows).survival_function(t))
        return as_interval(
            survival.mean(axis=-1), *np.quantile(survival, _tail_levels(level), axis=-1)
        )

    def prediction_interval(
        self,
        what: str = "unit",
        k: int = 1,
        level: float = 0.95,
        *,
        of: int | None = None,
        at: object = None,
    ) -> Interval:
        """As for a fit, from the predictive law."""
        model: Any = self._estimator.model
        sample: Any = self._sample
        model.check_unchanged("posterior")
        model.require_cdf("a prediction interval")
        future = prediction.Future.of(model, sample, what, k, of)
        return prediction.from_draws(model, sample, future, self._values().T, level, at)

    def _values(self) -> np.ndarray:
        """[parameter, draw], with the fixed ones."""
        given = {name: np.ravel(x) for name, x in self._estimator.fixed.items()}
        given |= {name: x.ravel() for name, x in self.draws.items()}
        return np.stack(np.broadcast_arrays(*(given[name] for name in self._estimator.model.names)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Keep it in a file for `lindjax.load`."""
        self._estimator.model.check_unchanged("posterior")
        chains = {
            "rhat": self.rhat,
            "ess": self.ess,
            "divergences": self.divergences,
            "draws": self.draws,
        }
        write_archive(
            path,
            "posterior",
            {
                **chains,
                "centre": self._centre,
                **stored.of_problem(self._estimator, self._sample, np.array(self._centre)),
            },
        )

    def _remarks(self) -> list[str]:
        return self._heading()[:-1]

    def _heading(self) -> list[str]:
        doubts = [f"DOUBTFUL: {'; '.join(self.notes)}. Try more draws or firmer priors."]
        title = f"Posterior of {self._estimator.model.family.key}, {self._sample.describe()}"
        return [*doubts * bool(self.notes), title]

    def _table(self) -> Table:
        rows = []
        for name, values in self.draws.items():
            points = np.quantile(values, [0.025, 0.5, 0.975]).tolist()
            row = {
                "parameter": self._estimator.model.typeset(name),
                "mean": float(values.mean()),
                "sd": float(values.std()),
            }
            row |= dict(zip(("2.5%", "median", "97.5%"), points, strict=True))
            rows.append(row | {"rhat": self.rhat[name], "ess": self.ess[name]})
        return Table(rows, {"rhat": ".3f", "ess": ".0f"})


def _tail_levels(level: float) -> list[float]:
    return [(1 - check_level(level)) / 2, (1 + level) / 2]
