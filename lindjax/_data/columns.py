"""The one door for users' arrays and tables: lists, NumPy, pandas, polars and Arrow.

Behind it a column has a name, a type, its levels and a mask of what is missing, however that was
marked, and numbers are float64.
"""

import datetime
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal

import numpy as np

Kind = Literal["number", "integer", "flag", "text", "time"]

_PANDAS_INDEX = "__index_level_"  # what Arrow calls the index of a frame that it was made from


class DataError(ValueError):
    """A bad observation. `position` counts from 0, so that a reader of files can name the line."""

    def __init__(self, cause: str, position: int) -> None:
        super().__init__(cause, position)
        self.cause = cause
        self.position = position

    def __str__(self) -> str:
        return f"at position {self.position}: {self.cause}"


@dataclass(frozen=True)
class Column:
    """`values` are floats, except that text and times are objects."""

    name: str
    kind: Kind
    values: np.ndarray
    missing: np.ndarray
    levels: tuple[Any, ...] | None = None  # if the user declared categories

    def numbers(self) -> np.ndarray:
        """With NaN for what is missing. Text is accepted if it spells numbers."""
        if self.kind == "time":
            raise TypeError(
                f"{self.name} must be plain numbers, not dates or durations; convert to one unit "
                "first, as in duration / pandas.Timedelta(hours=1)"
            )
        if self.kind != "text":
            return self.values
        found = np.full(self.values.shape, np.nan)
        for position in np.flatnonzero(~self.missing).tolist():
            try:
                found.flat[position] = float(self.values.flat[position])
            except (TypeError, ValueError):
                value = self.values.flat[position]
                raise DataError(f"{self.name} {value!r} is not a number", position) from None
        return found


def _library(thing: object) -> str:
    """Asked by name, so that nothing is imported for data that do not need it."""
    homes = {cls.__module__.split(".")[0] for cls in type(thing).__mro__}
    return next(iter(homes & {"pandas", "polars", "pyarrow"}), "")


def as_column(name: str, values: Any) -> Column:
    library = _library(values)
    levels = None
    if library == "pandas" and values.ndim == 1:
        if values.dtype == "category":
            levels = tuple(values.dtype.categories.tolist())
        if not isinstance(values.dtype, np.dtype):
            values = values.astype(object)
    elif library in ("polars", "pyarrow") and not is_table(values):
        values, levels = _from_arrow_or_polars(values)
    masked = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else None
    array = np.asarray(values)
    if array.dtype.kind in "US" and not isinstance(values, np.ndarray):
        array = np.asarray(values, object)  # or a NaN among words would become the word "nan"
    return replace(_typed(name, array, masked), levels=levels)


def _from_arrow_or_polars(values: Any) -> tuple[np.ndarray, tuple[Any, ...] | None]:
    import narwhals as nw

    levels = None
    if _library(values) == "pyarrow":
        import pyarrow

        values = pyarrow.chunked_array(getattr(values, "chunks", [values]), values.type)
        if pyarrow.types.is_dictionary(values.type):  # narwhals would turn its levels into text
            listed = (x for chunk in values.chunks for x in chunk.dictionary.to_pylist())
            levels = tuple(x for x in dict.fromkeys(listed) if x is not None)
    series = nw.from_native(values, series_only=True)
    if series.dtype == nw.Enum:
        levels = tuple(series.dtype.categories)  # type: ignore[attr-defined]
    if (series.dtype.is_integer() or series.dtype.is_float()) and not series.null_count():
        is_too_wide = series.dtype in (nw.Int128, nw.UInt128)  # for any type of NumPy
        if not is_too_wide:
            return series.to_numpy(), None
    return np.array(series.to_list(), object), levels


def _is_missing(value: object) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return True
    return isinstance(value, numbers.Number | np.generic) and bool(value != value)


