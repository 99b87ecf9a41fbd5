"""Read NetCDF variables lazily, in place of Iris's own reader.

Ours checks that the file has not changed, and shares an open file. Its chunks are smaller than
Iris's 128 MB, and are decoded outside the lock that all reads share.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import dask.array as da
import netCDF4
import numpy as np
from iris.cube import Cube
from iris.mesh import MeshCoord

from ...conventions.variables import Variable, Variables
from ...support.arrays import Array, digest, is_lazy
from ...support.iris_internals import netcdf_lock
from ..file_version import FileVersion
from . import deflated_chunks
from .opening import reading
from .packing import LIMITS, unpacking_for

_CHUNK = 1 << 25  # Bytes. A compressed file's are a quarter of this, to keep every core busy.
_DECODING_ATTRIBUTES = {"scale_factor", "add_offset", "missing_value", *LIMITS}


def use_own_reader(cube: Cube, file: FileVersion, variable: Variable, variables: Variables) -> None:
    """Replace the lazy values of a cube and its parts, and any that the library has misread."""
    cube.data = _values(file, variable, cube.core_data())
    for coord in (*cube.dim_coords, *cube.aux_coords):
        if (own := variables.get(coord.var_name)) is None or isinstance(coord, MeshCoord):
            continue
        if unpacking_for(own, coord.dtype):
            with suppress(ValueError):  # A dimension coordinate may have no missing point.
                coord.points = own.values.reshape(coord.shape)
        elif coord.has_lazy_points():
            coord.points = _values(file, own, coord.core_points())
        if coord.has_lazy_bounds():
            bounds = variables.get(own.attrs.get("bounds"))
            is_in_order = bounds is not None and bounds.dims[:-1] == own.dims
            coord.bounds = _values(file, bounds if is_in_order else None, coord.core_bounds())
    for part in (*cube.ancillary_variables(), *cube.cell_measures()):
        part.data = _values(file, variables.get(part.var_name), part.core_data())


def _values(file: FileVersion, variable: Variable | None, data: Any) -> Any:
    """Give the array to use in place of Iris's ``data``."""
    if variable is None or not variable.is_numeric or data.shape != variable.shape:
        return file.guarded(data)
    decode: Callable[[Array], Array] | None = unpacking_for(variable, data.dtype)
    # Without Iris's lock, a read on another thread could crash the library.
    if not variable.dims or netcdf_lock() is None:
        return da.asanyarray(variable.values) if decode else file.guarded(data)
    if not (decode or is_lazy(data)):
        return data
    data = da.asanyarray(data)
    decode = decode or _masking_for(variable, data.dtype)
    is_compressed = bool(variable.storage and variable.storage.complevel)
    expands = is_compressed and data.nbytes > deflated_chunks.WORTHWHILE
    reader = _Reader(file, variable.name, variable.shape, data.dtype, decode, expands)
    chunks = _smaller_chunks(data, variable, _CHUNK // 4 if is_compressed else _CHUNK)
    name, meta = f"netcdf-{digest(reader, chunks)}", np.ma.empty((0,) * data.ndim, data.dtype)
    return da.from_array(reader, chunks, name, asarray=False, fancy=False, meta=meta)


def _smaller_chunks(data: da.Array, variable: Variable, size: int) -> tuple[int, ...]:
    """Choose chunks of about ``size`` bytes, splitting only leading dimensions.

    Their lengths are multiples of those of the file's own chunks, so that none is read twice.
    """
    stored = (variable.storage and variable.storage.chunks) or (1,) * data.ndim
    chunks, max_values = [max(1, length) for length in data.chunksize], size // data.itemsize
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
    """An array-like view of one variable for Dask.

    ``decode`` unpacks and masks the stored values. If it is None, the NetCDF library does that.
    ``expands`` says that it is worth expanding compressed chunks ourselves.
    """

    file: FileVersion
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    decode: Callable[[Array], Array] | None
    expands: bool

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, keys: Any) -> Array:
        if self.decode and self.expands and (values := self._expanded(keys)) is not None:
            return self.decode(values)
        with reading(self.file) as dataset:
            variable = dataset.variables[self.name]
            variable.set_auto_maskandscale(self.decode is None)
            if dataset.data_model.startswith("NETCDF4"):
                variable.set_var_chunk_cache(0)  # Each chunk is read once, so a copy is wasted.
            values = np.asanyarray(variable[keys])
        return self.decode(values) if self.decode else values

    def _expanded(self, keys: Any) -> Array | None:
        keys = keys if isinstance(keys, tuple) else (keys,)
        is_plain = len(keys) == self.ndim and all(isinstance(k, slice | Integral) for k in keys)
        if not (is_plain and deflated_chunks.is_available()):
            return None
        wanted = [range(length)[key] for key, length in zip(keys, self.shape, strict=True)]
        lines = [each if isinstance(each, range) else range(each, each + 1) for each in wanted]
        if not all(each and each.step > 0 for each in lines):
            return None
        box = tuple(slice(each[0], each[-1] + 1) for each in lines)
        values = deflated_chunks.read_box(self.file, self.name, self.shape, box)
        within = tuple(np.s_[:: each.step] if isinstance(each, range) else 0 for each in wanted)
        return None if values is None else np.asarray(values[within])
