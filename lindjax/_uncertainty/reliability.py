"""What an engineer takes from a fit: the mean life, B-lives and survival, with intervals."""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from lindjax._data import lifetimes
from lindjax._data.columns import is_table, raw_columns, read_columns
from lindjax._data.levels import storable
from lindjax._fitting.fitted import Fitted, LawFit
from lindjax._laws.distribution import Distribution
from lindjax._text.names import Typeset, family_name, latex_text
from lindjax._text.numbers import RELIABILITY, number
from lindjax._text.tables import Table, Tabular
from lindjax._uncertainty import intervals, quantities
from lindjax._uncertainty.intervals import Request
from lindjax._uncertainty.quantities import Measure, Quantity
from lindjax._uncertainty.wald import Range

USUAL_QUANTILES = (0.1, 0.5)
_FEW_FAILURES = 5  # for each parameter: with fewer, large-sample theory is a poor guide
_FAR = 2.0  # a factor of time beyond the data
_UNSEEN = 0.25  # a share of the units that outlives the data
_MOST_ROWS = 12
_INFINITE = "is infinite under the fitted law"


def _mean(law: Distribution) -> Array:
    return law.mean().reshape(())


def _quantile(law: Distribution, p: Array) -> Array:
    return law.quantile(p).reshape(())


def _survival(law: Distribution, t: Array) -> Array:
    return law.survival_function(t).reshape(())


class _Wanted(NamedTuple):
    name: str
    quantity: Quantity
    within: Range | None
    arguments: tuple[np.ndarray, ...] = ()


@dataclass(frozen=True, repr=False)
class Reliability(Tabular):
    """`to_frame()` has quantity, estimate, low, high and extrapolated. `notes` are its doubts."""

    _rows: list[dict[str, Any]]
    _request: Request
    notes: list[str]
    _remark: str

    def _table(self) -> Table:
        formats = dict.fromkeys(("estimate", "low", "high"), RELIABILITY)
        return Table(self._rows, formats, keys=list(self._rows[0]).index("quantity") + 1)

    def _shown(self) -> Table:
        rows = [
            row | {"extrapolated": "yes" if row["extrapolated"] else "no"} for row in self._rows
        ]
        if not any(row["extrapolated"] for row in self._rows):
            rows = [{name: x for name, x in row.items() if name != "extrapolated"} for row in rows]
        return replace(self._table(), rows=rows)

    def _layouts(self) -> dict[str, Any]:
        first = next(iter(self._rows[0]))
        if first == "quantity":
            return {"full": self._shown}
        return {"full": lambda: replace(self._shown(), section=first, keys=self._table().keys - 1)}

    def _remarks(self) -> list[str]:
        return self._heading()[::-1]

    def _heading(self) -> list[str]:
        method = self._request.method.replace("wald", "Wald")
        level = f"{100 * self._request.level:g}%"
        kind = f"Estimates with {level} {method} intervals. {self._remark}"
        if all(math.isnan(row["estimate"]) for row in self._rows):
            kind = f"One-sided {level} bounds, from the chance that every unit survives."
        return [*self.notes, kind.strip()]