def _typed(name: str, array: np.ndarray, masked: np.ndarray | None) -> Column:
    code = array.dtype.kind
    if code == "c":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    missing = np.zeros(array.shape, bool) if masked is None else masked
    kinds: dict[str, Kind] = {"f": "number", "i": "integer", "u": "integer", "b": "flag"}
    kind = kinds.get(code, "time" if code in "mM" else "text")
    if kind == "text":
        array = array.astype(object)
        missing = missing | np.asarray(np.frompyfunc(_is_missing, 1, 1)(array), bool)
        kind = _kind_of_objects(set(map(type, array[~missing])))
    if kind in ("text", "time"):
        return Column(name, kind, array, missing)
    values = np.asarray(np.where(missing, np.nan, array) if missing.any() else array, float)
    return Column(name, kind, values, np.isnan(values))


def _kind_of_objects(types: set[type]) -> Kind:
    times = datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64
    if any(issubclass(each, times) or each.__name__ == "Period" for each in types):
        return "time"
    choices: dict[Kind, Any] = {
        "flag": (bool, np.bool_),
        "integer": (numbers.Integral, np.bool_),
        "number": (numbers.Real, Decimal, np.bool_),
    }
    fitting = (kind for kind, of in choices.items() if all(issubclass(x, of) for x in types))
    return next(fitting, "text") if types else "number"


def is_table(thing: object) -> bool:
    """Whether it has named columns."""
    if isinstance(thing, Mapping) or getattr(getattr(thing, "dtype", None), "names", None):
        return True
    return bool(_library(thing)) and (hasattr(thing, "columns") or hasattr(thing, "collect"))


def raw_columns(table: Any) -> list[tuple[str, Any]]:
    """The named columns of a table, not yet read: one that no model uses may hold anything."""
    if isinstance(table, Mapping) or _library(table) == "pandas":
        return [(str(name), values) for name, values in table.items()]
    if isinstance(table, np.ndarray):
        return [(name, table[name]) for name in table.dtype.names or ()]
    if _library(table) == "pyarrow":
        named = zip(table.column_names, table.columns, strict=True)
        return [(name, x) for name, x in named if not name.startswith(_PANDAS_INDEX)]
    table = table.collect() if hasattr(table, "collect") else table
    return [(name, table[name]) for name in table.columns]


def read_columns(raw: list[tuple[str, Any]], wanted: Collection[str]) -> dict[str, Column]:
    """Columns of one length, to which a single value is repeated."""
    chosen = [(name, values) for name, values in raw if name in wanted]
    if len(chosen) > len(dict(chosen)):
        twice = next(name for name, _ in chosen if [x for x, _ in chosen].count(name) > 1)
        raise ValueError(f"several columns are called {twice!r}; rename them")
    check_labels({f"the column {name!r}": labels_of(values) for name, values in chosen})
    columns = [as_column(name, values) for name, values in chosen]
    shapes = {column.name: column.values.shape for column in columns if column.values.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) > 1 for shape in shapes.values()):
        raise ValueError(f"each column needs one value for each row, got the shapes {shapes}")
    lengths = (np.shape(values)[:1] for _, values in raw if hasattr(values, "__len__"))
    shape = next(iter(shapes.values()), None) or (None if chosen else next(lengths, None)) or (1,)
    return {
        each.name: replace(
            each,
            values=np.broadcast_to(each.values, shape),
            missing=np.broadcast_to(each.missing, shape),
        )
        for each in columns
    }


def labels_of(values: Any) -> list[Any]:
    """The index along each axis, for what has one."""
    if isinstance(values, Mapping):
        return next(filter(None, map(labels_of, values.values())), [])
    if _library(values) == "pandas":
        return list(getattr(values, "axes", []))
    return getattr(values, "_labels", [])


def check_labels(labels: Mapping[str, list[Any]]) -> list[Any]:
    """Things that are paired by position must not say otherwise by their labels."""
    (first, expected), *others = [item for item in labels.items() if item[1]] or [("", [])]
    for name, axes in others:
        for ours, theirs in zip(expected[::-1], axes[::-1], strict=False):
            if len(ours) == len(theirs) and not ours.equals(theirs):
                raise ValueError(
                    f"the indexes of {first} and {name} disagree, so their rows may not belong "
                    "together. Align them with .loc, or drop the labels with .to_numpy() to pair "
                    "them by position"
                )
    return expected
