"""From a user's covariates to a checked matrix with named columns, and the same for new rows."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lindjax._choices import suggestion
from lindjax._data import columns as door
from lindjax._data.basis import INTERCEPT
from lindjax._data.columns import Column, DataError

if TYPE_CHECKING:
    import pandas as pd

_MANY_LEVELS = 12
_PROBE = 8  # rows of the fit that are coded again beside new ones
_NAME = re.compile(
    r"`([^`]+)`|\bQ\(\s*['\"](.+?)['\"]|'[^']*'|\"[^\"]*\"|([^\W\d][\w.]*)(\s*[(=](?!=))?"
)


@dataclass(frozen=True)
class Coding:
    """How a table becomes the columns of a linear predictor."""

    specification: Any
    columns: Mapping[str, Column]  # as they were fitted
    by_position: tuple[str, ...] | None  # what the columns of a plain array stand for
    formula: str | None = None  # and `intercept`, as the user gave them
    intercept: bool = True
    names: list[str] = field(default_factory=list)
    probe: Any = None

    def for_rows(self, covariates: Any) -> np.ndarray:
        """The matrix of new rows, coded as the original ones were."""
        raw = self._named(covariates)
        for name in self.columns.keys() - dict(raw).keys():
            raise ValueError(
                f"the new rows have no column {name!r}.{suggestion(name, dict(raw))} The model "
                f"needs {', '.join(self.columns)}"
            )
        new = door.read_columns(raw, self.columns)
        new = {name: _like(_checked(new[name]), old) for name, old in self.columns.items()}
        if not new:
            return self.probe[:1].repeat(np.size(raw[0][1]) if raw else 1, axis=0)
        count = len(self.probe)
        both = {
            name: replace(old, values=np.concatenate([old.values[:count], new[name].values]))
            for name, old in self.columns.items()
        }
        matrix = self._materialise(both, first_row=count)[0]
        if np.allclose(matrix[:count], self.probe, rtol=1e-9, atol=1e-12):
            return matrix[count:]
        if all(np.array_equal(new[name].values, x.values) for name, x in self.columns.items()):
            return self._materialise(new)[0]
        raise ValueError(
            "the formula takes a statistic of a whole column, such as x.mean(), so new rows would "
            "be coded differently; use center(x), scale(x) or a number instead"
        )

    def _named(self, covariates: Any) -> list[tuple[str, Any]]:
        labels = door.labels_of(covariates)
        is_series = len(labels) == 1 and hasattr(covariates, "dtype")
        if is_series and self.columns and self.columns.keys() <= set(map(str, labels[0])):
            return [(str(name), value) for name, value in covariates.items()]  # one row
        raw, is_array = _raw_columns(covariates, len(self.by_position or ()) > 1)
        if not is_array:
            return raw
        if self.by_position is None:
            raise ValueError(f"give new rows as a table with the columns {', '.join(self.columns)}")
        if len(raw) != len(self.by_position):
            raise ValueError(f"the model has {len(self.by_position)} columns, got {len(raw)}")
        return [(name, x) for name, (_, x) in zip(self.by_position, raw, strict=True)]

    def _materialise(
        self, columns: Mapping[str, Column], first_row: int = 0, rows: int = 0
    ) -> tuple[np.ndarray, Any]:
        if self.is_plain:
            count = len(next(iter(columns.values())).values)
            found = [
                columns[name].values if name in columns else np.ones(count) for name in self.names
            ]
            matrix, specification = np.array(found, float).T, None
        else:
            matrix, specification = self._by_formula(columns, rows)
        if not np.isfinite(matrix[first_row:]).all():
            row, column = np.argwhere(~np.isfinite(matrix[first_row:]))[0]
            name = getattr(specification, "column_names", self.names)[column]
            raise DataError(
                f"the covariate {name!r} is {matrix[first_row + row, column]}", int(row)
            )
        return matrix, specification

    @property
    def is_plain(self) -> bool:
        """Whether its columns are those of the table, which needs no formula library."""
        return self.specification is None

    def _by_formula(self, columns: Mapping[str, Column], rows: int) -> tuple[np.ndarray, Any]:
        import formulaic
        from formulaic.errors import DataMismatchWarning, FormulaicError

        frame, context = (
            _frame(columns, rows, str(getattr(self.specification, "formula", self.specification))),
            {} if "C" in columns else {"C": _categorical(self.columns)},
        )
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                built = formulaic.model_matrix(
                    self.specification, frame, context=context, na_action="ignore"
                )
        except DataMismatchWarning:
            raise _mismatch(self.specification, frame, context) from None
        except FormulaicError as error:
            cause = str(error).splitlines()[0]
            raise ValueError(f"the covariates do not fit the model: {cause}") from None
        return np.asarray(built, float), built.model_spec


@dataclass(frozen=True)
class SavedCoding(Coding):
    """From a file, whose formula may be anyone's. It is read again only when new rows need it."""

    may_evaluate: bool = False

    def for_rows(self, covariates: Any) -> np.ndarray:
        return self._rebuilt.for_rows(covariates)

    @cached_property
    def _rebuilt(self) -> Coding:
        terms = _terms(self.formula, list(self.columns), self.intercept)
        coding = Coding(
            terms if self.may_evaluate else self._without_python(terms),
            self.columns,
            self.by_position,
        )
        coding = _finished(coding, len(self.probe))[0]
        if coding.names != self.names or not np.allclose(coding.probe, self.probe):
            raise ValueError(
                f"the formula {self.formula!r} no longer gives the columns that were saved"
            )
        return coding

    def _without_python(self, terms: Any) -> Any:
        """C(name) is looked up as a column, which `_frame` supplies."""
        from formulaic import Formula
        from formulaic.parser.types import Factor, Term

        def plain(factor: Any) -> Any:
            if factor.eval_method.value != "python":
                return factor
            if factor.expr in (f"C({name})" for name in self.columns):
                return Factor(factor.expr, eval_method="lookup")
            raise ValueError(
                f"the saved formula holds the Python code {factor.expr!r}. To code new rows with "
                "it, load the file with evaluate_formulas=True, if you trust where it came from"
            )

        return Formula([Term(list(map(plain, term.factors))) for term in terms], _ordering="none")


