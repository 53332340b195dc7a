"""Progress of long runs, on stderr."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY = 2.0  # seconds: shorter runs stay silent


@contextmanager
def progress_bar(total: int, show: bool | None) -> Iterator[Callable[[int], object]]:
    """Yields a function that counts finished fits. With `show` None, only a long run is shown."""
    if show is False:
        yield lambda count: None
        return
    import sys

    from tqdm import tqdm

    interval = 0.2 if sys.stderr.isatty() else 10
    delay = 0 if show else _DELAY
    with tqdm(
        total=total, unit=" fits", unit_scale=total >= 10_000, delay=delay, mininterval=interval
    ) as bar:
        yield bar.update
