"""How the workers of an executor share the devices of one machine."""

import os
import tempfile
import threading
import weakref
from contextlib import suppress
from pathlib import Path

from lindjax._runtime.devices import Device, chosen_devices

_MOST_WORKERS = 1024

_own = threading.local()


def leave_memory_to_others() -> None:
    """JAX would take three quarters of a GPU at once. It reads this when it first computes."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def own_device() -> Device:
    """The workers of a machine take its devices in turn."""
    devices = chosen_devices()
    if len(devices) == 1:
        return devices[0]
    if not hasattr(_own, "place"):
        _own.place = _free_place()
    return devices[_own.place % len(devices)]


def _free_place() -> int:
    """A place is a locked file, which the system frees however its worker ends."""
    with suppress(OSError, ImportError):
        import fcntl

        folder = Path(tempfile.gettempdir(), f"lindjax-workers-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        for place in range(_MOST_WORKERS):
            descriptor = os.open(folder / str(place), os.O_CREAT | os.O_WRONLY | os.O_NOFOLLOW)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(descriptor)
            else:
                weakref.finalize(threading.current_thread(), os.close, descriptor)
                return place
    return os.getpid()
