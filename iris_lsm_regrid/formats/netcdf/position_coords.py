"""Make Iris's coordinates of the latitudes and longitudes in a header."""

from typing import Any

import numpy as np
from iris.coords import AuxCoord

from ...conventions.positions import PositionPair
from ...conventions.variables import Variable, Variables
from ...support.arrays import realised


def as_coords(pair: PositionPair, variables: Variables) -> list[AuxCoord]:
    """Make latitude and longitude coordinates from a pair, with any bounds that they name."""
    is_radians = str(pair.lat.attrs.get("units")).lower().startswith("rad")
    return [
        AuxCoord(
            each.values,
            name,
            var_name=valid_name(each.name, name),
            units="radians" if is_radians else "degrees",
            bounds=bounds_of(each, variables),
        )
        for each, name in zip(pair, ("latitude", "longitude"), strict=True)
    ]


def bounds_of(variable: Variable, variables: Variables) -> Any:
    """Give a variable's bounds with the vertex dimension last, or None if none fit it."""
    bounds = variables.get(str(variable.attrs.get("bounds")))
    if bounds is None and variable.edges:
        return _between_edges(realised(variable.edges.values))
    if (
        bounds is None
        or len(bounds.dims) != len(variable.dims) + 1
        or not set(variable.dims) < set(bounds.dims)
    ):
        return None
    order = [bounds.dims.index(dim) for dim in variable.dims]
    return bounds.values.transpose([*order, *(set(range(len(bounds.dims))) - set(order))])


def _between_edges(edges: Any) -> Any:
    """Give CF's bounds of the cells between some edges, or between the corners of a 2-D grid."""
    if edges.ndim == 1:
        return np.stack([edges[:-1], edges[1:]], axis=-1)
    return np.stack([edges[:-1, :-1], edges[:-1, 1:], edges[1:, 1:], edges[1:, :-1]], axis=-1)


def valid_name(name: object, otherwise: str) -> str:
    """Give ``name`` if NetCDF and Iris allow it, or else ``otherwise``.

    "values" is refused too, because `xarray_conversion` calls the field itself that.
    """
    is_valid = isinstance(name, str) and name.isascii() and name.isidentifier() and name[0] != "_"
    return str(name) if is_valid and name != "values" else otherwise
