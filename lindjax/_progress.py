"""What a person who waits is told, on stderr."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DELAY = 2.0  # seconds: shorter runs stay silent

_silent = ContextVar("silent", default=False)


class _Patience:
    """The waiting that may still pass without a word. A process is told once."""

    left = _DELAY / 2
    told = False


@contextmanager
def announcing_delay(reason: str) -> Iterator[None]:
    if _Patience.told or _silent.get():
        yield
        return
    timer = threading.Timer(max(_Patience.left, 0), _tell, [reason])
    begun = time.monotonic()
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        _Patience.left -= time.monotonic() - begun


def _tell(reason: str) -> None:
    from tqdm import tqdm

    told = _Patience.told
    _Patience.told = True
    if not told and sys.stderr is not None:
        tqdm.write(f"lindjax: {reason}", file=sys.stderr)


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
