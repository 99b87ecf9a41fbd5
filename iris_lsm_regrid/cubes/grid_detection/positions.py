"""Turn one set of horizontal coordinates into a rectilinear grid or a grid of points."""

import math
from dataclasses import replace

import numpy as np
import pyproj
import scipy
from iris.coords import Coord
from iris.cube import Cube

from ...conventions.producers import cfgrib, nemo
from ...geometry.grids.grid_types import PointGrid, RectilinearGrid
from ...geometry.projection import GEOGRAPHIC, Projection
from ...geometry.sphere import unit_vectors
from ...support.arrays import Array, is_unknown_altitude, with_nan
from ...support.errors import GridError, with_command_line_advice
from ..axes import SERIES, role_in
from ..cube_grid import CubeGrid, label_of
from ..horizontal_coords import ECEF, GRIB_INCREMENT, LATLON, role_of, values_of
from .candidate_coords import NAME_POSITIONS, Candidate

_FILL = 999.0  # Degrees. Positions this large are fill values.
_WIDEST_MAP = 2.1e7  # The farthest that a grid can be from a projection's true origin, in metres.
_MOST_FOLDED = 0.5  # In a curvilinear grid, the most cells that turn one way for each of the rest.
_LARGEST_ELEMENT = 144  # Points. A spectral element has up to 12 by 12.


def offsets(candidate: Candidate) -> list[tuple[float, float]]:
    """List the possible offsets to add to x and y, in degrees or metres, the likelier first.

    CF gives a false origin in the units of x and y. But when Iris converts their units, it leaves
    the origin in metres. So a grid in km has two readings, unless CF's would put it off the Earth.
    """
    assert candidate.map_system is not None
    _, offset, origin = candidate.map_system
    units = [coord.units for coord in candidate.coords[:2]]
    if not any(origin) or not all(each.is_convertible("m") for each in units):
        return [offset]
    scales = np.array([each.convert(1.0, "m") for each in units])
    if (scales == 1).all():
        return [offset]
    means = [np.nanmean(with_nan(coord.core_points())) for coord in candidate.coords[:2]]
    east, north = (offset - (scales - 1) * origin).tolist()
    is_on_earth = (np.abs(np.subtract(means, origin) * scales) < _WIDEST_MAP).all()
    return [(east, north), offset] if is_on_earth else [offset]


def read(cube: Cube, candidate: Candidate, offset: tuple[float, float]) -> CubeGrid:
    """Return the grid of a candidate's coordinates, after adding ``offset`` to x and y."""
    assert candidate.map_system is not None
    read_as = _read_rectilinear if candidate.is_rectilinear else _read_points
    found = read_as(cube, candidate, candidate.map_system.projection, offset)
    return replace(
        found, read_from=tuple(coord.metadata for coord in candidate.coords), offset=offset
    )


def _read_rectilinear(
    cube: Cube, candidate: Candidate, system: Projection, offset: tuple[float, float]
) -> CubeGrid:
    x, y = (
        values_of(coord, angular=system.angular, label=label_of(cube)) for coord in candidate.coords
    )
    for coord, values in zip(candidate.coords, (x, y), strict=True):
        if not values.size or not np.isfinite(values).all():
            raise GridError(
                f"The coordinate {coord.name()!r} of {label_of(cube)} is empty or has missing "
                "values. Slice the cube to leave them out."
            )
    if any(offset):
        x, y = x + offset[0], y + offset[1]
    if system.angular:
        y = _checked_latitudes(cube, y)
    circular = bool(getattr(candidate.coords[0], "circular", False))
    x_dim, y_dim = (dims[0] if dims else None for dims in candidate.dims)
    kind = "latitude-longitude" if candidate.family == LATLON else candidate.family
    grid = RectilinearGrid(x, y, circular=circular, system=system)
    return CubeGrid(grid, (y_dim, x_dim), origin=f"{kind} axes, from {candidate.names}")


