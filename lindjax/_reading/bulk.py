"""A large, plain table through pandas' parser.

The head of the file has been read the careful way, and says what the columns are. On any surprise
the caller reads all of the file that way, so messages and results never depend on its size.
"""

import io
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from lindjax._reading.grid import Grid

SMALLEST = 2**19  # bytes
_HEAD_LINES = 6000


@dataclass
class Bulk:
    numbers: dict[int, np.ndarray]
    labels: dict[int, tuple[list[str], np.ndarray]]  # the distinct cells, and which each row has
    lines: np.ndarray


def sample_of(raw: bytes) -> bytes | None:
    """The first lines and the last, which may be a total."""
    head = raw[: 2**22].split(b"\n", _HEAD_LINES)
    if len(raw) < SMALLEST or len(head) <= _HEAD_LINES or b"\0" in head[0]:
        return None
    return b"\n".join([*head[:-1], raw[-(2**16) :].rstrip().rpartition(b"\n")[2], b""])


def parse(
    raw: bytes, head: Grid, separator: str, numeric: Collection[int], labelled: Collection[int]
) -> Bulk | None:
    import pandas as pd

    skipped = int(head.lines[0]) - 1
    start = 0
    for _ in range(skipped):
        start = raw.index(b"\n", start) + 1
    end = len(raw) - (len(raw[-(2**16) :]) - len(raw[-(2**16) :].rstrip(b"\r\n")))
    body = np.frombuffer(raw, np.uint8)[start:end]
    count = 1 + np.count_nonzero(body == ord("\n"))
    separator = separator.strip(" ") or ","
    is_regular = len(separator) == 1 and ord(separator) < 128
    if not is_regular or np.count_nonzero(body == ord(separator)) != count * (head.width - 1):
        return None
    if raw.find(b"#", start) >= 0 or (
        not raw.isascii() and raw.decode(errors="ignore").encode() != raw
    ):
        return None
    rounds_correctly = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    stream = io.BytesIO(raw)
    stream.seek(start)
    try:
        frame = pd.read_csv(
            stream,
            sep=separator,
            header=None,
            usecols=[*numeric, *labelled],
            dtype=dict.fromkeys(numeric, float) | dict.fromkeys(labelled, "category"),
            na_filter=False,
            **({} if rounds_correctly else {"float_precision": "round_trip"}),
        )
    except ValueError:
        return None
    if len(frame) != count:
        return None
    labels = {
        j: ([str(cell).strip() for cell in frame[j].cat.categories], frame[j].cat.codes.to_numpy())
        for j in labelled
    }
    return Bulk({j: frame[j].to_numpy() for j in numeric}, labels, skipped + 1 + np.arange(count))
