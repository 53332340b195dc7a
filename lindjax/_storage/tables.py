"""A user's model and its rows in a saved result."""

from dataclasses import replace
from typing import Any

import numpy as np

from lindjax._archive import SinceVersion2
from lindjax._data.rows import Rows
from lindjax._laws import editions
from lindjax._laws.signatures import agree
from lindjax._limits import MOST_PARAMETERS
from lindjax._models.tables import factories, likelihood, reading, vectors
from lindjax._models.tables.contract import Model, families_in_parts
from lindjax._models.tables.likelihood import Cell
from lindjax._models.tables.model import TableModel
from lindjax._storage.laws import of_family, to_family
from lindjax._storage.records import TOLERANCE, MissingPartError, Own, Record, check_shapes


def of_class(family: type[Model]) -> Record:
    if not (call := factories.call_of(editions.original(family))):
        return SinceVersion2(own=family.key, parameters=family.parameter_names)
    name, given = call
    editions_used = {editions.original(each): each for each in families_in_parts(family)}

    def of_argument(value: Any) -> Any:
        if isinstance(value, type):
            return of_family(editions_used.get(value, value))
        return list(map(of_argument, value)) if isinstance(value, tuple) else value

    code = [key for key, value in given.items() if callable(value) and not isinstance(value, type)]
    arguments = {key: of_argument(value) for key, value in given.items() if key not in code}
    return SinceVersion2(made_by=name, arguments=arguments, lacks_code=code)


def _made_again(record: Record, own: Own) -> type[Model]:
    def to_argument(value: Any) -> Any:
        if isinstance(value, dict):
            return editions.original(to_family(value, own))
        return list(map(to_argument, value)) if isinstance(value, list) else value

    arguments = {key: to_argument(value) for key, value in record["arguments"].items()}
    lacking = dict.fromkeys(record["lacks_code"], _lacking)
    return editions.current(factories.made(record["made_by"], arguments | lacking))


def _lacking(*_: Any) -> None:
    raise ValueError("a saved result lacks the function that this model was given; make it again")


def to_class(record: Record, own: Own) -> type[Model]:
    if "made_by" in record:
        return _made_again(record, own)
    if (family := own.models.get(record["own"])) is None:
        raise MissingPartError(
            f"it needs your own model {record['own']!r}; pass the class, as in load(path, [...])"
        )
    if list(family.parameter_names) != record["parameters"]:
        raise other_model(family)
    return editions.current(family)


def other_model(family: type[Model]) -> MissingPartError:
    return MissingPartError(
        f"the model {family.key!r} that was given has other formulas than the saved one"
    )


def of_problem(model: TableModel, sample: Rows, values: np.ndarray) -> dict[str, Any]:
    record = {
        "class": of_class(model.family),
        "lengths": [getattr(length, "labels", length) for length in model.lengths],
        "units": model.units,
        "kinds": {cell.name: cell.kind for cell in model.of_row.cells},
        "table_size": model.table_size,
        "at": values,
        "probe": model.fingerprint(values, sample),
    }
    return {"model": record, "data": {"columns": sample.columns, "weights": sample.weights}}


def to_problem(whole: Record, own: Own) -> tuple[TableModel, Rows]:
    record = whole["model"]
    data = whole["data"]
    family = to_class(record["class"], own)
    lengths = tuple(
        vectors.labelled(x) if isinstance(x, list) else x and int(x) for x in record["lengths"]
    )
    if not 0 < sum(length or 1 for length in lengths) == len(record["units"]) <= MOST_PARAMETERS:
        raise ValueError("the lengths do not fit the rest")
    check_shapes((len(record["units"]),), record["at"])
    check_shapes((len(data["weights"]),), data["weights"])
    for column in data["columns"].values():
        check_shapes((len(data["weights"]), *column.shape[1:]), column)
    sample = reading.checked(Rows(data["columns"], data["weights"]))
    cells = tuple(Cell(k, sample.columns[k].shape[1:], x) for k, x in record["kinds"].items())
    try:
        of_row = likelihood.traced(family, lengths, cells)
    except Exception as error:  # the likelihood is the user's, and may raise anything
        raise other_model(family) from error
    model = TableModel.of_parts(family, lengths, of_row, int(record["table_size"]))
    model = replace(model, units=tuple(map(float, record["units"])))
    if not agree(record["probe"], model.fingerprint(record["at"], sample), TOLERANCE):
        raise other_model(family)
    return model, sample