def _read_points(
    cube: Cube, candidate: Candidate, system: Projection, offset: tuple[float, float]
) -> CubeGrid:
    """Read coordinates that give each point its own position, as longitudes and latitudes.

    The grid may be curvilinear, unstructured, tiled or a list of stations. Missing positions become
    NaN.
    """

    def broadcast(coord: Coord, angular: bool = False) -> Array:
        dims, values = (
            cube.coord_dims(coord),
            values_of(coord, angular=angular, label=label_of(cube)),
        )
        values = values.transpose(np.argsort(dims)) if dims else values
        shape = [cube.shape[dim] if dim in dims else 1 for dim in candidate.span]
        return np.broadcast_to(values.reshape(shape), [cube.shape[dim] for dim in candidate.span])

    axes = [
        broadcast(coord, angular=system.angular and candidate.family != ECEF)
        for coord in candidate.coords
    ]
    span, axes = _without_repeats(candidate.span, axes)
    is_reduced = len(span) == 1 < len(candidate.span) and axes[0].size > 1
    if is_reduced and all((axis == axis[0]).all() for axis in axes):
        raise GridError(
            f"The {candidate.names} of {label_of(cube)} put all its points in one place, so they "
            "were never filled in. Give them values."
        )
    height = None
    if candidate.family == ECEF:
        # From Earth-centred x, y and z to longitude, latitude and height, both on WGS84.
        to_geodetic = pyproj.Transformer.from_crs(4978, 4979, always_xy=True).transform
        x, y, z = map(np.array, axes)
        lon, lat, height = to_geodetic(x, y, z)
    else:
        x, y = (axis + shift if shift else axis for axis, shift in zip(axes, offset, strict=True))
        lon, lat = system.to(GEOGRAPHIC)(x, y)
        for coord in cube.coords("altitude", dimensions=span) if len(candidate.span) == 1 else []:
            if coord.units.is_convertible("m") and not cube.aux_factories:
                height = broadcast(coord)
                if (unknown := is_unknown_altitude(height)).any():
                    height = np.where(unknown, np.nan, height)
    is_missing = has_no_position(lon, lat)
    if is_missing.all() or not span:
        raise GridError(
            f"No point of {label_of(cube)} has a position: its {candidate.names} are all missing. "
            "Give them values."
        )
    lon, lat = (
        np.ascontiguousarray(np.where(is_missing, np.nan, a) if is_missing.any() else a)
        for a in (lon, lat)
    )
    lat, tiles = _checked_latitudes(cube, lat), None
    if len(span) == 2:
        kind = "curvilinear"
    elif cube.mesh:
        kind = f"mesh {cube.location}s"
    else:
        kind = "points"
    if len(span) > 2:
        _check_tiles(cube, span, lon, lat)
    if len(span) > 2 or (len(span) == 2 and (_is_folded(lon, lat) or _lists_elements(lon, lat))):
        kind, tiles, lon, lat = "tiles, as one set of points", lon.shape, lon.ravel(), lat.ravel()
        height = None if height is None else height.ravel()
    grid = PointGrid(lon, lat, height, system=Projection(datum=system.datum))
    axis_directions = _axis_directions(cube, span) if lon.ndim == 2 else None
    return CubeGrid(
        grid,
        tuple(span),
        tiles,
        origin=f"{kind}, from {candidate.names}",
        axis_directions=axis_directions,
    )


def _is_folded(lon: Array, lat: Array) -> bool:
    """Say whether 2-D positions are no grid, as when each row lists one spectral element's points.

    The cells of a grid all turn the same way, apart from a few at its cuts. Those of a list do not.
    """
    if min(lon.shape) < 8:
        return False
    # Irrational steps spread the sample, whatever the period of the rows.
    rows, columns = (
        (np.arange(1000) * step % 1 * (length - 1)).astype(int)
        for step, length in zip((0.7548777, 0.5698403), lon.shape, strict=True)
    )
    here, across, up = (
        unit_vectors(lon[rows + row, columns + column], lat[rows + row, columns + column]).T
        for row, column in ((0, 0), (0, 1), (1, 0))
    )
    turns = np.sum(np.cross(across - here, up - here) * here, axis=1)
    fewer, more = sorted(((turns > 1e-14).mean(), (turns < -1e-14).mean()))
    return bool(fewer > max(0.05, _MOST_FOLDED * more))


