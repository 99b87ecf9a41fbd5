"""Read a NetCDF field lazily, where Iris's own reader would be slow or wrong.

Iris's chunks are of 128 MB, and each is masked under the lock that all reads share. Ours are
smaller, and are decoded outside that lock.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import dask.array as da
import netCDF4
import numpy as np
from iris.cube import Cube

from ...conventions.variables import Variable, Variables
from ...support.arrays import Array, digest, is_lazy
from ...support.iris_internals import netcdf_lock
from .packing import LIMITS, unpacking_for

_CHUNK = 1 << 25  # Bytes. The file is opened again for each chunk, which takes milliseconds.
_DECODING_ATTRIBUTES = {"scale_factor", "add_offset", "missing_value", *LIMITS}


def use_own_reader(cube: Cube, path: str, variable: Variable, variables: Variables) -> None:
    """Replace the values of a cube and its parts, where Iris would be slow or wrong."""
    if (values := _lazy_values(path, variable, cube.core_data())) is not None:
        cube.data = values
    for coord in (*cube.dim_coords, *cube.aux_coords):
        own = variables.get(coord.var_name)
        if own and unpacking_for(own, coord.dtype):
            with suppress(ValueError):  # A dimension coordinate may have no missing point.
                coord.points = own.values.reshape(coord.shape)
    for part in (*cube.ancillary_variables(), *cube.cell_measures()):
        own = variables.get(part.var_name)
        if own and own.shape == part.shape and unpacking_for(own, part.dtype):
            part.data = _lazy_values(path, own, part.core_data())


def _lazy_values(path: str, variable: Variable, data: Any) -> da.Array | None:
    """Give a Dask array to use in place of Iris's ``data``, or None if ``data`` will do."""
    decode: Callable[[Array], Array] | None = unpacking_for(variable, data.dtype)
    # Without Iris's lock, a read on another thread could crash the library.
    if not variable.dims or netcdf_lock() is None:
        return da.asanyarray(variable.values) if decode else None
    if decode:
        data = da.asanyarray(data)
        meta = np.ma.empty((0,) * data.ndim, data.dtype)
    elif is_lazy(data) and data.nbytes > _CHUNK and data.shape == variable.shape:
        decode, meta = _masking_for(variable, data.dtype), data._meta
    else:
        return None
    reader = _Reader(path, variable.name, variable.shape, data.dtype, decode)
    chunks = _smaller_chunks(data, variable)
    name = f"netcdf-{digest(data.name, reader, chunks)}"
    return da.from_array(reader, chunks, name, asarray=False, meta=meta)


def _smaller_chunks(data: da.Array, variable: Variable) -> tuple[int, ...]:
    """Choose chunks of about `_CHUNK` bytes, splitting only leading dimensions.

    Their lengths are multiples of those of the file's own chunks, so that none is read twice.
    """
    stored = (variable.storage and variable.storage.chunks) or (1,) * data.ndim
    chunks, max_values = [max(1, length) for length in data.chunksize], _CHUNK // data.itemsize
    for axis in range(data.ndim - (2 if data.ndim > 2 else 1)):
        max_length = max_values // math.prod(chunks[:axis] + chunks[axis + 1 :])
        chunks[axis] = min(chunks[axis], max(1, max_length // stored[axis]) * stored[axis])
    return tuple(chunks)


def _masking_for(variable: Variable, dtype: np.dtype[Any]) -> "_Masking | None":
    """Give a `_Masking` if a variable is plain floats with just a fill value, or else None."""
    if (
        dtype.kind != "f"
        or not dtype.isnative
        or not _DECODING_ATTRIBUTES.isdisjoint(variable.attrs)
    ):
        return None
    default = netCDF4.default_fillvals[dtype.str[1:]]
    return _Masking(dtype.type(variable.attrs.get("_FillValue", default)))


@dataclass(frozen=True)
class _Masking:
    """Masks the floats that equal a fill value."""

    fill_value: Any

    def __call__(self, values: Array) -> Array:
        gaps = np.isnan(values) if np.isnan(self.fill_value) else values == self.fill_value
        if gaps.any():
            return np.ma.MaskedArray(values, gaps, fill_value=self.fill_value)
        return np.ma.MaskedArray(values)


@dataclass(frozen=True)
class _Reader:
    """An array-like view of one variable for Dask, which opens the file for each read.

    ``decode`` unpacks and masks the stored values. If it is None, the NetCDF library does that.
    """

    path: str
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    decode: Callable[[Array], Array] | None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, keys: Any) -> Array:
        with netcdf_lock() or nullcontext(), netCDF4.Dataset(self.path) as dataset:
            variable = dataset.variables[self.name]
            variable.set_auto_maskandscale(self.decode is None)
            if dataset.data_model.startswith("NETCDF4"):
                variable.set_var_chunk_cache(0)  # Each chunk is read once, so a copy is wasted.
            values = np.asanyarray(variable[keys])
        return self.decode(values) if self.decode else values
