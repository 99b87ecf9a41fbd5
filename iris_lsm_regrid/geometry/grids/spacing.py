"""Estimate the resolution of any grid."""

import numpy as np

from ...support.arrays import Array
from ..sphere import MEAN_RADIUS, ecef, unit_vectors
from .grid_types import Grid

_SAMPLE = 16


def typical_cell_area(grid: Grid) -> float:
    """Estimate the area, on the unit sphere, that a typical point represents."""
    if len(grid.shape) == 2 and min(grid.shape) > 1:
        row, column = (np.linspace(0, count - 2, _SAMPLE).astype(int) for count in grid.shape)
        here = np.add.outer(row * grid.shape[1], column).ravel()
        start, along, across = (
            unit_vectors(*grid.lonlat_of_points(here + step)) for step in (0, 1, grid.shape[1])
        )
        return float(
            np.nanmedian(np.linalg.norm(np.cross(along - start, across - start, axis=0), axis=0))
        )
    # Measure the disc that holds a point's nearest few in a random sample, then allow for the
    # sample being sparser than the grid.
    chosen = np.random.default_rng(0).choice(grid.size, min(grid.size, 1 << 14), replace=False)
    unit = unit_vectors(*grid.lonlat_of_points(chosen))
    rank = min(_SAMPLE, chosen.size - 1)
    squares = ((unit[:, : 4 * _SAMPLE, np.newaxis] - unit[:, np.newaxis]) ** 2).sum(axis=0)
    reach = np.nanmedian(np.partition(squares, rank)[:, rank])
    return float(np.pi * reach / max(1, rank) * chosen.size / grid.size)


def spacing_at(grid: Grid, points: Array) -> Array:
    """Give the larger of a grid's two spacings at some flat indices, in metres.

    A grid with no rows and columns has its typical spacing everywhere.
    """
    spacing = np.full(points.size, np.nan)
    if len(grid.shape) == 2 and points.size:
        here, lines = unit_vectors(*grid.lonlat_of_points(points)), np.divmod(points, grid.shape[1])
        for line, length, stride in zip(lines, grid.shape, (grid.shape[1], 1), strict=True):
            steps = (stride * ((line + side).clip(0, length - 1) - line) for side in (-1, 1))
            beside = (unit_vectors(*grid.lonlat_of_points(points + step)) for step in steps)
            gaps = np.array([np.linalg.norm(each - here, axis=0) for each in beside])
            # The nearer side, as the other may be over a seam. A zero is the grid's edge.
            spacing = np.fmax(spacing, np.fmin.reduce(np.where(gaps > 0, gaps, np.nan)))
    if np.isnan(spacing).any():
        spacing[np.isnan(spacing)] = np.sqrt(typical_cell_area(grid))
    return spacing * MEAN_RADIUS


def distance_between(first: Grid, points: Array, second: Grid, others: Array) -> Array:
    """Give the straight distances, in metres, between pairs of flat indices into two grids."""
    start, end = ecef(*first.lonlat_of_points(points)), ecef(*second.lonlat_of_points(others))
    return np.linalg.norm(end - start, axis=0)


def are_same_places(grid: Grid, points: Array, lon: Array, lat: Array) -> bool:
    """Say whether some of a grid's points are at given positions, to a tenth of its spacing.

    That allows for another tool's rounding and its figure of the Earth.
    """
    apart = np.linalg.norm(ecef(*grid.lonlat_of_points(points)) - ecef(lon, lat), axis=0)
    doubtful = np.flatnonzero(apart > 2)  # Metres: about the rounding of float32.
    return bool((apart[doubtful] <= 0.1 * spacing_at(grid, points[doubtful])).all())
