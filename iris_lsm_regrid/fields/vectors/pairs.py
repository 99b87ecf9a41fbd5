"""Pair fields into vectors, check that a pair is consistent, and find its frame."""

from difflib import SequenceMatcher
from typing import Any

import numpy as np
from iris.cube import Cube

from ...cubes.cube_grid import label_of
from ...cubes.horizontal_coords import role_of
from ...geometry.grids.axis_directions import has_axes
from ...support.classification import Frame
from ...support.errors import DataError, GridError, OptionError, with_command_line_advice
from ..evidence import grib_code_of
from ..record import Record
from .frames import frame_of

_SAME_AXIS = str.maketrans("vy", "ux")


def check_pair(u: Record, v: Record) -> None:
    """Raise DataError unless two cubes could be the x and y components of one vector, in order."""
    for axis, record in enumerate((u, v)):
        cube = record.cube
        if not isinstance(cube, Cube) or cube.dtype.kind not in "iuf":
            raise DataError(f"{'uv'[axis]} must be a cube of numbers, not {cube!r:.60}.")
        if (component := record.field.component) and component.axis != axis:
            raise DataError(
                f"{'uv'[axis]} is {label_of(cube)}. Pass the x or eastward component first."
            )
    if problem := _describe_mismatch(u, v):
        raise DataError(f"The components {u.cube.name()!r} and {v.cube.name()!r} {problem}.")


def _describe_mismatch(u: Record, v: Record) -> str | None:
    """Describe how two components differ, apart from their grids, or return None if they match."""
    if u.cube.units != v.cube.units and not u.cube.units.is_convertible(v.cube.units):
        return f"have units of {u.cube.units} and {v.cube.units}"
    (u_shape, u_coords), (v_shape, v_coords) = map(_non_horizontal_parts, (u, v))
    if u_shape != v_shape:
        return f"have shapes {u_shape} and {v_shape}, besides their grids"
    for name in sorted(u_coords.keys() & v_coords.keys()):
        (u_dims, first), (v_dims, second) = u_coords[name], v_coords[name]
        has_bounds = first.has_bounds() and second.has_bounds()
        if (
            u_dims != v_dims
            or first.units != second.units
            or not np.array_equal(first.points, second.points)
            or (has_bounds and not np.array_equal(first.bounds, second.bounds))
        ):
            return f"differ in {name!r}"
    return None


def _non_horizontal_parts(
    record: Record,
) -> tuple[tuple[int, ...], dict[str, tuple[list[int], Any]]]:
    """Return the shape of a cube's non-horizontal dimensions, and their coordinates by name."""
    cube, cube_grid = record.cube, record.grid
    others = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims]
    coords = {
        coord.name(): ([others.index(dim) for dim in cube.coord_dims(coord)], coord)
        for coord in (*cube.dim_coords, *cube.aux_coords)
        if set(cube.coord_dims(coord)) <= set(others) and not role_of(coord)
    }
    return tuple(cube.shape[dim] for dim in others), coords


def source_frame_of(
    u: Record, v: Record, stated: Frame | None, overrules: bool = True
) -> tuple[Frame, str]:
    """Return the frame of a pair of components, and the reason as a phrase.

    ``stated`` is the user's ``source_frame``. If ``overrules`` is False, it is used only where the
    metadata leaves the frame uncertain.
    """
    grids, fields = (u.grid, v.grid), (u.field, v.field)
    (frame, reason), other = map(frame_of, fields, grids)
    is_overridden = [each.overrides.kind is not None for each in fields]
    if is_overridden == [False, True]:
        frame, reason = other
    elif other[0] != frame and is_overridden != [True, False]:
        frame, reason = None, "the two differ"
    if stated and (overrules or frame is None):
        frame, reason = stated, "that was stated"
    if frame is None:
        error = OptionError(
            f"Cannot tell whether {u.cube.name()!r} and {v.cube.name()!r} are along their grid's "
            f"axes or eastward and northward: {reason}. Give source_frame='grid' or 'earth'."
        )
        raise with_command_line_advice(error, "give --source-frame")
    if frame is Frame.GRID and not all(has_axes(each.grid, each.shape) for each in grids):
        raise GridError(
            f"The points of {label_of(u.cube)} have no axes, so its frame cannot be 'grid'."
        )
    return frame, reason


def group_into_vectors(records: list[Record]) -> list[tuple[int, ...]]:
    """Group the indices of ``records``: ``(u, v)`` for each vector, and ``(n,)`` for other fields.

    A file may hold vectors of several kinds and grids under one name. The most similar components
    are paired first, so that the pairs do not depend on the order of the fields.
    """
    fields = [each.field for each in records]
    firsts, seconds = (
        [n for n, each in enumerate(fields) if each.component and each.component.axis == axis]
        for axis in (0, 1)
    )
    candidates = sorted(
        (_dissimilarity(records[u], records[v]), u, v)
        for u in firsts
        for v in seconds
        if _could_pair(records[u], records[v])
    )
    groups: dict[int, tuple[int, ...]] = {}
    for _, u, v in candidates:
        if u not in groups and v not in groups:
            groups[u], groups[v] = (u, v), ()
    return [groups.get(n, (n,)) for n in range(len(fields)) if groups.get(n) != ()]


def _could_pair(u: Record, v: Record) -> bool:
    first, second = u.field.component, v.field.component
    assert first is not None
    assert second is not None
    overridden = [each.field.overrides.kind is not None for each in (u, v)]
    is_one_vector = all(overridden) or (
        first.rest == second.rest and (first.frame == second.frame or any(overridden))
    )
    cubes = u.cube, v.cube
    levels = {str(cube.attributes.get("GRIB_typeOfLevel")) for cube in cubes}
    return (
        is_one_vector
        and len(levels) == 1
        and cubes[0].cell_methods == cubes[1].cell_methods
        and not _describe_mismatch(u, v)
    )


def _dissimilarity(first: Record, second: Record) -> tuple[Any, ...]:
    """Return a sort key that is lowest for the components most likely to belong together."""
    u, v = first.cube, second.cube
    coords = {coord.name() for coord in u.coords()} ^ {coord.name() for coord in v.coords()}
    codes = [_parameter_number(cube) for cube in (u, v)]
    # The UM's items 391 and 392 are eastward, and 393 and 394 northward. So the lowest codes are
    # paired first, because pairing the closest would join 392 to 393.
    is_near = 0 < codes[1] - codes[0] <= 2
    names = [f"{cube.var_name} {cube.long_name}".lower().translate(_SAME_AXIS) for cube in (u, v)]
    sizes = first.grid.grid.size, second.grid.grid.size
    return (
        len(coords),
        (not is_near, codes if is_near else []),
        -SequenceMatcher(None, names[0], names[1]).ratio(),
        abs(np.log(sizes[0] / sizes[1])),
        [str(cube.var_name) for cube in (u, v)],
    )


def _parameter_number(cube: Cube) -> int:
    """Return a cube's STASH section and item as one number, or its GRIB number, or else 0."""
    stash = cube.attributes.get("STASH")
    if hasattr(stash, "item"):
        return 1000 * (stash.section or 0) + (stash.item or 0)
    return (0, *grib_code_of(cube))[-1]
