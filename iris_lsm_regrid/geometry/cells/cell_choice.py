"""Choose the edges of any grid's cells: from its bounds, its neighbours or its Voronoi cells."""

from dataclasses import replace

import numpy as np
import scipy

from ...support.arrays import Array, spans
from ...support.errors import GridError
from ...support.warning_filters import filtered
from ..grids.axis import float32_rounding
from ..grids.distinct_points import DistinctPoints
from ..grids.grid_types import Grid, PointGrid, RectilinearGrid
from ..grids.healpix import nside_of
from ..grids.mesh_grid import MeshGrid
from ..grids.reduced_rows import ReducedRows
from ..projection import GEOGRAPHIC, Projection
from ..search.domain import Domain
from ..sphere import unit_vectors, wrap
from .bounds_checks import are_few, twisted_cells
from .edges import AxisEdges, CornerEdges, Edges, NoCells, RowEdges, axis_bounds
from .face_edges import edges_of_faces
from .healpix_edges import HealpixEdges
from .regions import RegionEdges, RegionGrid
from .triangulation import Triangulation
from .voronoi import voronoi


def edges_of(grid: Grid, datum: str = "", as_target: bool = False) -> Edges:
    """Give a grid's cells, shifted to ``datum`` if one is named.

    Scattered points with no bounds get Voronoi cells. Those of a regional set end at its convex
    hull, which is accepted for a source but not ``as_target``. `NoCells` is raised if the points
    represent no areas.
    """
    if grid.are_samples:
        raise NoCells("Sample points stand for no areas.")
    if isinstance(grid, RectilinearGrid):
        return AxisEdges(grid, datum)
    assert isinstance(grid, PointGrid)
    lon, lat = grid.bounds
    if isinstance(grid, RegionGrid):
        return RegionEdges(grid, datum)
    if isinstance(grid, MeshGrid) and not grid.is_closed and lon is None:
        return edges_of_faces(grid, datum)
    # Bounds on a HEALPix grid are ignored: joining its corners would give unequal areas.
    if nside := nside_of(grid):
        return HealpixEdges(grid, nside)
    rows = ReducedRows.of(grid)
    lat_edges = rows.gaussian_edges() if rows else None
    if rows and lat_edges is not None:
        boxes = RowEdges(rows, lat_edges)
        if lat is None or (
            lat.shape[-1] == 4 and np.allclose(lat, boxes.corners()[1], rtol=0, atol=1e-4)
        ):
            return boxes
    geographic = replace(grid, system=GEOGRAPHIC)
    if grid.system.shifts_to(world := Projection(datum=datum)):
        shift = grid.system.to(world)
        geographic = PointGrid(*shift(grid.lon, grid.lat))
        lon, lat = (lon, lat) if lon is None or lat is None else shift(lon, lat)
    domain = Domain(geographic)
    if lon is not None and lat is not None:
        lon, lat = lon.reshape(grid.size, -1), lat.reshape(grid.size, -1)
        return _from_bounds(domain, lon, lat, twisted_cells(grid))
    if len(grid.shape) == 2 and min(grid.shape) > 1:
        return _from_neighbours(domain)
    if as_target and not has_cells(geographic):
        raise NoCells(
            "Its points have no bounds and do not cover the globe, so they stand for no areas. "
            "Give them bounds, or use a scheme that samples at points, such as LSMBilinear."
        )
    return _from_voronoi(domain)


def has_cells(grid: Grid) -> bool:
    """Say whether a grid's points represent areas. Stations, for example, do not."""
    is_bounded = all(each is not None for each in grid.bounds)
    if is_bounded or len(grid.shape) == 2:
        return is_bounded or min(grid.shape) > 1
    if isinstance(grid, RegionGrid | MeshGrid) or nside_of(grid):
        return True
    return ReducedRows.of(grid) is not None or (grid.size > 3 and Domain(grid).coverage.is_global)


def same_cells(first: Grid, second: Grid) -> bool:
    """Say whether two grids with the same points have the same cells, given or inferred."""
    pairs = list(zip(first.bounds, second.bounds, strict=True))
    if all(np.array_equal(one, other) for one, other in pairs):  # type: ignore[arg-type]
        return True
    if any(one is None or other is None for one, other in pairs):
        try:
            pairs = list(zip(*map(_bounds_in_use, (first, second)), strict=True))
        except NoCells:
            return False
    for number, (one, other) in enumerate(pairs):
        assert one is not None
        assert other is not None
        if one.shape != other.shape:
            return False
        # Neither the order of a cell's bounds nor a multiple of 360 degrees of longitude matters.
        apart = one[..., np.newaxis] - other[..., np.newaxis, :]
        apart = np.abs(wrap(apart) if first.system.angular and number == 0 else apart)
        is_far = ~(apart <= 4 * float32_rounding(one))
        for axis, own in ((-1, one), (-2, other)):
            if (is_far.all(axis=axis) & ~np.isnan(own)).any():
                return False
    return True