def _categorical(columns: Mapping[str, Column]) -> Any:
    """formulaic's C(), which would code a missing value as the reference level."""
    import pandas as pd
    from formulaic.transforms import C

    def checked(data: Any, *args: Any, **kwargs: Any) -> Any:
        data = pd.Series(getattr(data, "__wrapped__", data))
        if data.isna().any():
            raise ValueError(f"its argument is missing at position {np.argmax(data.isna())}")
        source = columns.get(str(data.name))
        if source and source.kind == "integer" and data.dtype == float and not (data % 1).any():
            data = data.astype(int)  # a level is named 2, not 2.0
        return C(data, *args, **kwargs)

    return checked


def _mismatch(specification: Any, frame: "pd.DataFrame", context: dict[str, Any]) -> ValueError:
    """Which factor has a level that the fit did not."""
    from formulaic import model_matrix

    for factor, (_, state) in getattr(specification, "encoder_state", {}).items():
        if known := list(state.get("categories", ())):
            alone = model_matrix(factor if "(" in factor else f"`{factor}`", frame, context=context)
            for _, found in alone.model_spec.encoder_state.values():
                for level in (x for x in found.get("categories", ()) if x not in known):
                    return ValueError(_unseen(factor, level, known, 0).cause)
    return ValueError("a covariate has a value that is not among the levels that the formula lists")


def _unseen(name: str, value: Any, levels: Iterable[Any], position: int) -> DataError:
    shown = ", ".join(map(str, sorted(levels, key=str)[:12]))
    cause = f"the covariate {name!r} has the level {str(value)!r}, which is none of its categories"
    return DataError(f"{cause}; use one of {shown}", position)


def _frame(columns: Mapping[str, Column], rows: int, formula: str) -> "pd.DataFrame":
    import pandas as pd

    def typed(column: Column) -> Any:
        if column.levels is not None:
            return pd.Categorical(column.values, list(column.levels), ordered=True)
        return column.values.astype(bool) if column.kind == "flag" else column.values

    found = {
        name: pd.Series(typed(x), dtype=object if x.kind == "text" and x.levels is None else None)
        for name, x in columns.items()
    }
    for name, x in columns.items():
        if f"C({name})" in formula:
            is_whole = x.kind == "integer" and x.levels is None and not (x.values % 1).any()
            levels = found[name].astype(int) if is_whole else found[name]
            found.setdefault(
                f"C({name})", levels if x.levels is not None else levels.astype(object)
            )
    return pd.DataFrame(found, index=None if columns else range(rows))


def _checked(column: Column) -> Column:
    if column.kind == "time" and column.levels is None:
        raise ValueError(
            f"the covariate {column.name!r} holds dates or durations; convert it to a number in "
            "one unit, as in (date - start) / pandas.Timedelta(days=1)"
        )
    if column.missing.any():
        raise DataError(f"the covariate {column.name!r} is missing", int(np.argmax(column.missing)))
    return column


def _as_fitted(column: Column) -> Column:
    """Declared levels without rows would be columns of zeros, so they are left out."""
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


