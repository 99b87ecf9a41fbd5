"""Pair the slices of a mask that differs by depth or time with the slices of a field."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from iris.coords import Coord
from iris.cube import Cube

from ...cubes.axes import VERTICAL, Role, axes_of, role_along
from ...cubes.cube_grid import CubeGrid, label_of
from ...cubes.provenance import dimension_names
from ...support.arrays import Array, realised
from ...support.errors import MaskError


@dataclass(frozen=True)
class Layer:
    """A dimension that a mask varies along, such as depth or time, other than its grid's.

    Attributes
    ----------
    coords
        The coordinates along it.
    position
        Its index among the mask cube's dimensions that are not the grid's.
    name
        Its name in the mask's file, if that is known.
    """

    coords: tuple[Coord, ...]
    length: int
    position: int
    role: Role
    name: Any

    @classmethod
    def of(cls, cube: Cube, dim: int, position: int) -> "Layer":
        """Describe a dimension of a cube."""
        coords = tuple(coord.copy() for coord in cube.coords(dimensions=dim))
        role = role_along(axes_of(cube), dim)
        return cls(coords, cube.shape[dim], position, role, dimension_names(cube)[dim])

    @property
    def is_level(self) -> bool:
        """Whether it may be vertical, as it is if nothing says otherwise."""
        return self.role in (*VERTICAL, Role.UNKNOWN)

    def match(self, cube: Cube, cube_grid: CubeGrid) -> tuple[int | None, Array]:
        """Find this dimension in a data cube, and the slice of the mask for each index along it.

        Returns the cube's dimension, or None if it matches a scalar coordinate, and the indices.
        """
        others = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims]
        for own in self.coords:
            for coord in cube.coords(own.name()):
                dims = cube.coord_dims(coord)
                if len(dims) <= 1 and set(dims) <= set(others):
                    return (dims[0] if dims else None), _indices(own, coord, cube)
        axes = axes_of(cube)
        candidates = [
            dim
            for dim in others
            if cube.shape[dim] == self.length and self._may_be(cube, dim, role_along(axes, dim))
        ]
        if self.coords:
            # Models name one axis differently in their mask and output files.
            candidates = [dim for dim in candidates if self._has_same_points(cube, dim)]
        elif len(candidates) > 1 and self.position < len(others):
            candidates = [dim for dim in candidates if not cube.coords(dimensions=dim)]
            candidates = [dim for dim in candidates if dim == others[self.position]]
        if len(candidates) == 1:
            return candidates[0], np.arange(self.length)
        along = repr(self.coords[0].name()) if self.coords else f"a dimension of {self.length}"
        raise MaskError(
            f"The mask differs along {along}, which matches no one dimension or coordinate of "
            f"{label_of(cube)}. Give both the same coordinate, or pass one slice of the mask."
        )

    def _may_be(self, cube: Cube, dim: int, role: Role) -> bool:
        """Say whether a dimension of the right length has a role that lets it be this one.

        Times or members may be as many as the levels by chance. So only levels, and axes of unknown
        role, are paired by their length alone.
        """
        if {role, self.role} <= {*VERTICAL, Role.UNKNOWN}:
            return True
        return role is self.role and (bool(self.coords) or dimension_names(cube)[dim] == self.name)

    def _has_same_points(self, cube: Cube, dim: int) -> bool:
        return any(
            own.units == coord.units and np.diagonal(_equal(own, coord)).all()
            for own in self.coords
            for coord in cube.coords(dimensions=dim)
        )


def _equal(own: Coord, coord: Coord) -> Array:
    """Compare the points of two coordinates, to rounding, in a matrix shaped (coord, own)."""
    have, wanted = realised(own.core_points()), realised(coord.core_points())
    if own.units != coord.units and coord.units.is_convertible(own.units):
        wanted = coord.units.convert(wanted.astype(float), own.units)
    if have.dtype.kind not in "iuf" or wanted.dtype.kind not in "iuf":
        return wanted.astype(str)[:, np.newaxis] == have.astype(str)
    have = have.astype(float)
    spacing = np.diff(np.unique(have)).min(initial=np.inf)
    return np.abs(wanted[:, np.newaxis] - have) <= np.minimum(1e-6 * np.abs(have), 1e-3 * spacing)


def _indices(own: Coord, coord: Coord, cube: Cube) -> Array:
    """Give the index in ``own`` of each point of ``coord``, which must match exactly one."""
    equal = _equal(own, coord)
    if equal.shape[0] == equal.shape[1] and np.diagonal(equal).all():
        return np.arange(len(equal))
    unmatched = equal.sum(axis=1) != 1
    if unmatched.any():
        value = realised(coord.core_points())[unmatched][0]
        raise MaskError(
            f"The mask differs by {own.name()!r}, and has no one slice for the value {value} "
            f"({coord.units}) of {label_of(cube)}. Give it a slice for each, or pass just one."
        )
    return equal.argmax(axis=1)
