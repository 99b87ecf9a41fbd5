"""Sample a mask at a grid's points, reading no more of it than is needed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Array, digest, is_lazy, realised, spans
from ..cache import MEMORY
from ..geometry.domain import Domain
from ..geometry.grids import Grid, RectilinearGrid
from ..geometry.search import Places
from ..methods.problem import UNKNOWN
from ..threads import run, thread_count
from ..weights.lazy import crop
from .layers import Layer
from .masks import Coastline, Mask, MaskField

Window: TypeAlias = tuple[Array, ...] | None
"""The indices to take along each of a grid's dimensions, or None for all."""

_CHECK_WHOLE = 1 << 23  # Points. A real mask up to this size is checked in full.
_STATION_REACH = 1e5  # Metres. However sparse stations are, they say nothing of farther places.
_BLOCK = 1 << 17


@dataclass(frozen=True, eq=False)
class Surface:
    """The surface of a grid's points: ``SEA``, ``LAND``, or ``UNKNOWN`` outside the window.

    Attributes
    ----------
    values
        Flags for the window, after a dimension for each of ``layers``.
    origin
        What the mask is and where it reaches, for messages.
    """

    shape: tuple[int, ...]
    values: Array | None = None
    window: Window = None
    layers: tuple[Layer, ...] = ()
    origin: tuple[str, Grid] | None = None

    def flags(self, layer: tuple[int, ...] = ()) -> Array:
        """Give every point's flag, flat. With no mask, all are sea."""
        if self.values is None:
            return np.zeros(self.shape, np.uint8).ravel()
        if self.window is None:
            return self.values[layer].ravel()
        flags = np.full(self.shape, UNKNOWN, np.uint8)
        flags[np.ix_(*self.window)] = self.values[layer]
        return flags.ravel()

    @cached_property
    def keys(self) -> Array:
        """A fingerprint of each layer."""
        shape = tuple(layer.length for layer in self.layers)
        layers = [None] if self.values is None else [self.values[i] for i in np.ndindex(shape)]
        return np.reshape([digest(layer, *self.window or ()) for layer in layers], shape)


class _Picks(NamedTuple):
    """The lines of a mask to read, and for each point a flat index into those, or -1."""

    lines: tuple[Array, ...]
    where: Array

    @property
    def nbytes(self) -> int:
        return self.where.nbytes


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
        picks = MEMORY.get(key, lambda: _nearest(mask.grid, part))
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
        return _take(mask.reader(data).view(np.uint8), lines)
    return mask.reader(realised(_take(data, lines))).view(np.uint8)


def _take(data: Any, lines: tuple[Array, ...]) -> Any:
    if not is_lazy(data):
        return data[..., *np.ix_(*lines)]
    for axis, indices in enumerate(lines, start=data.ndim - len(lines)):
        if indices.size < data.shape[axis]:
            data = data[(slice(None),) * axis + (indices,)]
    return data


def _trace(coastline: Coastline, grid: Grid, threads: int | None) -> Array:
    positions, flags = grid.positions(), np.empty(grid.shape, np.uint8)

    def fill(rows: slice) -> None:
        lon, lat = positions(rows)
        land = coastline.is_land(np.nan_to_num(lon), np.nan_to_num(lat))
        flags[rows] = (land & np.isfinite(lon) & np.isfinite(lat)).reshape(flags[rows].shape)

    size = _BLOCK if coastline.in_blocks else grid.size
    run(fill, spans(len(flags), size * len(flags) // grid.size), thread_count(threads))
    flags.flags.writeable = False
    return flags


def _nearest(mask: Grid, grid: Grid) -> _Picks:
    indices: tuple[Array, ...]
    if isinstance(mask, RectilinearGrid):
        x, y = grid.positions(mask.system)(slice(None))
        indices = mask.y_axis.nearest(y, 1.01 if all(mask.caps) else 0.51), mask.x_axis.nearest(x)
        covered = (indices[0] >= 0) & (indices[1] >= 0)
    else:
        flat, covered = _nearest_points(mask, grid)
        indices = np.unravel_index(flat, mask.shape)
    lines, where = [], np.zeros((), np.int32)
    for index, length in zip(indices, mask.shape, strict=True):
        used = np.zeros(length, bool)
        used[index[index >= 0] if (index >= 0).any() else 0] = True
        lines.append(np.flatnonzero(used))
        where = where * np.int32(lines[-1].size) + (np.cumsum(used, dtype=np.int32) - 1)[index]
    return _Picks(tuple(lines), np.where(covered, where, -1).reshape(grid.shape))


def _nearest_points(mask: Grid, grid: Grid) -> tuple[Array, Array]:
    """Give each point's nearest in a mask of points, and whether the mask covers it."""
    domain, places = Domain(mask), Places(*grid.lonlat())
    flat, covered = np.zeros(grid.size, np.intp), np.zeros(grid.size, bool)
    placed, tree = np.flatnonzero(np.isfinite(places.lon)), domain.search.tree
    reach = np.inf if domain.coverage.is_global else domain.coverage.reach + 1
    if len(mask.shape) == 1 and not domain.coverage.is_global:
        reach = min(reach, _STATION_REACH)
    for span in spans(placed.size, _BLOCK):
        batch = placed[span]
        (index,), (distance,) = tree.nearest(places.at(batch), 1, reach)
        in_reach = np.isfinite(distance)
        batch, index, distance = batch[in_reach], index[in_reach], distance[in_reach]
        # A staggered grid's edge is half a cell outside, or a little more at a corner.
        spacing = np.nan_to_num(tree.tree.query(tree.points.xyz[:, index].T, [3])[0], posinf=0)
        flat[batch], covered[batch] = index, distance <= 0.72 * spacing[:, 0] + 1
        doubtful = batch[~covered[batch]]
        if doubtful.size:
            covered[doubtful] = domain.contains(places.at(doubtful))
    return flat, covered