def _like(new: Column, old: Column) -> Column:
    if old.levels is None and old.kind != "text":
        values = new.numbers()
        if old.kind == "flag" and not np.isin(values, (0, 1)).all():
            position = int(np.argmin(np.isin(values, (0, 1))))
            raise _unseen(old.name, values[position], (False, True), position)
        return replace(old, values=values)
    levels = old.levels or dict.fromkeys(old.values.tolist())
    for position, value in enumerate(new.values.tolist()):
        if value not in levels:
            whole = new.kind == "integer"
            raise _unseen(old.name, int(value) if whole else value, levels, position)
    return replace(old, values=new.values.astype(old.values.dtype))


def _raw_columns(covariates: Any, flat_is_row: bool = False) -> tuple[list[tuple[str, Any]], bool]:
    """The columns, and whether they are those of a plain array and so have no names."""
    if door.is_table(covariates):
        return door.raw_columns(covariates), False
    if getattr(covariates, "name", None) not in (None, ""):
        return [(str(covariates.name), covariates)], False
    whole = door.as_column("the covariate", covariates)
    if whole.levels is not None:
        return [("x1", covariates)], True
    array = np.atleast_1d(whole.numbers())
    if array.ndim > 2:
        raise ValueError(f"covariates need a row for each observation, got shape {array.shape}")
    array = array[None] if flat_is_row and array.ndim == 1 else array.reshape(len(array), -1)
    if hasattr(covariates, "iloc") and not flat_is_row:
        return [("x1", covariates)], True
    return [(f"x{j + 1}", values) for j, values in enumerate(array.T)], True


def _variables(terms: Any) -> set[str]:
    """formulaic's own list omits columns named like its functions, and cuts names at a dot."""
    found = set()
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.value == "lookup":
            found.add(factor.expr)
        elif factor.eval_method.value == "python":
            for quoted, asked, bare, called in _NAME.findall(factor.expr):
                found |= {quoted, asked, "" if called else bare}
                found.add(bare.split(".")[0] if "." in bare else "")
    return found


def _terms(formula: str | None, names: list[str], intercept: bool) -> Any:
    from formulaic import Formula
    from formulaic.errors import FormulaicError
    from formulaic.parser.types import Factor, Term

    if formula is None:
        factors = [Factor("1", eval_method="literal")] * intercept
        factors += [Factor(name, eval_method="lookup") for name in names]
        return Formula([Term([factor]) for factor in factors])
    response, _, right = re.sub(r"`[^`]*`|\(.*\)", lambda m: " " * len(m[0]), formula).rpartition(
        "~"
    )
    if response.strip():
        raise ValueError("give only the right side of the formula: the lifetimes are `data`")
    right = formula[len(formula) - len(right) :]
    try:
        return Formula(right if intercept else f"{right} - 1")
    except (FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"cannot read the formula {formula!r}: {cause}") from None


def build(covariates: Any, formula: str | None, intercept: bool) -> tuple[Coding, np.ndarray]:
    raw, is_array = _raw_columns(covariates)
    names = [name for name, _ in raw]
    terms = _terms(formula, names, intercept)
    read = door.read_columns(raw, _variables(terms))
    columns = {
        name: _as_fitted(_checked(replace(x, values=x.values.copy()))) for name, x in read.items()
    }
    coding = Coding(
        terms, columns, tuple(names) if is_array or formula is None else None, formula, intercept
    )
    return _finished(coding, len(raw[0][1]) if raw else 0)


def _finished(coding: Coding, rows: int) -> tuple[Coding, np.ndarray]:
    if plain := _plain_names(coding.specification, coding.columns):
        coding = replace(coding, specification=None, names=plain)
    matrix, specification = coding._materialise(coding.columns, rows=rows)
    found = plain or list(specification.column_names)
    return replace(
        coding, specification=specification, names=found, probe=matrix[:_PROBE].copy()
    ), matrix


def _plain_names(terms: Any, columns: Mapping[str, Column]) -> list[str]:
    """Empty unless every term is the intercept or a column of numbers."""
    numbers = {
        name for name, x in columns.items() if x.levels is None and x.kind in ("number", "integer")
    }
    factors = [term.factors[0] if len(term.factors) == 1 else None for term in terms]
    names = [
        INTERCEPT
        if x and x.eval_method.value == "literal" and x.expr == "1"
        else x.expr
        if x and x.eval_method.value == "lookup" and x.expr in numbers - {INTERCEPT}
        else ""
        for x in factors
    ]
    return names if numbers and all(names) else []


def names_in(covariates: Any) -> list[str]:
    return [name for name, _ in _raw_columns(covariates)[0]]
