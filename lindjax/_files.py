"""Writing a file so that a reader finds all of it or none, even after a power cut."""

import os
import stat
import uuid
from contextlib import suppress
from pathlib import Path

_LONGEST_STEM = 64  # leaves room for the rest of a partial file's name


def write_atomically(path: Path, content: bytes, durable: bool = True) -> None:
    """Without `durable`, a power cut may leave the file damaged, but nothing waits for the disk."""
    path = Path(os.path.realpath(path))  # a link stays, and its target is replaced
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_bytes(content)
        return
    partial = path.with_name(f".{path.name[:_LONGEST_STEM]}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            _copy_access(path, partial)
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)
    if durable:
        flush_folder(path.parent)


def _copy_access(source: Path, target: Path) -> None:
    with suppress(FileNotFoundError):
        status = source.stat()
        with suppress(OSError, AttributeError):  # only some users and systems can
            os.chown(target, status.st_uid, status.st_gid)
        with suppress(PermissionError):  # some file systems have no modes
            target.chmod(stat.S_IMODE(status.st_mode))


def flush_folder(folder: Path) -> None:
    """A new name lasts only once its folder has reached the disk. Not every system can ask that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
