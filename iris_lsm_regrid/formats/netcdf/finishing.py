"""Reopen a file that Iris has written, and add what Iris omits or gets wrong."""

import math
import re
from typing import Any

import netCDF4
import numpy as np
from iris.cube import Cube

from ...cubes.coord_systems import cf_mapping_of
from ...cubes.grid_types import healpix
from ...cubes.horizontal_coords import PROJECTED, role_of
from ...support.arrays import Array, spans
from .cf_completion import TRUE_SCALE
from .cf_variables import Variable, Variables
from .dimensions import PLACE
from .packing import LIMITS
from .unloaded_variables import copy_unloaded

PENDING = "awaits_finishing"
"""A temporary attribute by which a field or a label is recognised after Iris has written it."""

HAS_GAPS = "awaits_missing_value"
"""A temporary attribute of a 1-D coordinate that has masked points."""

_BATCH = 2**22  # Values that are read back at once.


def finish(dataset: Any, cubes: list[Cube], variables: Variables, texts: dict[str, Array]) -> None:
    """Complete an open file.

    Each cube's `PENDING` attribute is its position in ``cubes``, and each label's is its key in
    ``texts``. ``variables`` are those of the input.
    """
    dataset.set_auto_chartostring(False)
    fields = []
    for variable in list(dataset.variables.values()):
        mark, has_gaps = (_pop_attribute(variable, name) for name in (PENDING, HAS_GAPS))
        _pop_attribute(variable, PLACE)
        if mark in texts:
            variable[...] = texts[mark].view("S1").reshape(variable.shape)
        elif mark is not None:
            fields.append((variable, cubes[int(mark)]))
        elif has_gaps or _has_masked_floats(variable):
            _declare_missing(variable)
        elif not variable.ndim and getattr(variable, "long_name", "") == "pressure":
            variable.axis = "Z"  # Otherwise CDO reads the level as zero.
        if (parallel := _pop_attribute(variable, TRUE_SCALE)) is not None:
            variable.standard_parallel = parallel
        units = _pop_attribute(variable, "invalid_units")
        if units is not None and "units" not in variable.ncattrs():  # The user may have set them.
            variable.units = units
        _drop_exceeded_limits(variable)
    for variable, cube in fields:
        _write_grid_mapping(dataset, variable, cube)
        if source := variables.get(cube.var_name):
            _link_ancillaries(variable, cube, source, fields)
            _restore_dimension_names(dataset, variable, cube, source)
    _restore_formula_terms(dataset, variables)
    copy_unloaded(dataset, variables)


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
    if "_FillValue" not in variable.ncattrs():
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


def _link_ancillaries(
    variable: Any, cube: Cube, source: Variable, fields: list[tuple[Any, Cube]]
) -> None:
    """Name a field's ancillary variables, which were regridded as fields of their own."""
    linked = getattr(variable, "ancillary_variables", "").split()
    for name in source.names("ancillary_variables"):
        # Each of several input files may have had one of this name.
        namesakes = [(other, own) for other, own in fields if own.var_name == name]
        matching = [
            other.name
            for other, own in namesakes
            if len(namesakes) == 1 or _has_coords_of(cube, own)
        ]
        linked += matching if len(matching) == 1 else []
    if linked:
        variable.ancillary_variables = " ".join(dict.fromkeys(linked))


def _has_coords_of(cube: Cube, other: Cube) -> bool:
    """Say whether a cube has all the dimension and scalar coordinates of another."""
    coords = (*other.dim_coords, *other.coords(dimensions=()))
    return all(cube.coords(each) == [each] for each in coords)


def _restore_formula_terms(dataset: Any, variables: Variables) -> None:
    """Put the formula of hybrid levels back on the coordinate that had it, where CDO looks for it.

    Iris moves it to one of the terms, and lists the surface pressure as a coordinate.
    """
    written = dataset.variables
    for source in variables.values():
        terms = source.names("formula_terms")
        if not (terms and source.name in written and written.keys() >= variables.keys() & terms):
            continue
        if any(f"{name}_0" in written for name in (source.name, *terms)):
            continue  # Several files had these names, and only Iris knows which go together.
        if "formula_terms" in written[source.name].ncattrs():
            continue
        written[source.name].formula_terms = source.attrs["formula_terms"]
        if "standard_name" in source.attrs:
            # Iris drops a name that is not CF's, such as ECHAM's, but cannot load a formula
            # that has none.
            _pop_attribute(written[source.name], "invalid_standard_name")
            written[source.name].standard_name = source.attrs["standard_name"]
        for variable in written.values():
            own = variables.get(variable.name)
            own_attrs = own.attrs if own else {}
            if "formula_terms" not in own_attrs and variable.dimensions == source.dims:
                if _pop_attribute(variable, "formula_terms"):
                    for name in {"standard_name", "axis"} - own_attrs.keys():
                        _pop_attribute(variable, name)
            elif own and (coordinates := _pop_attribute(variable, "coordinates")):
                unlisted = set(terms) - set(own.names("coordinates"))
                if kept := [name for name in coordinates.split() if name not in unlisted]:
                    variable.coordinates = " ".join(kept)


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


def _restore_dimension_names(dataset: Any, variable: Any, cube: Cube, source: Variable) -> None:
    """Give back the names of dimensions that have no coordinate, which Iris forgets."""
    horizontal_dims = {
        dim for coord in cube.coords() if role_of(coord) for dim in cube.coord_dims(coord)
    }
    lengths = dict(zip(source.dims, source.shape, strict=True))
    for dim, (written_name, source_name) in enumerate(
        zip(variable.dimensions, source.dims, strict=False)
    ):
        if horizontal_dims and dim >= min(horizontal_dims):
            break
        is_free = source_name not in dataset.dimensions and source_name not in dataset.variables
        if (
            re.fullmatch(r"dim\d+(_\d+)?", written_name)
            and is_free
            and lengths[source_name] == variable.shape[dim]
        ):
            dataset.renameDimension(written_name, source_name)
