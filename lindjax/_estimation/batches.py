"""Fitting many samples at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from lindjax._choices import check_choice
from lindjax._data import lifetimes
from lindjax._data.lifetimes import Lifetimes
from lindjax._data.sample import Sample
from lindjax._data.slips import pointing_to_lifetimes
from lindjax._estimation import methods
from lindjax._estimation.bayes import losses
from lindjax._estimation.bayes.method import Bayes, Integrator, Summaries
from lindjax._estimation.estimator import Estimates, Estimator, concatenate, prepare
from lindjax._estimation.models import Model
from lindjax._families.keys import edition_of
from lindjax._laws.family import Family
from lindjax._progress import progress_bar
from lindjax._runtime.devices import Device
from lindjax._runtime.workers import map_over_devices, worker_count
from lindjax._solver.status import STATUS_NAMES

if TYPE_CHECKING:
    import pandas as pd

Results = TypeVar("Results", Estimates, Summaries)

_SMALLEST_SHARE = 256  # samples that are worth a thread of their own


@dataclass(frozen=True, repr=False, eq=False)
class ManyFits:
    """NumPy arrays with one entry for each sample.

    `status` holds "converged", "boundary", "unbounded", "failed" or "invalid". Standard errors come
    from the observed information, so they are NaN for methods other than the MLE. For `Bayes` they
    are posterior standard deviations, and "failed" means that an integral did not pass its check.
    """

    params: dict[str, np.ndarray]
    stderr: dict[str, np.ndarray]
    objective: np.ndarray
    status: np.ndarray
    _intervals: np.ndarray | None = None

    def credible_interval(
        self, kind: str = "equal_tailed"
    ) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For `Bayes`, the ends of the "equal_tailed" or "hpd" intervals at its level."""
        check_choice("kind of interval", kind, losses.KINDS)
        if self._intervals is None:
            raise ValueError("credible intervals need method=lindjax.Bayes()")
        ends = self._intervals[:, :, losses.KINDS.index(kind)]
        return {name: (ends[:, j, 0], ends[:, j, 1]) for j, name in enumerate(self.params)}

    def __len__(self) -> int:
        return len(self.status)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each sample."""
        import pandas as pd

        errors = {f"{name}_stderr": values for name, values in self.stderr.items()}
        return pd.DataFrame(
            {"status": self.status, **self.params, **errors, "objective": self.objective}
        )

    def __repr__(self) -> str:
        tally = zip(*np.unique(self.status, return_counts=True), strict=True)
        return f"ManyFits({', '.join(f'{count} {name}' for name, count in tally)})"

    def _repr_html_(self) -> str:
        return f"<p>{self!r}</p>{self.to_frame().to_html(max_rows=20)}"


@pointing_to_lifetimes
def fit_many(
    family: type[Family] | str,
    samples: Any,
    method: str | Bayes = "mle",
    *,
    fixed: Mapping[str, float] | None = None,
    start: Any = None,
    optimizer: Any = None,
    thorough: bool = False,
    progress: bool | None = None,
) -> ManyFits:
    """Fit many samples at once, in float64. A bad sample gets its own status, and the rest go on.

    Args:
        family: a class such as `lindjax.Weibull`, or its key.
        samples: the rows of a 2-D array or `Lifetimes`, or a list of samples of any lengths.
        method, fixed, optimizer: as for `fit`. The method may also be a `Bayes`.
        start: replaces the family's own starts. A value may be an array, with one for each sample.
        thorough: give each sample the wide search of `fit`, at tens of times the cost.
        progress: whether to show a progress bar; by default, only on a long run.

    Example:
        >>> import lindjax as lj
        >>> many = lj.fit_many("exponential", [[1.0, 3.0], [4.0, 6.0], [1.0, -1.0]])
        >>> many.params["rate"].round(6).tolist(), many.status.tolist()
        ([0.5, 0.2, nan], ['converged', 'converged', 'invalid'])
    """
    plain = "mle" if isinstance(method, Bayes) else method
    estimator = Estimator.checked(
        Model(edition_of(family)), plain, fixed, start, optimizer, thorough
    )
    groups, names = _batches(samples), estimator.model.names
    for _, batch in groups:
        methods.check_method(plain, batch, estimator.model.support.is_discrete)

    def as_fits(
        params: np.ndarray,
        stderr: np.ndarray,
        objective: np.ndarray,
        status: np.ndarray,
        *more: np.ndarray,
    ) -> ManyFits:
        columns = (dict(zip(names, x.T, strict=True)) for x in (params, stderr))
        return ManyFits(*columns, objective, np.array(STATUS_NAMES).take(status), *more)  # type: ignore[arg-type, call-arg]

    if isinstance(method, Bayes):
        integrator = Integrator.checked(estimator, method)
        found = _in_pieces(
            estimator, groups, progress, lambda _, batch, device: integrator.run(batch, device)
        )
        return as_fits(
            *found[:2], np.full(len(found.status), np.nan), found.status, found.intervals
        )
    total = sum(len(rows) for rows, _ in groups)
    prepare([estimator.first_try], Sample(groups[0][1]).take(0))
    results = _in_pieces(
        estimator,
        groups,
        progress,
        lambda rows, *where: estimator.for_samples(rows, total).run(*where),
    )
    return as_fits(results.params, results.stderr, results.objective, results.status)


def _in_pieces(
    estimator: Estimator,
    groups: list[tuple[np.ndarray, Lifetimes]],
    progress: bool | None,
    fit: Callable[[np.ndarray, Sample, Device], Results],
) -> Results:
    total = sum(len(rows) for rows, _ in groups)
    pieces = []
    for rows, batch in groups:
        blocks = -(-len(rows) // estimator.samples_per_block(len(batch)))
        if len(rows) >= _SMALLEST_SHARE * worker_count():
            blocks += -blocks % worker_count()
        size = -(-len(rows) // blocks)
        pieces += [
            (rows[i : i + size], lifetimes.take(batch, slice(i, i + size)))
            for i in range(0, len(rows), size)
        ]

    def run(piece: tuple[np.ndarray, Lifetimes], device: Device) -> Results:
        return fit(piece[0], Sample(piece[1]), device)

    finished: list[Results] = []
    with progress_bar(total, progress) as advance:
        for results in map_over_devices(run, pieces):
            finished.append(results)
            advance(len(results.status))
    if len(groups) == 1:
        return concatenate(finished)
    order = np.argsort(np.concatenate([rows for rows, _ in pieces]), kind="stable")
    return type(finished[0])(*(column[order] for column in concatenate(finished)))


def _batches(samples: Any) -> list[tuple[np.ndarray, Lifetimes]]:
    """Rectangular batches and the rows that they came from. Padding at most doubles a sample."""
    if not isinstance(samples, list | tuple):
        batch = lifetimes.on_host(lifetimes.unchecked(samples))
        if batch.lower.ndim != 2 or 0 in batch.lower.shape:
            raise ValueError(
                "samples must be a 2-D array with a sample in each row, got shape "
                f"{batch.lower.shape}"
            )
        return [(np.arange(len(batch.lower)), batch)]
    if not samples:
        raise ValueError("there are no samples to fit")
    each = [lifetimes.on_host(lifetimes.unchecked(sample)) for sample in samples]
    if any(sample.lower.ndim != 1 for sample in each):
        raise ValueError("each sample in the list must be one-dimensional")
    members: dict[tuple[int, Any], list[int]] = {}
    for i, sample in enumerate(each):
        plan = None if lifetimes.is_independent(sample) else sample._plan
        members.setdefault((len(sample).bit_length(), plan), []).append(i)
    return [
        (np.array(rows), lifetimes.replaced(lifetimes.stack([each[i] for i in rows]), _plan=plan))
        for (_, plan), rows in members.items()
    ]
