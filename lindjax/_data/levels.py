"""The columns that a model takes as covariates: what they may hold, and how new rows match them."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._data.columns import Column, DataError

if TYPE_CHECKING:
    import pandas as pd

_MANY_LEVELS = 12


def checked(column: Column) -> Column:
    if column.kind == "time" and column.levels is None:
        raise ValueError(
            f"the covariate {column.name!r} holds dates or durations; convert it to a number in "
            "one unit, as in (date - start) / pandas.Timedelta(days=1)"
        )
    if column.missing.any():
        raise DataError(f"the covariate {column.name!r} is missing", int(np.argmax(column.missing)))
    return column


def has_levels(column: Column) -> bool:
    return column.levels is not None or column.kind == "text"


def as_fitted(column: Column) -> Column:
    """Declared levels without rows would be columns of zeros, so they are left out."""
    column = checked(replace(column, values=column.values.copy()))
    if column.levels is not None:
        present = set(column.values.tolist())
        return replace(column, levels=tuple(x for x in column.levels if x in present))
    if column.kind == "text":
        distinct = set(column.values.tolist())
        digits = r"\d*[.,]?\d+" if len(distinct) > _MANY_LEVELS else r"\d*[.,]\d+"
        measured = sum(bool(re.fullmatch(rf"\s*-?{digits}\s*", str(x))) for x in distinct)
        if any(isinstance(x, int | float) for x in distinct) or 2 * measured > len(distinct):
            warnings.warn(
                f"the covariate {column.name!r} holds numbers as text, or beside text, so each "
                "value gets an effect of its own; convert it if it is a measurement",
                stacklevel=5,
            )
    return column


def like(new: Column, old: Column) -> Column:
    """New rows of a fitted column. A level that is no number or text is also known by its text."""
    checked(replace(new, levels=old.levels))
    if not has_levels(old):
        values = new.numbers()
        if old.kind == "flag" and not np.isin(values, (0, 1)).all():
            position = int(np.argmin(np.isin(values, (0, 1))))
            raise unseen(old.name, values[position], (False, True), position)
        return replace(old, values=values)
    levels = old.levels or dict.fromkeys(old.values.tolist())
    known = {_storable(x): x for x in levels} | {x: x for x in levels}
    values = np.empty(len(new.values), old.values.dtype)
    for position, value in enumerate(new.values.tolist()):
        key = value if value in known else _storable(value)
        if key not in known:
            raise unseen(old.name, int(value) if new.kind == "integer" else value, levels, position)
        values[position] = known[key]
    return replace(old, values=values)


def _storable(level: Any) -> Any:
    level = level.item() if isinstance(level, np.number | np.bool_) else level
    return level if isinstance(level, int | float) or type(level) is str else str(level)


def storable(column: Column) -> Column:
    """With numbers and text alone, such as "(0, 5]" for an interval, and levels in their order."""
    if column.values.dtype != object or set(map(type, column.values)) == {str}:
        return column
    levels = column.levels or as_series(column).astype("category").cat.categories
    values = np.array(list(map(_storable, column.values)), object)
    return replace(column, kind="text", values=values, levels=tuple(map(_storable, levels)))


def unseen(name: str, value: object, levels: Iterable[Any], position: int) -> DataError:
    shown = ", ".join(map(str, sorted(levels, key=str)[:_MANY_LEVELS]))
    cause = f"the covariate {name!r} has the level {str(value)!r}, which is none of its categories"
    return DataError(f"{cause}; use one of {shown}", position)


def as_series(column: Column) -> "pd.Series":
    import pandas as pd

    if column.levels is None:
        return pd.Series(column.values, dtype={"flag": bool, "text": object}.get(column.kind))
    places = {level: j for j, level in enumerate(column.levels)}
    codes = [places[value] for value in column.values.tolist()]
    categories = pd.Index(list(column.levels), tupleize_cols=False)
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=True))


def as_factor(column: Column) -> "pd.Series":
    """What C(name) makes of it."""
    series = as_series(column)
    if column.levels is not None:
        return series
    is_whole = column.kind == "integer" and not (column.values % 1).any()
    return (series.astype(int) if is_whole else series).astype(object)
