"""Regrid a Dataset's fields as cubes, and build a Dataset from the results."""

from collections.abc import Hashable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from iris.coords import Coord
from iris.cube import Cube

from ...conventions.header import Header
from ...conventions.variables import referred_to
from ...cubes.horizontal_coords import role_of
from ...cubes.provenance import ATTRIBUTE
from ...cubes.target import ResultLayout
from ...engine.result_cube import is_stale
from ...fields.mask_recognition import MaskType, mask_type
from ...fields.record import Record
from ...fields.vectors.frames import FRAME, GRIB_FLAG
from ...formats.netcdf.headers import header_of_dataset
from ...formats.xarray_conversion import dataset_variable_as_cube, decoded_dataset
from ...support.arrays import is_lazy
from ...support.errors import LeftOut
from ...surfaces.masks.finding import values_of_variable
from ..driver import FieldOperation, run
from ..variable_selection import Selection, is_field, select_variables
from .xarray_target import XarrayTarget
from .xarray_variables import records_of_dataset

# Attributes that name variables of the source grid.
_REFERENCES = ("grid_mapping", "coordinates", "cell_measures", "bounds")
_LAND = MaskType.LAND_BINARY.value
# Attributes that regridding may rewrite, so the result cube's values replace the source's.
_REWRITTEN = ("regridded_with", "description", FRAME, GRIB_FLAG)


