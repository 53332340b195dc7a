"""The cache on disk: bytes by key, bounded in size. No failure of it is an error.

A file is renamed into place whole and begins with a digest of its key and content, so a reader
never takes in a partial, damaged or misplaced one. It is no format: nothing need ever open it.
"""

import hashlib
import os
import pickle
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import platformdirs

from lindjax._files import write_atomically

T = TypeVar("T")

_DEFAULT_MEGABYTES = 512
_OURS = re.compile(r"[0-9a-f]{64}|\.[0-9a-f]{64}\..*\.partial")
_ABANDONED = 3600  # seconds, after which a partial file has no writer


def _limit() -> float:
    given = os.environ.get("LINDJAX_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    if not re.fullmatch(r"\d+\.?\d*", given.strip()):
        raise ValueError(f"LINDJAX_CACHE_MB must be a number of megabytes, or 0, got {given!r}")
    return float(given) * 1e6


def is_on() -> bool:
    try:
        return _limit() > 0 and bool(_folder())
    except (RuntimeError, KeyError):  # the account has no home folder
        return False


def _folder() -> Path:
    chosen = os.environ.get("LINDJAX_CACHE_DIR") or platformdirs.user_cache_dir("lindjax")
    return Path(chosen, "programs").expanduser()


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def load(key: str) -> bytes | None:
    path = _folder() / key
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    if stored[:32] != _seal(key, stored[32:]):
        return None
    with suppress(OSError):
        os.utime(path)
    return stored[32:]


def save(key: str, content: bytes) -> None:
    folder = _folder()
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(folder / key, _seal(key, content) + content, durable=False)
        _trim(folder)


def kept(key: str, compute: Callable[[], T]) -> T:
    if stored := load(key):
        return pickle.loads(stored)
    found = compute()
    save(key, pickle.dumps(found))
    return found


def _trim(folder: Path) -> None:
    """Remove what was used longest ago, until the rest fits."""
    files = []
    room = _limit()
    for entry in os.scandir(folder):
        with suppress(OSError):  # another process may be trimming too
            if _OURS.fullmatch(entry.name):
                files.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    for used, size, path in sorted(files, reverse=True):
        room -= size
        if time.time() - used > _ABANDONED if path.endswith(".partial") else room < 0:
            with suppress(OSError):
                os.unlink(path)
