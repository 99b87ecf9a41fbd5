"""Read the header of a NetCDF file or an xarray Dataset, without reading its fields."""

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...conventions.header import Header
from ...conventions.variables import REFERENCES, Storage, Variable
from ..file_version import FileVersion
from .opening import reading
from .packing import unpacking_for


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    """Say whether a file starts as classic NetCDF or HDF5 does."""
    with open(path, "rb") as stream:
        return stream.read(4).startswith((b"CDF", b"\x89HDF"))


def header_of_file(file: FileVersion) -> Header:
    """Read a NetCDF file's header."""
    with reading(file) as dataset:
        variables = {name: _described(file, each) for name, each in dataset.variables.items()}
        attributes = {name: dataset.getncattr(name) for name in dataset.ncattrs()}
    return Header.of(variables, attributes)


def _described(file: FileVersion, variable: Any) -> Variable:
    filters = variable.filters() or {}
    is_compressed = any(filters.get(kind) for kind in ("zlib", "szip", "zstd", "bzip2", "blosc"))
    level = min(9, max(1, filters.get("complevel", 1))) if is_compressed else 0
    chunks = variable.chunking() if isinstance(variable.chunking(), list) else None
    return Variable(
        name=variable.name,
        dims=variable.dimensions,
        shape=variable.shape,
        attrs={key: variable.getncattr(key) for key in variable.ncattrs()},
        is_numeric=_is_numeric(variable),
        read=partial(_read, file, variable.name),
        storage=Storage(variable.dtype, level, chunks),
    )


def _is_numeric(variable: Any) -> bool:
    return getattr(variable.dtype, "kind", "O") in "biuf"


def _read(file: FileVersion, name: str) -> Any:
    with reading(file) as dataset:
        variable = dataset.variables[name]
        variable.set_auto_maskandscale(True)
        values = variable[...]
        if unpack := unpacking_for(_described(file, variable), np.asarray(values).dtype):
            variable.set_auto_maskandscale(False)
            return unpack(np.asarray(variable[...]))
        return values


def fields_in_groups(file: FileVersion) -> list[str]:
    """Give the paths of the numeric arrays in NetCDF-4 groups, which Iris does not read."""

    def search(parent: Any) -> Iterator[str]:
        for group in parent.groups.values():
            for name, variable in group.variables.items():
                if _is_numeric(variable) and variable.size > 1 and variable.dimensions != (name,):
                    yield f"{group.path}/{name}"
            yield from search(group)

    with reading(file) as dataset:
        return list(search(dataset))


def header_of_dataset(dataset: Any) -> Header:
    """Describe a Dataset's variables, with the references that xarray moved to their encoding."""

    def described(name: Any, variable: Any) -> Variable:
        moved = {key: variable.encoding[key] for key in REFERENCES if variable.encoding.get(key)}
        return Variable(
            name=name,
            dims=variable.dims,
            shape=variable.shape,
            attrs=moved | variable.attrs,
            is_numeric=isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "biuf",
            read=partial(getattr, variable, "data"),
        )

    variables = {name: described(name, each) for name, each in dataset.variables.items()}
    return Header.of(variables, dataset.attrs)
