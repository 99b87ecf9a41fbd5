"""Let a regridder take lists of cubes and xarray's objects. Only those need xarray."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from iris.cube import Cube, CubeList

from ..cubes.grid_types.faces import as_target
from ..engine.core import Core
from ..fields.record import Record, records_of
from ..formats.xarray_conversion import as_cube, is_dataarray, is_dataset
from ..support.errors import GridError
from .driver import Losses, apply_to_each_field
from .shared_regridders import regrid_field
from .target_selection import choose_target

if TYPE_CHECKING:
    from .datasets.xarray_target import XarrayTarget


def source_record(source: Any) -> Record:
    """Give a field on the grid of a cube, a list of cubes, a DataArray or a Dataset."""
    if is_dataset(source):
        from .datasets.xarray_target import cube_in_dataset

        return Record(cube_in_dataset(source, "the source", prefer_mask=False)[0])
    if _is_list_of_cubes(source):
        return Record(choose_target(records_of(source), None, "the source", prefer_mask=False))
    return Record(as_cube(source) if is_dataarray(source) else source)


def target_record(target: Any) -> tuple[Record, "XarrayTarget | None"]:
    """Do the same for a target, and keep an xarray object's names for its results."""
    if is_dataset(target) or is_dataarray(target):
        from .datasets.xarray_target import XarrayTarget

        named = XarrayTarget.of(target)
        return Record(named.cube), named
    if _is_list_of_cubes(target):
        target = choose_target(records_of(target), None, "the target")
    return Record(as_target(target)), None


def _is_list_of_cubes(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, Cube) for each in value)


def regrid_all(core: Core, fields: Any, named: "XarrayTarget | None") -> Any:
    """Regrid a list of cubes, a DataArray or a Dataset, and return the same."""
    if _is_list_of_cubes(fields):
        return CubeList(core.regrid(each) for each in records_of(fields))
    if not (is_dataset(fields) or is_dataarray(fields)):
        raise GridError(
            "A regridder takes a cube, a list of cubes, a DataArray or a Dataset, but got "
            f"{type(fields).__name__}. For a plain array, put it in one with copy(data=array)."
        )
    from .datasets.xarray_result import regrid_dataarray, regrid_dataset
    from .datasets.xarray_target import XarrayTarget

    blank = np.zeros(core.target.cube_grid.grid.size, np.int8)
    named, operation = named or XarrayTarget.of(core.target.cube(blank)), partial(regrid_with, core)
    if is_dataarray(fields):
        return regrid_dataarray(fields, named, operation)
    return regrid_dataset(fields, named, operation, with_bounds=core.description.conserves)


def regrid_with(core: Core, records: list[Record], losses: Losses) -> list[Cube | None]:
    """Regrid some fields with one set of weights, giving None for each that does not fit."""
    return apply_to_each_field(records, losses, lambda each: regrid_field(each, core, losses))
