"""The one way through a whole file, a cube list or a Dataset, so that all three agree."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from iris.coords import AncillaryVariable
from iris.cube import Cube

from ..cubes.coords import is_series
from ..support.errors import GridError, LeftOut, warn
from ..surfaces.conventions import mask_name
from .sorting import Member, Sorted, field_grid


@dataclass
class Losses:
    """What does not reach the output.

    Attributes
    ----------
    dropped
        The names of variables that belong to the old grid, and are not fields on it.
    left_out
        The fields that cannot be used.
    """

    dropped: list[Any] = field(default_factory=list)
    left_out: LeftOut = field(default_factory=LeftOut)


Change: TypeAlias = Callable[[list[Cube], Losses], list[Cube | None]]
"""Regrids some fields. One that it cannot use becomes None, and is noted among the losses."""


class Outcome(NamedTuple):
    """Each field with its result, and the variables that do not touch a grid."""

    results: list[tuple[Member, Cube]]
    kept: list[Member]


def run(found: Sorted, change: Change, names_dropped: bool = True) -> Outcome:
    """Change a collection's fields, and warn once of each kind of loss.

    It is an error only if no field can be used, and then the error is that of the first.
    """
    losses = Losses(list(found.dropped), found.left_out)
    faults = len(losses.left_out.errors)
    made = change([each.cube for each in found.fields], losses)
    results = [
        (each, result)
        for each, result in zip(found.fields, made, strict=True)
        if result is not None
    ]
    if found.fields and not results:
        raise losses.left_out.errors[faults]
    arrived = {each.name for each in found.fields} | found.carried
    arrived |= {each.var_name for _, result in results for each in result.cell_measures()}
    losses.left_out.warn()
    if names_dropped and (dropped := [name for name in losses.dropped if name not in arrived]):
        names = ", ".join(map(repr, dict.fromkeys(dropped)))
        warn(f"Dropped {names}: they belong to the old grid, and are not fields on it.")
    return Outcome(results, found.kept)


def each_field(
    cubes: list[Cube], losses: Losses, work: Callable[[Cube], Cube]
) -> list[Cube | None]:
    """Do one thing to every field, as a `Change` does."""
    results: list[Cube | None] = [None] * len(cubes)
    for place, cube in enumerate(cubes):
        with losses.left_out.sparing_others(cube.var_name or cube.name()):
            results[place] = work(cube)
    return results


def ancillary_fields(cubes: Iterable[Cube]) -> list[Cube]:
    """Make one field of each ancillary variable that some cubes of a file have on their grids."""
    promoted: dict[str, Cube] = {}
    for cube in cubes:
        for variable in cube.ancillary_variables():
            name = variable.var_name or variable.name()
            if name not in promoted and (own := as_field(variable, cube)):
                promoted[name] = own
    return list(promoted.values())


def as_field(variable: AncillaryVariable, cube: Cube) -> Cube | None:
    """Give an ancillary variable as a cube, if it is a field and not a binary land mask."""
    dims = variable.cube_dims(cube)
    if not dims or mask_name(variable) == "land_binary_mask":
        return None
    own = Cube(variable.core_data())
    own.metadata = variable.metadata
    own.attributes.globals = cube.attributes.globals
    for coord in (*cube.dim_coords, *cube.aux_coords):
        spanned = cube.coord_dims(coord)
        if set(spanned) <= set(dims) and (spanned or is_series(coord)):
            add = own.add_dim_coord if cube.coords(coord, dim_coords=True) else own.add_aux_coord
            add(coord.copy(), tuple(dims.index(dim) for dim in spanned))
    try:
        return own if field_grid(own) else None
    except GridError:
        return None
