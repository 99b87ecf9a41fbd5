"""Reopen a file that Iris has written, and add what Iris omits or gets wrong."""

import math
from typing import Any

import netCDF4
import numpy as np
from iris.coords import Coord
from iris.cube import Cube

from ...cubes.axes import Role, role_in
from ...cubes.coord_systems import cf_mapping_of
from ...cubes.grid_types import healpix
from ...cubes.horizontal_coords import PROJECTED, role_of
from ...support.arrays import Array, spans
from .cf_completion import TRUE_SCALE
from .naming import parts_of
from .packing import LIMITS

_BATCH = 2**22  # Values that are read back at once.


def finish(dataset: Any, cubes: list[Cube], texts: dict[str, Array]) -> None:
    """Complete an open file. ``texts`` holds the bytes of any labels that Iris could not write."""
    dataset.set_auto_chartostring(False)
    for name, encoded in texts.items():
        dataset[name][...] = encoded.view("S1").reshape(dataset[name].shape)
    fields = {cube.var_name for cube in cubes}
    lists = (part for cube in cubes for part in parts_of(cube) if isinstance(part, Coord))
    with_gaps = {each.var_name for each in lists if each.ndim == 1 and np.ma.is_masked(each.points)}
    for name, variable in list(dataset.variables.items()):
        if name not in fields and (name in with_gaps or _has_masked_floats(variable)):
            _declare_missing(variable)
        if (parallel := _pop_attribute(variable, TRUE_SCALE)) is not None:
            variable.standard_parallel = parallel
        units = _pop_attribute(variable, "invalid_units")
        if units is not None and "units" not in variable.ncattrs():  # The user may have set them.
            variable.units = units
        _drop_exceeded_limits(variable)
    for cube in cubes:
        _write_grid_mapping(dataset, dataset[cube.var_name], cube)
        for coord in cube.coords(dimensions=()):
            if coord.var_name in dataset.variables and role_in(cube, coord) is Role.PRESSURE:
                dataset[coord.var_name].axis = "Z"  # Otherwise CDO reads the level as zero.


def _pop_attribute(variable: Any, attribute: str) -> Any:
    if attribute not in variable.ncattrs():
        return None
    value = variable.getncattr(attribute)
    variable.delncattr(attribute)
    return value


def _has_masked_floats(variable: Any) -> bool:
    is_float = getattr(variable.dtype, "kind", "") == "f"
    return is_float and variable.ndim > 1 and np.ma.is_masked(variable[...])


def _declare_missing(variable: Any) -> None:
    """Set ``missing_value`` on a coordinate that has masked points, which Iris does not do."""
    if "_FillValue" not in variable.ncattrs() and variable.dtype.kind in "iuf":
        default = netCDF4.default_fillvals[variable.dtype.str[1:]]
        variable.missing_value = variable.dtype.type(default)


def _drop_exceeded_limits(variable: Any) -> None:
    """Remove a valid range that some of the values lie outside, as readers would hide them.

    The source's range need not hold for a sum, a rotated vector or a downscaled field.
    """
    limits = {
        name: np.ravel(variable.getncattr(name)) for name in LIMITS if name in variable.ncattrs()
    }
    if not limits or any(
        getattr(each.dtype, "kind", "O") not in "iuf" for each in (variable, *limits.values())
    ):
        return
    low = limits.get("valid_range", limits.get("valid_min", [-np.inf]))[0]
    high = limits.get("valid_range", limits.get("valid_max", [np.inf]))[-1]
    fill_value = getattr(variable, "_FillValue", netCDF4.default_fillvals[variable.dtype.str[1:]])
    step = _BATCH // max(1, math.prod(variable.shape[1:]))
    variable.set_auto_mask(False)
    for part in spans(variable.shape[0], step) if variable.ndim else [...]:
        values = variable[part]
        if (((values < low) | (values > high)) & (values != fill_value)).any():
            for name in limits:
                variable.delncattr(name)
            return


def _write_grid_mapping(dataset: Any, variable: Any, cube: Cube) -> None:
    """Write the grid mapping and axis names that GDAL, CDO and Iris need to locate a field."""
    if not (mapping := cf_mapping_of(cube)):
        return
    name = getattr(variable, "grid_mapping", "").partition(":")[0]
    if name not in dataset.variables or healpix.is_healpix(mapping):
        name = "crs"
        while name in dataset.variables and not _matches_mapping(dataset[name], mapping):
            name = f"target_{name}"
    if name not in dataset.variables:
        dataset.createVariable(name, "i4")
    dataset[name].setncatts(mapping)
    variable.grid_mapping = name
    for coord in cube.coords():
        role = role_of(coord)
        if (
            role
            and role[0] == PROJECTED
            and (coord_name := coord.var_name or coord.name()) in dataset.variables
        ):
            dataset[coord_name].standard_name = (
                coord.standard_name or f"projection_{role[1]}_coordinate"
            )
            if coord.ndim == 1 and coord_name in dataset.dimensions:
                dataset[coord_name].axis = role[1].upper()
    if healpix.INDEX in dataset.variables:
        dataset[healpix.INDEX].standard_name = healpix.INDEX


def _matches_mapping(variable: Any, mapping: dict[str, Any]) -> bool:
    return all(np.array_equal(getattr(variable, key, ""), mapping[key]) for key in mapping)