def _lists_elements(lon: Array, lat: Array) -> bool:
    """Say whether each row, or each column, lists the n by n points of one spectral element.

    Such a list jumps back at every n-th point, which a line of a grid never does.
    """
    for along_rows, length in zip((False, True), lon.shape, strict=True):
        side = math.isqrt(length)
        if side < 3 or side**2 != length or length > _LARGEST_ELEMENT:
            continue
        lists = (each if along_rows else each.T for each in (lon, lat))
        steps = np.diff(unit_vectors(*(each[:: 1 + len(each) // 100] for each in lists)))
        is_turning_back = np.sum(steps[..., 1:] * steps[..., :-1], axis=0) < 0
        if is_turning_back[:, side - 2 : length - side : side].mean() > 0.9:
            return True
    return False


def _axis_directions(cube: Cube, span: list[int]) -> tuple[int, int, int] | None:
    """Return `CubeGrid.axis_directions` for a curvilinear grid, from any 1-D x and y."""
    axes: dict[str, tuple[int, int]] = {}
    for dim in span:
        for coord in cube.coords(dimensions=dim):
            role = role_of(coord)
            axis = role[1] if role else str(coord.attributes.get("axis")).lower()
            if axis in ("x", "y") and coord.dtype.kind in "iuf" and coord.shape[0] > 1:
                steps = np.diff(with_nan(coord.core_points()))
                axes.setdefault(axis, (dim, -1 if np.median(steps) < 0 else 1))
    if not axes and (signs := cfgrib.scanning(cube.attributes)):
        return span[1], *signs
    if len(axes) < 2 or axes["x"][0] == axes["y"][0]:
        return None
    return *axes["x"], axes["y"][1]


def with_rounded_increments(cube: Cube, cube_grid: CubeGrid) -> RectilinearGrid | None:
    """Return a GRIB grid as iris-grib reads it, by its rounded increments, or None if the same.

    Saved weights may have been built for that version of the grid.
    """
    steps = [cube.coord(each).attributes.get(GRIB_INCREMENT) for each in cube_grid.read_from]
    if not (isinstance(cube_grid.grid, RectilinearGrid) and any(steps)):
        return None
    x, y = (
        axis[0] + np.sign(axis[-1] - axis[0]) * step * np.arange(axis.size) if step else axis
        for axis, step in zip((cube_grid.grid.x, cube_grid.grid.y), steps, strict=True)
    )
    return replace(cube_grid.grid, x=x, y=y)


def has_no_position(lon: Array, lat: Array) -> Array:
    """Flag the positions that are missing, or are fill values."""
    is_missing = ~((lon > -_FILL) & (lon < _FILL) & (lat > -_FILL) & (lat < _FILL))
    return is_missing | nemo.is_never_computed(lon, lat) if lon.ndim > 1 else is_missing


def _without_repeats(span: list[int], axes: list[Array]) -> tuple[list[int], list[Array]]:
    """Drop the dimensions along which the positions only repeat, such as time."""
    span = list(span)
    for dim in list(span):
        place = span.index(dim)
        length = axes[0].shape[place]
        if len(span) < 2 or (len(span) == 2 and length == 1):
            continue
        first, last = ([axis.take([end], place) for axis in axes] for end in (0, -1))
        if np.array_equal(first, last, equal_nan=True) and all(
            ((axis == start) | (np.isnan(axis) & np.isnan(start))).all()
            for axis, start in zip(axes, first, strict=True)
        ):
            axes = [start.squeeze(place) for start in first]
            span.remove(dim)
    return span, axes


def _check_tiles(cube: Cube, span: list[int], lon: Array, lat: Array) -> None:
    """Refuse positions on three dimensions, unless they are tiles that lie side by side."""
    is_in_time = any(
        role_in(cube, each) in SERIES for dim in span for each in cube.coords(dimensions=dim)
    )
    if len(span) > 3 or is_in_time or _tiles_overlap(lon, lat):
        raise GridError(
            f"The positions of {label_of(cube)} span {len(span)} dimensions, and are not tiles "
            "of one grid. If the grid moves, regrid one slice at a time."
        )


def _tiles_overlap(lon: Array, lat: Array) -> bool:
    """Say whether the first two tiles cover the same area, whichever dimension counts them."""
    unit = unit_vectors(lon, lat)
    axis = 1 if lon.shape[0] <= 6 else 1 + int(np.argmin(lon.shape))
    first, second = (unit.take(tile, axis).reshape(3, -1).T for tile in (0, 1))
    first, second = (each[np.isfinite(each[:, 0])] for each in (first, second))
    if min(len(first), len(second)) < 2:
        return False
    tree, probes = scipy.spatial.KDTree(first), second[:: 1 + len(second) // 500]
    spacing = np.median(tree.query(first[:: 1 + len(first) // 500], [2])[0])
    # Tiles may share their edges, and a halo.
    return bool(np.mean(tree.query(probes)[0] < 0.75 * spacing) > 0.4)


def _checked_latitudes(cube: Cube, lat: Array) -> Array:
    """Clip latitudes that rounding has put just past a pole, and refuse any that are farther."""
    extreme = max(-np.fmin.reduce(lat, axis=None), np.fmax.reduce(lat, axis=None))
    if extreme > 90.001:
        error = GridError(
            f"The latitudes of {label_of(cube)} run from {np.nanmin(lat):g} to {np.nanmax(lat):g} "
            "degrees, which is past a pole. Check their units, and that they are not longitudes."
        )
        raise with_command_line_advice(error, NAME_POSITIONS)
    return lat.clip(-90, 90) if extreme > 90 else lat
