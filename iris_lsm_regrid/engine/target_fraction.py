"""Find the land fraction that a result carries, as its source carried one of its own."""

from typing import Any, NamedTuple

import numpy as np
from iris.coords import AncillaryVariable
from iris.cube import Cube

from ..cubes.cell_bounds import with_bounds
from ..cubes.provenance import ATTRIBUTE
from ..cubes.target import as_points_or_cells
from ..fields.mask_recognition import mask_type
from ..fields.record import Record
from ..support.arrays import is_lazy
from ..surfaces.mask_and_orography import MaskAndOrography
from ..surfaces.masks.finding import mask_variables, values_of_variable
from ..surfaces.masks.mask_types import MaskField, is_auto
from .recipe import Recipe


class TargetFraction(NamedTuple):
    """The real or lazy values of a land or sea fraction, in the grid's shape, and its metadata."""

    values: Any
    metadata: Any


def target_fraction(
    recipe: Recipe, source: Record, target: Record, static: MaskAndOrography
) -> TargetFraction | None:
    """Give the target's own fraction, or else that of its mask, named as the source's is."""
    carried = mask_variables(source.cube, source.grid)
    if not carried:
        return None
    cube, cube_grid, given = target.cube, target.grid, recipe.masks[1]
    owns = (
        [cube, *cube.ancillary_variables()]
        if given is None or given is False or is_auto(given)
        else []
    )
    for own in filter(is_fraction, owns):
        dims = tuple(range(cube.ndim)) if own is cube else own.cube_dims(cube)
        if set(dims) == set(cube_grid.spanned):
            values = cube_grid.grid_last(values_of_variable(own), dims)
            return TargetFraction(values if is_lazy(values) else values.copy(), _metadata(own))
    named = next(filter(is_fraction, carried), None)
    if named is None or static.mask is None:
        return None
    grid = as_points_or_cells(cube, with_bounds(cube, cube_grid)).grid
    surface = MaskAndOrography(static.mask).sample(
        grid, threads=recipe.num_threads, as_fraction=True
    )
    if surface.layers:
        return None
    land = surface.fraction_and_height(()).fraction.reshape(grid.shape)
    if isinstance(static.mask, MaskField) and not ((land > 0) & (land < 1)).any():
        return None  # It would say no more than the binary mask.
    share = 1 - land if mask_type(named).is_sea else land  # type: ignore[union-attr]
    is_percent = named.units == "%"
    values = (share * (100 if is_percent else 1)).astype(np.float32)
    metadata = _metadata(named)._replace(units="%" if is_percent else "1", attributes={})
    return TargetFraction(
        np.ma.masked_invalid(values) if np.isnan(values).any() else values, metadata
    )


def is_fraction(variable: Any) -> bool:
    """Say whether a variable is a land or sea fraction."""
    return bool((own := mask_type(variable)) and own.is_fraction)


def _metadata(variable: Any) -> Any:
    own = variable.attributes.locals if isinstance(variable, Cube) else variable.attributes
    return AncillaryVariable(
        [0],
        variable.standard_name,
        variable.long_name,
        variable.var_name,
        variable.units,
        {name: each for name, each in own.items() if name != ATTRIBUTE},
    ).metadata
