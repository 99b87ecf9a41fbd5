"""Read GeoTIFF through rasterio, as lazy cubes."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pyproj
from iris.coords import AuxCoord, DimCoord
from iris.cube import Cube
from iris.fileformats.netcdf import parse_cell_methods

from ...cubes.coord_systems import degrees_per_unit, set_geographic_system, set_system
from ...cubes.provenance import SourceFormat, update_provenance
from ...geometry.datums import datum_name
from ...support.arrays import Array, digest, is_lazy
from ...support.errors import FileError, first_line, warn
from ...support.warning_filters import filtered
from ..file_version import FileVersion

VARIABLE_TAG = "variable"
"""The band tag that holds the field's name. A band's description may also list coordinates."""

FLAG_TAGS = ("flag_values", "flag_masks", "flag_meanings")
"""The band tags that hold CF's attributes of a categorical field."""

_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CHUNK = 1 << 22  # Pixels.
_TASK_PREFIX = "geotiff-"


def is_geotiff(path: str | os.PathLike[str]) -> bool:
    """Say whether a file starts as a TIFF or BigTIFF does."""
    with open(path, "rb") as stream:
        return stream.read(4) in _MAGIC


def in_raster_chunks(data: Any) -> da.Array:
    """Give a raster's values as a lazy array, so that real and lazy ones are sampled alike."""
    if is_lazy(data):
        return data
    name = _TASK_PREFIX + digest(np.ma.getdata(data), np.ma.getmaskarray(data))
    return da.from_array(np.ma.asanyarray(data), math.isqrt(_CHUNK), name, asarray=False)


