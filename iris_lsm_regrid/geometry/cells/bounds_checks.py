"""Check the bounds that a file gives against its points, and against each other."""

import numpy as np

from ...support.arrays import Array, digest, spans
from ...support.cache import MEMORY
from ..grids.grid_types import Grid, RectilinearGrid
from ..sphere import east_north_up, unit_vectors
from .edges import are_within_edges, axis_bounds, longitude_edges
from .patches import crosses_itself

_SAMPLE = 500  # Cells. Stale bounds are wrong nearly everywhere, so a few are enough.
_MOST_TWISTED = 0.01  # As a share of the cells.
_GAP = 1e-3  # As a fraction of a cell's width. A smaller gap is only rounding.


def bounds_contain_points(points: Array, bounds: Array, is_longitude: bool) -> bool:
    """Say whether every point of an axis lies between its own pair of bounds."""
    edges = longitude_edges(points, bounds) if is_longitude else np.sort(bounds, axis=1)
    return bool(are_within_edges(edges, points).all())


def corners_surround_points(grid: Grid) -> bool:
    """Say whether the corners surround the point in at least half of a sample of cells."""
    cells = _sample_indices(grid.size)
    lon, lat = grid.lonlat_of_points(cells)
    corners = _corners(grid, cells)
    east, north, up = east_north_up(corners, lon, lat)
    has_area = (np.nan_to_num(np.abs(corners - corners[:, :1])).max(axis=(0, 1)) > 0) & (lon == lon)
    east, north, up = (each[:, has_area] for each in (east, north, up))
    # A point may be on a corner or a side, so it is moved a little towards the middle.
    east, north = (each - 0.1 * np.nanmean(each, axis=0) for each in (east, north))
    bearings = np.arctan2(north, east)
    bearings = np.sort(np.where(np.isnan(bearings), np.nanmin(bearings, axis=0), bearings), axis=0)
    # A point is outside its cell if the corners' bearings leave a gap of over half a circle.
    widest = np.diff(bearings, axis=0, append=bearings[:1] + 2 * np.pi).max(axis=0, initial=0)
    is_outside = (widest > np.pi + 1e-9) | (np.nanmean(up, axis=0) < 0)
    return bool(is_outside.sum() <= is_outside.size / 2)


def are_contiguous(grid: Grid) -> bool:
    """Say whether neighbouring cells meet, with no gap or overlap.

    The cells of an unstructured grid, or of a grid with no bounds, are assumed to.
    """
    if all(each is None for each in grid.bounds) or len(grid.shape) < 2:
        return True
    if isinstance(grid, RectilinearGrid):
        for edges, axis in zip(axis_bounds(grid), (grid.x_axis, grid.y_axis), strict=True):
            edges = edges[axis.order]
            gaps, widths = edges[1:, 0] - edges[:-1, 1], np.diff(edges)[1:, 0]
            gaps[-1:] += 360 * axis.wraps
            if (np.abs(gaps) > _GAP * widths + 4 * axis.slack).any():
                return False
        return True
    rows, columns = grid.shape
    for step, (height, width) in ((1, (rows, columns - 1)), (columns, (rows - 1, columns))):
        if height and width:
            row, column = np.divmod(_sample_indices(height * width), width)
            own, beside = (_corners(grid, row * columns + column + each) for each in (0, step))
            size = np.linalg.norm(own - own[:, :1], axis=0).max(axis=0)
            apart = np.linalg.norm(own[:, np.newaxis] - beside[:, :, np.newaxis], axis=0)
            if np.mean(apart.min(axis=(0, 1)) > 0.05 * size) > 0.5:
                return False
    return True


def anticlockwise(lon: Array, lat: Array) -> tuple[Array, Array]:
    """Order corners, shaped (cells, corners), anticlockwise, as CF, SCRIP and ESMF require."""
    lon, lat = lon.copy(), lat.copy()
    for span in spans(len(lon), 1 << 16):
        unit = unit_vectors(lon[span], lat[span])
        sides = unit - unit[..., :1]
        normal = np.cross(sides[..., :-1], sides[..., 1:], axis=0).sum(axis=-1)
        is_clockwise = (normal * unit.sum(axis=-1)).sum(axis=0) < 0
        for each in (lon[span], lat[span]):
            each[is_clockwise] = each[is_clockwise, ::-1]
    return lon, lat


def _sample_indices(count: int) -> Array:
    # Even steps can fall in just a few columns of a grid. Steps of the golden ratio do not.
    return np.unique((np.arange(_SAMPLE) * 0.6180339887 % 1 * count).astype(np.intp))


def _corners(grid: Grid, cells: Array) -> Array:
    """Give some cells' corners as unit vectors, laid out as (3, corners, cells)."""
    where = np.unravel_index(cells, grid.shape)
    lon, lat = (np.asarray(each)[where].T for each in grid.bounds)
    return unit_vectors(lon, lat)


def twisted_cells(grid: Grid) -> Array:
    """Give the flat indices of the cells whose given sides cross, as one of eORCA1's do."""
    lon, lat = grid.bounds
    if lon is None or lat is None or isinstance(grid, RectilinearGrid) or lon.shape[-1] > 12:
        return np.zeros(0, np.intp)
    lon, lat = lon.reshape(grid.size, -1), lat.reshape(grid.size, -1)

    def search() -> Array:
        found = []
        for span in spans(grid.size, 1 << 16):
            corners = np.moveaxis(unit_vectors(lon[span], lat[span]), 0, -1)
            for n in range(1, corners.shape[1]):  # A smaller face is padded with missing corners.
                np.copyto(corners[:, n], corners[:, n - 1], where=np.isnan(corners[:, n]))
            found.append(span.start + np.flatnonzero(crosses_itself(corners)))
        twisted = np.concatenate(found)
        return twisted[np.isfinite(grid.lonlat_of_points(twisted)[0])]

    return MEMORY.get(digest("twisted", grid.digest), search)


def are_few(twisted: Array, size: int) -> bool:
    """Say whether a grid's twisted cells are so few that it can be used without them."""
    return twisted.size <= max(1, _MOST_TWISTED * size)