def _bounds_in_use(grid: Grid) -> tuple[Array, Array]:
    return axis_bounds(grid) if isinstance(grid, RectilinearGrid) else edges_of(grid).corners()


def _cell_owners(domain: Domain) -> Array:
    """Give, for each point, the index of the point whose cell it shares, or -1 if it has none.

    That is its own index unless it is a duplicate, as in a halo, or has no position. The points of
    a row at a pole are all at one place, but each keeps its own sector of the polar cap.
    """
    representative, shape = domain.search.points.representative, domain.grid.shape
    if len(shape) < 2 or min(shape) < 2:
        return representative
    owners, numbers = (
        representative.reshape(shape).copy(),
        np.arange(representative.size).reshape(shape),
    )
    for own, number in ((owners, numbers), (owners.T, numbers.T)):
        for edge, inner in ((0, 1), (-1, -2)):
            is_one_place = own[edge, 0] >= 0 and (own[edge] == own[edge, 0]).all()
            if is_one_place and np.isin(own[inner], number[inner]).all():
                own[edge] = own[inner] + (number[edge, 0] - number[inner, 0])
    return owners.ravel()


def _is_own_cell(owners: Array) -> Array:
    return owners == np.arange(owners.size)


def _from_bounds(domain: Domain, lon: Array, lat: Array, twisted: Array) -> CornerEdges:
    """Make cells from bounds shaped (cells, corners), and refuse any that cannot be right.

    A few ``twisted`` cells are left out. More mean that the corners are in the wrong order.
    """
    points, (size, width) = domain.search.points, lon.shape
    is_counted = _is_own_cell(_cell_owners(domain))
    given = np.isfinite(lon) & np.isfinite(lat)
    vertices = np.ascontiguousarray(
        unit_vectors(np.where(given, lon, 0), np.where(given, lat, 0)).reshape(3, -1).T
    )
    numbers = np.arange(size * width, dtype=np.int32 if lon.size < 2**31 else np.intp).reshape(
        size, width
    )
    # An unstructured grid pads its smaller faces with missing corners. Repeat a real one there.
    numbers = np.maximum.accumulate(
        np.where(given, numbers, numbers[np.arange(size), given.argmax(axis=1), np.newaxis]), axis=1
    )
    has_area = points.representative >= 0
    if not are_few(twisted, size):
        _refuse(points, np.isin(np.arange(size), twisted), "has edges that cross")
    has_area[twisted] = False
    lacks_corners = has_area & (given.sum(axis=1) < (3 if len(domain.grid.shape) == 1 else width))
    if (
        lacks_corners.any()
        and len(domain.grid.shape) == 2
        and min(domain.grid.shape) > 1
        and width >= 4
    ):
        guessed = _from_neighbours(domain)
        numbers[lacks_corners] = (
            len(vertices) + guessed.numbers[lacks_corners][:, np.arange(width).clip(max=3)]
        )
        vertices, lacks_corners = (
            np.vstack([vertices, guessed.vertices]),
            lacks_corners & ~guessed.is_counted & is_counted,
        )
    _refuse(points, lacks_corners, "has too few corners")
    for span in spans(size, 1 << 16):
        corners, used = vertices[numbers[span]], has_area[span] & is_counted[span]
        middle = corners.sum(axis=1)
        middle /= np.linalg.norm(middle, axis=1, keepdims=True).clip(min=1e-30)
        radius = np.linalg.norm(corners - middle[:, np.newaxis], axis=2).max(axis=1)
        used &= radius > 0
        offset = np.linalg.norm(points.unit[:, span].T - middle, axis=1)
        _refuse(points, used & (radius > 1.4), "is wider than a hemisphere", span.start)
        is_misplaced = used & (offset > 3 * radius + 1e-6)
        if is_misplaced.any() and is_misplaced.mean() < 0.5:
            # ORCA2 gives many cells over land the same dummy corners. Those have no area.
            _, which, times = np.unique(
                middle[is_misplaced], return_inverse=True, return_counts=True, axis=0
            )
            is_line = np.linalg.matrix_rank(corners[is_misplaced]) < 3
            dummies = np.flatnonzero(is_misplaced)[(times[which.ravel()] > 1) | is_line]
            has_area[span][dummies] = is_misplaced[dummies] = False
        _refuse(points, is_misplaced, "has corners that are far from its point", span.start)
    return CornerEdges(vertices, numbers, has_area=has_area, is_counted=is_counted)


def _refuse(points: DistinctPoints, bad: Array, problem: str, start: int = 0) -> None:
    """Raise an error that names the first cell flagged in ``bad``, which begins at ``start``."""
    if bad.any():
        first = start + int(bad.argmax())
        raise GridError(
            f"The cell at latitude {points.lat[first]:.6g}, longitude {points.lon[first]:.6g} "
            f"(number {first}) {problem}. Fix the bounds, or remove them to have them worked out."
        )


