"""Weights files: named arrays and a JSON description in NetCDF, with a version and checksum."""

import json
import math
import os
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..arrays import Array, digest
from ..atomic import atomic
from ..errors import FileError

FORMAT_VERSION = 1
_KIND = "iris-lsm-regrid weights"
_MOST_EXPANSION = 20  # Files are written plain, but another tool may compress them.


def write(
    path: str | os.PathLike[str],
    arrays: dict[str, Array],
    description: dict[str, Any],
    attributes: dict[str, str],
) -> None:
    """Write a weights file, atomically."""
    text = json.dumps(description)
    arrays = {**arrays, "description": np.frombuffer(text.encode(), np.uint8)}
    with atomic(path) as partial, netCDF4.Dataset(partial, "w", format="NETCDF4") as dataset:
        dataset.setncatts({"title": _KIND, "format_version": np.int32(FORMAT_VERSION)})
        dataset.setncatts({**attributes, "checksum": _checksum(arrays)})
        for name, array in arrays.items():
            dims = [
                dataset.createDimension(f"{name}_{n}", size) for n, size in enumerate(array.shape)
            ]
            variable = dataset.createVariable(name, array.dtype, dims, fill_value=False)
            variable.set_auto_maskandscale(False)
            variable[...] = array


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Array], Any, dict[str, Any]]:
    """Give a file's arrays, description and attributes, once they prove to be as written."""
    name = repr(os.fspath(path))
    if not Path(path).is_file():
        raise FileError(f"There is no file {name}. Check the path.")
    try:
        with netCDF4.Dataset(Path(path).resolve()) as dataset:
            attributes = {key: dataset.getncattr(key) for key in dataset.ncattrs()}
            _check_version(attributes, name)
            variables = dataset.variables
            if not all(isinstance(v.datatype, np.dtype) for v in variables.values()):
                raise ValueError("a variable is not of numbers")
            size = sum(math.prod(v.shape) * v.dtype.itemsize for v in variables.values())
            if size > _MOST_EXPANSION * Path(path).stat().st_size:
                raise ValueError(f"it claims to hold {size} bytes, far more than its own size")
            dataset.set_auto_maskandscale(False)
            arrays = {key: np.ascontiguousarray(v[...]) for key, v in variables.items()}
        if _checksum(arrays) != str(attributes.get("checksum")):
            raise ValueError("its content does not match its checksum")
        return arrays, json.loads(arrays.pop("description").tobytes()), attributes
    except FileError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError, IndexError) as error:
        raise damaged(path, error) from error


def damaged(path: str | os.PathLike[str], cause: Exception) -> FileError:
    """Make the error for a file that cannot be trusted."""
    reason = f"it lacks {cause}" if isinstance(cause, KeyError) else str(cause)[:200]
    return FileError(f"The weights file {os.fspath(path)!r} is damaged ({reason}). Save it again.")


def _check_version(attributes: dict[str, Any], name: str) -> None:
    version = attributes.get("format_version")
    if str(attributes.get("title")) != _KIND:
        raise FileError(f"{name} is not a weights file of ours. Make one with regridder.save.")
    if not isinstance(version, np.integer) or version < 1:
        raise ValueError("it has no format version")
    if version > FORMAT_VERSION:
        raise FileError(
            f"{name} has format version {version}, which is newer than the {FORMAT_VERSION} that "
            "this release reads. Upgrade iris-lsm-regrid."
        )


def _checksum(arrays: dict[str, Array]) -> str:
    """Part of the format: it must give the same for the same arrays in every release."""
    return digest(*(part for name in sorted(arrays) for part in (name, arrays[name])))
