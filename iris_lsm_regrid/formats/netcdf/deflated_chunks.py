"""Compress and expand a NetCDF-4 variable's chunks on every core, with the ``compression`` extra.

The NetCDF library does that on one thread, under the lock that all share. Here h5py only moves
the stored bytes. The file is an ordinary one, and without the extra it has the same values.
"""

import itertools
import math
import zlib
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array
from ..file_version import FileVersion
from .opening import reading

WORTHWHILE = 1 << 23
"""The bytes of values below which importing h5py costs more than it saves."""

_DEFLATE, _SHUFFLE = 1, 2  # HDF5's numbers for its filters.


@cache
def is_available() -> bool:
    """Say whether the extra is installed."""
    return all(map(find_spec, ("h5py", "isal")))


def open_hdf5(path: str, mode: str = "r") -> Any:
    """Open a file with h5py. Hold `library` for this, and for every use of the result."""
    import h5py

    return h5py.File(path, mode, rdcc_nbytes=0)


class Deflated(NamedTuple):
    """How a variable is stored, if its only filters are zlib and perhaps shuffling."""

    name: str
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    is_shuffled: bool
    level: int

    @classmethod
    def of(cls, file: Any, name: str, shape: tuple[int, ...]) -> "Deflated | None":
        """Describe a variable of a file that h5py has open, or give None if it is otherwise."""
        # NetCDF renames a variable that has the name of a dimension, but is not its coordinate.
        dataset = file.get(f"_nc4_non_coord_{name}") or file.get(name)
        if getattr(dataset, "shape", None) != shape or dataset.dtype.kind not in "iuf":
            return None
        properties = dataset.id.get_create_plist()
        filters = [properties.get_filter(n)[0] for n in range(properties.get_nfilters())]
        if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]):
            return None
        level = dataset.compression_opts
        return cls(dataset.name, dataset.dtype, dataset.chunks, _SHUFFLE in filters, level)

    def _blocks(self, box: tuple[slice, ...]) -> Iterator[tuple[tuple[int, ...], Any, Any]]:
        """Yield each chunk's start, the part of it within a box, and that part's place there."""
        along = [
            [
                (
                    start,
                    slice(
                        (low := max(start, span.start)) - start,
                        (high := min(start + size, span.stop)) - start,
                    ),
                    slice(low - span.start, high - span.start),
                )
                for start in range(span.start // size * size, span.stop, size)
            ]
            for span, size in zip(box, self.chunks, strict=True)
        ]
        for each in itertools.product(*along):
            start, in_chunk, in_box = zip(*each, strict=True)
            yield start, in_chunk, in_box

    def packed(self, box: tuple[slice, ...], values: Array) -> Iterator[tuple[Any, bytes]]:
        """Yield the start and stored bytes of each chunk of a box, which must cut none short."""
        from isal import isal_zlib

        for start, in_chunk, in_box in self._blocks(box):
            chunk = np.ascontiguousarray(values[in_box], self.dtype)
            if chunk.shape != self.chunks:
                chunk, part = np.zeros(self.chunks, self.dtype), chunk
                chunk[in_chunk] = part
            stored: Array = chunk.reshape(-1, 1).view(np.uint8)
            stored = np.ascontiguousarray(stored.T if self.is_shuffled else stored).reshape(-1)
            # ISA-L is several times as fast, but has nothing to match zlib's higher levels.
            yield start, (isal_zlib if self.level == 1 else zlib).compress(stored.data, self.level)


def read_box(file: FileVersion, name: str, shape: tuple[int, ...], box: tuple[slice, ...]) -> Any:
    """Read the stored values of a box, or give None if the NetCDF library must do that."""
    from isal import isal_zlib

    damaged: Any = isal_zlib.error
    try:
        with reading(file, open_hdf5) as opened:
            if (own := Deflated.of(opened, name, shape)) is None:
                return None
            blocks = list(own._blocks(box))
            stored = [opened[own.name].id.read_direct_chunk(start) for start, _, _ in blocks]
        size = own.dtype.itemsize
        values = np.empty([span.stop - span.start for span in box], own.dtype)
        in_bytes = values[..., np.newaxis].view(np.uint8)
        for (_, in_chunk, in_box), (skipped_filters, packed) in zip(blocks, stored, strict=True):
            if skipped_filters:
                return None
            plain = isal_zlib.decompress(packed, bufsize=math.prod(own.chunks) * size)
            if own.is_shuffled:
                for byte, plane in enumerate(
                    np.frombuffer(plain, np.uint8).reshape(size, *own.chunks)
                ):
                    in_bytes[*in_box, byte] = plane[in_chunk]
            else:
                values[in_box] = np.frombuffer(plain, own.dtype).reshape(own.chunks)[in_chunk]
    except (OSError, RuntimeError, ValueError, damaged):
        return None  # A chunk was never written, or the library will say what is wrong.
    return values.astype(own.dtype.newbyteorder("="), copy=False)