def _from_neighbours(domain: Domain) -> CornerEdges:
    """Make a curvilinear grid's cells, with each corner at the mean of its four points."""
    points, (rows, columns) = domain.search.points, domain.grid.shape
    unit = np.where(
        points.representative >= 0, points.unit[:, points.representative], np.nan
    ).reshape(3, rows, columns)
    for axis in (2, 1):
        unit = _padded(unit, axis)
    _join_across_folds(unit)
    sums = unit[:, 1:, 1:] + unit[:, :-1, :-1] + (unit[:, 1:, :-1] + unit[:, :-1, 1:])
    sums /= np.linalg.norm(sums, axis=0)
    vertices = np.ascontiguousarray(sums.reshape(3, -1).T)
    first = (
        np.add.outer(np.arange(rows) * (columns + 1), np.arange(columns))
        .astype(np.int32)
        .reshape(-1, 1)
    )
    numbers = first + np.array([0, 1, columns + 2, columns + 1], np.int32)
    has_area = np.isfinite(vertices[:, 0])[numbers].all(axis=1) & (points.representative >= 0)
    owners = _cell_owners(domain)
    numbers[has_area] = numbers[owners[has_area]]
    return CornerEdges(
        np.nan_to_num(vertices),
        numbers,
        has_area=has_area & has_area[owners],
        is_counted=_is_own_cell(owners),
    )


def _padded(unit: Array, axis: int) -> Array:
    """Pad unit vectors, shaped (3, rows, columns), with one more line at each end of an axis.

    A periodic axis takes those lines from its other end. Otherwise they are extrapolated by
    reflection in the outermost line, as are missing points beside valid ones.
    """
    lines = np.moveaxis(unit, axis, 0)
    steps = [np.linalg.norm(lines[a] - lines[b], axis=0) for a, b in ((0, -1), (0, 1), (-1, -2))]
    with np.errstate(all="ignore"), filtered("ignore", RuntimeWarning):
        closing = np.nanmedian(2 * steps[0] / (steps[1] + steps[2]))
        repeats = np.nanmedian(np.linalg.norm(lines[0] - lines[-2], axis=0) / steps[1]) < 0.1
    is_periodic = len(lines) > 3 and closing < 1.5
    lines = np.pad(lines, [(1, 1), (0, 0), (0, 0)], constant_values=np.nan)
    if is_periodic:
        halo = 2 if repeats else int(closing < 0.1)
        lines[0], lines[-1] = lines[-2 - halo], lines[1 + halo]
    known = lines.copy()
    for beyond, edge, inner in (
        (lines[:-2], known[1:-1], known[2:]),
        (lines[2:], known[1:-1], known[:-2]),
    ):
        line, across = np.nonzero(np.isnan(beyond[:, 0]) & np.isfinite(edge[:, 0] + inner[:, 0]))
        here, before = edge[line, :, across], inner[line, :, across]
        beyond[line, :, across] = 2 * (here * before).sum(axis=1, keepdims=True) * here - before
    return np.moveaxis(lines, 0, axis)


def _join_across_folds(unit: Array) -> None:
    """Correct the padding, in place, where the grid continues over a pole or a tripolar fold.

    Round a pole, the padding becomes the outermost line reflected through the pole. At a fold,
    extrapolated points land close to real ones, and are replaced by those.
    """
    for view in (unit, unit[:, ::-1], unit.transpose(0, 2, 1), unit.transpose(0, 2, 1)[:, ::-1]):
        beyond, real = view[:, 0], view[:, 1:3].reshape(3, -1).T
        step = np.linalg.norm(view[:, 2] - view[:, 1], axis=0)
        placed, real = np.isfinite(beyond[0] + step), real[np.isfinite(real[:, 0])]
        if placed.any():
            distance, nearest = scipy.spatial.KDTree(real).query(beyond[:, placed].T)
            ring = view[:, 1, placed][:, 1:-1]
            pole = ring.sum(axis=1, keepdims=True)
            pole /= max(np.linalg.norm(pole), 1e-30)
            if ring.shape[1] > 3 and np.linalg.norm(ring - pole, axis=0).max() < 0.95 * np.median(
                step[placed]
            ):
                view[:, 0] = 2 * (view[:, 1] * pole).sum(axis=0) * pole - view[:, 1]
            elif np.mean(distance < 0.3 * step[placed]) > 0.9:
                beyond[:, placed] = real[nearest].T


def _from_voronoi(domain: Domain) -> CornerEdges:
    """Give each point its Voronoi cell, padded to one width by repeating the last corner."""
    points, cells = domain.search.points, voronoi(Triangulation(domain))
    every = np.where(points.representative >= 0, points.representative, cells.owner[0])
    first, stop = (np.searchsorted(cells.owner, every, side) for side in ("left", "right"))
    numbers = np.minimum(
        first[:, np.newaxis] + np.arange((stop - first).max()), stop[:, np.newaxis] - 1
    )
    has_area = (points.representative >= 0) & (stop - first > 2)
    return CornerEdges(
        np.ascontiguousarray(cells.vertices.T),
        numbers.astype(np.int32),
        has_area=has_area,
        is_counted=_is_own_cell(points.representative),
    )
