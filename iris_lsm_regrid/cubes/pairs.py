"""Check that two fields are one vector's components, and find its frame."""

from typing import Any

import numpy as np
from iris.cube import Cube

from ..geometry.frames import has_axes
from ..support.errors import DataError, GridError, OptionError, with_flags
from .components import component_of, frame_of
from .coords import role_of
from .cube_grid import CubeGrid, label_of
from .grids import read_grid


def check_pair(u: Cube, v: Cube) -> None:
    """Refuse two cubes that are not the two components of one vector."""
    for axis, cube in enumerate((u, v)):
        if not isinstance(cube, Cube) or cube.dtype.kind not in "iuf":
            raise DataError(f"{'uv'[axis]} must be a cube of numbers, not {cube!r:.60}.")
        if (component := component_of(cube)) and component.axis != axis:
            raise DataError(
                f"{'uv'[axis]} is {label_of(cube)}. Pass the x or eastward component first."
            )
    if problem := mismatch(u, v):
        raise DataError(f"The components {u.name()!r} and {v.name()!r} {problem}.")


def mismatch(u: Cube, v: Cube) -> str | None:
    """Say how two components differ, other than in their grids."""
    if u.units != v.units and not u.units.is_convertible(v.units):
        return f"have units of {u.units} and {v.units}"
    (u_shape, u_coords), (v_shape, v_coords) = map(_off_the_grid, (u, v))
    if u_shape != v_shape:
        return f"have shapes {u_shape} and {v_shape}, besides their grids"
    for name in sorted(u_coords.keys() & v_coords.keys()):
        (u_dims, first), (v_dims, second) = u_coords[name], v_coords[name]
        if (
            u_dims != v_dims
            or first.units != second.units
            or not np.array_equal(first.points, second.points)
        ):
            return f"differ in {name!r}"
    return None


def _off_the_grid(cube: Cube) -> tuple[tuple[int, ...], dict[str, tuple[list[int], Any]]]:
    found = read_grid(cube)
    others = [dim for dim in range(cube.ndim) if dim not in found.dims]
    coords = {
        coord.name(): ([others.index(dim) for dim in cube.coord_dims(coord)], coord)
        for coord in (*cube.dim_coords, *cube.aux_coords)
        if set(cube.coord_dims(coord)) <= set(others) and not role_of(coord)
    }
    return tuple(cube.shape[dim] for dim in others), coords


def source_frame_of(
    u: Cube, v: Cube, stated: str | None, overrules: bool = True
) -> tuple[str, str]:
    """Give a pair's frame and the reason. Unless ``stated`` overrules, it only settles a doubt."""
    grids: list[CubeGrid] = [read_grid(u), read_grid(v)]
    (frame, reason), other = frame_of(u, grids[0]), frame_of(v, grids[1])
    if other[0] != frame:
        frame, reason = None, "the two differ"
    if stated and (overrules or frame is None):
        frame, reason = stated, "that was stated"
    if frame is None:
        error = OptionError(
            f"Cannot tell whether {u.name()!r} and {v.name()!r} are along their grid's axes or "
            f"eastward and northward: {reason}. Give source_frame='grid' or 'earth'."
        )
        raise with_flags(error, "give --source-frame")
    if frame == "grid" and not all(has_axes(each.grid, each.shape) for each in grids):
        raise GridError(f"The points of {label_of(u)} have no axes, so its frame cannot be 'grid'.")
    return frame, reason


def grouped(cubes: list[Cube]) -> list[tuple[int, ...]]:
    """Give the places of each vector's two components, and of every other field."""
    components = list(map(component_of, cubes))
    free = [place for place, each in enumerate(components) if each and each.axis == 1]
    groups: dict[int, tuple[int, ...]] = {}
    for place, (cube, component) in enumerate(zip(cubes, components, strict=True)):
        if component and component.axis == 0:
            fits = [
                other
                for other in free
                if components[other] == component._replace(axis=1)
                and cubes[other].cell_methods == cube.cell_methods
                and not mismatch(cube, cubes[other])
            ]
            fits.sort(key=lambda other: _unlikeness(cube, cubes[other]))
            if fits:
                free.remove(fits[0])
                groups[place], groups[fits[0]] = (place, fits[0]), ()
        groups.setdefault(place, (place,))
    return [places for _, places in sorted(groups.items()) if places]


def _unlikeness(u: Cube, v: Cube) -> tuple[int, int, float]:
    """Rank partners, as a file may hold winds of several kinds and grids under one name."""
    coords = {coord.name() for coord in u.coords()} ^ {coord.name() for coord in v.coords()}
    codes = [cube.attributes.get("STASH") for cube in (u, v)]
    numbers = [1000 * getattr(code, "section", 0) + getattr(code, "item", 0) for code in codes]
    names = [f"{cube.var_name}".lower().replace("v", "u") for cube in (u, v)]
    sizes = [read_grid(cube).grid.size for cube in (u, v)]
    return (
        len(coords),
        abs(numbers[1] - numbers[0] - 1) + (names[0] != names[1]),
        abs(np.log(sizes[0] / sizes[1])),
    )
