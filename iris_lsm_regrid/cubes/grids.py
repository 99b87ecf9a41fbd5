"""Find a cube's horizontal grid. Every kind of grid comes in through :func:`read_grid`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyproj
from iris.coords import Coord
from iris.cube import Cube

from ..geometry.grids import Grid, PointGrid, RectilinearGrid
from ..geometry.projection import GEOGRAPHIC, Projection
from ..support.arrays import Array
from ..support.errors import GridError
from .coords import ECEF, PROJECTED, ROTATED, TRUE, projection_of, role_of, values_of

_FILL = 999.0  # Degrees. Positions this large stand for "none".


@dataclass(frozen=True)
class CubeGrid:
    """A cube's grid.

    Attributes
    ----------
    dims
        The cube's dimension for each of the grid's, or None for a scalar coordinate.
    """

    grid: Grid
    dims: tuple[int | None, ...]

    @property
    def spanned(self) -> tuple[int, ...]:
        """The cube's dimensions that the grid spans, in the grid's order."""
        return tuple(dim for dim in self.dims if dim is not None)

    @property
    def is_transposed(self) -> bool:
        """Whether the cube holds x before y."""
        return list(self.spanned) != sorted(self.spanned)

    def grid_last(self, data: Any, dims: tuple[int, ...]) -> Any:
        """Lay out an array that spans the cube's ``dims`` as (other dims, grid)."""
        others = [dims.index(dim) for dim in sorted(dims) if dim not in self.dims]
        order = others + [dims.index(dim) for dim in self.spanned if dim in dims]
        lead = tuple(data.shape[axis] for axis in others)
        own = [n if dim in dims else 1 for n, dim in zip(self.grid.shape, self.dims, strict=True)]
        data = (data.transpose(order) if dims else data).reshape((*lead, *own))
        for axis, length in enumerate(self.grid.shape, start=len(lead)):
            if data.shape[axis] != length:
                data = data.repeat(length, axis=axis)
        return data

    def in_cube_order(self, data: Array) -> Array:
        """Lay out one value a point as the cube lays out its grid."""
        kept = [n for n, dim in zip(self.grid.shape, self.dims, strict=True) if dim is not None]
        return data.reshape(kept).T if self.is_transposed else data.reshape(kept)


class _Candidate(NamedTuple):
    family: str
    coords: list[Coord]
    dims: list[tuple[int, ...]]
    system: Projection | None

    @property
    def span(self) -> list[int]:
        return sorted({dim for dims in self.dims for dim in dims})

    @property
    def is_rectilinear(self) -> bool:
        lengths = [len(dims) for dims in self.dims]
        return self.family != ECEF and max(lengths) <= 1 and len(self.span) == sum(lengths)


def label_of(cube: Cube) -> str:
    """Name a cube in a message."""
    return f"the cube {cube.name()!r}"


def has_grid(cube: Cube) -> bool:
    """Say whether a cube has any coordinate that may give positions."""
    return any(role_of(c) and not c.units.is_unknown() for c in cube.coords()) or any(
        candidate.system for candidate in _candidates(cube)
    )


def read_grid(cube: Cube) -> CubeGrid:
    """Give a cube's grid, without changing or realising anything in the cube."""
    if not isinstance(cube, Cube):
        raise GridError(f"Expected an Iris cube, but got {type(cube).__name__}. Pass one cube.")
    candidates = _candidates(cube)
    if not candidates:
        found = ", ".join(repr(coord.name()) for coord in cube.coords()) or "none"
        raise GridError(
            f"Found no horizontal grid on {label_of(cube)}. Its coordinates are: {found}. "
            "Add latitude and longitude, or projected x and y, with one coordinate system for both."
        )
    best = max(candidates, key=lambda c: (len(c.span), c.system is not None, c.is_rectilinear))
    if best.system is None:
        raise GridError(
            f"The coordinates {best.coords[0].name()!r} and {best.coords[1].name()!r} of "
            f"{label_of(cube)} are {best.family}, but have no such coordinate system. Set their "
            "coord_system, or add 2-D latitude and longitude."
        )
    read = _rectilinear if best.is_rectilinear else _points
    return read(cube, best, best.system)


