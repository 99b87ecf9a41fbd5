"""Write cubes on a regular grid as a GeoTIFF, with a band for each slice."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyproj
from iris.cube import Cube

from ...cubes.coord_systems import WKT
from ...cubes.cube_grid import CubeGrid, label_of
from ...cubes.grid_detection.grid_choice import read_grid
from ...cubes.horizontal_coords import role_of
from ...geometry.datums import datum_crs, prime_meridian
from ...geometry.grids.grid_types import RectilinearGrid
from ...support.arrays import Array, computed_slices
from ...support.errors import FileError, GridError
from ..geojson.properties import values_of_coord
from .reading import FLAG_TAGS, VARIABLE_TAG, opened

_MAX_BANDS = 65_535
_SPACING_TOLERANCE = 0.01  # As a fraction of a pixel.


def write_geotiff(cubes: list[Cube], path: Path) -> None:
    """Write cubes that share their grid, with north at the top."""
    cube_grids = [read_grid(cube) for cube in cubes]
    grid = cube_grids[0].grid
    if not isinstance(grid, RectilinearGrid) or (grid.system.angular and grid.system.definition):
        raise FileError(
            "A GeoTIFF holds only a regular latitude-longitude or projected grid. Write NetCDF."
        )
    for cube, cube_grid in zip(cubes, cube_grids, strict=True):
        if not grid.same_as(cube_grid.grid):
            raise GridError(
                f"The grid of {label_of(cube)} is not the first cube's. Write it apart."
            )
    count = sum(int(np.prod(cube.shape)) // grid.size for cube in cubes)
    if count > _MAX_BANDS:
        raise FileError(f"A GeoTIFF holds {_MAX_BANDS:,} slices, not {count:,}. Write NetCDF.")
    crs, metres_per_unit = _crs(cubes[0], cube_grids[0], grid)
    rows, columns = grid.y_axis.order[::-1], grid.x_axis.order[: -1 if grid.x_axis.wraps else None]
    west, width = _edge_and_step(grid.x_axis.lines[: columns.size] / metres_per_unit)
    if grid.system.angular:  # Our longitudes are from Greenwich, but a datum's may not be.
        west -= prime_meridian(crs)
    north, height = _edge_and_step(grid.y_axis.lines[::-1] / metres_per_unit)
    dtype, nodata = _dtype_and_nodata(cubes)
    profile = {"width": columns.size, "height": rows.size, "count": count, "dtype": dtype}
    storage = {"compress": "deflate", "interleave": "band", "bigtiff": "if_safer"}
    with opened(path, "w", crs=crs.to_wkt(), nodata=nodata, **profile, **storage) as dataset:
        dataset.transform = type(dataset.transform)(width, 0, west, 0, height, north)
        band = 0
        for cube, cube_grid in zip(cubes, cube_grids, strict=True):
            data = cube_grid.grid_last(cube.core_data(), tuple(range(cube.ndim)))
            indices = np.ndindex(data.shape[:-2])
            for index, own in zip(indices, computed_slices(data, ndim=2), strict=True):
                band += 1
                values = np.ma.filled(own.astype(dtype), nodata)
                dataset.write(values[np.ix_(rows, columns)], band)
                _label_band(dataset, band, cube, cube_grid, index)


def _edge_and_step(centres: Array) -> tuple[float, float]:
    """Give the outer edge of the first pixel, and the step to the next."""
    if centres.size < 2:
        raise FileError("A GeoTIFF needs two rows and two columns, to tell its pixels' size.")
    step = (centres[-1] - centres[0]) / (centres.size - 1)
    if np.abs(
        centres - centres[0] - step * np.arange(centres.size)
    ).max() > _SPACING_TOLERANCE * abs(step):
        raise FileError("A GeoTIFF holds only evenly spaced rows and columns. Write NetCDF.")
    return float(centres[0] - step / 2), float(step)


def _crs(cube: Cube, cube_grid: CubeGrid, grid: RectilinearGrid) -> tuple[Any, float]:
    """Give the grid's CRS, by its EPSG code where it has one, and the metres in one of its units.

    The factor is 1 for a latitude-longitude grid, whose axes stay in degrees.
    """
    datum = grid.system.datum
    if grid.system.angular:
        crs: Any = datum_crs(datum or "WGS84")
    elif (wkt := cube.coord(cube_grid.read_from[0]).attributes.get(WKT)) is not None:
        crs = pyproj.CRS(wkt)
        return crs, crs.axis_info[0].unit_conversion_factor
    else:
        crs = pyproj.CRS(grid.system.definition)
        if datum:
            crs = pyproj.crs.ProjectedCRS(crs.coordinate_operation, geodetic_crs=datum_crs(datum))
    code = 4326 if grid.system.angular and datum in ("", "WGS84") else crs.to_epsg()
    return pyproj.CRS(code) if code else crs, 1.0


def _dtype_and_nodata(cubes: list[Cube]) -> tuple[np.dtype[Any], Any]:
    """Choose one data type for all the bands, and its nodata value.

    Booleans and integers of under 32 bits become int32, which has a value to spare. The rest become
    floats, with NaN.
    """
    dtype = np.result_type(*(cube.dtype for cube in cubes))
    if dtype.kind not in "biuf":
        raise FileError(f"A GeoTIFF holds only numbers, not {dtype}.")
    if dtype.kind != "f" and dtype.itemsize < 4:
        return np.dtype("i4"), netCDF4.default_fillvals["i4"]
    return np.promote_types(dtype, np.float32), np.nan


def _label_band(
    dataset: Any, band: int, cube: Cube, cube_grid: CubeGrid, index: tuple[int, ...]
) -> None:
    """Give a band its field's names and units, and the values of its other coordinates."""
    others = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims]
    labels, varying = {}, []
    for coord in cube.coords():
        dims = cube.coord_dims(coord)
        if set(dims) <= set(others) and not role_of(coord):
            slice_coord = coord[tuple(index[others.index(dim)] for dim in dims) or 0]
            labels[coord.name()] = str(np.ravel(values_of_coord(slice_coord))[0])
            varying += [f"{coord.name()}={labels[coord.name()]}"] if dims else []
    names = {"standard_name": cube.standard_name, "long_name": cube.long_name}
    tags = {f"coordinate_{name}": text for name, text in labels.items()}
    tags |= {key: text for key, text in names.items() if text}
    for name in cube.attributes.keys() & FLAG_TAGS:
        tags[name] = " ".join(map(str, np.ravel(cube.attributes[name])))
    if cube.cell_methods:
        tags["cell_methods"] = " ".join(map(str, cube.cell_methods))
    tags[VARIABLE_TAG] = cube.var_name or cube.name()
    if not (cube.units.is_unknown() or cube.units.is_no_unit()):
        tags["units"] = str(cube.units)
        dataset.set_band_unit(band, str(cube.units))
    dataset.update_tags(band, **tags)
    dataset.set_band_description(band, " ".join([cube.name(), *varying]))
