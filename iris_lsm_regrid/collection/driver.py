"""The loop over fields that files, cube lists and Datasets all share, so that they agree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from iris.cube import Cube

from ..cubes.horizontal_coords import reference_surfaces
from ..cubes.provenance import update_provenance
from ..fields.overrides import check_names, check_treat
from ..fields.record import Record
from ..formats.netcdf.opening import keeping_files_open
from ..support.arrays import have_same_values
from ..support.errors import LeftOut, warn
from .variable_selection import Selection, may_be_on_another_grid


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


FieldOperation: TypeAlias = Callable[[list[Record], Losses], list[Cube | None]]
"""Regrids or fills fields. One that it cannot use gives None, and is recorded in the losses."""


class Outcome(NamedTuple):
    """Each field paired with its result, and the variables to copy as they are not on a grid."""

    results: list[tuple[Record, Cube]]
    kept: list[Record]


def fields_with_overrides(selection: Selection, treat: Mapping[str, str] | None) -> list[Record]:
    """Return a collection's fields, with the user's ``treat`` overrides attached."""
    if treat is None:
        return selection.fields
    check_treat(treat)
    check_names("treat", treat, [each.cube for each in selection.fields])
    return [each.treated(treat) for each in selection.fields]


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
    with keeping_files_open():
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
    if unplaced := [each.name for each in selection.kept if may_be_on_another_grid(each)]:
        warn(
            f"Copied {', '.join(map(repr, unplaced))} without regridding: they may be on another "
            "grid, but nothing gives their positions."
        )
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
    records: list[Record], losses: Losses, work: Callable[[Record], Cube]
) -> list[Cube | None]:
    """Apply ``work`` to each field. One that cannot be used gives None, and joins ``losses``."""
    results: list[Cube | None] = [None] * len(records)
    for index, record in enumerate(records):
        with losses.left_out.skipping_on_error(record.name):
            results[index] = work(record)
    return results
