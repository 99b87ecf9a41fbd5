"""Read a large NetCDF field in small chunks, which stay in the processor's cache.

Iris's chunks are of 128 MB, and each is masked under the lock that all reads share.
"""

import math
from dataclasses import dataclass
from typing import Any

import dask.array as da
import netCDF4
import numpy as np
from iris.fileformats.netcdf._thread_safe_nc import _GLOBAL_NETCDF4_LOCK

from ..support.arrays import Array, digest, is_lazy
from .cf_variables import Variable
from .packing import LIMITS

_CHUNK = 1 << 24  # Bytes.
_DECODED = {"scale_factor", "add_offset", "missing_value", *LIMITS}


def streamed(path: str, variable: Variable, data: Any) -> da.Array | None:
    """Give the same lazy values as ``data`` in smaller chunks, or None if that would not gain."""
    if not is_lazy(data) or data.nbytes <= 2 * _CHUNK or data.shape != variable.shape:
        return None
    stored = variable.storage["chunks"] or (1,) * data.ndim
    chunks, room = list(data.chunksize), _CHUNK // data.itemsize
    # Only the leading dimensions are cut, and never within one of the file's own chunks.
    for axis in range(data.ndim - (2 if data.ndim > 2 else 1)):
        fitting = room // math.prod(chunks[:axis] + chunks[axis + 1 :])
        chunks[axis] = min(chunks[axis], max(1, fitting // stored[axis]) * stored[axis])
    blank = None
    if data.dtype.kind == "f" and data.dtype.isnative and _DECODED.isdisjoint(variable.attrs):
        blank = variable.attrs.get("_FillValue", netCDF4.default_fillvals[data.dtype.str[1:]])
    values = _Values(path, variable.name, data.shape, data.dtype, blank)
    name = f"netcdf-{digest(data.name, chunks)}"
    return da.from_array(values, tuple(chunks), name, asarray=False, meta=data._meta)


@dataclass(frozen=True)
class _Values:
    """A variable. If one value, ``blank``, marks all its gaps, it is masked outside the lock."""

    path: str
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    blank: Any

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, keys: Any) -> Array:
        with _GLOBAL_NETCDF4_LOCK, netCDF4.Dataset(self.path) as dataset:
            variable = dataset.variables[self.name]
            variable.set_auto_mask(self.blank is None)
            if dataset.data_model.startswith("NETCDF4"):
                variable.set_var_chunk_cache(
                    0
                )  # Each chunk is read once, so it need not be copied.
            values = np.asanyarray(variable[keys])
        if self.blank is None:
            return values
        blank = self.dtype.type(self.blank)
        gaps = np.isnan(values) if np.isnan(blank) else values == blank
        return (
            np.ma.MaskedArray(values, gaps, fill_value=blank) if gaps.any() else np.ma.array(values)
        )
