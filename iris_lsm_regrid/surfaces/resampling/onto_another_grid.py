"""Resample a mask or an orography to a grid's points or cells, reading only what is needed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ...geometry.cells.cell_choice import edges_of
from ...geometry.cells.edges import AxisEdges, NoCells, axis_bounds
from ...geometry.grids.grid_types import Grid, PointGrid, RectilinearGrid
from ...geometry.overlaps.overlap_matrix import Overlaps, overlaps_of
from ...geometry.projection import WGS84
from ...geometry.search.domain import likely_window
from ...geometry.sphere import MEAN_RADIUS
from ...support.arrays import Array, digest, is_lazy, realised, take_rows_and_columns
from ...support.cache import MEMORY
from ...support.threads import thread_count
from ...weights.lazy import crop
from ..grid_surface import Window
from . import large_rasters
from .nearest_points import NearestIndices, nearest_indices

_CHECK_WHOLE = 1 << 23  # Points. A real array up to this size is checked in full.
_FINER = 0.9  # The ratio of spacings below which a field is averaged over each cell.

Read: TypeAlias = Callable[[Array], Array]
"""A function that decodes some of a field's stored values, as flags, fractions or metres."""


class GriddedValues(Protocol):
    """A mask or an orography: real or lazy values, shaped (other dimensions..., grid...)."""

    @property
    def data(self) -> Any:
        """The values."""

    @property
    def grid(self) -> Grid:
        """The grid that they are on."""

    @property
    def is_raster(self) -> bool:
        """Whether they are a GeoTIFF's pixels. If so, they are lazy."""


def windowed(grid: Grid, window: Window, with_edges: bool = False) -> Grid:
    """Give some rows and columns of a grid. ``with_edges`` keeps its cells' sizes, as bounds."""
    if window is None:
        return grid
    assert isinstance(grid, RectilinearGrid)
    rows, columns = window
    x, y = axis_bounds(grid) if with_edges and not grid.are_samples else (None, None)
    bounds = (None, None) if x is None or y is None else (x[columns], y[rows])
    return replace(grid, y=grid.y[rows], x=grid.x[columns], circular=False, bounds=bounds)


def at_points(
    field: GriddedValues, grid: Grid, window: Window, *, read: Read, blank: float
) -> Array:
    """Give the value nearest to each point, or ``blank`` where the field does not reach."""
    if field.grid.same_as(grid):
        return _read(field, window, read)
    picks = nearest_indices_for(field, grid, window)
    if field.is_raster and field.data.ndim == 2:
        key = digest("pixels", field.data.name, picks.where, *picks.lines)
        pixels = MEMORY.get(
            key, lambda: large_rasters.nearest_pixels(field.data, picks, thread_count(None))
        )
        values = read(pixels)
        values = values.astype(np.float32) if values.dtype == bool else values
        return np.where(picks.where < 0, values.dtype.type(blank), values)
    values = _read(field, picks.lines, read)
    values = values.reshape(*values.shape[: -len(picks.lines)], -1)
    values = values.astype(np.float32) if values.dtype == bool else values
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, 1)], constant_values=blank)
    return padded.take(picks.where, axis=-1)


def nearest_indices_for(field: GriddedValues, grid: Grid, window: Window) -> NearestIndices:
    """Find which of a field's points is nearest to each point in a window on a grid."""
    part = _with_default_datum(field, windowed(grid, window))
    return MEMORY.get(
        digest("picks", field.grid.digest, part.digest), lambda: nearest_indices(field.grid, part)
    )


def _with_default_datum(field: GriddedValues, grid: Grid) -> Grid:
    """For sampling a raster, take a grid with no datum to be on WGS84.

    A raster's pixels are fine enough for a datum shift to matter.
    """
    if grid.system.datum or not field.is_raster:
        return grid
    return replace(grid, system=replace(grid.system, datum=WGS84.datum))


class CellMeans(NamedTuple):
    """A field's value for each cell, and the fraction of each that has data, if that is known."""

    values: Array
    known: Array | None = None


