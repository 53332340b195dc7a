"""Fitting many samples at once."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from lindjax._choices import check_choice
from lindjax._data.rows import Data
from lindjax._data.slips import pointing_to_lifetimes
from lindjax._fitting import audit
from lindjax._fitting.blocks import Estimates, concatenate, fit_batch
from lindjax._fitting.estimator import Estimator, prepare
from lindjax._fitting.integration import Integrator, Summaries
from lindjax._laws.parameters import Declared
from lindjax._methods.bayes import losses
from lindjax._methods.bayes.method import Bayes
from lindjax._methods.method import Method
from lindjax._methods.registry import MLE
from lindjax._models.posing import kind_of
from lindjax._progress import progress_bar
from lindjax._runtime.devices import Device, working_devices
from lindjax._runtime.scope import float64
from lindjax._runtime.workers import map_over_devices, worker_count
from lindjax._solver.status import STATUS_NAMES

if TYPE_CHECKING:
    import pandas as pd

Results = TypeVar("Results", Estimates, Summaries)

_USUAL_PIECE = 2**20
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
    family: type[Declared] | str,
    samples: Any,
    method: str | Method = "mle",
    *,
    fixed: Mapping[str, float] | None = None,
    start: Any = None,
    optimizer: Any = None,
    thorough: bool = False,
    progress: bool | None = None,
) -> ManyFits:
    """Fit many samples at once, in float64. A bad sample gets its own status, and the rest go on.

    Args:
        family: a class such as `lindjax.Weibull`, its key, or a `Model`.
        samples: the rows of a 2-D array or `Lifetimes`, or a list of samples of any lengths.
            For a model: a list of tables, or a dictionary of columns with a sample in each row.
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
    kind, edition = kind_of(family)
    model, groups = kind.of_batches(edition, samples)
    plain = MLE if isinstance(method, Bayes) else method
    estimator = Estimator.checked(model, plain, fixed, start, optimizer, thorough)
    groups = [(rows, estimator.accepted(batch)) for rows, batch in groups]
    total = sum(len(rows) for rows, _ in groups)
    estimator = _made_ready(estimator, groups, total, is_compiled=plain is method)

    def as_fits(
        params: np.ndarray,
        stderr: np.ndarray,
        objective: np.ndarray,
        status: np.ndarray,
        intervals: np.ndarray | None = None,
    ) -> ManyFits:
        def by_name(array: np.ndarray) -> dict[str, np.ndarray]:
            return model.named(dict(zip(model.names, array.T, strict=True)))

        words = np.array(STATUS_NAMES).take(status)
        return ManyFits(by_name(params), by_name(stderr), objective, words, intervals)

    if isinstance(method, Bayes):
        integrator = Integrator.checked(estimator, method)
        size = integrator.samples_in_piece
        found = _in_pieces(estimator, groups, progress, lambda _, *x: integrator.run(*x), size)
        blank = np.full(total, np.nan)
        return as_fits(found.estimate, found.stddev, blank, found.status, found.intervals)

    def fit_piece(rows: np.ndarray, batch: Data, device: Device) -> Estimates:
        return fit_batch(estimator.for_samples(rows, total), batch, device)

    results = _in_pieces(estimator, groups, progress, fit_piece)
    for doubt in _doubts(estimator, [batch for _, batch in groups], results):
        warnings.warn(doubt, stacklevel=3)
    return as_fits(results.params, results.stderr, results.objective, results.status)


def _doubts(estimator: Estimator, batches: list[Data], results: Estimates) -> Iterator[str]:
    model = estimator.model
    if results.is_arbitrary.any():
        names = ", ".join(np.array(model.names)[results.is_arbitrary.any(axis=0)])
        yield (
            f"In {results.is_arbitrary.any(axis=1).sum()} of {len(results.status)} samples the "
            f"data do not determine {names}. Other values fit as well as those given."
        )
    yield from islice(chain.from_iterable(map(estimator.method.remarks, batches)), 1)
    with float64():
        doubt = audit.doubt([estimator], batches[0], working_devices()[0])
    if doubt:
        yield f"For {model.key}, {doubt}."


def _made_ready(
    estimator: Estimator, groups: list[tuple[np.ndarray, Data]], total: int, is_compiled: bool
) -> Estimator:
    """For samples like the first valid one."""
    with float64():
        for rows, batch in groups:
            head = estimator.model.admitted(batch.take(slice(_SMALLEST_SHARE)))
            for place in np.flatnonzero(estimator.model.is_usable(head))[:1]:
                like = batch.take(place)
                alone = estimator.for_samples(rows[[place]], total).taking(like).calibrated(like)
                if is_compiled:
                    prepare([(alone.first_try(like), like)])
                return replace(alone, start=estimator.start)
    return estimator


def _in_pieces(
    estimator: Estimator,
    groups: list[tuple[np.ndarray, Data]],
    progress: bool | None,
    fit: Callable[[np.ndarray, Data, Device], Results],
    most: int = _USUAL_PIECE,
) -> Results:
    total = sum(len(rows) for rows, _ in groups)
    pieces = []
    for rows, batch in groups:
        blocks = -(-len(rows) // min(estimator.samples_per_block(batch), most))
        if len(rows) >= min(_SMALLEST_SHARE, most // 10) * worker_count():
            blocks += -blocks % worker_count()
        size = -(-len(rows) // blocks)
        pieces += [
            (rows[i : i + size], batch.take(slice(i, i + size))) for i in range(0, len(rows), size)
        ]

    def run(piece: tuple[np.ndarray, Data], device: Device) -> Results:
        return fit(*piece, device)

    finished: list[Results] = []
    with progress_bar(total, progress) as advance:
        for results in map_over_devices(run, pieces):
            finished.append(results)
            advance(len(results.status))
    if len(groups) == 1:
        return concatenate(finished)
    order = np.argsort(np.concatenate([rows for rows, _ in pieces]), kind="stable")
    return type(finished[0])(*(column[order] for column in concatenate(finished)))
