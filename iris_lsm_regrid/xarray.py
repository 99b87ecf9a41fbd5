"""Regridding for DataArrays and Datasets. It needs the ``xarray`` extra."""

from collections.abc import Mapping
from functools import partial
from typing import Any, TypeVar

import xarray as xr
from iris.cube import Cube

from .collection.auto.regrid_cubes import AutomaticRegridding
from .collection.auto.scheme import LSMAuto, static_fields_of
from .collection.datasets.xarray_result import regrid_dataarray, regrid_dataset
from .collection.datasets.xarray_target import XarrayTarget
from .collection.datasets.xarray_variables import records_of_dataset
from .collection.shared_regridders import SharedRegridders
from .collection.variable_selection import is_field
from .fields.record import Record, records_of
from .formats.netcdf.headers import header_of_dataset
from .formats.xarray_conversion import decoded_dataset
from .schemes.base import Scheme, recipe_of
from .support.errors import OptionError

__all__ = ["regrid"]

XarrayObject = TypeVar("XarrayObject", xr.DataArray, xr.Dataset)


def regrid(
    obj: XarrayObject,
    target: xr.DataArray | xr.Dataset | Cube,
    scheme: Any,
    *,
    source_mask: Any = None,
    target_mask: Any = None,
    source_orography: Any = None,
    target_orography: Any = None,
    schemes: Mapping[str, Any] | None = None,
    source_frame: str | None = None,
    treat: Mapping[str, str] | None = None,
) -> XarrayObject:
    """Regrid a DataArray, or every field of a Dataset.

    Parameters
    ----------
    obj : xarray.DataArray or xarray.Dataset
        The source. It needs latitude and longitude, or projected coordinates and a CF grid
        mapping.
    target : xarray.DataArray, xarray.Dataset or Cube
        Anything on the target grid. A Dataset may have just coordinates.
    scheme : Scheme, Regridder or "auto"
        Such as ``LSMBilinear(source_mask, target_mask)``. Its masks may be DataArrays.
        ``"auto"`` chooses a scheme for each field, and rotates vectors, as `regrid_cubes` does.
    source_mask, target_mask, source_orography, target_orography, schemes, source_frame : optional
        For ``"auto"``, the options of `regrid_cubes`.
    treat : dict, optional
        What fields are, by their names, overriding their metadata as in `regrid_cubes`. It
        applies with any scheme.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The result, which is lazy where ``obj`` is chunked. Missing points are NaN, so integers
        with gaps become floats. Variables and coordinates that are not on the grid are kept. If
        one of their names is also in the target, the target's gets the prefix ``target_``.

    Raises
    ------
    OptionError
        If ``obj`` is not a DataArray or a Dataset, or if an option of ``"auto"`` is given with
        another scheme.

    See Also
    --------
    iris_lsm_regrid.regrid_cubes : The same as ``"auto"``, for Iris cubes.
    iris_lsm_regrid.regrid_vectors : Regrid the two components of one vector.

    Examples
    --------
    >>> import xarray as xr
    >>> from iris_lsm_regrid import LSMBilinear
    >>> source = xr.DataArray(
    ...     [[280.0, 282.0], [284.0, 286.0]], coords={"lat": [50.0, 52.0], "lon": [0.0, 2.0]}
    ... )
    >>> target = xr.Dataset(coords={"lat": [50.5, 51.5], "lon": [0.5, 1.5]})
    >>> regrid(source, target, LSMBilinear(use_masks=False)).values
    array([[281.5, 282.5],
           [283.5, 284.5]])
    """
    if not isinstance(obj, xr.DataArray | xr.Dataset):
        raise OptionError(f"Expected a DataArray or Dataset, but got {type(obj).__name__}.")
    xarray_target = XarrayTarget.of(target)
    given = {
        "source_mask": source_mask,
        "target_mask": target_mask,
        "source_orography": source_orography,
        "target_orography": target_orography,
        "schemes": schemes,
        "source_frame": source_frame,
    }
    auto_options = {name: value for name, value in given.items() if value is not None}
    if isinstance(scheme, LSMAuto) and not auto_options:
        arrays = obj.data_vars.values() if isinstance(obj, xr.Dataset) else [obj]
        names = {each.name for each in arrays} | {
            each.attrs.get("standard_name") for each in arrays
        }
        own = {name: words for name, words in (scheme.treat or {}).items() if name in names}
        scheme, auto_options, treat = "auto", static_fields_of(scheme), {**own, **(treat or {})}
    if isinstance(scheme, str) and scheme == "auto":
        return _regrid_automatically(obj, target, xarray_target, auto_options, treat)
    if auto_options or not hasattr(scheme, "regridder"):
        raise OptionError(
            "Give a scheme, which has its own options, or 'auto' with those of regrid_cubes."
        )
    regrid_fields = partial(SharedRegridders(Record(xarray_target.cube)).regrid, scheme=scheme)
    if isinstance(obj, xr.DataArray):
        return regrid_dataarray(obj, xarray_target, regrid_fields, treat)
    return regrid_dataset(
        obj,
        xarray_target,
        regrid_fields,
        with_bounds=isinstance(scheme, Scheme) and recipe_of(scheme).method.conserves,
        treat=treat,
    )


def _regrid_automatically(
    obj: XarrayObject,
    target: Any,
    xarray_target: XarrayTarget,
    auto_options: dict[str, Any],
    treat: Mapping[str, str] | None,
) -> XarrayObject:
    """Regrid with ``"auto"``. A Dataset as the target may hold its mask and its orography."""
    others = []
    if isinstance(target, xr.Dataset):
        decoded = decoded_dataset(target)
        records = records_of_dataset(decoded, header_of_dataset(decoded))
        others = [each.cube for each in records if is_field(each)]
    (record,) = records_of([xarray_target.cube])
    operation = AutomaticRegridding(target=record, target_cubes=others, **auto_options)
    if isinstance(obj, xr.DataArray):
        return regrid_dataarray(obj, xarray_target, operation, treat)
    return regrid_dataset(obj, xarray_target, operation, treat=treat)
