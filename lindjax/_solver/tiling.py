"""The fixed shapes in which work is laid out on a device.

Columns are cut into short chunks, and the number of chunks in a sample is an argument. One
compiled program therefore serves many sample sizes and any number of samples.
"""

from dataclasses import dataclass, replace

from lindjax._runtime import devices

LARGE_SAMPLE = 4096
_DENSE_ROWS = 32  # of a chunk, in a sample that is not large
_DENSE_NUMBERS = 2**18  # that are loaded at once
_COSTLY = 600  # operations for each row
LARGEST_FUSED = 4  # coordinates: beyond it, the solver's step is matrix algebra


@dataclass(frozen=True)
class Tile:
    """What is evaluated at a time: `width` rows for each of `lanes` attempts."""

    lanes: int
    width: int
    fused: bool
    is_dense: bool = False  # JAX differentiates whole chunks, and no scalar graph is made

    def chunks_for(self, rows: int) -> int:
        return -(-rows // self.width)


@dataclass(frozen=True)
class Pool:
    """Room for `capacity` attempts, which take their steps in groups of `lanes`."""

    size: int  # coordinates
    capacity: int
    lanes: int
    margin: int  # so that the last group of a step or an evaluation has room
    fused: bool


def _size_class(needed: int, smallest: int, factor: int) -> int:
    """A capacity that wastes a bounded share, and of which there are few to compile."""
    while smallest < needed:
        smallest *= factor
    return smallest


def tile_for(rows: int, has_predictors: bool, on_cpu: bool, is_dense: bool = False) -> Tile:
    """A CPU's tiles stay in its cache, and are no power of two, which would make lines collide."""
    if is_dense:
        return _dense_tile(rows, on_cpu)
    alone = rows > LARGE_SAMPLE or has_predictors
    if on_cpu:
        return Tile(*((1, 288) if alone else (36, 8)), True)
    return Tile(*((1, _size_class(min(rows, 2**16), 2**10, 4)) if alone else (256, 8)), False)


def _dense_tile(rows: int, on_cpu: bool) -> Tile:
    """A single row may hold a whole sample, and is not padded."""
    if rows > LARGE_SAMPLE:
        return Tile(1, 16 * _DENSE_ROWS, False, True)
    return Tile(4 if on_cpu else 32, 1 if rows == 1 else _DENSE_ROWS, False, True)


def dense_size(rows: int, numbers_in_row: int) -> int:
    """What a sample takes up. Blocks that are cut by it share one program with a single fit."""
    return -(-rows // _DENSE_ROWS) * _DENSE_ROWS * numbers_in_row


def dense_capacity(tile: Tile, needed: int, numbers_in_row: int) -> int:
    return _size_class(needed, max(1, _DENSE_NUMBERS // (tile.width * numbers_in_row)), 4)


def chunk_capacity(tile: Tile, needed: int, on_cpu: bool) -> int:
    if tile.lanes == 1:
        return _size_class(needed, *((64, 4) if on_cpu else (1, 2)))
    return _size_class(needed, *((2**15, 2) if on_cpu else (2**9, 8)))


def widened(tile: Tile, pool: Pool, on_cpu: bool) -> Tile:
    """An accelerator evaluates a whole pool at once."""
    return tile if on_cpu or tile.lanes == 1 or tile.is_dense else replace(tile, lanes=pool.lanes)


def narrowed(tile: Tile, cost: int) -> Tile:
    """The last slow attempts leave lanes idle, so a term that costs many operations gets few."""
    if not tile.fused or tile.lanes == 1 or cost < _COSTLY:
        return tile
    return replace(tile, lanes=min(tile.lanes, 8))


def pool_for(size: int, attempts: int, on_cpu: bool) -> Pool:
    if size > LARGEST_FUSED:
        capacity, lanes = (1024, 8) if size <= 2 * LARGEST_FUSED else (32, 1)
        return Pool(
            size, capacity, lanes if on_cpu else capacity, 40 if on_cpu else capacity, False
        )
    if on_cpu:
        return Pool(size, 5120, 96, 104, True)
    capacity = _size_class(min(attempts, 2**16), 2**8, 16)
    return Pool(size, capacity, capacity, capacity, False)


def samples_per_block(rows: int, widths: tuple[int, ...], device: devices.Device) -> int:
    """How many samples are loaded together. On an accelerator, a column of them takes 134 MB."""
    on_cpu = devices.is_cpu(device)
    tile = tile_for(rows, bool(widths), on_cpu)
    values = (2**18 if on_cpu else 2**24) // max(1, sum(widths) // 4)
    return max(1, values // (tile.width * tile.chunks_for(rows + 1)))  # spacings have a row more


def shapes_follow_data(rows: int, widths: tuple[int, ...], device: devices.Device) -> bool:
    """Whether the programs depend on how much data there is."""
    return rows > LARGE_SAMPLE or bool(widths) or not devices.is_cpu(device)


def for_batch(tile: Tile, size: int, attempts: int, rows: int, on_cpu: bool) -> tuple[Tile, Pool]:
    """For a traced batch, whose shape is known."""
    pool = pool_for(size, attempts, on_cpu)
    pool = replace(pool, capacity=attempts, lanes=min(pool.lanes, attempts))
    tile = widened(tile, pool, on_cpu)
    if tile.is_dense:
        tile = replace(tile, lanes=min(tile.lanes, attempts), width=min(rows, LARGE_SAMPLE))
    elif tile.lanes == 1:
        tile = replace(tile, width=min(tile.width, rows + -rows % 8))
    if attempts < tile.lanes:
        tile = replace(tile, lanes=attempts, width=tile.width * (tile.lanes // attempts))
    return tile, replace(pool, margin=max(tile.lanes, pool.lanes))


def points_at_once(on_cpu: bool) -> int:
    """Of a sum that is only evaluated. Each tile's lanes divide it."""
    return 36 * 256 * (4 if on_cpu else 128)
