"""A user's model, bound to the columns that it reads."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental import checkify

from lindjax._data import rows as batches
from lindjax._data.columns import DataError
from lindjax._data.kinds import Kind
from lindjax._data.rows import Rows
from lindjax._data.sample import Sample
from lindjax._data.tables import Table, UnusableTableError
from lindjax._laws import editions
from lindjax._models import imitation, streams
from lindjax._models.bound import Limit
from lindjax._models.tables import designs, drawing, likelihood, reading, starts, vectors
from lindjax._models.tables.contract import TIME, Model, writes
from lindjax._models.tables.likelihood import RowLikelihood
from lindjax._models.tables.parameters import WithVectors
from lindjax._models.tables.reading import Reading
from lindjax._models.tables.vectors import Lengths
from lindjax._models.terms import Objective, Term
from lindjax._numerics.arrays import Numbers, is_traced
from lindjax._runtime.devices import Device, working_devices
from lindjax._runtime.programs import for_each
from lindjax._runtime.scope import float64
from lindjax._solver import tiling
from lindjax._solver.attempts import Attempts
from lindjax._text.names import Typeset, latex_text, symbol
from lindjax._text.numbers import number

_MOST_SCALAR = 6  # coordinates; with more, the scalar graph takes too long to compile
_NUMBERS_AT_ONCE = 2**12
_SKETCHED_AT_ONCE = 2**14
_TRIAL_DRAWS = 100
_UNLIKE = 5.0  # standard deviations among those draws
_MOST_POINTS = 16  # at which a failed search is explained
_EDGE = (
    "The likelihood only approaches its best value, so the separate values of these parameters "
    "mean nothing."
)
_UNCENTRED = " A column that is far from 0 for its spread can look the same; if so, centre it."


@dataclass(frozen=True)
class TableModel(WithVectors):
    of_row: RowLikelihood
    table_size: int = field(compare=False)  # of the user's table, before the model made its rows
    kinds = frozenset([Kind.TABLES])

    @classmethod
    def of_sample(cls, family: Any, data: Any) -> tuple[Self, Rows]:
        # Only a row of weight 0 may lack a value, and which those are `rows` does not tell.
        model, sample, given = cls._bound(family, data, is_strict=writes(family, "rows"))
        if given.faults:
            raise given.faults[0]
        given.warn_of_unread()
        return model, reading.checked(sample)

    @classmethod
    def of_truth(cls, truth: Model, table: Any) -> tuple[Self, Rows]:
        """With vectors as long as those of the model that drew the table."""
        model, sample, _ = cls._bound_as(type(truth), table, False, vectors.lengths_of(truth))
        return model, jax.tree.map(lambda leaf: np.asarray(leaf, float), sample)

    @classmethod
    def of_study(cls, family: Any, truth: Any, drawn: Any) -> Self:
        table = reading.first_of(drawn)
        if type(truth) is family:
            return cls.of_truth(truth, table)[0]
        return cls._bound(family, table, is_strict=False)[0]

    @classmethod
    def of_traced(cls, family: Any, data: Any) -> tuple[Self, Rows]:
        return cls._bound(family, data, is_strict=False)[:2]

    @classmethod
    def of_batches(cls, family: Any, data: Any) -> tuple[Self, list[tuple[np.ndarray, Rows]]]:
        model = cls._bound(family, reading.first_of(data), is_strict=False)[0]
        if model._reads_whole(data):
            batch = model.read_draws(data)
            return model, [(np.arange(batch.shape[0]), batch)]
        samples = model._read_each(data, same_lengths=True)
        members: dict[Any, list[int]] = {}
        for i, sample in enumerate(samples):
            members.setdefault((len(sample.weights).bit_length(), _cells(sample)), []).append(i)
        groups = members.values()
        return model, [(np.array(x), batches.stack([samples[i] for i in x])) for x in groups]

    @classmethod
    def _bound(cls, family: type[Model], data: Any, is_strict: bool) -> tuple[Self, Rows, Table]:
        if not family.parameter_names:
            raise TypeError(f"{family.__name__} needs a parameter, such as `theta: lj.Positive`")
        try:
            return cls._bound_as(family, data, is_strict)
        except NameError:  # code that looks names up as it runs fails in a copy
            return cls._bound_as(editions.without_copy(family), data, is_strict)

    @classmethod
    def _bound_as(
        cls, family: type[Model], data: object, is_strict: bool, lengths: Lengths = ()
    ) -> tuple[Self, Rows, Table]:
        table = Reading(family, data, is_strict)
        lengths = vectors.lengths_for(family, table.rows, lengths)
        of_row = likelihood.discovered(family, lengths, table.rows)
        sample = table.sample([cell.name for cell in of_row.cells])
        return cls.of_parts(family, lengths, of_row, table.size), sample, table.given

    @classmethod
    def of_parts(
        cls, family: type[Model], lengths: Lengths, of_row: RowLikelihood, table_size: int
    ) -> Self:
        units = (1.0,) * sum(length or 1 for length in lengths)
        return cls(family, lengths, units, of_row, table_size)

    @property
    def columns(self) -> list[str]:
        return [cell.name for cell in self.of_row.cells]

    @property
    def makes_rows(self) -> bool:
        return writes(self.family, "rows")

    def _reads_whole(self, batch: Sample) -> bool:
        """Whether a batch can be read without a look at each of its tables."""
        is_plain = not any(callable(each.length) for each in self.family._vectors.values())
        return is_plain and not self.makes_rows and not isinstance(batch, list | tuple)

    def _read_each(self, batch: Sample, same_lengths: bool) -> list[Rows]:
        """A table with a missing value, or without rows, becomes an invalid sample."""
        samples: list[Rows | None] = []
        for i, data in enumerate(reading.each_of(batch)):
            try:
                table = Reading(self.family, data, is_strict=self.makes_rows)
                samples.append(table.sample(self.columns))
            except (DataError, UnusableTableError):
                samples.append(None)
                continue
            if same_lengths and vectors.lengths_for(self.family, table.rows) != self.lengths:
                raise ValueError(f"the vectors of {self.key} have other lengths in sample {i}")
        cells = {cell.name: np.zeros((1, *cell.shape)) for cell in self.of_row.cells}
        return [Rows(cells, np.zeros(1)) if each is None else each for each in samples]

    def read_draws(self, drawn: Any) -> Rows:
        if self._reads_whole(drawn):
            batch = Reading(self.family, drawn, is_strict=False).sample(self.columns, axes=2)
            return jax.tree.map(lambda leaf: np.asarray(leaf, float), batch)
        samples = self._read_each(drawn, same_lengths=False)
        if len(shapes := {_cells(each, self.family.padded_columns) for each in samples}) > 1:
            raise ValueError(
                f"the rows of {self.key} must hold arrays of the same shapes in every sample that "
                f"it draws, got {sorted(shapes)[:2]}; name them in padded_columns"
            )
        return batches.stack(samples)

    def grouped(self, batch: Rows) -> list[tuple[np.ndarray, Rows]]:
        """Few samples have longer arrays than the first had, and the rest need not pay for them."""
        padded = (x for x in self.of_row.cells if x.name in self.family.padded_columns)
        usual = {cell.name: cell.shape[0] for cell in padded}
        is_long = np.zeros(batch.shape[0], bool)
        for name, length in usual.items():
            is_long |= batch.columns[name][:, :, length:].reshape(len(is_long), -1).any(axis=1)
        trimmed = batch.with_columns({k: batch.columns[k][:, :, :x] for k, x in usual.items()})
        groups = (np.flatnonzero(~is_long), trimmed), (np.flatnonzero(is_long), batch)
        return [(places, each.take(places)) for places, each in groups if len(places)]

    def shown(self, sample: Rows) -> dict[str, np.ndarray]:
        name = self.family.weight_column
        return {**sample.columns, name: sample.weights} if name else dict(sample.columns)

    def is_usable(self, batch: Rows) -> Any:
        return batch.is_usable

    def check(self, sample: Rows) -> None:
        """JAX would take the nearest entry for an index that is out of range."""
        if not any(self.lengths):
            return
        used = np.flatnonzero(sample.weights)
        strays = np.zeros(0, bool)
        with suppress(NotImplementedError, TypeError, ValueError):  # checkify lacks some rules
            strays = self.for_each_row(_strays, np.ones(self.own), sample.take(used))
        for position in used[np.flatnonzero(strays)][:1].tolist():
            cause = (
                f"{self.family.__name__}.log_likelihood takes an index beyond the end of an array"
                f"{_shown_row(sample, position)}. Indices count from 0"
            )
            raise DataError(cause, position)

    def check_unchanged(self, result: str) -> None:
        if likelihood.traced(self.family, self.lengths, self.of_row.cells) != self.of_row:
            raise editions.drift_error(self.key, result)

    def likelihood(self, batch: Rows) -> Objective:
        columns = [batch.columns[name] for name in self.columns]
        if self._is_dense(batch):
            term = Term(self.of_row, batch.weights, *columns, broadcasts=False)
            return Objective({"likelihood": term}, is_dense=True)
        pairs = zip(columns, self.of_row.cells, strict=True)
        numbers = [x[..., *index] for x, cell in pairs for index in np.ndindex(cell.shape)]
        term = Term(likelihood.OfNumbers(self.of_row), batch.weights, *numbers, broadcasts=False)
        return Objective({"likelihood": term})

    def _is_dense(self, batch: Rows) -> bool:
        axes = len(batch.shape)
        is_usual = all(batch.columns[x.name].shape[axes:] == x.shape for x in self.of_row.cells)
        if not is_usual or self.own > _MOST_SCALAR:
            return True
        return not likelihood.is_short(self.family, self.lengths, self.of_row)

    def row_likelihoods(self, values: np.ndarray, sample: Rows) -> np.ndarray:
        """Unweighted."""
        return self.for_each_row(_log_likelihood, values, sample)

    def _moved(self, values: np.ndarray, distance: float) -> np.ndarray:
        point = self.coordinates(dict(zip(self.names, values, strict=True)), None)
        return self.values(point + distance * np.cos(np.arange(self.own)), None, None)

    def fingerprint(self, values: np.ndarray, sample: Rows) -> np.ndarray:
        """Sums over all rows, at these values and with every parameter moved."""
        moved = self._moved(values, 0.1)
        used = sample.take(sample.weights != 0)
        heights = np.array([self.row_likelihoods(at, used) for at in (values, moved)])
        is_finite = np.isfinite(heights)
        heights = np.where(is_finite, heights, 0)
        return np.concatenate([x.sum(axis=1) for x in (heights, heights**2, is_finite)])

    def for_each_row(self, function: Any, values: np.ndarray, sample: Rows) -> Any:
        """`function(self, values, *cells)`, a JAX function of one row."""
        lanes = max(1, _NUMBERS_AT_ONCE // batches.numbers_in_row(sample))
        shared = np.broadcast_to(values, (len(sample.weights), len(values)))
        columns = [sample.columns[name] for name in self.columns]
        with float64():
            return for_each(function, (self,), working_devices()[0], lanes, shared, *columns)

    def log_likelihood(self, values: np.ndarray, sample: Rows) -> float:
        used = sample.take(sample.weights != 0)
        return float(used.weights @ self.row_likelihoods(values, used))

    def as_argument(self, batch: Rows, is_censored: bool) -> Any:
        return batch.columns

    def rows_to_load(self, sample: Rows) -> int:
        rows, numbers = sample.shape[-1], batches.numbers_in_row(sample)
        if self._is_dense(sample):
            return tiling.dense_size(rows, 1 + numbers)
        return rows * -(-numbers // 4)

    def starting_points(self, batch: Rows, extent: Numbers, device: Device) -> Any:
        is_users = writes(self.family, "start")
        function = starts.users if is_users else starts.screened
        size = starts.USERS_ROWS if is_users else starts.SCREENED_ROWS
        few = starts.sketch(batch, size)
        if is_traced(few):
            return jax.vmap(lambda rows: function(self, rows))(few).transpose(2, 0, 1)
        lanes = max(1, _SKETCHED_AT_ONCE // self.rows_to_load(few))
        return for_each(function, (self,), device, lanes, few).transpose(2, 0, 1)

    def why_no_draws(self, sample: Rows) -> str | None:
        if not (writes(self.family, "sample") or self.keeps_design):
            return f"a parametric bootstrap needs the method `sample` of {self.family.__name__}"
        if not imitation.is_countable(sample.weights):
            return "a parametric bootstrap needs whole weights"
        return None

    def draw_like(
        self, values: np.ndarray, units: Rows, seed: object, numbers: range, device: Device
    ) -> Rows:
        model = self.law_of(values, None)
        key = streams.stream("bootstrap", seed)
        if self.keeps_design:
            like = units.repeated(len(numbers))
            drawn = designs.redrawn(self.of_row, model, like, key, numbers, device)
        else:
            n = self.size_to_draw(model, units, key, device)
            drawn = self.read_draws(drawing.draw(model, key, numbers, n, device))
        event = self.event_column
        if not event or drawn.columns[TIME].shape[1:] != units.columns[TIME].shape:
            return drawn
        limits = designs.limits_like(units, self.family, seed, numbers)
        return drawn.with_columns(designs.cut(drawn.columns, event, limits))

    @property
    def keeps_design(self) -> bool:
        return writes(self.family, "redraw")

    @property
    def event_column(self) -> str | None:
        """If the likelihood reads it, and the times."""
        name = self.family.event_column
        return name if {name, TIME} <= set(self.columns) else None

    @property
    def has_independent_rows(self) -> bool:
        return self.family.has_independent_rows

    def size_to_draw(self, model: Model, units: Rows, key: np.ndarray, device: Device) -> int:
        """The n of `sample` may count the rows of the user's table, or those of the model."""
        wanted = len(units.weights)
        found = {}
        for n in dict.fromkeys([wanted, self.table_size]):
            first = self.read_draws(drawing.draw(model, key, range(1), n, device))
            found[n] = first.weights.sum()
        n = min(found, key=lambda each: abs(found[each] - wanted))
        if abs(found[n] - wanted) > 3 * wanted**0.5 * self.makes_rows:
            raise ValueError(
                f"the data have {wanted} rows, but {self.family.__name__}.sample gives "
                f"{found[n]:g} for n = {n}; let n count the rows, or use resample='cases'"
            )
        return n

    def unlike_draws(self, values: np.ndarray, sample: Rows) -> str | None:
        """A sampler that was written for a study may make up covariates or censoring of its own."""
        if self.keeps_design or not self.has_independent_rows:
            return None
        units = self.as_units(sample)
        draws, others = (
            self.draw_like(at, units, 0, range(_TRIAL_DRAWS), None)
            for at in (values, self._moved(values, 0.5))
        )
        for name in self.columns:
            drawn = draws.columns[name]
            is_made_up = np.array_equal(drawn, others.columns[name])  # whatever the parameters
            given = units.columns[name]
            is_given = drawn.shape[1:] == given.shape and np.allclose(drawn, given)
            is_padded = name in self.family.padded_columns
            (seen,) = drawing.outline(sample.take(None), name, is_padded)
            expected = drawing.outline(draws, name, is_padded)
            is_alike = seen.shape == expected.shape[1:]
            misses = np.abs(seen - expected.mean(axis=0)) if is_alike else np.inf
            is_far = np.any(misses > _UNLIKE * expected.std(axis=0) + 1e-6)
            if is_far or (is_made_up and not is_given):
                return f"The column {name!r} is unlike what {self.family.__name__}.sample draws"
        return None

    def limit(self, values: np.ndarray, sample: Rows) -> Limit:
        words = self.meaning(values)
        if words:
            return Limit(words)
        return Limit(_EDGE + _UNCENTRED * bool(self.unscaled.any()), is_vague=True)

    def meaning(self, values: np.ndarray) -> str | None:
        with float64(), np.errstate(all="ignore"):
            return self.law_of(values, None).describe_edge()

    def failure_reason(self, attempts: Attempts, sample: Rows) -> str | None:
        tried = self.values(attempts.point, attempts.held > 0, attempts.context)[:, 0].T
        heights = np.array([self.row_likelihoods(x, sample) for x in tried[:_MOST_POINTS]])
        is_lost = ~np.isfinite(heights).any(axis=0) & (sample.weights != 0)
        if is_lost.any():
            position = int(np.argmax(is_lost))
            others = f" and of {is_lost.sum() - 1} more" * int(is_lost.sum() > 1)
            return (
                f"No estimate exists: the log-likelihood of the row at position {position}"
                f"{_shown_row(sample, position)}{others} is {heights[0, position]} at every start."
            )
        if np.isfinite(heights[:, sample.weights != 0]).all(axis=1).any():
            cause = "the derivatives of the log-likelihood are not finite, or lead nowhere"
        else:
            cause = "no start gives all rows a finite log-likelihood"
        return f"No optimum was found: {cause}. Give start=, or the model a `start`."

    def code(self, table: object) -> np.ndarray:
        raise ValueError(
            f"only a regression takes new rows. For {self.key}, write the covariates' values into "
            "the function of the fitted model"
        )

    def typeset(self, name: str) -> str:
        vector = self.vector_of(name)
        if vector == name:
            return symbol(name)
        index = name[len(vector) + 1 : -1]
        is_letter = (
            symbol(vector).latex.startswith("$") and not vector[-1].isdigit() and index.isdigit()
        )
        return Typeset(name, symbol(vector + index).latex if is_letter else latex_text(name))


def _cells(sample: Rows, padded: Collection[str] = ()) -> tuple[tuple[int, ...], ...]:
    return tuple(column.shape[1 + (name in padded) :] for name, column in sample.columns.items())


def _shown_row(sample: Rows, position: int) -> str:
    cells = {name: x[position] for name, x in sample.columns.items()}
    numbers = [f"{name} = {number(x, 6)}" for name, x in cells.items() if not x.ndim]
    arrays = [f"{name} holds inf" for name, x in cells.items() if x.ndim and np.isinf(x).any()]
    shown = ", ".join(numbers + arrays)
    return f" ({shown})" if shown else ""


def _log_likelihood(model: TableModel, values: Array, *cells: Array) -> Array:
    return -model.of_row(model.law_of(values, None), *cells)


def _strays(model: TableModel, values: Array, *cells: Array) -> Array:
    run = checkify.checkify(model.of_row, checkify.index_checks)
    error, _ = run(model.law_of(values, None), *cells)
    flags = [leaf for leaf in jax.tree.leaves(error) if jnp.result_type(leaf) == jnp.bool_]
    return jnp.any(jnp.array([False, *flags]))
