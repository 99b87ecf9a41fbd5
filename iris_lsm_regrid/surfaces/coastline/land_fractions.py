"""The land fraction of each cell of a grid, from a coastline."""

import math

import numpy as np

from ...geometry.cells.cell_choice import edges_of
from ...geometry.cells.edges import AxisEdges, Edges, NoCells
from ...geometry.cells.regions import RegionEdges
from ...geometry.grids.grid_types import Grid, RectilinearGrid
from ...geometry.projection import GEOGRAPHIC
from ...geometry.sphere import MEAN_RADIUS, lonlat_of
from ...support.arrays import Array, spans
from ...support.errors import GridError
from ...support.threads import run
from ..masks.mask_types import Coastline
from . import builtin

_SAMPLES = 1 << 24  # The number to aim for, over all of a grid's cells together.
_FINEST = 450.0  # Metres between samples: half a pixel of the built-in coastline.
_BATCH = 1 << 20


def cell_fractions(coastline: Coastline, grid: Grid, flags: Array, threads: int) -> Array:
    """Give each cell's land fraction. Points with no cell, as stations, keep their ``flags``."""
    try:
        edges = edges_of(grid, coastline.system.datum, as_target=True)
    except NoCells:
        return flags.astype(float)
    if isinstance(edges, RegionEdges):
        raise GridError(
            "Regions take their land from a source. For their land fractions, regrid a grid's to "
            "them with LSMAreaWeighted."
        )
    threads = threads if coastline.in_blocks else 1
    if isinstance(edges, AxisEdges):
        if coastline.pixels and grid.system == GEOGRAPHIC:
            return _along_parallels(coastline.pixels, edges, threads)
        return _on_finer_axes(coastline, edges, threads)
    count = _samples_a_side(grid.size, math.sqrt(edges.areas.max()) * MEAN_RADIUS)
    count = max(1, count // edges.patches_a_side)
    blocks = spans(grid.size, _BATCH // (count * edges.patches_a_side) ** 2)
    found = np.concatenate(
        run(lambda cells: _in_patches(coastline, edges, cells, count), blocks, threads)
    )
    return np.where(np.isnan(found), flags.ravel(), found).reshape(grid.shape)


def _samples_a_side(cells: int, metres: float) -> int:
    """Choose the number of samples along each side of a cell that is ``metres`` across."""
    return max(2, min(math.ceil(metres / _FINEST), max(3, math.isqrt(_SAMPLES // cells)), 256))


def _samples_within(edges: Array, count: int) -> Array:
    """Spread ``count`` samples evenly over each interval, shaped (intervals, count)."""
    return edges[:, :1] + np.diff(edges) * (np.arange(count) + 0.5) / count


def _along_parallels(land: builtin.Land, edges: AxisEdges, threads: int) -> Array:
    """Give land fractions by counting the built-in pixels along several parallels in each row."""
    tallest = math.ceil(np.diff(edges.y).max() * 120 - 1e-6)
    count = min(max(tallest, 2), max(4, _SAMPLES // 2 // edges.is_counted.size))

    fractions = np.empty((len(edges.y), len(edges.x)))

    def block(rows: slice) -> None:
        lat = _samples_within(edges.y[rows], count)
        shares = land.fraction_along(edges.x[:, 0], edges.x[:, 1], lat.reshape(-1, 1))
        fractions[rows] = _weighted_mean(shares.reshape(*lat.shape, -1), np.cos(np.radians(lat)))

    run(block, spans(len(edges.y), _BATCH // 8 // (count * len(edges.x))), threads)
    return fractions


def _on_finer_axes(coastline: Coastline, edges: AxisEdges, threads: int) -> Array:
    """Give land fractions by sampling each cell on a finer grid in the same coordinate system."""
    system = edges.system
    metres = max(np.diff(each).max() for each in (edges.x, edges.y)) * (
        1.1e5 if system.angular else 1
    )
    count = _samples_a_side(edges.is_counted.size, metres)
    y = _samples_within(edges.y, count)
    positions = RectilinearGrid(
        _samples_within(edges.x, count).ravel(), y.ravel(), system=system
    ).positions(coastline.system)

    def block(rows: slice) -> Array:
        lon, lat = positions(slice(rows.start * count, rows.stop * count))
        land = coastline.is_land_where_finite(lon, lat)
        shares = land.reshape(-1, count, len(edges.x), count).sum(axis=3) / count
        return _weighted_mean(shares, np.cos(np.radians(y[rows] * system.angular)))

    return np.vstack(run(block, spans(len(y), _BATCH // (count**2 * len(edges.x))), threads))


def _weighted_mean(shares: Array, weights: Array) -> Array:
    """Average fractions shaped (rows, samples, columns) over the samples, with weights.

    Land and sea are summed apart, so that a cell that is all land gives exactly 1.
    """
    land, sea = ((each * weights[..., np.newaxis]).sum(axis=1) for each in (shares, 1 - shares))
    return land / (land + sea)


def _in_patches(coastline: Coastline, edges: Edges, cells: slice, count: int) -> Array:
    """Give the land fractions of cells of any shape, or NaN for a cell with no area.

    Each patch is sampled as a fan of quadrilaterals, and each sample is weighted by its own area.
    """
    patches = edges.patches(np.arange(cells.start, cells.stop))
    corners = np.moveaxis(patches.corners, -1, 0)[..., np.newaxis]
    u, v = (each.ravel() for each in np.meshgrid(*[(np.arange(count) + 0.5) / count] * 2))
    sums = np.zeros((2, cells.stop - cells.start))
    for second in range(1, corners.shape[2] - 1, 2) if patches.owner.size else ():
        a, b, c, d = (
            corners[:, :, min(n, corners.shape[2] - 1)] for n in (0, second, second + 1, second + 2)
        )
        along_u, along_v = (b - a) * (1 - v) + (c - d) * v, (d - a) * (1 - u) + (c - b) * u
        area = (
            np.linalg.norm(np.cross(along_u, along_v, axis=0), axis=0) * patches.sign[:, np.newaxis]
        )
        land = coastline.is_land(*lonlat_of(a + (b - a) * u + along_v * v))
        for total, part in zip(sums, (land, ~land), strict=True):
            total += np.bincount(patches.owner - cells.start, (area * part).sum(axis=1), total.size)
    with np.errstate(invalid="ignore"):
        return (sums[0] / sums.sum(axis=0)).clip(0, 1)
