"""Write PP with Iris's saver, which takes units on trust and drops what it has no header for.

So each cube is first put in the form that the saver assumes, and the file is then read back.
"""

import math
from itertools import islice
from pathlib import Path

import iris
import numpy as np
from cf_units import Unit
from iris.coords import Coord
from iris.cube import Cube
from iris.fileformats import pp
from iris.fileformats.um_cf_map import STASH_TO_CF

from ...cubes.cube_grid import label_of
from ...cubes.grid_detection.grid_choice import read_grid
from ...cubes.horizontal_coords import horizontal_dims, reference_surfaces, role_of
from ...fields.vectors.frames import frame_to_write
from ...fields.vocabulary import table
from ...geometry.grids.axis_directions import runs_east
from ...geometry.grids.grid_types import RectilinearGrid
from ...geometry.sphere import unit_vectors
from ...support.arrays import have_same_values
from ...support.classification import Frame
from ...support.errors import FileError, GridError, warn
from ..netcdf.writing import mask_nans

_UNITS = dict.fromkeys(("height", "depth", "level_height"), "m")
_UNITS |= {"pressure": "hPa", "air_pressure": "hPa", "forecast_period": "hours"}
_HOURS = "hours since 1970-01-01 00:00:00"
_TOLERANCE = 2e-5  # Radians. The header's float32 spacing adds up to about 100 m across a grid.


def save_pp(cubes: list[Cube], path: Path) -> None:
    """Write cubes, which may be changed in place, and warn of what is lost."""
    cubes = _with_orography(cubes)
    for cube in cubes:
        _check_grid_and_frame(cube)
        _put_in_savers_form(cube)
    iris.save(cubes, path, "pp")
    fields, lost = iter(pp.load(str(path))), []
    for cube in cubes:
        first, *_ = islice(fields, math.prod(cube.shape[:-2]))
        written = cube[(0,) * (cube.ndim - 2)]
        try:
            [(read_back, _)] = pp.load_pairs_from_fields([first])
        except Exception as error:  # Each of Iris's rules fails in a way of its own.
            raise FileError(f"Iris could not read {label_of(cube)} from PP. Use NetCDF.") from error
        if not _has_same_positions(written, read_back):
            raise FileError(f"A .pp file would misplace the grid of {label_of(cube)}. Use NetCDF.")
        lost += [] if _has_same_metadata(written, read_back) else [repr(cube.name())]
    if lost:
        warn(
            f"A .pp file cannot hold the name, units or coordinates of {', '.join(lost)}, so "
            "they are written without. NetCDF would keep them."
        )


def _with_orography(cubes: list[Cube]) -> list[Cube]:
    """Add the orography of hybrid heights as a field, which is how PP holds it.

    A warning names any other reference surface that is not among the fields.
    """
    fields, lost = list(cubes), []
    for cube in cubes:
        for coord in reference_surfaces(cube):
            namesakes = [each for each in fields if each.name() == coord.name()]
            is_orography = coord.name() == "surface_altitude" and coord.units.is_convertible("m")
            if same := [
                e for e in namesakes if have_same_values(e.core_data(), coord.core_points())
            ]:
                if is_orography:
                    same[0].attributes.setdefault("STASH", _orography_code())
                continue
            dims = cube.coord_dims(coord)
            # Iris pairs levels with an orography by its name, so a file can hold only one.
            if is_orography and not namesakes and sorted(dims) == horizontal_dims(cube):
                fields.append(_as_orography_field(coord, cube))
            else:
                lost.append(f"the {coord.name()!r} of {label_of(cube)}")
    if lost:
        warn(
            f"A .pp file cannot hold {', '.join(lost)}, so those levels lose their heights or "
            "pressures. NetCDF would keep them."
        )
    return fields


def _orography_code() -> pp.STASH:
    return pp.STASH.from_msi(table("mask_names")["orography"]["stash"])


def _as_orography_field(coord: Coord, cube: Cube) -> Cube:
    dims = cube.coord_dims(coord)
    field = Cube(coord.core_points(), coord.standard_name, coord.long_name, units=coord.units)
    field.attributes["STASH"] = _orography_code()
    for own in (*cube.dim_coords, *cube.aux_coords):
        spanned = [dims.index(dim) for dim in cube.coord_dims(own) if dim in dims]
        if role_of(own):
            add = field.add_dim_coord if cube.coords(own, dim_coords=True) else field.add_aux_coord
            add(own.copy(), spanned)
    return field


