"""Judge which surface a field covers, from its metadata and its first slice."""

from typing import NamedTuple

import numpy as np

from ...cubes.axes import Role
from ...fields.identification import Field
from ...fields.record import Record
from ...methods.scaffold.grid_pair import LAND, SEA
from ...support.classification import ONE_SURFACE, Level, Surface
from ...surfaces.masks.decoding import missing_points
from ...surfaces.masks.fillers import distinct_filler, filler_among
from ...surfaces.masks.first_slice import first_slice
from ...surfaces.masks.footprint import implied_footprint
from .static_fields import StaticFields


class Coverage(NamedTuple):
    """Where a field exists.

    Attributes
    ----------
    surface
        Land or sea, if it is of one alone.
    is_blank_elsewhere
        Whether the other surface is missing or a filler, and so is to be missing in the result.
    gives_mask
        Whether those points are to be the source's mask.
    """

    surface: Surface | None = None
    is_blank_elsewhere: bool = False
    gives_mask: bool = False


def coverage_of(record: Record, statics: StaticFields) -> Coverage:
    """Judge a field's coverage, beside its grid's mask."""
    field = record.field
    named = field.surface if field.surface in ONE_SURFACE else None
    if statics.has_mask:
        return Coverage(named, named is not None and _holds_a_filler(record, statics, named))
    if not named and _is_surely_aloft(field):
        return Coverage()
    footprint = implied_footprint(field, record.grid)
    if footprint is None:
        return Coverage(named)
    # Many fields of the air are known only over land, and they keep their schemes.
    is_of_the_sea = footprint.surface is Surface.SEA and field.surface is not Surface.BOTH
    if named or is_of_the_sea or field.level is Level.BELOW:
        return Coverage(footprint.surface, is_blank_elsewhere=True, gives_mask=True)
    return Coverage(gives_mask=True)


def _is_surely_aloft(field: Field) -> bool:
    """Say whether more than a model's numbered levels, which an ocean has too, put it aloft."""
    cube = field.variable
    is_named = cube.standard_name or cube.attributes.keys() & {"STASH", "GRIB_PARAM"}
    is_numbered = any(axis.role is Role.MODEL_LEVEL for axis in field.axes)
    return field.level is Level.ALOFT and bool(is_named or field.overrides.level or not is_numbered)


def _holds_a_filler(record: Record, statics: StaticFields, surface: Surface) -> bool:
    """Say whether a field is missing or constant on the other surface of its grid's mask.

    A constant may be a true value. A land field's is, if it is common on land too, as no snow is.
    So is a sea field's floor, such as the least depth that a model allows.
    """
    values, flags = first_slice(record.cube, record.grid), statics.flags
    if values is None:
        return False
    own, other = (SEA, LAND) if surface is Surface.SEA else (LAND, SEA)
    is_own, is_other = flags == own, flags == other
    others = values[is_other]
    missing = missing_points(others)
    if not others.size or (missing is not None and np.all(missing)):
        return bool(others.size)
    if surface is Surface.SEA:
        filler = filler_among(others)
        return filler is not None and (filler == 0 or not (values[is_own] == filler).any())
    return distinct_filler(values, is_own, is_other) is not None
