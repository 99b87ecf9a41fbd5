"""Sample a mask at a grid's points, reading no more of it than is needed."""

from dataclasses import replace

import numpy as np

from ..geometry.grids import Grid, RectilinearGrid
from ..methods.scaffold.pair import UNKNOWN
from ..support.arrays import Array, digest, is_lazy, realised, spans, take_lines
from ..support.cache import MEMORY
from ..support.threads import run, thread_count
from ..weights.lazy import crop
from .masks import Coastline, Mask, MaskField
from .nearest import nearest_picks
from .surface import Surface, Window

_CHECK_WHOLE = 1 << 23  # Points. A real mask up to this size is checked in full.

_BLOCK = 1 << 17


def sample(mask: Mask, grid: Grid, window: Window = None, threads: int | None = None) -> Surface:
    """Give the surface of a grid's points, by nearest neighbour if the mask has its own grid."""
    part = grid
    if window is not None:
        assert isinstance(grid, RectilinearGrid)
        part = replace(grid, y=grid.y[window[0]], x=grid.x[window[1]], circular=False)
    if isinstance(mask, Coastline):
        key = digest("coastline", mask.key, part.digest)
        return Surface(grid.shape, MEMORY.get(key, lambda: _trace(mask, part, threads)), window)

    if mask.grid.same_as(grid):
        values = _read(mask, window)
    else:
        key = digest("picks", mask.grid.digest, part.digest)
        picks = MEMORY.get(key, lambda: nearest_picks(mask.grid, part))
        read = _read(mask, picks.lines)
        read = read.reshape(*read.shape[: len(mask.layers)], -1)
        padded = np.pad(read, [(0, 0)] * len(mask.layers) + [(0, 1)], constant_values=UNKNOWN)
        values = padded.take(picks.where, axis=-1)
    layers = list(mask.layers)
    for axis in reversed(range(len(layers))):
        if (values == values.take([0], axis=axis)).all():
            values = values.take(0, axis=axis)
            del layers[axis]
    values = np.ascontiguousarray(values)
    return Surface(grid.shape, values, window, tuple(layers), (mask.reader.label, mask.grid))


def _read(mask: MaskField, lines: Window) -> Array:
    data = mask.data
    if lines is None:
        return mask.reader(realised(data)).view(np.uint8)
    if is_lazy(data):
        data, kept = crop(data, list(lines))
        lines = tuple(map(np.searchsorted, kept, lines))
    elif data.size <= _CHECK_WHOLE:
        return take_lines(mask.reader(data).view(np.uint8), lines)
    return mask.reader(realised(take_lines(data, lines))).view(np.uint8)


def _trace(coastline: Coastline, grid: Grid, threads: int | None) -> Array:
    positions, flags = grid.positions(coastline.system), np.empty(grid.shape, np.uint8)

    def fill(rows: slice) -> None:
        lon, lat = positions(rows)
        land = coastline.is_land(np.nan_to_num(lon), np.nan_to_num(lat))
        flags[rows] = (land & np.isfinite(lon) & np.isfinite(lat)).reshape(flags[rows].shape)

    size = _BLOCK if coastline.in_blocks else grid.size
    run(fill, spans(len(flags), size * len(flags) // grid.size), thread_count(threads))
    flags.flags.writeable = False
    return flags
