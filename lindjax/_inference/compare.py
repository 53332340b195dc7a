"""Fitting many families to one sample and ranking them."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindjax._archive import write_archive
from lindjax._choices import check_choice
from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._data.slips import pointing_to_lifetimes
from lindjax._estimation.estimator import Estimator, prepare
from lindjax._estimation.models import Model
from lindjax._estimation.specification import Formulas
from lindjax._families.keys import edition_of
from lindjax._families.registry import GROUPS
from lindjax._inference import display, reliability, stored
from lindjax._inference.fit import check_support, failed_fit, fit_sample
from lindjax._inference.frequencies import Frequencies
from lindjax._inference.intervals import Request
from lindjax._inference.reliability import Reliability
from lindjax._inference.result import Fit
from lindjax._laws.family import Family
from lindjax._progress import progress_bar
from lindjax._runtime.devices import Device
from lindjax._runtime.workers import map_over_devices
from lindjax._text.names import Typeset, family_name, show, title
from lindjax._text.tables import Table, Tabular, with_error

DEFAULT_FAMILIES = (
    "gamma_lindley",
    "generalized_lindley",
    "new_generalized_lindley",
    "odd_burr_lindley",
    "lindley",
    "exponential",
    "gamma",
    "weibull",
    "lognormal",
)
BEST_SHOWN = 4
CRITERIA = ("aic", "aicc", "bic", "hqic")


class Comparison(Tabular):
    """Fits in order of merit. One that failed, is unbounded or rests on a threshold has no rank."""

    def __init__(self, fits: Sequence[Fit], criterion: str) -> None:
        self.criterion = criterion
        self._scores = {
            fit.family.key: getattr(fit, criterion)
            if fit.status in ("converged", "boundary") and not fit._outcome.has_threshold
            else math.nan
            for fit in fits
        }
        order = {
            key: math.inf if math.isnan(score) else score for key, score in self._scores.items()
        }
        self.fits: dict[str, Fit] = {
            f.family.key: f for f in sorted(fits, key=lambda f: order[f.family.key])
        }

    def _ranked(self) -> list[Fit]:
        return [fit for key, fit in self.fits.items() if not math.isnan(self._scores[key])]

    @property
    def best(self) -> Fit:
        """The fit of rank 1."""
        if not self._ranked():
            raise ValueError("no family could be ranked on these data; see the notes of each fit")
        return self._ranked()[0]

    def frequencies(self, least: float = 0.0) -> Frequencies:
        """For counts, what each ranked family expects, pooled until the best expects `least`."""
        return Frequencies([self.best, *self._ranked()[1:]], least)

    def reliability(
        self,
        times: ArrayLike = (),
        quantiles: ArrayLike | None = None,
        level: float = 0.95,
        method: str = "wald",
    ) -> Reliability:
        """`Fit.reliability` for the best four families, whose spread is a further doubt."""
        return reliability.tabulate(
            self._leaders(), "family", times, quantiles, Request(level, method)
        )._warning()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Keep all the fits and their data in a file for `lindjax.load`."""
        write_archive(
            path,
            "comparison",
            {"criterion": self.criterion, "fits": list(map(stored.of_fit, self.fits.values()))},
        )

    def _leaders(self) -> dict[str, Fit]:
        return {fit.family.key: fit for fit in [self.best, *self._ranked()[1:BEST_SHOWN]]}

    def _layouts(self) -> dict[str, Callable[[], Table]]:
        return {"estimates": self._with_estimates, "criteria": self._criteria, "full": self._table}

    def _criteria(self) -> Table:
        full = self._table()
        return replace(
            full,
            rows=[
                {k: x for k, x in row.items() if k not in ("rank", "status")} for row in full.rows
            ],
            keys=1,
        )

    def _with_estimates(self) -> Table:
        """A line for each free parameter, and the criteria on a family's first."""
        rows: list[dict[str, Any]] = []
        for key, fit in self.fits.items():
            scores = {
                Typeset("-log L", r"$-\log L$"): -fit.log_likelihood,
                self.criterion: self._scores[key],
            }
            for j, name in enumerate([name for name in fit.params if name not in fit.fixed]):
                cells = {
                    "family": "" if j else family_name(key),
                    Typeset("parameter", ""): display.parameter_name(fit, name),
                }
                cells[Typeset("estimate", "Estimate (SE)")] = with_error(
                    fit.params[name], fit.stderr[name]
                )  # type: ignore[assignment]
                rows.append(cells | (dict.fromkeys(scores, "") if j else scores))
        return Table(rows, {"-log L": ".2f", self.criterion: ".2f"}, keys=2)

    def _remarks(self) -> list[str]:
        endings = {
            "boundary": "lies on an edge of the parameter space",
            "unbounded": "has an unbounded likelihood",
            "failed": "has no estimate",
        }
        return [
            f"The {title(key)} fit {endings[fit.status]}."
            for key, fit in self.fits.items()
            if fit.status in endings
        ]

    def _table(self) -> Table:
        scores = [self._scores[key] for key in self.fits]
        odds = [math.exp((scores[0] - score) / 2) for score in scores]
        total = sum(value for value in odds if not math.isnan(value))
        rows = [
            {
                "rank": None if math.isnan(score) else position,
                "family": family_name(key),
                "status": fit.status,
                "k": fit.k,
                "log_likelihood": fit.log_likelihood,
                **{name: getattr(fit, name) for name in CRITERIA},
                "delta": score - scores[0],
                "weight": support / total if total else math.nan,
            }
            for position, ((key, fit), score, support) in enumerate(
                zip(self.fits.items(), scores, odds, strict=True), 1
            )
        ]
        return Table(
            rows,
            {
                **dict.fromkeys((*CRITERIA, "delta"), ".2f"),
                "log_likelihood": ".3f",
                "weight": ".3f",
            },
            keys=2,
        )

    def _heading(self) -> list[str]:
        data = next(iter(self.fits.values()))._sample.times
        return [f"Ranked by {self.criterion}; {lifetimes.describe(data)}"]

    def _warnings(self) -> list[str]:
        """What holds for every family is said once."""
        notes = {key: [*x._outcome.notes, *x._outcome.remarks] for key, x in self.fits.items()}
        lists = list(notes.values())
        shared = [note for note in lists[0] if len(lists) > 1 and all(note in x for x in lists)]
        for key, fit in self.fits.items():
            notes[key] = [note for note in notes[key] if note not in shared]
            notes[key] += [
                "It has no regular optimum, so it is not ranked."
            ] * fit._outcome.has_threshold
        return shared + [f"{key}: {' '.join(own)}" for key, own in notes.items() if own]

    def _footing(self) -> list[str]:
        best = [
            f"Best: {fit.family.key} with "
            + show({name: x for name, x in fit.params.items() if name not in fit.fixed})
            for fit in self._ranked()[:1]
        ]
        return [*best, *self._warnings()]


