"""The container of a saved result: a zip file with `result.json` and arrays in NumPy's format.

In the JSON, {"array": name} stands for a member, {"number": "nan"} for a float that JSON lacks, and
{"items": [[key, value], ...]} for a dictionary, so that no user's name can be taken for a mark.
"""

import hashlib
import io
import json
import math
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lindjax._files import write_atomically
from lindjax._limits import FREE_INFLATION, MOST_FITS, MOST_INFLATION
from lindjax._version import __version__

_FORMAT = "lindjax-result"
VERSION = 2
_INDEX = "result.json"


class SinceVersion2(dict[str, Any]):
    """A part that version 1 lacks. A file without any is still written as version 1."""


def write_archive(path: str | os.PathLike[str], kind: str, content: Mapping[str, Any]) -> None:
    members: dict[str, bytes] = {}

    versions = {1}

    def encoded(item: Any) -> Any:
        if isinstance(item, SinceVersion2):
            versions.add(2)
        if isinstance(item, np.ndarray) and item.dtype != object and item.ndim:
            np.save(buffer := io.BytesIO(), item, allow_pickle=False)
            name = hashlib.sha256(buffer.getvalue()).hexdigest()[:20] + ".npy"
            members[name] = buffer.getvalue()
            return {"array": name}
        item = item.tolist() if isinstance(item, np.ndarray | np.generic) else item
        if isinstance(item, Mapping):
            return {"items": [[str(key), encoded(value)] for key, value in item.items()]}
        if isinstance(item, list | tuple):
            return [encoded(each) for each in item]
        if isinstance(item, float) and not math.isfinite(item):
            return {"number": repr(item)}
        return item if isinstance(item, str | int | float | None) else str(item)

    body = encoded(content)
    index = {"format": _FORMAT, "version": max(versions), "lindjax": __version__, "kind": kind}
    members = {_INDEX: json.dumps(index | {"content": body}).encode(), **members}
    with zipfile.ZipFile(whole := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)
    if not (path := Path(path)).parent.is_dir():
        raise FileNotFoundError(f"the folder {path.parent} does not exist")
    write_atomically(path, whole.getvalue())


def damaged(path: str | os.PathLike[str]) -> ValueError:
    return ValueError(f"{os.fspath(path)} is damaged, or is no result that lindjax saved")


class _TooLargeError(ValueError):
    pass


class _Members:
    """Each is unpacked once, and no further than its declared size."""

    def __init__(self, archive: zipfile.ZipFile, packed_size: int) -> None:
        self._archive = archive
        members = archive.infolist()
        self._arrays: dict[str, np.ndarray] = {}
        if sum(x.file_size for x in members) > FREE_INFLATION + MOST_INFLATION * packed_size:
            raise _TooLargeError
        if any(x.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for x in members):
            raise ValueError("no other method can be stopped at the declared size")

    def content(self, name: str) -> bytes:
        with self._archive.open(name) as member:
            return member.read(self._archive.getinfo(name).file_size + 1)

    def array(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            array = np.load(io.BytesIO(self.content(name)), allow_pickle=False)
            if not array.itemsize or math.prod(filter(None, array.shape)) > array.size + MOST_FITS:
                raise ValueError("an array without bytes may claim any shape")
            self._arrays[name] = array
        return self._arrays[name]

    def decoded(self, item: Any) -> Any:
        if isinstance(item, list):
            return [self.decoded(each) for each in item]
        if not isinstance(item, dict):
            return item
        if "array" in item:
            return self.array(item["array"])
        if "number" in item:
            return float(item["number"])
        return {key: self.decoded(value) for key, value in item["items"]}


def read_archive(path: str | os.PathLike[str]) -> tuple[str, Any]:
    """Its kind and content. The zip format's checksums reveal a changed byte."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                members = _Members(archive, os.fstat(file.fileno()).st_size)
                index = json.loads(members.content(_INDEX))
                is_ours = index["format"] == _FORMAT
                version = int(index["version"])
                if is_ours and version <= VERSION:
                    return index["kind"], members.decoded(index["content"])
        except _TooLargeError:
            raise ValueError(
                f"{os.fspath(path)} unpacks to over {MOST_INFLATION} times its size, which is the "
                "limit; no result that lindjax saved does"
            ) from None
        except Exception:  # zipfile, json and NumPy have many ways to fail on a damaged file
            raise damaged(path) from None
    if not is_ours:
        raise damaged(path)
    raise ValueError(
        f"{os.fspath(path)} has format {version}, and this lindjax reads up to {VERSION}; upgrade "
        "it"
    )
