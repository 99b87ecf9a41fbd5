"""Warn where a mask that was inferred, and not given, may give a result that surprises."""

import math

from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.provenance import provenance_of, variable_of
from ..fields.mask_recognition import MaskType
from ..fields.record import Record
from ..geometry.grids.grid_types import Grid
from ..geometry.grids.mesh_grid import MeshGrid
from ..support.classification import ONE_SURFACE, Kind, Surface
from ..support.errors import warn
from ..surfaces.masks.first_slice import first_slice
from ..surfaces.masks.mask_types import Coastline
from .recipe import Recipe

_SAMPLE, _MOST_ON_LAND = 8000, 0.2


def warn_if_at_rest(source: Record, cube_grid: CubeGrid) -> None:
    """Warn if a first slice is all zero, which would hide the filler of the later ones."""
    values = first_slice(source.cube, cube_grid)
    if values is not None and values.size < math.prod(source.cube.shape) and not values.any():
        warn(
            f"The first slice of {label_of(source.cube)} is zero everywhere, so it shows no coast, "
            "and the built-in one stands in. If zero is also its filler, give source_mask."
        )


def warn_of_unused_fraction(recipe: Recipe, source: Record) -> None:
    """Warn if a mean over one surface goes without the fraction that is in the field's file."""
    header, own = provenance_of(source.cube).header, variable_of(source.cube)
    if not (header and own and recipe.method.conserves and recipe.surface in ONE_SURFACE):
        return
    fractions = {each.value for each in MaskType if each.is_fraction}
    for name, each in header.variables.items():
        is_fraction = str(each.attrs.get("standard_name")) in fractions
        if is_fraction and set(each.dims) <= set(own.dims):
            warn(
                f"The source's file has the fraction {name!r}, which goes unused, so coastal cells "
                "count in full. Give that file as source_mask."
            )
            return


def warn_of_unseen_fraction(recipe: Recipe, source: Record) -> None:
    """Warn if a total of one surface is spread over its area in the built-in coastline."""
    method = recipe.method
    keeps_total = getattr(method, "keeps_total", False) and not getattr(method, "sums", False)
    if keeps_total and recipe.surface in ONE_SURFACE and source.field.kind is not Kind.TOTAL:
        warn(
            f"With keep='total', the result is for each unit of the {recipe.surface.value}'s area "
            "in the built-in coastline, and is huge where a cell has little. Give a fraction as "
            "target_mask, and multiply by it to get the total, or else use no masks."
        )


def warn_of_mesh_on_land(recipe: Recipe, source: Record, grid: Grid, coast: Coastline) -> None:
    """Warn if the target's built-in coastline would hide much of an ocean mesh."""
    if recipe.surface is Surface.SEA and isinstance(grid, MeshGrid) and not grid.is_closed:
        lon, lat = (each[:: max(1, grid.size // _SAMPLE)] for each in grid.lonlat())
        if (share := coast.is_land_where_finite(lon, lat).mean()) > _MOST_ON_LAND:
            warn(
                f"The built-in coastline has {share:.0%} of the mesh of {label_of(source.cube)} as "
                "land, and targets there are left missing. Give the target a mask, or use no masks."
            )
