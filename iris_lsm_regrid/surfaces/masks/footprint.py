"""Infer a field's mask from its missing points, or from its filler, where they follow a coast."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from iris.cube import Cube

from ...cubes.axes import SERIES, axes_of
from ...cubes.cube_grid import CubeGrid, label_of
from ...cubes.grid_types.faces import lists_faces
from ...fields.identification import Field
from ...geometry.grids.grid_types import Grid
from ...support.arrays import Array
from ...support.classification import ONE_SURFACE, Surface, other_surface
from ..coastline.survey import FAR, Survey, far_within, survey_of
from .decoding import MaskDecoder, missing_points
from .fillers import MOSTLY, NEARLY_ALL, filler_among, is_a_lower_limit
from .first_slice import first_slice
from .layers import Layer
from .mask_types import BUILTIN, Coastline, MaskField
from .sampling import sample

_FEWEST = 3  # Points. Fewer could be missing by chance.
_AT_THE_COAST = 0.75  # In place of NEARLY_ALL, for a grid that reaches nowhere far from the coast.
_ALL_BUT_NOISE = 0.999  # In place of MOSTLY, for a constant that may be a true value.
_CONTRAST = 4  # How many times more complete its own surface must be than the other.
_LEAST_EXPECTED = 10  # Valid points that the other surface would have, if it were as complete.
_MOST_INLAND = 0.02  # The share of an ocean mesh that may be far up rivers.
_AS_A_MASK = Cube(0, standard_name="land_binary_mask", units="1")


class Footprint(NamedTuple):
    """Where a field of one surface has values.

    Attributes
    ----------
    is_filled
        Whether the other surface holds a constant, and is not missing.
    has_gaps
        Whether much of its own surface is missing too, or holds that constant.
    """

    surface: Surface
    mask: MaskField
    is_filled: bool = False
    has_gaps: bool = False


def implied_footprint(field: Field, cube_grid: CubeGrid) -> Footprint | None:
    """Return a footprint that shows a field to be of one surface, though the user has not said so.

    A constant is weaker evidence than missing points. Orography is zero at sea, and so is snow.
    """
    named = field.surface if field.surface in ONE_SURFACE else None
    may_be_filled = bool(named) or not (field.quantity or field.kind or field.surface)
    found = footprint_of(field.variable, cube_grid, named, with_filler=may_be_filled)
    if found is None or not found.is_filled or named is Surface.SEA:
        return found
    return None if found.has_gaps or not (named or found.surface is Surface.SEA) else found


def footprint_of(
    cube: Cube,
    cube_grid: CubeGrid,
    surface: Surface | None,
    *,
    with_filler: bool = True,
    by_level: bool = False,
) -> Footprint | None:
    """Find a field's footprint on a surface, or on either if that is None.

    With ``by_level``, each level has a mask of its own.
    """
    grid, values = cube_grid.grid, first_slice(cube, cube_grid)
    if values is None:
        return None
    for absent, own, filler in _candidates(values, grid, surface, with_filler):
        share = _valid_share(absent, survey_of(grid), own, is_stated=surface is not None)
        may_be_true = filler is not None and is_a_lower_limit(cube, filler)
        has_gaps = share < (_ALL_BUT_NOISE if may_be_true else MOSTLY)
        if not share or (has_gaps and filler is not None and surface is None):
            continue
        what = "the missing points" if filler is None else f"the constant {filler:g}"
        account = f"{what} of {label_of(cube)}, as {other_surface(own).value}"
        layers = _levels_of(cube, cube_grid) if by_level else {}
        if layers:
            levels = first_slice(cube, cube_grid, tuple(layers))
            assert levels is not None
            absent, account = _absent(levels, filler), f"{account}, at each level"
        elif has_gaps:
            is_land = sample(Coastline.of(BUILTIN), grid).flags().view(bool)
            absent = absent & (is_land if own is Surface.SEA else ~is_land)
            account += " where the built-in coastline agrees"
        is_land = absent if own is Surface.SEA else ~absent
        mask = _as_mask(is_land, grid, tuple(layers.values()), account)
        if filler is not None and not (has_gaps or may_be_true) and _levels_of(cube, cube_grid):
            mask = replace(mask, filler_below=filler)
        if filler is None and not (has_gaps or layers) and _is_a_series(cube):
            mask = replace(mask, may_be_gaps=far_within(grid, own, np.flatnonzero(absent)))
        return Footprint(own, mask, filler is not None, has_gaps)
    if surface is Surface.SEA and lists_faces(cube, cube_grid):
        survey = survey_of(grid)
        if survey.on(Surface.LAND, FAR).size <= _MOST_INLAND * survey.points.size:
            account = f"all sea, as {label_of(cube)} is of the sea and its grid lists its faces"
            return Footprint(surface, _as_mask(np.zeros(grid.size, bool), grid, (), account))
    return None


def _candidates(
    values: Array, grid: Grid, surface: Surface | None, with_filler: bool
) -> Iterator[tuple[Array, Surface, float | None]]:
    """Yield the points that may be the other surface, the field's own, and any filler."""
    surfaces = (Surface.SEA, Surface.LAND) if surface is None else (surface,)
    if (missing := missing_points(values)) is not None:
        yield from ((missing, own, None) for own in surfaces)
    for own in surfaces if with_filler and _repeats_a_value(values) else ():
        points, _ = _other_points(survey_of(grid), own, is_stated=surface is not None)
        if (filler := filler_among(values[points])) is not None:
            yield _absent(values, filler), own, filler