def _candidates(cube: Cube) -> list[_Candidate]:
    by_role: dict[tuple[str, str], list[Coord]] = {}
    for coord in (*cube.dim_coords, *cube.aux_coords):
        if role := role_of(coord):
            by_role.setdefault(role, []).append(coord)
    candidates = []
    for family in (TRUE, ROTATED, PROJECTED, ECEF):
        roles = [(family, axis) for axis in ("xyz" if family == ECEF else "xy")]
        if not all(role in by_role for role in roles):
            continue
        coords = [_only(cube, by_role[role]) for role in roles]
        first, second = (coord.coord_system for coord in coords[:2])
        if first is not None and second is not None and first != second:
            raise GridError(
                f"The coordinates {coords[0].name()!r} and {coords[1].name()!r} of "
                f"{label_of(cube)} have different coordinate systems. Give them the same one."
            )
        try:
            system = GEOGRAPHIC if family == ECEF else projection_of(first or second, family)
        except pyproj.exceptions.ProjError as error:
            raise GridError(
                f"PROJ cannot use the coordinate system of {label_of(cube)}, {first or second} "
                f"({error}). Check its parameters and its ellipsoid."
            ) from None
        candidates.append(_Candidate(family, coords, [cube.coord_dims(c) for c in coords], system))
    return candidates


def _only(cube: Cube, coords: list[Coord]) -> Coord:
    """Choose among coordinates of one role: 1-D before others, then CF-named ones."""
    if len(coords) == 1:
        return coords[0]
    ranks = [(len(cube.coord_dims(c)) == 1, c.shape != (1,), bool(c.standard_name)) for c in coords]
    if ranks.count(max(ranks)) > 1:
        names = " and ".join(repr(coord.var_name or coord.name()) for coord in coords)
        raise GridError(
            f"The grid of {label_of(cube)} is ambiguous: {names} could each be the same axis. "
            "Remove those that do not describe its data, with cube.remove_coord."
        )
    return coords[ranks.index(max(ranks))]


def _rectilinear(cube: Cube, found: _Candidate, system: Projection) -> CubeGrid:
    x, y = (values_of(coord, system.angular, label_of(cube)) for coord in found.coords)
    for coord, values in zip(found.coords, (x, y), strict=True):
        if not values.size or not np.isfinite(values).all():
            raise GridError(
                f"The coordinate {coord.name()!r} of {label_of(cube)} is empty or has missing "
                "values. Slice the cube to leave them out."
            )
    if system.angular:
        y = _latitudes(cube, y)
    circular = bool(getattr(found.coords[0], "circular", False))
    x_dim, y_dim = (dims[0] if dims else None for dims in found.dims)
    return CubeGrid(RectilinearGrid(x, y, circular, system=system), (y_dim, x_dim))


def _points(cube: Cube, found: _Candidate, system: Projection) -> CubeGrid:
    span = found.span
    if len(span) > 2:
        span = [dim for dim in span if cube.shape[dim] > 1]
    if len(span) not in (1, 2):
        raise GridError(
            f"The positions of {label_of(cube)} span {len(span)} dimensions, not one or two. "
            "If the grid moves, regrid one slice at a time."
        )
    shape = tuple(cube.shape[dim] for dim in span)

    def spread(coord: Coord, angular: bool) -> Array:
        dims, values = cube.coord_dims(coord), values_of(coord, angular, label_of(cube))
        values = values.transpose(np.argsort(dims)) if dims else values
        own = [length if dim in dims else 1 for dim, length in zip(span, shape, strict=True)]
        return np.broadcast_to(values.reshape(own), shape)

    height = None
    if found.family == ECEF:
        to_geodetic = pyproj.Transformer.from_crs(4978, 4979, always_xy=True).transform
        x, y, z = (np.array(spread(coord, False)) for coord in found.coords)
        lon, lat, height = to_geodetic(x, y, z)
    else:
        lon, lat = system.to(GEOGRAPHIC)(*(spread(c, system.angular) for c in found.coords))
        for coord in cube.coords("altitude", dimensions=span) if len(span) == 1 else []:
            if coord.units.is_convertible("m") and not cube.aux_factories:
                height = spread(coord, False)
    lost = ~((np.abs(lon) < _FILL) & (np.abs(lat) < _FILL))
    for filler in (0, -1) if len(span) == 2 else ():
        # NEMO writes these where it ran no process, over land.
        repeated = (lon == filler) & (lat == filler)
        lost |= repeated & (np.count_nonzero(repeated) > 3)
    if lost.all():
        raise GridError(
            f"No point of {label_of(cube)} has a position: its {found.coords[0].name()!r} and "
            f"{found.coords[1].name()!r} are all missing. Give them values."
        )
    lon, lat = np.where(lost, np.nan, lon), np.where(lost, np.nan, lat)
    return CubeGrid(PointGrid(lon, _latitudes(cube, lat), height), tuple(span))


def _latitudes(cube: Cube, lat: Array) -> Array:
    if (np.abs(lat) > 90.001).any():
        raise GridError(
            f"The latitudes of {label_of(cube)} run from {np.nanmin(lat):g} to {np.nanmax(lat):g} "
            "degrees, which is past a pole. Check their units, and that they are not longitudes."
        )
    return lat.clip(-90, 90)
