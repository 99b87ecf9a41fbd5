"""Weights files: named arrays and a JSON description in NetCDF, with a version and checksum.

They are classic NetCDF, and SciPy reads them, in pure Python. HDF5 can hang on a damaged
NetCDF-4 file before any check of ours has run.
"""

import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from ...support.arrays import Array, digest
from ...support.errors import FileError, missing_file
from ..atomic_writing import atomic

FORMAT_VERSION = 4
TYPES = ("i1", "i2", "i4", "f4", "f8")
"""The types of array that a file can hold."""

_KIND = "iris-lsm-regrid weights"
_LARGEST_ARRAY = 2**31 - 4  # Bytes.


def write(
    path: str | os.PathLike[str],
    arrays: dict[str, Array],
    description: dict[str, Any],
    attributes: dict[str, str],
    version: int = FORMAT_VERSION,
) -> None:
    """Write a weights file, atomically. Empty arrays are left out.

    ``description`` is stored as JSON, and ``attributes`` as global NetCDF attributes.
    """
    arrays = {name: array for name, array in arrays.items() if array.size}
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.int8)
    if max(array.nbytes for array in arrays.values()) > _LARGEST_ARRAY:
        raise FileError("These weights are too many for one file. Save the target in parts.")
    header = {"title": _KIND, **attributes, "checksum": _checksum(arrays)}
    with atomic(path) as partial, netcdf_file(partial, "w", version=2) as dataset:
        for name, text in header.items():
            setattr(dataset, name, text.encode())
        dataset.format_version = np.int32(version)
        for name, array in arrays.items():
            dims = [f"{name}_{axis}" for axis in range(array.ndim)]
            for dim, length in zip(dims, array.shape, strict=True):
                dataset.createDimension(dim, length)
            dataset.createVariable(name, array.dtype, dims)[...] = array


class _LimitedReader(io.BytesIO):
    """A file's bytes, of which at most twice the length may be read.

    This stops a damaged header from making SciPy read huge or overlapping arrays.
    """

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._allowance = 2 * len(content)

    def read(self, size: int | None = -1) -> bytes:
        self._allowance -= int(size or 0)
        if self._allowance < 0 or (size or 0) < 0:
            raise ValueError("it claims to hold far more than its own size")
        return super().read(size)


def is_ours(path: str | os.PathLike[str]) -> bool:
    """Say whether a file claims to be one of ours, though it may be damaged or converted."""
    if not Path(path).is_file():
        raise missing_file(path)
    with open(path, "rb") as stream:
        return _KIND.encode() in stream.read(1 << 16)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Array], Any, dict[str, Any]]:
    """Return a file's arrays, description and attributes, after checking version and checksum."""
    name = repr(os.fspath(path))
    if not Path(path).is_file():
        raise missing_file(path)
    try:
        with open(path, "rb") as stream:
            start = stream.read(1 << 16)
            if not start.startswith(b"CDF") or _KIND.encode() not in start:
                raise FileError(
                    f"{name} is not a weights file of ours, or is damaged or converted. "
                    "Make one with regridder.save."
                )
            content = _LimitedReader(start + stream.read())
        with netcdf_file(content, mmap=False) as dataset:
            attributes = {k: v.decode() for k, v in vars(dataset).items() if isinstance(v, bytes)}
            _check_version(getattr(dataset, "format_version", None), name)
            variables = dataset.variables.items()
            arrays = {k: v.data.astype(v.data.dtype.newbyteorder("=")) for k, v in variables}
        if _checksum(arrays) != attributes.get("checksum"):
            raise ValueError("its content does not match its checksum")
        arrays = {key: array.view(array.dtype.str) for key, array in arrays.items()}
        return arrays, json.loads(arrays.pop("description").tobytes()), attributes
    except FileError:
        raise
    except Exception as error:  # SciPy's reader checks little, so it fails in many ways.
        raise damaged(path, error) from error


def damaged(path: str | os.PathLike[str], cause: Exception) -> FileError:
    """Make the error for a file that cannot be trusted."""
    reason = f"it lacks {cause}" if isinstance(cause, KeyError) else str(cause)[:200]
    return FileError(f"The weights file {os.fspath(path)!r} is damaged ({reason}). Save it again.")


def _check_version(version: object, name: str) -> None:
    if not isinstance(version, np.integer) or version < 1:
        raise ValueError("it has no format version")
    if version > FORMAT_VERSION:
        raise FileError(
            f"{name} has format version {version}, which is newer than the {FORMAT_VERSION} that "
            "this release reads. Upgrade iris-lsm-regrid."
        )


def _checksum(arrays: dict[str, Array]) -> str:
    """Hash the arrays. This is part of the file format, so no release may change it."""
    return digest(*(part for name in sorted(arrays) for part in (name, arrays[name])))
