"""Put cubes in a new NetCDF file. Iris defines the variables, and we then fill the large ones.

Iris would open the file again for each chunk, and have the library compress on one thread.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import netCDF4
import numpy as np
from dask.system import CPU_COUNT
from iris.coords import Coord
from iris.cube import Cube
from iris.fileformats.netcdf import save

from ...support.arrays import Array, is_lazy
from . import deflated_chunks
from .defining import define
from .naming import parts_of
from .opening import TURN, Output, library

_SMALL_PART, _TASK = 1 << 23, 1 << 22  # Bytes.


def store(cubes: list[Cube], path: Path, fill_values: list[Any], level: int) -> None:
    """Write cubes whose variables all have their final names. Their values are given up."""
    storage = {"fill_value": fill_values, "zlib": bool(level), "complevel": level or 4}
    if dask.base.get_scheduler(cls=da.Array) not in (dask.threaded.get, dask.local.get_sync):
        save(cubes, str(path), **storage)  # A cluster's workers each open the file.
        return
    values = _take_values(cubes)
    with closing(Output(netCDF4.Dataset, str(path), "w")) as output:
        with TURN:
            define(cubes, output.file, **storage)
        variables = {name: _Variable.of(output, name) for name in values}
        ours = [n for n, each in values.items() if each.dtype.kind == "f" and variables[n].chunks]
        size = sum(values[name].nbytes for name in ours)
        if size <= deflated_chunks.WORTHWHILE or not deflated_chunks.is_available():
            ours = []
        _fill([(values[name], variables[name]) for name in values if name not in ours])
    if ours:
        with closing(Output(deflated_chunks.open_hdf5, str(path), "r+")) as output:
            _fill([(values[name], _Box.of(output, name, values[name].shape)) for name in ours])


def _take_values(cubes: list[Cube]) -> dict[str, Any]:
    """Give the fields' values, and large parts', by name, and leave blanks in their place.

    Every other lazy array is computed, so that Iris reads no file while it has the library.
    """
    values: dict[str, Any] = {}
    small: list[tuple[Any, str, da.Array]] = []
    meshes = {id(cube.mesh): cube.mesh for cube in cubes if cube.mesh}.values()
    for mesh in meshes:
        _ = [(each.points, each.bounds) for each in mesh.all_coords if each]
        _ = [each.indices for each in mesh.all_connectivities if each]
    for variable in (each for cube in cubes for each in (cube, *parts_of(cube))):
        is_coord, is_field = isinstance(variable, Coord), isinstance(variable, Cube)
        slot, data = (
            ("points", variable.core_points()) if is_coord else ("data", variable.core_data())
        )
        # Size alone decides, so that the copies of a part, real or lazy, stay equal to Iris.
        is_large = is_field or (data.ndim > 1 and data.nbytes > _SMALL_PART)
        if is_large and data.ndim and data.size and data.dtype.kind in "iuf":
            values[variable.var_name] = data
            setattr(variable, slot, _blank(data.shape, data.dtype))
        elif is_lazy(data):
            small.append((variable, slot, data))
        if is_coord and variable.has_lazy_bounds():
            small.append((variable, "bounds", variable.core_bounds()))
    computed = _compute_and_wait({data.name: data for _, _, data in small})
    for variable, slot, data in small:
        setattr(variable, slot, computed[data.name])
    return values


@lru_cache(maxsize=16)
def _blank(shape: tuple[int, ...], dtype: np.dtype[Any]) -> da.Array:
    return da.zeros(shape, dtype=dtype, chunks=-1)


@dataclass(frozen=True)
class _Variable:
    """Writes to a variable of an output, through the NetCDF library."""

    output: Output
    name: str
    chunks: tuple[int, ...] | None  # None unless it is compressed.

    @classmethod
    def of(cls, output: Output, name: str) -> "_Variable":
        with library():
            variable = output.file.variables[name]
            if not variable.filters()["zlib"]:
                return cls(output, name, None)
            variable.set_var_chunk_cache(0)  # Each chunk is written once, and whole.
            return cls(output, name, tuple(variable.chunking()))

    def __setitem__(self, box: Any, values: Array) -> None:
        with library():
            self.output.file.variables[self.name][box] = values


@dataclass(frozen=True)
class _Box:
    """Writes floats to a variable's chunks, which it compresses itself."""

    output: Output
    variable: deflated_chunks.Deflated
    chunks: tuple[int, ...]

    @classmethod
    def of(cls, output: Output, name: str, shape: tuple[int, ...]) -> "_Box":
        with library():
            variable = deflated_chunks.Deflated.of(output.file, name, shape)
        assert variable is not None
        return cls(output, variable, variable.chunks)

    def __setitem__(self, box: Any, values: Array) -> None:
        default = netCDF4.default_fillvals[values.dtype.str[1:]]
        for start, packed in self.variable.packed(box, np.ma.filled(values, default)):
            with library():
                self.output.file[self.variable.name].id.write_direct_chunk(start, packed)


def _fill(pairs: list[tuple[Any, Any]]) -> None:
    """Write real or lazy arrays to their variables, in whole chunks of the file."""
    lazy = []
    for data, variable in pairs:
        if not is_lazy(data) and not (isinstance(variable, _Box) and data.nbytes > _TASK):
            variable[tuple(slice(0, length) for length in data.shape)] = data
            continue
        if not is_lazy(data):
            step = max(1, _TASK // data[0].nbytes)
            data = da.from_array(data, (step, *data.shape[1:]), name=False, asarray=False)
        lazy.append((_in_whole_chunks(data, variable.chunks), variable))
    if lazy:
        arrays, variables = zip(*lazy, strict=True)
        _compute_and_wait(da.store(arrays, variables, lock=False, compute=False))


def _in_whole_chunks(data: da.Array, stored: tuple[int, ...] | None) -> da.Array:
    """Move any edge of an array's chunks that would cut one of the file's."""
    changes = {
        axis: -(-max(lengths) // size) * size
        for axis, (lengths, size) in enumerate(zip(data.chunks, stored or (), strict=False))
        if any(length % size for length in lengths[:-1])
    }
    return data.rechunk(changes) if changes else data


def _compute_and_wait(work: Any) -> Any:
    """Compute lazy reads or writes. After an error or a signal, wait for tasks that have started.

    Dask's own threads would carry on, and write to a file that had been closed.
    """
    if dask.base.get_scheduler(cls=da.Array) is not dask.threaded.get:
        return dask.compute(work)[0]
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
        return dask.compute(work, scheduler="threads", pool=pool)[0]