def _check_grid_and_frame(cube: Cube) -> None:
    cube_grid = read_grid(cube)
    is_on_axes = isinstance(cube_grid.grid, RectilinearGrid) and None not in cube_grid.dims
    if not (is_on_axes and cube_grid.grid.system.angular):
        raise FileError(f"A .pp file cannot hold the grid of {label_of(cube)}. Use NetCDF.")
    if frame_to_write(cube, "PP") is Frame.EARTH and not runs_east(cube_grid.grid, cube_grid.lines):
        raise FileError(
            f"A .pp file cannot say that {label_of(cube)} is eastward or northward: on a "
            "rotated grid, its vectors are read as along the grid's axes. Use NetCDF or GRIB."
        )


def _put_in_savers_form(cube: Cube) -> None:
    """Put y and x last, and convert the values and coordinates to the units that PP implies."""
    dims = read_grid(cube).dims
    cube.transpose([*(dim for dim in range(cube.ndim) if dim not in dims), *dims])
    if cube.dtype.kind in "iu" and np.ma.is_masked(cube.copy(cube.core_data()).data):
        cube.data = cube.core_data().astype(np.float32)
    mask_nans(cube)
    implied = STASH_TO_CF.get(str(cube.attributes.get("STASH")))
    if implied and implied.units and cube.units.is_convertible(implied.units):
        cube.convert_units(implied.units)
    for coord in (*cube.dim_coords, *cube.aux_coords):
        if coord.units.is_time_reference():
            _in_hours_since_1970(coord)
        is_in_radians = role_of(coord) and str(coord.units).startswith("rad")
        units = "degrees" if is_in_radians else _UNITS.get(coord.name())
        if units and coord.units != units and coord.units.is_convertible(units):
            coord.convert_units(units)


def _in_hours_since_1970(coord: Coord) -> None:
    """Convert a time to the units and calendars that the saver can turn into dates."""
    bounds = coord.bounds.astype(float) if coord.has_bounds() else None
    coord.bounds, coord.points = None, coord.points.astype(float)
    coord.bounds = bounds
    coord.convert_units(Unit(_HOURS, calendar=coord.units.calendar))
    if coord.units.calendar == "proleptic_gregorian":
        coord.units = _HOURS


def _has_same_positions(written: Cube, read_back: Cube) -> bool:
    try:
        grids = [read_grid(cube).grid for cube in (written, read_back)]
    except GridError:
        return False
    if grids[0].shape != grids[1].shape:
        return False
    some = np.linspace(0, grids[0].size - 1, 100).astype(int)
    first, second = (unit_vectors(*grid.lonlat_of_points(some)) for grid in grids)
    return bool(np.abs(first - second).max() < _TOLERANCE)


def _has_same_metadata(written: Cube, read_back: Cube) -> bool:
    """Say whether a slice's name, units, cell methods and numeric coordinates came back."""
    coords = [
        coord
        for coord in written.coords(dimensions=())
        if coord.dtype.kind in "iuf" and not role_of(coord)
        if coord.name() != "realization" or coord.points[0]  # PP leaves out member 0.
    ]
    methods = [
        [each.method for each in cube.cell_methods if each.method != "point"]
        for cube in (written, read_back)
    ]
    return (
        (written.name(), written.units) == (read_back.name(), read_back.units)
        and methods[0] == methods[1]
        and all(any(_is_same(coord, each) for each in read_back.coords()) for coord in coords)
    )


def _is_same(coord: Coord, read_back: Coord) -> bool:
    """Say whether two scalar coordinates have the same name and extent."""
    if coord.name().removeprefix("air_") != read_back.name().removeprefix("air_"):
        return False
    first, second = (
        np.sort(np.ravel(each.bounds if coord.has_bounds() and each.has_bounds() else each.points))
        for each in (coord, read_back)
    )
    if coord.units != read_back.units and coord.units.is_convertible(read_back.units):
        first = coord.units.convert(first.astype(float), read_back.units)
    is_bounded = read_back.has_bounds() or not coord.has_bounds()
    closeness = {"rtol": 0, "atol": 1e-3} if coord.units.is_time_reference() else {"atol": 1e-6}
    return is_bounded and np.allclose(first, second, **closeness)  # type: ignore[arg-type]
