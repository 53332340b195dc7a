"""Running the blocks that a study lacks, and gathering their records."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from lindjax._progress import progress_bar
from lindjax._runtime import devices
from lindjax._runtime.workers import worker_count
from lindjax._simulation.checkpoint import Checkpoint
from lindjax._simulation.design import Design
from lindjax._simulation.executors import run_blocks
from lindjax._simulation.setting import Cells, Records, Span
from lindjax._solver.tiling import samples_per_block


def _missing(
    design: Design, done: Mapping[tuple[int, int], np.ndarray], block_size: int | None
) -> Iterator[Span]:
    device = devices.working_devices()[0]
    limit = block_size or (design.largest_block if devices.is_cpu(device) else math.inf)
    if block_size is None and devices.is_cpu(device):  # a short study still uses every core
        share = sum(int(np.sum(~each)) for each in done.values()) / (2 * worker_count())
        limit = min(limit, max(math.ceil(share), limit // 5))
    for (setting, n), finished in done.items():
        widths = design.settings[setting].estimator.model.widths
        most = min(samples_per_block(n, widths, device), limit, design.block_in_memory)
        edges = np.flatnonzero(np.diff(np.r_[True, finished, True])).reshape(-1, 2).tolist()
        for first, stop in edges:
            size = math.ceil((stop - first) / math.ceil((stop - first) / most))
            yield from (
                Span(setting, n, at, min(at + size, stop)) for at in range(first, stop, size)
            )


def run(
    design: Design,
    replications: int,
    store: Checkpoint | None,
    executor: object,
    block_size: int | None,
    progress: bool | None,
) -> Cells:
    keys = [(index, n) for index, setting in enumerate(design.settings) for n in setting.plans]
    cells: Cells = {key: {} for key in keys}
    done = {key: np.zeros(replications, bool) for key in keys}

    def enter(span: Span, records: Records) -> None:
        cell = cells[span.setting, span.n]
        rows = slice(span.first, span.stop)
        done[span.setting, span.n][rows] = True
        for name, part in records.items():
            if name not in cell:
                cell[name] = np.empty((replications, *part.shape[1:]), part.dtype)
            cell[name][rows] = part[: max(replications - span.first, 0)]

    for block in store.blocks() if store else ():
        enter(*block)
    spans = list(_missing(design, done, block_size))
    each = design.fits_per_replication
    with progress_bar(each * sum(span.stop - span.first for span in spans), progress) as advance:
        for span, records in run_blocks(design, spans, executor):
            if store:
                store.save(span, records)
            enter(span, records)
            advance(each * (span.stop - span.first))
    return cells
