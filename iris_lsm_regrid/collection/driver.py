"""The loop over fields that files, cube lists and Datasets all share, so that they agree."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from iris.coords import AncillaryVariable
from iris.cube import Cube

from ..cubes.axes import SERIES, role_in
from ..cubes.horizontal_coords import reference_surfaces
from ..cubes.provenance import update_provenance
from ..fields.mask_recognition import MaskType, mask_type
from ..fields.overrides import check_names, check_treat, with_overrides
from ..support.arrays import have_same_values
from ..support.errors import GridError, LeftOut, warn
from .variable_selection import CollectionItem, Selection, field_grid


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


FieldOperation: TypeAlias = Callable[[list[Cube], Losses], list[Cube | None]]
"""Regrids or fills fields. One that it cannot use gives None, and is recorded in the losses."""


class Outcome(NamedTuple):
    """Each field paired with its result, and the variables to copy as they are not on a grid."""

    results: list[tuple[CollectionItem, Cube]]
    kept: list[CollectionItem]


def fields_with_overrides(selection: Selection, treat: Mapping[str, str] | None) -> list[Cube]:
    """Return the cubes of a collection's fields, with the user's ``treat`` overrides attached."""
    cubes: list[Any] = [each.cube for each in selection.fields]
    if treat is None:
        return cubes
    check_treat(treat)
    check_names("treat", treat, cubes)
    return [with_overrides(cube, treat) for cube in cubes]


def run(
    selection: Selection,
    operation: FieldOperation,
    treat: Mapping[str, str] | None = None,
    warn_of_dropped: bool = True,
) -> Outcome:
    """Apply an operation to a collection's fields, and warn once of each kind of loss.

    A field that cannot be used is left out. If that is every field, the first one's error is
    raised. ``warn_of_dropped`` says whether to name the dropped variables in a warning.
    """
    losses = Losses(list(selection.dropped), selection.left_out)
    earlier_errors = len(losses.left_out.errors)
    outputs = operation(fields_with_overrides(selection, treat), losses)
    results = [
        (each, result)
        for each, result in zip(selection.fields, outputs, strict=True)
        if result is not None
    ]
    if selection.fields and not results:
        raise losses.left_out.errors[earlier_errors]
    for _, result in results:
        update_provenance(result, stated="")
    _share_reference_surfaces([(each.cube, result) for each, result in results])
    in_output = {each.name for each in selection.fields}
    in_output |= {each.var_name for _, result in results for each in result.cell_measures()}
    losses.left_out.warn()
    if warn_of_dropped and (dropped := [name for name in losses.dropped if name not in in_output]):
        names = ", ".join(map(repr, dict.fromkeys(dropped)))
        warn(f"Dropped {names}: they belong to the old grid, and are not fields on it.")
    return Outcome(results, selection.kept)


def _share_reference_surfaces(pairs: list[tuple[Any, Cube]]) -> None:
    """Give a hybrid level's reference surface the result of the field that it is a copy of.

    The output then holds each surface, such as the orography, only once. ``pairs`` holds each
    source cube and its result. Names alone would confuse the surface pressures of two files.
    """
    for source, result in pairs:
        originals = {_name_of(coord): coord for coord in reference_surfaces(source)}
        for coord in (each for each in reference_surfaces(result) if _name_of(each) in originals):
            for field_source, surface in pairs:
                if (
                    (_name_of(surface), surface.shape) == (_name_of(coord), coord.shape)
                    and surface.units == coord.units
                    and have_same_values(
                        originals[_name_of(coord)].core_points(), field_source.core_data()
                    )
                ):
                    coord.points = surface.core_data()
                    break


def _name_of(variable: Any) -> str:
    return variable.var_name or variable.name()


def apply_to_each_field(
    cubes: list[Cube], losses: Losses, work: Callable[[Cube], Cube]
) -> list[Cube | None]:
    """Apply ``work`` to each cube. One that cannot be used gives None, and joins ``losses``."""
    results: list[Cube | None] = [None] * len(cubes)
    for index, cube in enumerate(cubes):
        with losses.left_out.skipping_on_error(cube.var_name or cube.name()):
            results[index] = work(cube)
    return results


def ancillary_fields(cubes: Iterable[Cube]) -> list[Cube]:
    """Return the cubes' gridded ancillary variables as cubes. One that is shared comes once."""
    promoted: list[Cube] = []
    for cube in cubes:
        for variable in cube.ancillary_variables():
            ancillary = ancillary_as_field(variable, cube)
            if ancillary is not None and not any(_is_copy(ancillary, each) for each in promoted):
                promoted.append(ancillary)
    return promoted


def _is_copy(first: Cube, second: Cube) -> bool:
    return (
        _name_of(first) == _name_of(second)
        and first.dim_coords == second.dim_coords
        and have_same_values(first.core_data(), second.core_data())
    )


def ancillary_as_field(variable: AncillaryVariable, cube: Cube) -> Cube | None:
    """Return an ancillary variable as a cube, or None if it is a binary land mask or no field."""
    dims = variable.cube_dims(cube)
    if not dims or mask_type(variable) is MaskType.LAND_BINARY:
        return None
    ancillary = Cube(variable.core_data())
    ancillary.metadata = variable.metadata
    ancillary.attributes.globals = cube.attributes.globals
    for coord in (*cube.dim_coords, *cube.aux_coords):
        spanned = cube.coord_dims(coord)
        if set(spanned) <= set(dims) and (spanned or role_in(cube, coord) in SERIES):
            add = (
                ancillary.add_dim_coord
                if cube.coords(coord, dim_coords=True)
                else ancillary.add_aux_coord
            )
            add(coord.copy(), tuple(dims.index(dim) for dim in spanned))
    try:
        return ancillary if field_grid(ancillary) else None
    except GridError:
        return None
