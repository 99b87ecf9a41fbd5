"""Describe a NetCDF file or an xarray Dataset as CF variables, so that the same code reads both."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeAlias

import netCDF4
import numpy as np

_REFERENCES = (
    "coordinates",
    "bounds",
    "climatology",
    "grid_mapping",
    "cell_measures",
    "ancillary_variables",
    "formula_terms",
)


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable's metadata. Its values are read on demand.

    Attributes
    ----------
    read
        A function that gives the decoded values.
    storage
        For a variable in a file: its stored ``dtype``, its ``complevel`` and any ``chunks``.
    """

    name: Any
    dims: tuple[Any, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    is_numeric: bool
    read: Callable[[], Any]
    storage: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def values(self) -> Any:
        """Its values, real or lazy, which are read once."""
        return self.read()

    @property
    def is_mapping(self) -> bool:
        """Whether it is a grid mapping variable, which describes a coordinate system."""
        if self.is_numeric and self.dims and "grid_mapping_name" not in self.attrs:
            return False  # An axis may carry its own system.
        return not self.attrs.keys().isdisjoint(
            ("grid_mapping_name", "crs_wkt", "spatial_ref", "healpix_order")
        )

    def names(self, attribute: str) -> list[str]:
        """Give the variables that an attribute such as ``formula_terms`` refers to."""
        words = str(self.attrs.get(attribute, "")).replace(",", " ").split()
        if attribute == "grid_mapping":  # Either "crs", or "crs: x y other: lat lon".
            return [word[:-1] for word in words if word.endswith(":")] or words
        return [word for word in words if not word.endswith(":")]


Variables: TypeAlias = dict[Any, Variable]


def referred_to(variables: Variables, *attributes: str) -> set[Any]:
    """Give the names of all variables that are referred to by the given attributes."""
    return {name for each in variables.values() for key in attributes for name in each.names(key)}


def bounds_and_mesh_variables(variables: Variables) -> set[Any]:
    """Give the names of bounds, and of the variables that describe a UGRID mesh."""
    meshes = {k: v for k, v in variables.items() if v.attrs.get("cf_role") == "mesh_topology"}
    keys = {
        k for v in meshes.values() for k in v.attrs if k.endswith(("_connectivity", "_coordinates"))
    }
    tables = {
        k for k, v in variables.items() if str(v.attrs.get("cf_role")).endswith("connectivity")
    }
    return {*referred_to(variables, "bounds"), *meshes, *referred_to(meshes, *keys), *tables}


def xesmf_edges_of(variable: Variable, variables: Variables) -> Variable | None:
    """Find the cell edges that xESMF keeps beside a coordinate, as ``lon_b`` is beside ``lon``."""
    edges = variables.get(f"{variable.name}_b")
    fits = edges is not None and edges.shape == tuple(length + 1 for length in variable.shape)
    return edges if fits and 0 < len(variable.dims) < 3 else None


def xesmf_edges_along(dims: set[Any], variables: Variables) -> set[Any]:
    """Give the names of xESMF's cell edges for the coordinates on some dimensions."""
    found = (xesmf_edges_of(each, variables) for each in variables.values() if dims >= {*each.dims})
    return {edges.name for edges in found if edges}


def data_variables(variables: Variables) -> list[Any]:
    """Give the names of the variables that are not a coordinate of, or part of, another."""
    parts = referred_to(variables, *_REFERENCES) | bounds_and_mesh_variables(variables)
    return [name for name, each in variables.items() if name not in parts and each.dims != (name,)]


def is_netcdf(path: str | os.PathLike[str]) -> bool:
    """Say whether a file starts as classic NetCDF or HDF5 does."""
    with open(path, "rb") as stream:
        return stream.read(4).startswith((b"CDF", b"\x89HDF"))


def variables_of_file(path: str | os.PathLike[str]) -> Variables:
    """Describe the variables of a NetCDF file, without reading their values."""

    def read(name: str) -> Any:
        with netCDF4.Dataset(path) as reopened:
            return reopened.variables[name][...]

    def describe(name: str, variable: Any) -> Variable:
        filters = variable.filters() or {}
        is_compressed = any(
            filters.get(kind) for kind in ("zlib", "szip", "zstd", "bzip2", "blosc")
        )
        level = min(9, max(1, filters.get("complevel", 1))) if is_compressed else 0
        chunks = variable.chunking() if isinstance(variable.chunking(), list) else None
        return Variable(
            name=name,
            dims=variable.dimensions,
            shape=variable.shape,
            attrs={key: variable.getncattr(key) for key in variable.ncattrs()},
            is_numeric=getattr(variable.dtype, "kind", "O") in "biuf",
            read=partial(read, name),
            storage={"dtype": variable.dtype, "complevel": level, "chunks": chunks},
        )

    with netCDF4.Dataset(path) as dataset:
        return {name: describe(name, variable) for name, variable in dataset.variables.items()}


def fields_in_groups(path: str | os.PathLike[str]) -> list[str]:
    """Give the paths of the numeric arrays in NetCDF-4 groups, which Iris does not read."""

    def search(parent: Any) -> Iterator[str]:
        for group in parent.groups.values():
            for name, variable in group.variables.items():
                is_numeric = getattr(variable.dtype, "kind", "O") in "biuf"
                if is_numeric and variable.size > 1 and variable.dimensions != (name,):
                    yield f"{group.path}/{name}"
            yield from search(group)

    with netCDF4.Dataset(path) as dataset:
        return list(search(dataset))


def variables_of_dataset(dataset: Any) -> Variables:
    """Describe a Dataset's variables, with the references that xarray moved to their encoding."""

    def describe(name: Any, variable: Any) -> Variable:
        moved = {key: variable.encoding[key] for key in _REFERENCES if variable.encoding.get(key)}
        return Variable(
            name=name,
            dims=variable.dims,
            shape=variable.shape,
            attrs=moved | variable.attrs,
            is_numeric=isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "biuf",
            read=lambda: variable.data,
        )

    return {name: describe(name, variable) for name, variable in dataset.variables.items()}
