"""Convert the variables of an xarray Dataset to cubes."""

from typing import Any

import numpy as np
from iris.coords import AncillaryVariable, CellMeasure

from ...fields.mask_recognition import mask_type
from ...formats.netcdf.cf_positions import find_position_pairs
from ...formats.netcdf.cf_variables import Variables, bounds_and_mesh_variables, referred_to
from ...formats.xarray_conversion import dataset_variable_as_cube
from ..variable_selection import CollectionItem


def items_of_dataset(dataset: Any, variables: Variables) -> list[CollectionItem]:
    """Return an item for each data variable of a decoded Dataset.

    A coordinate of two or more dimensions gets one too, if another variable names it as a formula
    term, an ancillary variable or a cell measure.
    """
    pairs = find_position_pairs(variables)
    terms = referred_to(variables, "formula_terms", "ancillary_variables", "cell_measures")
    parts = bounds_and_mesh_variables(variables)
    # xarray gives every scalar coordinate to every variable, but the file says whose each is.
    scalar_coords = {
        name
        for name in referred_to(variables, "coordinates")
        if name in variables and not variables[name].dims
    }
    items = []
    for name, variable in variables.items():
        if name in dataset.coords and (name not in terms or len(variable.dims) < 2):
            continue
        cube, array = None, None
        if variable.dims and len(set(variable.dims)) == len(variable.dims) and name not in parts:
            not_its_own = terms | (scalar_coords - set(variable.names("coordinates")))
            array = _as_numbers(
                dataset[name].drop_vars(not_its_own & set(dataset[name].coords) - set(dataset.dims))
            )
        if array is not None:
            cube = dataset_variable_as_cube(array, variable, variables, pairs)
        items.append(CollectionItem(name, variable.dims, cube))
    for item in items:
        for attribute in ("ancillary_variables", "cell_measures"):
            for other in (
                each for each in items if each.name in variables[item.name].names(attribute)
            ):
                _attach(item, other, is_measure=attribute == "cell_measures")
    return items


def _as_numbers(array: Any) -> Any:
    """Return an array of numbers, with durations in seconds, or None if it holds anything else."""
    kind = array.dtype.kind if isinstance(array.dtype, np.dtype) else "O"
    if kind == "m":
        return (array / np.timedelta64(1, "s")).assign_attrs(array.attrs, units="s")
    return array if kind in "biuf" else None


def _attach(field: CollectionItem, other: CollectionItem, is_measure: bool) -> None:
    """Attach ``other`` to a field that names it, if it is a land-sea mask or holds cell areas.

    Other ancillary variables are not attached, and are regridded as fields of their own.
    """
    if field.cube is None or other.cube is None or not set(other.dims) <= set(field.dims):
        return
    dims = [field.dims.index(dim) for dim in other.dims]
    if is_measure and other.cube.units.is_convertible("m2"):
        field.cube.add_cell_measure(
            CellMeasure(other.cube.core_data(), var_name=other.cube.var_name), dims
        )
    elif mask_type(other.cube):
        variable = AncillaryVariable(other.cube.core_data())
        variable.metadata = other.cube.metadata
        field.cube.add_ancillary_variable(variable, dims)