def regrid_dataset(
    dataset: xr.Dataset,
    target: XarrayTarget,
    regrid: FieldOperation,
    only: Hashable | None = None,
    with_bounds: bool = False,
    treat: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Regrid a Dataset's fields with ``regrid``, and keep what is not on their grids.

    ``only`` names the single data variable, if the Dataset was made from a DataArray.
    ``with_bounds`` adds the bounds of the target's cells, unless ``only`` is given.
    """
    dataset = decoded_dataset(dataset)
    header = header_of_dataset(dataset)
    variables, selection = header.variables, _select_dataset_variables(dataset, header, only)
    outcome = run(selection, regrid, treat, warn_of_dropped=only is None)
    results = {record.name: result for record, result in outcome.results}
    if only is not None and only not in results:
        raise selection.left_out.errors[0]

    rest = dataset.drop_dims(selection.grid_dims)
    gone = {
        *selection.dropped,
        *selection.left_out.reasons,
        *header.parts,
        *header.edges_along(selection.grid_dims),
    } - referred_to(variables, "bounds")
    rest = rest.drop_vars(
        [name for name in rest.variables if name in gone or variables[name].is_mapping]
    )
    other_dims = {dim for each in selection.fields for dim in each.dims} - selection.grid_dims
    target = target.without_name_clashes({*rest.variables, *rest.dims, *other_dims, *results})
    data: dict[Hashable, xr.Variable] = {}
    coords = dict(target.coords)
    for record, result in outcome.results:
        names = _dim_names(record, target)
        variable = _result_variable(
            dataset.variables[record.name], record.cube, result, names, target
        )
        (coords if record.name in dataset.coords else data)[record.name] = variable
        _add_land_mask(result, names, variable, data, coords)
        _add_areas_and_bounds(
            result,
            names,
            variable,
            coords if only else data,
            coords,
            with_bounds=with_bounds and only is None,
        )
    for variable in data.values():
        named = dict.fromkeys(str(variable.attrs.pop("ancillary_variables", "")).split())
        if present := [name for name in named if name in data or name in coords or name in rest]:
            variable.attrs["ancillary_variables"] = " ".join(present)
    regridded = rest.assign_coords(coords).assign(data)
    regridded.attrs = _valid_attrs(dataset.attrs, target)
    return regridded


def regrid_dataarray(
    array: xr.DataArray,
    target: XarrayTarget,
    regrid: FieldOperation,
    treat: Mapping[str, str] | None = None,
) -> xr.DataArray:
    """Regrid a DataArray as `regrid_dataset` does. It is the first cube passed to ``regrid``."""
    name = array.name if array.name is not None and array.name not in array.coords else "unnamed"
    dataset = regrid_dataset(array.to_dataset(name=name), target, regrid, only=name, treat=treat)
    return dataset[name].rename(array.name)


def _select_dataset_variables(
    dataset: xr.Dataset, header: Header, only: Hashable | None
) -> Selection:
    """Divide a Dataset's variables into fields, those to copy and those to drop.

    A binary land mask that is a field's ancillary variable is not regridded as a field.
    """
    records = records_of_dataset(dataset, header)
    if only is not None:
        # A lone DataArray is regridded whatever it holds, or refused with the reason.
        own = [each for each in records if each.name == only]
        own = own or [Record(dataset_variable_as_cube(dataset[only], only, header))]
        grid_dims = {header.variables[only].dims[dim] for dim in own[0].grid.spanned}
        terms = [each for each in records if each.name != only and is_field(each)]
        return Selection(own + terms, kept=[], dropped=[], grid_dims=grid_dims, left_out=LeftOut())
    carried = {
        variable.var_name
        for each in records
        for variable in each.cube.ancillary_variables()
        if mask_type(variable) is MaskType.LAND_BINARY
    }
    unread = dataset.data_vars.keys() - {each.name for each in records}
    selection = select_variables(
        [each for each in records if each.name not in carried],
        unread=[each for name, each in header.variables.items() if name in unread],
    )
    measures = header.measures & set(dataset.coords)
    return selection._replace(dropped=selection.dropped + sorted(measures))


def _dim_names(record: Record, target: XarrayTarget) -> list[Hashable]:
    """Name a result's dimensions: the target's for its grid, and the source's for the rest."""
    layout = ResultLayout(len(record.dims), record.grid, target.cube_grid)
    names = {new: record.dims[old] for old, new in layout.of_dim.items()}
    names |= {new: target.dims[axis] for axis, new in layout.of_axis.items()}
    return [names[dim] for dim in range(len(names))]


def _valid_attrs(attrs: dict[Any, Any], target: XarrayTarget) -> dict[Any, Any]:
    """Return the attributes that are still true after regridding."""
    stale = _REFERENCES + (("mesh", "location") if "mesh" in attrs else ())
    return {k: v for k, v in attrs.items() if k not in stale and not is_stale(k, target.cube_grid)}


def _result_variable(
    source: xr.Variable, cube: Any, result: Cube, dims: list[Hashable], target: XarrayTarget
) -> xr.Variable:
    """Convert a result to xarray, with the source's attributes as regridding has changed them.

    ``cube`` is ``source`` as it was passed to the regridder. Durations were in seconds there.
    """
    data, attrs = _unmasked(result.core_data()), _valid_attrs(source.attrs, target) | target.attrs
    if source.dtype.kind == "m":
        data = data * 1e9 * np.timedelta64(1, "ns")
    for name in ("standard_name", "long_name"):
        if getattr(result, name) != getattr(cube, name):
            attrs.pop(name, None)
            attrs |= {name: getattr(result, name)} if getattr(result, name) else {}
    if result.cell_methods != cube.cell_methods:
        attrs["cell_methods"] = " ".join(map(str, result.cell_methods))
    if result.units != cube.units:
        attrs["units"] = str(result.units)
    for name in cube.attributes.keys() - result.attributes.keys():
        attrs.pop(name, None)
    attrs |= {
        k: v
        for k, v in result.attributes.items()
        if k in _REWRITTEN or (k not in cube.attributes and k not in attrs and k != ATTRIBUTE)
    }
    # The grid mapping is named in the encoding. Named in attrs, it would also be saved as a
    # coordinate, which misleads Iris.
    encoding: dict[str, Any] = {"grid_mapping": target.mapping} if target.mapping else {}
    encoding |= {
        k: source.encoding[k]
        for k in ("zlib", "complevel", "shuffle")
        if source.encoding.get("zlib") and k in source.encoding
    }
    return xr.Variable(dims, data, attrs, encoding)


def _add_land_mask(
    result: Cube,
    dims: list[Hashable],
    field: xr.Variable,
    data: dict[Any, Any],
    coords: dict[Any, Any],
) -> None:
    """Add a result's land-sea mask to ``coords`` or ``data``, in the role that the source's had."""
    for mask in (*result.coords(_LAND), *result.ancillary_variables(_LAND)):
        spanned = [dims[dim] for dim in mask.cube_dims(result)]
        if spanned and _LAND not in coords and _LAND not in data:
            values = _unmasked(values_of_variable(mask))
            attrs = {"standard_name": _LAND, "units": "1"}
            (coords if isinstance(mask, Coord) else data)[_LAND] = xr.Variable(
                spanned, values, attrs
            )
        if not isinstance(mask, Coord):
            field.attrs["ancillary_variables"] = (
                f"{field.attrs.get('ancillary_variables', '')} {_LAND}"
            )


def _add_areas_and_bounds(
    result: Cube,
    dims: list[Hashable],
    field: xr.Variable,
    data: dict[Any, Any],
    coords: dict[Any, Any],
    with_bounds: bool,
) -> None:
    """Add a conservative result's cell areas to ``data`` and, if asked, bounds to ``coords``."""
    for measure in result.cell_measures():
        spanned = [dims[dim] for dim in measure.cube_dims(result)]
        data[measure.var_name] = xr.Variable(
            spanned, measure.data, {"standard_name": "cell_area", "units": "m2"}
        )
        field.attrs["cell_measures"] = f"area: {measure.var_name}"
    for coord in result.coords() if with_bounds else ():
        name = coord.var_name or coord.name()
        is_own = name in coords and coords[name].shape == coord.shape and role_of(coord)
        if is_own and coord.has_bounds() and f"{name}_bnds" not in coords:
            corners = "bnds" if coord.nbounds == 2 else f"vertices_{coord.nbounds}"
            coords[f"{name}_bnds"] = xr.Variable(
                (*coords[name].dims, corners), _unmasked(coord.bounds)
            )
            coords[name].encoding["bounds"] = f"{name}_bnds"


def _unmasked(data: Any) -> Any:
    """Turn a masked array, lazy or not, into floats with NaN for its missing points."""
    if not np.ma.isMaskedArray(da.utils.meta_from_array(data) if is_lazy(data) else data):
        return data
    data = data.astype(np.promote_types(data.dtype, np.float32))
    return (da.ma if is_lazy(data) else np.ma).filled(data, np.nan)