def check_comparable(models: Sequence[Model]) -> None:
    kinds = {model.support.is_discrete: model.family.key for model in reversed(models)}
    if len(kinds) > 1:
        raise ValueError(
            f"{kinds[True]} gives masses and {kinds[False]} densities, whose likelihoods cannot be "
            f"compared; lindjax.generators.discretised makes a count law of {kinds[False]}"
        )


@pointing_to_lifetimes
def compare(
    data: Lifetimes | ArrayLike,
    families: Sequence[type[Family] | str] | str | None = None,
    *,
    criterion: str = "aic",
    progress: bool | None = None,
    covariates: Any = None,
    formula: str | None = None,
    parameters: Mapping[str, str] | None = None,
    exposure: ArrayLike | str | None = None,
) -> Comparison:
    """Fit each family by maximum likelihood, and rank them. One that fails keeps a row.

    Args:
        data: the lifetimes, or `Lifetimes`.
        families: keys or classes; or "all" lifetime families, all for "counts" or all on the "unit"
            interval. The default is nine common lifetime families.
        criterion: "aic", "aicc", "bic" or "hqic".
        progress: whether to show a progress bar; by default, only on a long run.
        covariates, formula, parameters, exposure: as for `regress`, with each family.

    Example:
        >>> import lindjax as lj
        >>> times = lj.datasets.load("repair_times")
        >>> list(lj.compare(times, ["lindley", "gamma_lindley"]).fits)
        ['gamma_lindley', 'lindley']
    """
    check_choice("criterion", criterion, CRITERIA)
    if isinstance(families, str | type):
        families = list(GROUPS.get(families, [families]))  # type: ignore[arg-type]
    classes = list(
        dict.fromkeys(map(edition_of, DEFAULT_FAMILIES if families is None else families))
    )
    keys = [family.key for family in classes]
    if not keys or len(set(keys)) < len(keys):
        raise ValueError(
            f"compare needs at least one family, each with a key of its own, got {keys}"
        )
    models = [Model(family) for family in classes]
    check_comparable(models)
    times = lifetimes.checked(data, any(model.support.is_signed for model in models))
    if all(model.excluded(times).any() for model in models):
        check_support(models[0], times)
    is_negative = bool(np.any(times.upper < 0))
    if covariates is None and (formula or parameters or exposure is not None):
        raise ValueError("a formula or an exposure needs covariates=")
    formulas = None if covariates is None else Formulas(covariates, formula, parameters, exposure)

    def posed(family: type[Family]) -> tuple[Estimator, Sample]:
        if formulas:
            return formulas.estimator(family, data, None)
        model = Model(family)
        own = times if model.support.is_signed or is_negative else lifetimes.checked(data)
        return Estimator.checked(model, thorough=True), Sample(own)

    def fit_one(problem: tuple[Estimator, Sample], _: Device) -> Fit:
        try:
            return fit_sample(*problem, for_ranking=True)
        except Exception as error:  # one family, perhaps the user's own, must not end the rest
            reason = str(error).splitlines()[0] if str(error) else repr(error)
            return failed_fit(*problem, f"Not fitted: {reason}")

    problems, fits = list(map(posed, classes)), []
    with progress_bar(len(problems), progress) as advance:
        prepare([estimator for estimator, _ in problems], problems[0][1])
        for result in map_over_devices(fit_one, problems):
            fits.append(result)
            advance(1)
    return Comparison(fits, criterion)
