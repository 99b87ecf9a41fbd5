"""Make an output meet the version of CF that it declares. Iris always declares 1.7."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import netCDF4
import numpy as np
import pyproj
from iris.cube import Cube

from ...cubes.grid_detection.grid_choice import read_grid
from ...cubes.grid_types import healpix
from ...cubes.horizontal_coords import LATLON, PROJECTED, role_of
from ...geometry.datums import datum_crs
from ...support.errors import GridError
from .naming import Names

_IRISS_MINOR = 7


def conform(dataset: Any, cubes: list[Cube], names: Names) -> None:
    """Add to an open file what CF requires, and declare the least version that allows the rest."""
    written: dict[tuple[str, ...], str] = {}
    for cube in cubes:
        if _is_unplaced_for_iris(cube):
            with suppress(GridError):
                _add_positions(dataset, cube, names, written)
    fields = {cube.var_name for cube in cubes}
    for name, variable in dataset.variables.items():
        attributes = variable.__dict__
        if "grid_mapping_name" in attributes:
            variable.setncatts(_lacking_in_mapping(attributes))
        elif str(attributes.get("standard_name")) == "altitude" and name not in fields:
            variable.positive = attributes.get("positive", "up")
    minor = max([_IRISS_MINOR, *_versions_needed(dataset, cubes)])
    dataset.Conventions = re.sub(r"CF-1\.\d+", f"CF-1.{minor}", dataset.Conventions)


def _roles(cube: Cube) -> set[Any]:
    return {role[0] for coord in cube.coords() if (role := role_of(coord))}


def _is_unplaced_for_iris(cube: Cube) -> bool:
    return _roles(cube) == {PROJECTED} and cube.coord_system() is None


def _add_positions(
    dataset: Any, cube: Cube, names: Names, written: dict[tuple[str, ...], str]
) -> None:
    """Give a field latitudes and longitudes, which fields on the same axes and map share."""
    cube_grid, field = read_grid(cube), dataset[cube.var_name]
    dims = tuple(field.dimensions[dim] for dim in cube_grid.dims)
    key = (*dims, cube_grid.grid.digest)
    if key not in written:
        names.taken |= {*dataset.variables, *dataset.dimensions}
        own = []
        for name, side, values in zip(
            ("longitude", "latitude"), ("east", "north"), cube_grid.grid.lonlat(), strict=True
        ):
            own.append(names.claim(name))
            is_off_map = ~np.isfinite(values)
            fill_value = netCDF4.default_fillvals["f8"] if is_off_map.any() else None
            variable = dataset.createVariable(own[-1], "f8", dims, fill_value=fill_value)
            variable.setncatts({"standard_name": name, "units": f"degrees_{side}"})
            variable[...] = np.ma.array(values, mask=is_off_map).reshape(variable.shape)
        written[key] = " ".join(own)
    field.coordinates = f"{getattr(field, 'coordinates', '')} {written[key]}".strip()


def _lacking_in_mapping(mapping: dict[str, Any]) -> dict[str, Any]:
    """Give the attributes that CF's appendix F requires, and that Iris or pyproj has left out."""
    needed: dict[str, Any] = {}
    if mapping["grid_mapping_name"] == "polar_stereographic" and "standard_parallel" in mapping:
        needed["latitude_of_projection_origin"] = np.copysign(90, mapping["standard_parallel"])
    if "horizontal_datum_name" in mapping:
        with suppress(pyproj.exceptions.ProjError, GridError):
            crs: Any = datum_crs(mapping["horizontal_datum_name"])
            needed["reference_ellipsoid_name"] = crs.ellipsoid.name
            needed["prime_meridian_name"] = crs.prime_meridian.name
            needed["geographic_crs_name"] = mapping["horizontal_datum_name"]
    return {name: value for name, value in needed.items() if name not in mapping}


def _versions_needed(dataset: Any, cubes: list[Cube]) -> Iterator[int]:
    """Yield the minor version of CF that brought in each thing that the file has."""
    for cube in cubes:
        if _roles(cube) and LATLON not in _roles(cube):
            yield 8  # A grid mapping with no latitude and longitude.
        if cube.mesh:
            yield 11
        if healpix.healpix_mapping_of(cube):
            yield 13
    for variable in dataset.variables.values():
        kind = getattr(variable.dtype, "str", "")[1:]
        if kind == "i8" or kind.startswith("u"):
            yield 9