def file_versions(path: str | os.PathLike[str]) -> list[tuple[int, ...]]:
    """Give what changes when a file does, or any of the files that GDAL reads beside it."""
    real = Path(os.path.realpath(path))
    paths = real, real.with_suffix(".tfw"), Path(f"{real}.aux.xml"), Path(f"{real}.msk")
    statuses = (each.stat() for each in paths if each.is_file())
    return [(each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in statuses]


@contextmanager
def opened(path: str | os.PathLike[str], mode: str = "r", **profile: Any) -> Iterator[Any]:
    """Open a local file with GDAL's GeoTIFF driver only, which cannot follow references."""
    try:
        import rasterio
    except ImportError:
        raise FileError(
            "GeoTIFF needs rasterio. Install it with: pip install 'iris-lsm-regrid[gis]'."
        ) from None
    try:
        # A new file is given its transform once it is open.
        unplaced = rasterio.errors.NotGeoreferencedWarning
        with filtered("ignore", unplaced) if mode == "w" else nullcontext():
            dataset = rasterio.open(Path(path), mode, driver="GTiff", **profile)
        with dataset:
            yield dataset
    except rasterio.errors.RasterioError as error:
        verb, cause = "read" if mode == "r" else "write", first_line(error.__cause__ or error)
        raise FileError(f"Cannot {verb} {os.fspath(path)!r} as a GeoTIFF ({cause}).") from error


@dataclass(frozen=True)
class _Band:
    """An array-like view of one band for Dask.

    It opens the file for each read, so that it is safe on threads and clusters.
    """

    file: FileVersion
    number: int
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    scale: float
    offset: float
    ndim: int = 2

    def __getitem__(self, keys: tuple[Any, Any]) -> Array:
        wanted = [np.arange(length)[key] for key, length in zip(keys, self.shape, strict=True)]
        if not all(np.size(each) for each in wanted):
            return np.ma.empty([each.size for each in wanted if each.ndim], self.dtype)
        window = tuple((int(each.min()), int(each.max()) + 1) for each in wanted)
        with self.file.unchanged(), opened(self.file.path) as dataset:
            values = dataset.read(self.number, window=window)
            kinds, nodata = (
                {each.name for each in dataset.mask_flag_enums[self.number - 1]},
                dataset.nodata,
            )
            if kinds == {"all_valid"}:
                gaps = np.ma.nomask
            elif kinds == {"nodata"} and math.isnan(nodata):
                gaps = np.isnan(values)
            elif kinds == {"nodata"} and abs(nodata) < 2**24 and nodata == int(nodata):
                gaps = values == nodata
            else:  # GDAL's mask allows for a rounded nodata value, but decodes the pixels again.
                gaps = dataset.read_masks(self.number, window=window) == 0
                gaps |= nodata is not None and values == nodata  # A mask band would hide it.
        if (self.scale, self.offset) != (1, 0):
            values = (values * self.scale + self.offset).astype(self.dtype)
        result = np.ma.MaskedArray(values, gaps if np.any(gaps) else np.ma.nomask)
        return result[
            tuple(np.s_[:: key.step] if isinstance(key, slice) else 0 for key in keys)  # type: ignore[misc]
        ]


def read_geotiff(path: str) -> list[Cube]:
    """Give a lazy cube for each band name. Bands of one quantity are stacked."""
    with opened(path) as dataset:
        if dataset.transform.is_identity:
            raise FileError(f"{path!r} has no georeferencing, so its pixels cannot be placed.")
        versions, groups = file_versions(path), dict[tuple[Any, ...], list[int]]()
        for number in dataset.indexes:
            if dataset.colorinterp[number - 1].name != "alpha":
                tags = dataset.tags(number)
                name = (
                    tags.get(VARIABLE_TAG)
                    or tags.get("NETCDF_VARNAME")
                    or dataset.descriptions[number - 1]
                )
                units = dataset.units[number - 1] or tags.get("units")
                groups.setdefault(
                    (name or Path(path).stem, units, tags.get("cell_methods")), []
                ).append(number)
        cubes = []
        for (name, *_), numbers in groups.items():
            bands = [_lazy_band(dataset, path, number, versions) for number in numbers]
            cube = Cube(da.stack(bands) if len(bands) > 1 else bands[0])
            if len(bands) > 1:
                cube.add_dim_coord(
                    DimCoord(np.array(numbers, np.int32), long_name="band", units="1"), 0
                )
            _set_name_and_units(cube, name, dataset, numbers[0])
            _set_attributes(cube, dataset.tags(numbers[0]))
            if not cube.standard_name and _is_map_of_classes(dataset, numbers[0]):
                cube.attributes["colour_interpretation"] = "palette"
            _add_horizontal_coords(cube, dataset)
            cubes.append(cube)
    return cubes


def _is_map_of_classes(dataset: Any, number: int) -> bool:
    """Say whether a band has a colour table, and no units or scale to make it a quantity."""
    units = dataset.units[number - 1] or dataset.tags(number).get("units")
    packing = dataset.scales[number - 1], dataset.offsets[number - 1]
    is_plain = units in (None, "", "1") and packing == (1, 0)
    return is_plain and dataset.colorinterp[number - 1].name == "palette"


def _lazy_band(dataset: Any, path: str, number: int, versions: object) -> da.Array:
    scale, offset = dataset.scales[number - 1], dataset.offsets[number - 1]
    dtype = np.dtype(dataset.dtypes[number - 1])
    if (scale, offset) != (1, 0):
        dtype = np.promote_types(dtype, np.float32)
    band = _Band(FileVersion.of(path), number, dataset.shape, dtype, scale, offset)
    # Chunks hold whole tiles or strips, so that none is decoded twice.
    block_rows, block_columns = dataset.block_shapes[number - 1]
    columns = block_columns * max(1, math.isqrt(_CHUNK) // block_columns)
    rows = block_rows * max(1, _CHUNK // (min(columns, dataset.width) * block_rows))
    name = _TASK_PREFIX + digest(band, versions)
    meta = np.ma.empty((0, 0), dtype)
    return da.from_array(band, (rows, columns), name, asarray=False, fancy=False, meta=meta)


def _set_name_and_units(cube: Cube, name: str, dataset: Any, number: int) -> None:
    tags = dataset.tags(number)
    cube.rename(name)
    cube.long_name = tags.get("long_name", cube.long_name)
    with suppress(ValueError):
        cube.standard_name = tags.get("standard_name", cube.standard_name)
    with suppress(ValueError):
        cube.var_name = name
    crs = pyproj.CRS(dataset.crs.to_wkt()) if dataset.crs else None
    units = dataset.units[number - 1] or tags.get("units")
    if crs and crs.is_compound and crs.axis_info[-1].direction == "down":
        cube.attributes["positive"] = "down"
    if not units and crs and crs.is_compound:
        units = f"{crs.axis_info[-1].unit_conversion_factor} m"
    try:
        cube.units = {"US survey foot": "US_survey_foot"}.get(units, units) or "unknown"
    except ValueError:
        cube.attributes["invalid_units"] = units


def _set_attributes(cube: Cube, tags: dict[str, str]) -> None:
    """Give a cube the cell methods and flags that are in its band's tags."""
    update_provenance(cube, format=SourceFormat.GEOTIFF)
    cube.cell_methods = parse_cell_methods(tags.get("cell_methods"))
    for name in tags.keys() & FLAG_TAGS:
        numbers = np.array(re.findall(r"-?\d+(?:\.\d*)?", tags[name]), float).astype(cube.dtype)
        cube.attributes[name] = tags[name] if name == "flag_meanings" else numbers


def _add_horizontal_coords(cube: Cube, dataset: Any) -> None:
    """Add the pixel centres as coordinates: 1-D axes, or 2-D ones if the image is rotated."""
    crs: Any = pyproj.CRS(dataset.crs.to_wkt()) if dataset.crs else None
    if crs and crs.is_compound:
        crs = crs.sub_crs_list[0]
    if crs and crs.is_bound:
        if any(crs.coordinate_operation.towgs84) and not datum_name(crs.datum.name):
            warn(
                f"The datum of {dataset.name!r} has a shift but no known name, so the shift is not "
                "applied, and positions may be 100 m or so out. Give the file an EPSG code."
            )
        crs = crs.source_crs
    is_latlon = crs is not None and crs.is_geographic and not crs.is_derived
    if is_latlon:
        names, units = ("longitude", "latitude"), "degrees"
    elif crs and crs.is_geographic:
        names, units = ("grid_longitude", "grid_latitude"), "degrees"
    else:
        names, units = ("projection_x_coordinate", "projection_y_coordinate"), "unknown"
    affine, dims = dataset.transform, (cube.ndim - 1, cube.ndim - 2)
    if crs and crs.is_geographic:
        affine = affine.scale(degrees_per_unit(crs)) * affine
    column, row = np.arange(dataset.width) + 0.5, np.arange(dataset.height) + 0.5
    if affine.b or affine.d:
        x = affine.c + np.add.outer(affine.b * row, affine.a * column)
        y = affine.f + np.add.outer(affine.e * row, affine.d * column)
        for name, points in zip(names, (x, y), strict=True):
            cube.add_aux_coord(AuxCoord(points, name, units=units), dims[::-1])
    else:
        axes = (affine.c, affine.a, column), (affine.f, affine.e, row)
        for name, dim, (start, size, centres) in zip(names, dims, axes, strict=True):
            edges = start + size * np.add.outer(centres, [-0.5, 0.5])
            edges = edges.clip(-90, 90) if name == "latitude" else edges
            cube.add_dim_coord(
                DimCoord(start + size * centres, name, units=units, bounds=edges), dim
            )
    coords = [cube.coord(name) for name in names]
    if is_latlon:
        set_geographic_system(coords, crs)
    elif crs:
        set_system(coords, crs)