def means_over_cells(
    field: GriddedValues,
    grid: Grid,
    window: Window,
    *,
    read: Read,
    name: object,
    threads: int | None,
) -> CellMeans:
    """Do as `at_points`, but give the mean over each cell if the field is finer than the grid.

    A raster's means are cached, so ``name`` must differ for each different ``read`` function.
    """
    if field.grid.same_as(grid):
        return CellMeans(at_points(field, grid, window, read=read, blank=np.nan))
    part = _with_default_datum(field, windowed(grid, window, with_edges=True))
    workers = thread_count(threads)
    key = digest("means", field.grid.digest, part.digest)
    fine = field.grid
    if field.is_raster and field.data.ndim == 2 and isinstance(fine, RectilinearGrid):

        def average() -> Array | None:
            if (finer := _window_if_finer(fine, part)) is None:
                return None
            return large_rasters.cell_averages(
                field.data, fine, finer[0], part, read=read, pixels_a_side=finer[1], threads=workers
            )

        both = MEMORY.get(digest(key, field.data.name, name), average)
        if both is not None:
            return CellMeans(*both.reshape(2, *part.shape).copy())
        return CellMeans(at_points(field, grid, window, read=read, blank=np.nan))
    nearest = at_points(field, grid, window, read=read, blank=np.nan)
    means = MEMORY.get(key, lambda: _overlaps_if_finer(fine, part, workers))
    if means is None:
        return CellMeans(nearest)
    values = _read(field, means.window, read)
    found, known = nearest.astype(float).reshape(-1, part.size), None
    for out, layer in zip(found, values.reshape(len(found), -1), strict=True):
        is_known = ~np.isnan(layer)
        area = means.overlaps.to_target(is_known * 1.0)
        np.divide(
            means.overlaps.to_target(np.where(is_known, layer, 0.0)), area, out=out, where=area > 0
        )
        if len(found) == 1 and not is_known.all():
            with np.errstate(invalid="ignore"):
                known = (area / means.overlaps.to_target(np.ones(layer.size))).reshape(part.shape)
    return CellMeans(found.reshape(nearest.shape), known)


class _WindowOverlaps(NamedTuple):
    """The window of a finer grid that covers another, and the overlaps of their cells."""

    window: Window
    overlaps: Overlaps

    @property
    def nbytes(self) -> int:
        return 40 * (self.overlaps.source.is_counted.size + self.overlaps.target.is_counted.size)


def _overlaps_if_finer(fine: Grid, grid: Grid, threads: int) -> _WindowOverlaps | None:
    if (finer := _window_if_finer(fine, grid)) is None:
        return None
    return _WindowOverlaps(
        finer[0], overlaps_of(windowed(fine, finer[0], with_edges=True), grid, threads)
    )


def _window_if_finer(fine: Grid, grid: Grid) -> tuple[Window, float] | None:
    """Give the window of ``fine`` that covers ``grid``, and how many times finer it is.

    The result is None if it is not in fact finer, or if either grid has no cells.
    """
    try:
        edges = edges_of(grid, as_target=True)
        spacing, side = _spacing(fine, grid), math.sqrt(np.median(edges.areas))
    except NoCells:  # One of the two is a set of stations.
        return None
    if not spacing < _FINER * side:
        return None
    if isinstance(edges, AxisEdges):
        outline: Grid = RectilinearGrid(np.unique(edges.x), np.unique(edges.y), system=grid.system)
    else:
        outline = PointGrid(*(each.ravel() for each in edges.corners()))
    return likely_window(fine, outline), side / spacing


def _spacing(fine: Grid, grid: Grid) -> float:
    """Give the typical spacing of ``fine``, in radians.

    For a latitude-longitude grid, that is the spacing at the latitudes of ``grid``.
    """
    if not isinstance(fine, RectilinearGrid):
        return math.sqrt(np.median(edges_of(fine, as_target=True).areas))
    if min(fine.shape) < 2:
        return math.inf
    area = np.median(np.diff(fine.x_axis.lines)) * np.median(np.diff(fine.y_axis.lines))
    if not fine.system.angular:
        return math.sqrt(area) / MEAN_RADIUS
    lat = np.broadcast_arrays(*grid.sample().positions(fine.system)(slice(None)))[1]
    return math.radians(math.sqrt(area * np.nanmedian(np.cos(np.radians(lat)).clip(min=0))))


def _read(field: GriddedValues, lines: Window, read: Read) -> Array:
    """Read and decode some rows and columns of a field.

    A small real array is decoded whole, so that all its values are checked.
    """
    data = field.data
    if lines is None:
        return read(realised(data))
    if is_lazy(data):
        data, kept = crop(data, list(lines))
        lines = tuple(map(np.searchsorted, kept, lines))
    elif data.size <= _CHECK_WHOLE:
        return take_rows_and_columns(read(data), lines)
    return read(realised(take_rows_and_columns(data, lines)))
