"""What a person who waits is told, on stderr."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DELAY = 2.0  # seconds: shorter runs stay silent
_INTERVAL = 6.0  # between two signs of life

_silent = ContextVar("silent", default=False)


class _Patience:
    """The compiling that may still pass without a word. Its reason is told once."""

    left = _DELAY / 2
    told = False
    last_word = 0.0  # its time
    interval = _INTERVAL


@contextmanager
def announcing_delay(reason: str) -> Iterator[None]:
    """Short delays add up. After the first message, only a long one is mentioned."""
    begun = time.monotonic()
    try:
        with announcing_wait("still compiling", None if _Patience.told else reason):
            yield
    finally:
        _Patience.left -= time.monotonic() - begun


@contextmanager
def announcing_wait(activity: str, first_reason: str | None = None) -> Iterator[None]:
    """Says every few seconds that the work goes on."""
    is_over = threading.Event()
    begun = time.monotonic()

    def keep_telling() -> None:
        if first_reason and not is_over.wait(max(_Patience.left, 0)) and not _Patience.told:
            _Patience.told = True
            _tell(first_reason)
        while not is_over.wait(_Patience.interval):
            if time.monotonic() - _Patience.last_word > 0.9 * _Patience.interval:
                _tell(f"{activity} ({time.monotonic() - begun:.0f} s)")

    if not _silent.get():
        threading.Thread(target=keep_telling, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


def _tell(message: str) -> None:
    from tqdm import tqdm

    _Patience.last_word = time.monotonic()
    if sys.stderr is not None:
        tqdm.write(f"lindjax: {message}", file=sys.stderr)


@contextmanager
def progress_bar(total: int, show: bool | None) -> Iterator[Callable[[int], object]]:
    """Yields a function that counts finished fits. With `show` None, only a long run is shown."""
    if show is False or sys.stderr is None:
        token = _silent.set(True)
        try:
            yield lambda count: None
        finally:
            _silent.reset(token)
        return
    from tqdm import tqdm

    interval = 0.2 if sys.stderr.isatty() else 10
    delay = 0 if show else _DELAY
    with tqdm(
        total=total, unit=" fits", unit_scale=total >= 10_000, delay=delay, mininterval=interval
    ) as bar:
        yield bar.update
