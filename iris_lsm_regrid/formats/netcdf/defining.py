"""Have Iris define a new file's variables, in a time that grows only as fast as their number.

Left alone, Iris wraps every variable anew whenever it looks for one, and makes a full comparison
of each coordinate with all that it has written.
"""

import math
from typing import Any

from iris.coords import DimCoord
from iris.cube import Cube
from iris.fileformats.netcdf import Saver, save

from ...support.iris_internals import dataset_of

_LEAST_CHUNK, _MOST_CHUNK = 1 << 12, 1 << 22  # Values in a compressed chunk of the file.


def define(cubes: list[Cube], dataset: Any, **storage: Any) -> None:
    """Write all but the lazy values of some cubes, which are of no further use, to an open file.

    The caller must hold `TURN`.
    """
    for cube in cubes:
        for coord in cube.dim_coords:
            if type(coord) is DimCoord:
                coord.__class__ = _QuickToCompare
    wrapped = dataset_of(Saver(dataset, "NETCDF4", compute=False), default=dataset)
    save(cubes, _NewFile(wrapped), compute=False, **storage)


class _QuickToCompare(DimCoord):
    def __eq__(self, other: Any) -> Any:
        return self.var_name == getattr(other, "var_name", None) and super().__eq__(other)

    __hash__ = DimCoord.__hash__


class _NewFile:
    """Stands for an empty file, and makes its compressed chunks whole horizontal slices."""

    def __init__(self, dataset: Any) -> None:
        vars(self).update(_dataset=dataset, variables={}, dimensions={})

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dataset, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._dataset, name, value)

    def createDimension(self, name: str, size: int | None = None) -> Any:
        self.dimensions[name] = self._dataset.createDimension(name, size)
        return self.dimensions[name]

    def createVariable(self, name: str, dtype: Any, dimensions: Any = (), **options: Any) -> Any:
        shape = [self.dimensions[each].size for each in dimensions]
        if options.get("zlib") and len(shape) > 1 and all(shape):
            options["chunksizes"] = _chunk_shape(shape)
        self.variables[name] = self._dataset.createVariable(name, dtype, dimensions, **options)
        return self.variables[name]


def _chunk_shape(shape: list[int]) -> list[int]:
    """Take the last two dimensions, or less if they are huge, or more if they are tiny."""
    chunks: list[int] = []
    for length in reversed(shape):
        size = math.prod(chunks)
        room = _MOST_CHUNK if len(chunks) < 2 else 16 * _LEAST_CHUNK if size < _LEAST_CHUNK else 0
        count = -(-length // max(1, room // size))
        chunks.insert(0, -(-length // count))
    return chunks
