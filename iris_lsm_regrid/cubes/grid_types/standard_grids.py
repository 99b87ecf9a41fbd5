"""Cubes to use as targets: regular, Gaussian, reduced Gaussian and HEALPix grids."""

import math
from typing import Any

import numpy as np
import scipy
from iris.coord_systems import GeogCS
from iris.coords import AuxCoord, DimCoord
from iris.cube import Cube

from ...support import options
from ...support.arrays import Array
from ...support.errors import OptionError
from ..coord_systems import set_geographic_system, set_iris_system, set_system
from ..provenance import provenance_of
from .healpix import add_healpix

# The most points in a rectilinear grid, and in one that lists a position for each point.
_MAX_RECTILINEAR_POINTS, _MAX_LISTED_POINTS = 2**30, 2**28
_MODEL_EARTH_RADIUS = 6371229  # The Earth's radius in many weather models, in metres.


def blank(*shape: int) -> Cube:
    """Make a cube of zeros that takes no memory, or raise OptionError if it has too many points."""
    if math.prod(shape) > (
        most := _MAX_RECTILINEAR_POINTS if len(shape) > 1 else _MAX_LISTED_POINTS
    ):
        raise OptionError(f"That grid has too many points. The most is 2^{most.bit_length() - 1}.")
    return Cube(np.broadcast_to(np.int8(0), shape))


def on_axes(y: Array, x: Array, crs: Any = None, bounds: tuple[Any, Any] = (None, None)) -> Cube:
    """Make a cube on 1-D axes, which are in the units of the pyproj system ``crs``.

    With no ``crs``, they are latitude and longitude. ``bounds`` holds those of y and then of x.
    """
    cube = blank(y.size, x.size)
    if crs is not None and crs.is_projected:
        names, units = ("projection_y_coordinate", "projection_x_coordinate"), "unknown"
    elif crs is not None and crs.is_derived:
        names, units = ("grid_latitude", "grid_longitude"), "degrees"
    else:
        names, units = ("latitude", "longitude"), "degrees"
    for dim, points in enumerate((y, x)):
        cube.add_dim_coord(DimCoord(points, names[dim], units=units, bounds=bounds[dim]), dim)
    if not crs:
        for coord in cube.dim_coords:
            coord.coord_system = GeogCS(_MODEL_EARTH_RADIUS)
    elif names[0] == "latitude":
        set_geographic_system(cube.dim_coords, crs)
    else:
        set_system(cube.dim_coords, crs)
        set_iris_system(cube)
    if units == "degrees" and x.size > 1:
        cube.dim_coords[1].circular = math.isclose(abs(x[-1] - x[0]) * x.size / (x.size - 1), 360)
    return cube


def regular(spacing: float, bounds: tuple[float, ...] | None, crs: Any = None) -> Cube:
    """Make a grid of square cells that starts at the south-west corner of ``bounds``.

    ``bounds`` is (west, south, east, north), or None for the globe. It and ``spacing`` are in
    degrees, or in the units of a projected ``crs``.
    """
    if crs is not None and crs.is_projected:
        options.number("The spacing", spacing, 0, above=True, finite=True)
        if bounds is None or not (bounds[0] < bounds[2] and bounds[1] < bounds[3]):
            raise OptionError(
                "A spacing in a projected crs needs bounds: the least x and y, and then the "
                "greatest, in that system's units."
            )
        west, south, east, north = bounds
        width = east - west
    else:
        options.number("The spacing", spacing, 0, 180, above=True)
        west, south, east, north = bounds or (-180, -90, 180, 90)
        width = east - west if east > west else east - west + 360
        if not (-90 <= south < north <= 90 and 0 < width <= 360 and west != east):
            raise OptionError("The bounds must be west, south, east and north, in degrees.")
    counts = [np.floor(span / spacing + 1e-6) for span in (north - south, width)]
    if not min(counts):
        raise OptionError(f"A spacing of {spacing:g} is wider than the bounds. Use a smaller one.")
    if math.prod(counts) > _MAX_RECTILINEAR_POINTS:
        raise OptionError(f"A spacing of {spacing:g} gives too many points. The most is 2^30.")
    y, x = (
        start + spacing * np.arange(count + 1)
        for start, count in zip((south, west), counts, strict=True)
    )
    edges = np.column_stack([y[:-1], y[1:]]), np.column_stack([x[:-1], x[1:]])
    cube = on_axes((y[:-1] + y[1:]) / 2, (x[:-1] + x[1:]) / 2, crs=crs, bounds=edges)
    cube.dim_coords[1].circular = cube.dim_coords[1].units == "degrees" and math.isclose(
        x[-1] - west, 360
    )
    return cube


def gaussian_latitudes(count: int) -> tuple[Array, Array]:
    """Return a Gaussian grid's ``count`` latitudes in degrees, north first, and their bounds."""
    nodes, weights = scipy.special.roots_legendre(count)
    edges = np.degrees(np.arcsin(np.r_[1, 1 - np.cumsum(weights)[:-1], -1]))
    return -np.degrees(np.arcsin(nodes)), np.column_stack([edges[:-1], edges[1:]])


def regular_gaussian(number: int) -> Cube:
    """Make ECMWF's regular Gaussian grid, such as F80, with ``number`` rows in each hemisphere."""
    blank(2 * number, 4 * number)  # Check the size before computing anything.
    (lat, edges), step = gaussian_latitudes(2 * number), 90 / number
    lon = step * np.arange(4 * number)
    return gaussian(lat, lon, bounds=(edges, np.add.outer(lon, [-step / 2, step / 2])))


def gaussian(lat: Array, lon: Array, bounds: tuple[Any, Any]) -> Cube:
    """Make a Gaussian grid with no coordinate system, as CDO would take that for a projection."""
    cube = on_axes(lat, lon, bounds=bounds)
    for coord in cube.dim_coords:
        coord.coord_system = None
    return cube


def octahedral(number: int) -> Cube:
    """Make ECMWF's octahedral grid, such as O96, with rows of 20, 24, ... points from each pole."""
    blank(4 * number * (number + 9))  # Check the size before computing anything.
    lengths = 20 + 4 * np.arange(number)
    return reduced_gaussian(np.r_[lengths, lengths[::-1]])


def reduced_gaussian(lengths: Array) -> Cube:
    """Make a global reduced Gaussian grid, from the lengths of its rows from north to south."""
    cube = blank(int(lengths.sum()))
    lat = np.repeat(gaussian_latitudes(lengths.size)[0], lengths)
    lon = np.concatenate([np.arange(length) * 360 / length for length in lengths])
    for points, name in ((lat, "latitude"), (lon, "longitude")):
        cube.add_aux_coord(AuxCoord(points, name, units="degrees"), 0)
    return cube


def healpix(nside: int, order: str) -> Cube:
    """Make the whole of a HEALPix grid, in ``"ring"`` or ``"nested"`` order."""
    if order == "nested" and nside & (nside - 1):
        raise OptionError(f"In nested order, Nside must be a power of two, not {nside}.")
    cube = blank(12 * nside * nside)
    add_healpix(cube, dim=0, mapping={"healpix_nside": nside, "healpix_order": order}, index=None)
    return cube


def is_blank(cube: Cube) -> bool:
    """Say whether a cube is a bare grid that we made, with no name and no values of its own."""
    is_unnamed = not (cube.standard_name or cube.long_name or cube.var_name or cube.has_lazy_data())
    return is_unnamed and not any(cube.data.strides) and provenance_of(cube).header is None
