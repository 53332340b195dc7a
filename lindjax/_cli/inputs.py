"""From the words on a command line to data and families."""

import functools
import hashlib
import math
import os
import sys
import types
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

import click

from lindjax import datasets
from lindjax._choices import choose, suggestion
from lindjax._data.columns import DataError
from lindjax._families.registry import resolve
from lindjax._laws.family import Family
from lindjax._laws.ranges import support_of
from lindjax._laws.supports import Counts
from lindjax._reading.reader import Reading, read
from lindjax._reading.roles import WARNING
from lindjax._tables import printable


def note(text: str) -> None:
    click.echo(printable(text), err=True)


def load_data(file: str, flags: dict[str, Any], families: Sequence[type[Family]]) -> Reading:
    supports = [support_of(family) for family in families]
    if any(support.is_discrete for support in supports):
        flags = flags | {"support": Counts()}
    elif supports and all(support.is_signed for support in supports):
        flags = flags | {"support": (-math.inf, math.inf)}
    if file == "-" or (os.path.exists(file) and not os.path.isdir(file)):
        reading = read(file, **flags)
    elif file in datasets.names():
        with files(datasets).joinpath(f"{file}.csv").open("rb") as stream:
            reading = read(stream, **flags)
        reading.notes[0] = reading.notes[0].replace("the input", f"the bundled {file}", 1)
    else:
        raise ValueError(
            f"there is no file or data set {file!r}.{suggestion(file, datasets.names())} 'lindjax "
            "datasets' lists the bundled ones"
        )
    for line in reading.notes:
        if not line.startswith(WARNING):  # those have been given as warnings
            note(line)
    return reading


@contextmanager
def naming_lines(file: str, reading: Reading) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise ValueError(f"{file}: line {reading.lines[error.position]}: {error.cause}") from None


@functools.cache
def _run_file(path: Path) -> types.ModuleType:
    import cloudpickle

    source = path.read_bytes()
    module = types.ModuleType(f"lindjax_user_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:  # the file is the user's, and may raise anything
        raise ValueError(f"{path} failed to run: {type(error).__name__}: {error}") from None
    cloudpickle.register_pickle_by_value(module)  # a Dask worker need not have the file
    return module


def load_family(name: str) -> type[Family]:
    path, _, attribute = name.rpartition(":")
    if name.endswith(".py"):
        raise ValueError(f"name the class too, as in {name}:MyLaw")
    if not path.endswith(".py"):
        return resolve(name.lower().replace("-", "_"))
    members = vars(_run_file(Path(path)))
    found = {
        key: x
        for key, x in members.items()
        if isinstance(x, type) and issubclass(x, Family) and x is not Family
    }
    return resolve(choose(f"family in {path}", attribute, found))
