"""The variables of a NetCDF file or an xarray Dataset, so that the same code reads both."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

REFERENCES = (
    "coordinates",
    "bounds",
    "climatology",
    "grid_mapping",
    "cell_measures",
    "ancillary_variables",
    "formula_terms",
)


class Storage(NamedTuple):
    """A variable's type in its file, its level of compression from 0 to 9, and any chunks."""

    dtype: Any
    complevel: int
    chunks: list[int] | None


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable's metadata. Its values are read on demand.

    Attributes
    ----------
    read
        A function that gives the decoded values.
    storage
        How it is stored, if it is in a file.
    edges
        The edges of its cells, with one more along each dimension, in place of CF's bounds.
    projection
        The well-known text of its projection, in place of a grid mapping.
    """

    name: Any
    dims: tuple[Any, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    is_numeric: bool
    read: Callable[[], Any]
    storage: Storage | None = None
    edges: "Variable | None" = None
    projection: str | None = None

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


def data_variables(variables: Variables) -> list[Any]:
    """Give the names of the variables that are not a coordinate of, or part of, another."""
    parts = referred_to(variables, *REFERENCES) | bounds_and_mesh_variables(variables)
    return [name for name, each in variables.items() if name not in parts and each.dims != (name,)]