def _repeats_a_value(values: Array) -> bool:
    """Say whether any neighbours are equal, which is quicker to rule out than a filler."""
    data = np.ma.getdata(values)
    return bool((data[1:] == data[:-1]).any())


def _absent(values: Array, filler: float | None) -> Array:
    missing = missing_points(values)
    missing = np.zeros(values.shape, bool) if missing is None else missing
    return missing if filler is None else missing | (np.ma.getdata(values) == filler)


def _other_points(survey: Survey, own: Surface, is_stated: bool) -> tuple[Array, float]:
    """Give points that are surely of the other surface, and the share that must be absent.

    A coastal model may reach nowhere far inland. If its field is known to be of one surface, nearer
    points will do.
    """
    for clearance in range(FAR, -1 if is_stated else FAR - 1, -1):
        if (points := survey.on(other_surface(own), clearance)).size >= _FEWEST:
            return points, NEARLY_ALL if clearance else _AT_THE_COAST
    return survey.points[:0], 1.0


def _valid_share(absent: Array, survey: Survey, own: Surface, is_stated: bool) -> float:
    """Give the share of a field's own surface that is valid, or 0 unless it follows the coast."""
    others, needed = _other_points(survey, own, is_stated)
    if not others.size or absent[others].mean() < needed:
        return 0.0
    for clearance in range(FAR, -1 if is_stated else FAR - 1, -1):
        points = survey.on(own, clearance)
        if points.size and (share := 1 - absent[points].mean()):
            is_distinct = share > _CONTRAST * (1 - absent[others].mean())
            # A field that is sparse everywhere, as lightning is, may miss a surface by chance.
            is_distinct &= share > 0.5 or share * others.size >= _LEAST_EXPECTED
            return float(share) if is_stated or is_distinct else 0.0
    return 0.0


def _is_a_series(cube: Cube) -> bool:
    dims = (axis.dim for axis in axes_of(cube) if axis.role in SERIES)
    return any(dim is not None and cube.shape[dim] > 1 for dim in dims)


def _levels_of(cube: Cube, cube_grid: CubeGrid) -> dict[int, Layer]:
    others = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims]
    layers = {dim: Layer.of(cube, dim, position) for position, dim in enumerate(others)}
    return {dim: each for dim, each in layers.items() if each.length > 1 and each.is_level}


def _as_mask(is_land: Array, grid: Grid, layers: tuple[Layer, ...], account: str) -> MaskField:
    data = is_land.reshape(*is_land.shape[:-1], *grid.shape)
    decoder = MaskDecoder(_AS_A_MASK, account, all_values=lambda: data)
    return MaskField(data, grid, layers, decoder, is_raster=False, inferred_from=account)
