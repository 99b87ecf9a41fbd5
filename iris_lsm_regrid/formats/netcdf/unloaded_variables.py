"""Copy the variables off the grid that Iris does not load, such as unused hybrid coefficients."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from iris.cube import Cube

from ...conventions.header import Header
from ...conventions.variables import Variable
from ...cubes.horizontal_coords import horizontal_dims
from ...support.arrays import digest, with_nan
from .naming import Names
from .packing import LIMITS

_HORIZONTAL = re.compile(r"(?i)degree|longitude|latitude|projection_|^(s?lon|s?lat|[xy])(_|$)")
_ENCODING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", *LIMITS)


def read_unloaded(header: Header, cubes: Iterable[Cube]) -> None:
    """Read the numeric arrays that are in none of a file's cubes, and on none of their grids.

    They are read now, as the file may be gone by the time that its fields are saved.
    """
    variables, loaded, grid_dims = header.variables, set(header.parts), set()
    for cube in cubes:
        parts = (cube, *cube.coords(), *cube.ancillary_variables(), *cube.cell_measures())
        loaded |= {each.var_name for each in parts}
        if (own := variables.get(cube.var_name)) and len(own.dims) == cube.ndim:
            grid_dims |= {own.dims[dim] for dim in horizontal_dims(cube)}
    for each in variables.values():
        grid_dims |= set(each.dims) if _is_horizontal(each) and len(each.dims) == 1 else set()
        loaded |= set(each.names("climatology"))
    for name, each in variables.items():
        is_off_grid = grid_dims.isdisjoint(each.dims) and "compress" not in each.attrs
        if name not in loaded and each.is_numeric and len(each.dims) == 1 and is_off_grid:
            header.unloaded.append(replace(each, read=partial(np.asanyarray, each.values)))


def _is_horizontal(variable: Variable) -> bool:
    labels = (variable.attrs.get(key, "") for key in ("units", "standard_name", "axis"))
    return any(_HORIZONTAL.search(str(label)) for label in (variable.name, *labels))


def copy_unloaded(
    dataset: Any,
    wanted: dict[Header, list[Variable]],
    dims: dict[tuple[Header, Any], str],
    names: Names,
) -> dict[tuple[Header, Any], str]:
    """Add some files' unloaded variables to an open file, and return the name that each was given.

    ``dims`` has the output's name for each of the files' dimensions that their fields use.
    Variables that several files have alike are written once.
    """
    names.taken |= {*dataset.variables, *dataset.dimensions}
    given: dict[tuple[Header, Any], str] = {}
    copies: dict[str, list[str]] = {}
    for header, sources in wanted.items():
        for dim in dict.fromkeys(each.dims[0] for each in sources):
            group = [each for each in sources if each.dims == (dim,)]
            shared = dims.get((header, dim))
            shared = (
                shared if shared and len(dataset.dimensions[shared]) == group[0].shape[0] else None
            )
            key = digest(
                shared, *(part for each in group for part in (each.name, with_nan(each.values)))
            )
            if key not in copies:
                copies[key] = _copy_along(dataset, group, shared, names)
            given |= {
                (header, each.name): name for each, name in zip(group, copies[key], strict=True)
            }
    return given


def _copy_along(dataset: Any, group: list[Variable], dim: str | None, names: Names) -> list[str]:
    """Write some variables along a dimension, or along a new one if that is None."""
    if dim is None:
        dim = dataset.createDimension(names.claim(group[0].dims[0]), group[0].shape[0]).name
    written = []
    for source in group:
        is_axis = source.dims == (source.name,) and dim not in dataset.variables
        written.append(str(dim) if is_axis else names.claim(source.name))
        values = source.values
        variable = dataset.createVariable(written[-1], values.dtype.newbyteorder("="), (dim,))
        variable[...] = values
        variable.setncatts(
            {k: v for k, v in source.attrs.items() if k not in (*_ENCODING, "bounds")}
        )
    return written
