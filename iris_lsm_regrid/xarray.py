"""Regridding for DataArrays and Datasets. It needs the ``xarray`` extra."""

from functools import partial
from typing import Any, TypeVar

import xarray as xr
from iris.cube import Cube

from .collection.labelled_result import regrid_dataset
from .collection.labelled_target import LabelledTarget
from .collection.regridding import Regridders
from .schemes.base import Scheme
from .support.errors import OptionError

__all__ = ["regrid"]

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def regrid(obj: Labelled, target: xr.DataArray | xr.Dataset | Cube, scheme: Any) -> Labelled:
    """Regrid a DataArray, or every field of a Dataset.

    Parameters
    ----------
    obj : xarray.DataArray or xarray.Dataset
        With latitude and longitude, or projected coordinates and a CF grid mapping.
    target : xarray.DataArray, xarray.Dataset or Cube
        Anything on the target grid. A Dataset may have just coordinates.
    scheme : Scheme
        Such as ``LSMBilinear(source_mask, target_mask)``. Its masks may be DataArrays.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Lazy where ``obj`` is chunked. Missing points are NaN, so integers with gaps
        become floats. Variables and coordinates that do not touch the grid are kept, and a
        name of the target's that one of them has gets the prefix ``target_``.
    """
    if not isinstance(obj, xr.DataArray | xr.Dataset):
        raise OptionError(f"Expected a DataArray or Dataset, but got {type(obj).__name__}.")
    onto = LabelledTarget.of(target)
    regrid_fields = partial(Regridders(onto.cube).regrid, scheme=scheme)
    if isinstance(obj, xr.Dataset):
        return regrid_dataset(
            obj,
            onto,
            regrid_fields,
            with_bounds=isinstance(scheme, Scheme) and scheme._method().conserves,
        )
    name = obj.name if obj.name is not None and obj.name not in obj.coords else "unnamed"
    return regrid_dataset(obj.to_dataset(name=name), onto, regrid_fields, only=name)[name].rename(
        obj.name
    )
