"""Choose a regridder's two masks, and with them the surface that its fields are of."""

from typing import Any, NamedTuple

from ..cubes.cube_grid import CubeGrid
from ..fields.record import Record
from ..geometry.cells.regions import RegionGrid
from ..methods.scaffold.grid_pair import LAND, SEA, Confinement
from ..support.classification import ONE_SURFACE, Surface
from ..support.errors import warn
from ..surfaces.coastline.lakes import lakes_with_water
from ..surfaces.grid_surface import GridSurface
from ..surfaces.masks.finding import find_mask, inferred_mask, no_mask_error, own_mask
from ..surfaces.masks.footprint import implied_footprint
from ..surfaces.masks.mask_types import Coastline, Mask, MaskField, is_auto
from .mask_doubts import warn_if_at_rest, warn_of_unseen_fraction, warn_of_unused_fraction
from .recipe import Recipe

_DEFAULT_REACH = 3.0  # Source spacings.


class MaskChoice(NamedTuple):
    """The two masks, and the recipe to go with them.

    Attributes
    ----------
    reads_own_mask
        Whether the source's mask comes from the source cube, so that other cubes may bring theirs.
    infers_mask
        Whether that cube carried none, so that its missing points were looked at.
    implies_surface
        Whether only those points showed it to be of one surface.
    fills_levels
        Whether the target's mask has levels, at each of which every wet point is filled.
    lakes
        The numbers of the source's lakes, if the target's mask is the built-in one with those.
    infers_target
        Whether the target had no mask, so that the built-in one stands in.
    """

    recipe: Recipe
    source: Mask | GridSurface | None
    target: Mask | None
    reads_own_mask: bool = False
    infers_mask: bool = False
    implies_surface: bool = False
    fills_levels: bool = False
    lakes: tuple[int, ...] | None = None
    infers_target: bool = False


def choose_masks(
    recipe: Recipe, source: Record, source_grid: CubeGrid, target: Record, target_grid: CubeGrid
) -> MaskChoice:
    """Resolve a recipe's mask arguments. Raises `MaskError` if one is lacking."""
    for_source, for_target = recipe.masks
    if isinstance(target_grid.grid, RegionGrid):  # Regions take their land from the source.
        for_source, for_target = recipe.surface in ONE_SURFACE and for_source, False
    source_mask = _stated_mask(for_source, source, source_grid, "source")
    lacks_source = source_mask is None and for_source is not False
    footprint = None
    if lacks_source and for_source is None and recipe.surface not in ONE_SURFACE:
        if not (footprint := implied_footprint(source.field, source_grid)):
            raise no_mask_error(source.cube, "source")
        recipe = recipe.for_surface(footprint.surface)
    target_mask = _stated_mask(for_target, target, target_grid, "target")
    lacks_target = target_mask is None and for_target is not False
    if lacks_target and for_target is None and recipe.surface not in ONE_SURFACE:
        is_found = isinstance(source_mask, GridSurface)
        if is_found or not (footprint := implied_footprint(source.field, source_grid)):
            raise no_mask_error(target.cube, "target")
        recipe = recipe.for_surface(footprint.surface)
    layers = target_mask.layers if isinstance(target_mask, MaskField) else ()
    by_level = recipe.surface in ONE_SURFACE and any(each.is_level for each in layers)
    if lacks_source:
        if footprint and not by_level:
            source_mask = footprint.mask
        else:
            source_mask = inferred_mask(source.field, source_grid, recipe.surface, by_level)
        if isinstance(source_mask, Coastline) and recipe.surface in ONE_SURFACE:
            warn_if_at_rest(source, source_grid)
        warn_of_unused_fraction(recipe, source)
    lakes = None
    if lacks_target:
        warn_of_unseen_fraction(recipe, source)
        lakes = lakes_with_water(source_mask, source_grid.grid, target_grid.grid)
        target_mask = Coastline.with_lakes(lakes)
    return MaskChoice(
        recipe,
        source_mask,
        target_mask,
        reads_own_mask=for_source is None or is_auto(for_source),
        infers_mask=lacks_source,
        implies_surface=footprint is not None,
        fills_levels=by_level,
        lakes=lakes,
        infers_target=lacks_target,
    )


def _stated_mask(argument: Any, record: Record, cube_grid: CubeGrid, side: str) -> Any:
    """Give the mask that was given, or else the cube's own, or else None."""
    if argument is False or isinstance(argument, GridSurface):
        return argument or None
    if argument is None or is_auto(argument):
        return own_mask(record.cube, cube_grid, side)
    return find_mask(argument, record.cube, cube_grid, side, record.read_grid)


def fallback_of(recipe: Recipe, fills_levels: bool) -> tuple[str, Confinement]:
    """Give the fallback that is in effect, and the bounds on it and on the targets."""
    fallback, confinement = recipe.fallback, Confinement()
    if recipe.surface in ONE_SURFACE and not recipe.method.conserves:
        if not recipe.method.reads_fractions:
            confinement = Confinement(SEA if recipe.surface is Surface.SEA else LAND)
        if fallback == "ignore_surface":
            fallback = "nearest"
            # A model's initial conditions need a value at every wet point.
            if recipe.max_distance is None and not fills_levels:
                confinement = confinement._replace(spacings=_DEFAULT_REACH)
    if recipe.max_distance is None:
        return fallback, confinement
    if fallback != "nearest":
        warn(f"max_distance bounds fallback='nearest', so with {fallback!r} it does nothing.")
        return fallback, confinement
    return fallback, confinement._replace(metres=recipe.max_distance)
