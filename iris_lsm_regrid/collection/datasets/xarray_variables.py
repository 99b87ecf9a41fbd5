"""Convert the variables of an xarray Dataset to cubes."""

from typing import Any

import numpy as np
from iris.coords import AncillaryVariable, CellMeasure

from ...conventions.header import Header
from ...conventions.variables import referred_to
from ...fields.mask_recognition import mask_type
from ...fields.record import Record, records_of
from ...formats.xarray_conversion import dataset_variable_as_cube


def records_of_dataset(dataset: Any, header: Header) -> list[Record]:
    """Return a record for each data variable of a decoded Dataset that holds numbers.

    A coordinate of two or more dimensions gets one too, if another variable names it as a formula
    term, an ancillary variable or a cell measure.
    """
    variables = header.variables
    terms = referred_to(variables, "formula_terms", "ancillary_variables", "cell_measures")
    # xarray gives every scalar coordinate to every variable, but the file says whose each is.
    scalar_coords = {
        name
        for name in referred_to(variables, "coordinates")
        if name in variables and not variables[name].dims
    }
    cubes = {}
    for name, variable in variables.items():
        if name in dataset.coords and (name not in terms or len(variable.dims) < 2):
            continue
        if (
            not variable.dims
            or len(set(variable.dims)) < len(variable.dims)
            or name in header.parts
        ):
            continue
        not_its_own = terms | (scalar_coords - set(variable.names("coordinates")))
        array = dataset[name].drop_vars(not_its_own & set(dataset[name].coords) - set(dataset.dims))
        if (array := _as_numbers(array)) is not None:
            cubes[name] = dataset_variable_as_cube(array, name, header)
    records = dict(zip(cubes, records_of(cubes.values()), strict=True))
    for name, record in records.items():
        record.dims = variables[name].dims  # Iris has other names for those that it cannot use.
    for name, record in records.items():
        for attribute in ("ancillary_variables", "cell_measures"):
            for other in filter(None, map(records.get, variables[name].names(attribute))):
                _attach(record, other, is_measure=attribute == "cell_measures")
    return list(records.values())


def _as_numbers(array: Any) -> Any:
    """Return an array of numbers, with durations in seconds, or None if it holds anything else."""
    kind = array.dtype.kind if isinstance(array.dtype, np.dtype) else "O"
    if kind == "m":
        return (array / np.timedelta64(1, "s")).assign_attrs(array.attrs, units="s")
    return array if kind in "biuf" else None


def _attach(field: Record, other: Record, is_measure: bool) -> None:
    """Attach ``other`` to a field that names it, if it is a land-sea mask or holds cell areas.

    Other ancillary variables are not attached, and are regridded as fields of their own.
    """
    if not set(other.dims) <= set(field.dims):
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
