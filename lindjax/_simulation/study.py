"""The result of a simulation study."""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._archive import write_archive
from lindjax._choices import check_choice, choose
from lindjax._laws import editions
from lindjax._laws.distribution import whole_number
from lindjax._numerics import frozen
from lindjax._simulation import layouts
from lindjax._simulation.design import Design, Records, Span
from lindjax._simulation.measures import measure, of_credible, of_test
from lindjax._simulation.stored import of_design
from lindjax._solver.status import STATUS_NAMES, Status
from lindjax._text.numbers import number
from lindjax._text.tables import Table, Tabular
from lindjax._uncertainty import wald

if TYPE_CHECKING:
    import pandas as pd

_KEYS = ("setting", "n", "method", "parameter")
_SHOWN = (
    *_KEYS,
    "truth",
    "bias",
    "bias_mcse",
    "mse",
    "mse_mcse",
    "coverage",
    "length",
    "converged",
    "boundary",
    "failed",
)


class Study(Tabular):
    """Every replication of a study, and summaries of them."""

    def __init__(
        self, design: Design, replications: int, cells: dict[tuple[int, int], Records]
    ) -> None:
        self._design = design
        self._cells = cells
        self.replications = replications
        self.settings = [frozen.as_users(setting.truth.law) for setting in design.settings]

    def _check_formulas(self) -> None:
        for family in self._design.families:
            editions.check_unchanged(family, "study")
        for setting in self._design.settings:
            setting.estimator.model.check_unchanged("study")

    def _series(self) -> Iterator[tuple[dict[str, Any], Records]]:
        for (setting, n), cell in self._cells.items():
            for i, method in enumerate(self._design.methods):
                for j, name in enumerate(self._design.settings[setting].targets):
                    labels = dict(zip(_KEYS, (setting, n, method, name), strict=True))
                    yield (
                        labels,
                        Records(
                            cell.estimate[:, i, j],
                            cell.stderr[:, i, j],
                            cell.status[:, i],
                            cell.underflow,
                            cell.intervals[:, i, j],
                            cell.test,
                        ),
                    )

    def _rows(
        self, level: float = 0.95, scale: str = "plain", include_boundary: bool = False
    ) -> list[dict[str, Any]]:
        check_choice("scale", scale, wald.SCALES)
        rows = []
        for labels, (estimate, stderr, status, underflow, ends, test) in self._series():
            setting = self._design.settings[labels["setting"]]
            name = labels["parameter"]
            within = wald.Range() if scale == "plain" else wald.range_seen(estimate)
            model = setting.estimator.model
            if scale != "plain" and name in model.names:
                usual = model.params_at(np.zeros(model.own), None, None)
                within = wald.range_of(model.domains[name], usual)
            figures = measure(
                estimate, stderr, status, setting.targets[name], level, within, include_boundary
            )
            if self._design.has_bayes:
                bayes = setting.integrators.get(labels["method"])
                credible = of_credible(
                    ends, setting.targets[name], bayes is not None and bayes.level == level
                )
                figures |= {k: v for k, v in credible.items() if bayes or k not in figures}
            if self._design.has_schemes:
                labels = {**labels, "scheme": setting.scheme}
                figures |= of_test(test)
            rows.append({**labels, **figures, "underflow": float(underflow.mean())})
        return rows

    def summary(
        self, *, level: float = 0.95, scale: str = "plain", include_boundary: bool = False
    ) -> "pd.DataFrame":
        """A row for each setting, n, method and parameter.

        The measures use the converged fits, and with `include_boundary` those on an edge too; the
        median bias always uses both. Intervals are Wald's, on the "plain" or "transformed" scale;
        a Bayes method has credible intervals, at its own level only.
        """
        return Table(self._rows(level, scale, include_boundary)).frame()

    def estimates(self) -> "pd.DataFrame":
        """A row for each setting, n, method, parameter and replication."""
        import pandas as pd

        numbers = np.arange(self.replications)
        frames = []
        categories = {
            "method": self._design.methods,
            "parameter": list(
                dict.fromkeys(name for s in self._design.settings for name in s.targets)
            ),
        }
        for labels, records in self._series():
            coded = {
                k: pd.Categorical.from_codes(np.full(len(numbers), v.index(labels[k])), v)
                for k, v in categories.items()
            }
            status = pd.Categorical.from_codes(records.status, STATUS_NAMES[: Status.INVALID])
            columns = {
                "replication": numbers,
                "estimate": records.estimate,
                "stderr": records.stderr,
                "status": status,
            }
            if self._design.has_bayes:
                columns |= dict(
                    zip(
                        ("low", "high", "hpd_low", "hpd_high"),
                        records.intervals.reshape(-1, 4).T,
                        strict=True,
                    )
                )
            if self._design.has_schemes:
                columns |= dict(zip(("duration", "failures"), records.test.T, strict=True))
            frames.append(pd.DataFrame({**labels, **coded, **columns}))
        return pd.concat(frames, ignore_index=True)

    def sample(self, setting: int, n: int, replication: int) -> Any:
        """The data of one replication: an array, `Lifetimes` under a plan, or a model's table."""
        self._check_formulas()
        check_choice("setting and n", f"({setting}, {n})", map(str, self._cells))
        if whole_number("replication", replication, 0) >= self.replications:
            raise ValueError(
                f"the replications are numbered 0 to {self.replications - 1}, got {replication}"
            )
        n = int(n)  # its text names the stream, and NumPy's integers have another
        drawn = self._design.samples(Span(setting, n, replication, replication + 1))
        chosen = self._design.settings[setting]
        return chosen.truth.first_of(drawn, chosen.estimator.model)

    def ranks(self, measures: Sequence[str] = ("bias", "mse")) -> "pd.DataFrame":
        """Each method's sum of ranks in each cell, over parameters and the sizes of `measures`."""
        summary = self.summary()
        for name in measures:
            check_choice("measure", name, summary.columns[len(_KEYS) :])
        sizes = summary.set_index(list(_KEYS))[list(measures)].abs().dropna(how="all")
        ranks = sizes.groupby(["setting", "n", "parameter"]).rank(na_option="bottom").sum(axis=1)
        return (
            ranks.groupby(["setting", "n", "method"])
            .sum()
            .unstack()
            .reindex(columns=list(self._design.methods))
        )

    def _table(self) -> Table:
        return Table(self._rows())

    def _heading(self) -> list[str]:
        laws = (
            f"setting {index}: {self._design.title(index)}" for index in range(len(self.settings))
        )
        return [f"{number(self.replications, 12)} replications, seed {self._design.seed}", *laws]

    def _footing(self) -> list[str]:
        notes = []
        statuses = np.concatenate([cell.status.ravel() for cell in self._cells.values()])
        tally = [
            f"{count} {STATUS_NAMES[code]}"
            for code, count in enumerate(np.bincount(statuses))
            if code and count
        ]
        if tally:
            notes.append(
                f"Of {len(statuses)} fits, these are left out of bias, MSE and coverage: "
                f"{', '.join(tally)}."
            )
        lacking = {
            f"{labels['parameter']} by {labels['method']}": None
            for labels, each in self._series()
            if np.isnan(each.estimate[each.status == Status.CONVERGED]).any()
        }
        if lacking:
            notes.append(
                f"Some converged fits have no estimate of {', '.join(lacking)}. The measures leave "
                "them out, and the column `used` of the summary counts the rest."
            )
        if raised := sum(int(cell.underflow.sum()) for cell in self._cells.values()):
            notes.append(
                f"In {raised} samples a draw below 1e-300 was raised to that value, which biases "
                "their fits."
            )
        return notes

    def _shown(self) -> Table:
        rows = self._rows()
        extra = [name for name in ("unbounded", "underflow") if any(row[name] for row in rows)]
        extra += ["hpd_coverage", "hpd_length"] * self._design.has_bayes
        extra += ["duration", "failures"] * self._design.has_schemes
        extra += ["mean"] * any(np.isnan(row["truth"]) for row in rows)
        return Table(
            [{name: row[name] for name in (*_SHOWN, *extra)} for row in rows],
            {"bias_mcse": ".2g", "mse_mcse": ".2g"},
        )

    def _remarks(self) -> list[str]:
        return self._footing()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Keep the design and every replication in a file for `lindjax.load`."""
        self._check_formulas()
        cells = [[*key, records._asdict()] for key, records in self._cells.items()]
        write_archive(
            path,
            "study",
            {"design": of_design(self._design), "replications": self.replications, "cells": cells},
        )

    def to_markdown(self, measures: Sequence[str] = ("bias", "mse")) -> str:
        """The layout that papers use, for any columns of `summary`, in Markdown."""
        table = layouts.paper_table(self._design, self._rows(), measures, "method")
        previous = [None, *(row["law"] for row in table.rows)]
        rows = [
            {**row, "law": "" if row["law"] == last else row["law"]}
            for row, last in zip(table.rows, previous, strict=False)
        ]
        return "\n\n".join([Table(rows, table.formats).markdown(), *self._footing()])

    def to_latex(
        self,
        measures: Sequence[str] = ("bias", "mse"),
        *,
        caption: str | None = None,
        label: str | None = None,
        layout: str | None = None,
    ) -> str:
        """Any columns of `summary` as papers set them, in LaTeX that needs no package.

        The layout "wide" has the methods side by side, and "long" the parameters. What is too wide
        or too long for a page comes in several pieces. A caption or label makes it a float.
        """
        across = choose("layout", layout or "wide", {"wide": "method", "long": "parameter"})
        return layouts.paper_table(self._design, self._rows(), measures, across).latex(
            caption, label, self._remarks()
        )


def design_of(study: Study) -> Design:
    return study._design


def summary_rows(study: Study, level: float) -> list[dict[str, Any]]:
    return study._rows(level)