def _typical_rows(fit: LawFit) -> dict[str, list[Any]]:
    """Each level of the covariates that have few, with the others at their median or commonest."""
    choices: dict[str, list[Any]] = {}
    for name, fitted in fit.model.covariates.items():
        column = storable(fitted)
        values = column.values.tolist()
        levels = list(
            column.levels or sorted(set(values), key=str if column.kind == "text" else None)
        )
        if len(levels) <= 6 and len(levels) * math.prod(map(len, choices.values())) <= _MOST_ROWS:
            choices[name] = levels
        else:
            choices[name] = [
                max(levels, key=values.count)
                if len(levels) < 50
                else sorted(values)[len(values) // 2]
            ]
    return dict(
        zip(
            choices, map(list, zip(*itertools.product(*choices.values()), strict=True)), strict=True
        )
    )


class _Row(NamedTuple):
    labels: dict[str, str]
    coded: np.ndarray | None
    outside: list[str]  # covariates that lie beyond those that were fitted


def _rows_of(fit: LawFit, at: object) -> Iterator[_Row]:
    if at is None and not fit.model.covariates:
        yield _Row({}, fit.model.code({}) if fit.coef else None, [])
        return
    table = _typical_rows(fit) if at is None else at
    known = fit.model.covariates
    coded = fit.model.code(table)
    given = read_columns(raw_columns(table), known) if is_table(table) else {}
    values = {k: np.broadcast_to(x.values, len(coded)).tolist() for k, x in given.items()}
    for j, row in enumerate(coded):
        here = {name: x[j] for name, x in values.items()}
        shown = (f"{k} = {number(x, 6) if isinstance(x, float) else x}" for k, x in here.items())
        outside = [
            name
            for name, x in here.items()
            if isinstance(x, float)
            and known[name].values.dtype != object
            and not known[name].values.min() <= x <= known[name].values.max()
        ]
        yield _Row({"covariates": ", ".join(shown) or f"row {j}"}, row[None], outside)


def _wanted(fit: LawFit, times: np.ndarray, shares: np.ndarray) -> list[_Wanted]:
    of_lives = fit.model.support.holds_lifetimes
    sizes = Range(0.0) if of_lives and fit.model.support.is_fixed else None
    found = [_Wanted("mean life" if of_lives else "mean", _mean, sizes)]
    for p in shares:
        name = f"B{100 * p:g} life" if of_lives else f"{100 * p:g}% quantile"
        found.append(_Wanted(name, _quantile, sizes, (p,)))
    for t in times:
        found.append(_Wanted(f"survival at {number(t, 12)}", _survival, Range(0.0, 1.0), (t,)))
    return found


def _value(fit: LawFit, measure: Measure) -> float:
    return float(quantities.evaluate(measure, fit.outcome.values[None], 1)[0][0])


def _extrapolation(fit: LawFit, measure: Measure, value: float) -> str | None:
    times = fit.sample.times
    seen = np.r_[times.lower, times.upper][np.tile(lifetimes.weights_of(times) != 0, 2)]
    seen = seen[(seen > 0) & (seen < np.inf)]
    if not len(seen) or not fit.model.support.holds_lifetimes:
        return None
    first = seen.min()
    last = seen.max()
    if measure.quantity is _mean:
        beyond = _value(fit, measure._replace(quantity=_survival, arguments=(last,)))
        if math.isfinite(value) and (beyond > _UNSEEN or value > last):
            return f"rests largely on lives beyond the longest time observed, {number(last)}"
    time = float(measure.arguments[0]) if measure.quantity is _survival else value
    if _FAR * last < time < np.inf:
        return f"lies far beyond the longest time observed, {number(last)}"
    return (
        f"lies far before the shortest time observed, {number(first)}"
        if 0 < time < first / _FAR
        else None
    )


def has_few_failures(fit: LawFit) -> bool:
    return lifetimes.failures(fit.sample.times) < _FEW_FAILURES * fit.k


def _ends(fit: LawFit, measure: Measure, request: Request) -> tuple[float, float]:
    if fit.model.support.is_discrete and measure.quantity is _quantile:
        request = replace(request, method="bootstrap")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the table's own notes say the same, once
        try:
            _, low, high = intervals.for_quantity(fit, measure, request)
        except intervals.NoIntervalError:
            return math.nan, math.nan
    return float(low), float(high)


def tabulate(
    fits: Mapping[str, Fitted],
    column: str,
    times: ArrayLike,
    shares: ArrayLike | None,
    request: Request,
    at: object = None,
) -> Reliability:
    """`column` is the title of the names of the fits, if there are several."""
    times, shares = (
        np.atleast_1d(np.asarray(x, float))
        for x in (times, USUAL_QUANTILES if shares is None else shares)
    )
    if times.ndim > 1 or shares.ndim > 1 or not np.isfinite(times).all():
        raise ValueError(
            f"times and quantiles must be lists of finite numbers, got {times} and {shares}"
        )
    if not np.all((shares > 0) & (shares < 1)):
        raise ValueError(
            f"a quantile is a share between 0 and 1, such as 0.1 for the B10 life, got {shares}"
        )
    rows: list[dict[str, Any]] = []
    doubts: dict[str, dict[str, dict[str, None]]] = {}  # by text, quantity and fit
    notes = []
    remark = ""
    for name, any_fit in fits.items():
        fit = any_fit.of_one_variable("reliability")
        is_blank = bool(column) and not fit.has_estimate and not fit.has_only_a_bound
        if not is_blank:
            request.check(fit)
        if fit.model.support.is_discrete and len(shares) and request.method != "bootstrap":
            remark = "Those of quantiles come from the bootstrap, since counts have steps."
        elif request.method == "wald" and has_few_failures(fit):
            remark = "With so few failures they can be far too short; prefer profile intervals."
        if fit.outcome.notes:
            notes.append(f"{name}: " * bool(column) + f"{fit.outcome.notes[-1]}")
        for (labels, row, outside), wanted in itertools.product(
            _rows_of(fit, at), _wanted(fit, times, shares)
        ):
            measure = Measure(fit.model, wanted.quantity, row, (), wanted.arguments, wanted.within)
            value = math.nan
            low = math.nan
            high = math.nan
            doubt = None
            if not is_blank:
                low, high = _ends(fit, measure, request)
            if fit.has_estimate:
                value = _value(fit, measure)
                doubt = _extrapolation(fit, measure, value)
            if outside:
                doubt = f"is for a value of {outside[0]} beyond those that were observed"
            infinite = _INFINITE + ", and has no interval" * math.isnan(low)
            for text in filter(None, [doubt, infinite * (value == np.inf)]):
                doubts.setdefault(text, {}).setdefault(wanted.name, {})[name] = None
            named = (
                {
                    column: family_name(name)
                    if column == "family"
                    else Typeset(name, latex_text(name))
                }
                if column
                else {}
            )
            rows.append(
                {
                    **named,
                    **labels,
                    "quantity": wanted.name,
                    "estimate": value,
                    "low": low,
                    "high": high,
                    "extrapolated": bool(doubt),
                }
            )
    for doubt, names in doubts.items():
        caution = " Such an extrapolation, and its interval, hold only if the family does." * (
            "observed" in doubt
        )
        first, *others = (
            what + f" ({', '.join(whose)})" * (len(whose) < len(fits))
            for what, whose in names.items()
        )
        also = f" The same goes for the {' and the '.join(others)}." * bool(others)
        notes.append(f"The {first} {doubt}.{also}{caution}")
    return Reliability(rows, request, notes, remark)


def with_warnings(table: Reliability) -> Reliability:
    for note in table.notes:
        warnings.warn(note, stacklevel=3)
    return table
