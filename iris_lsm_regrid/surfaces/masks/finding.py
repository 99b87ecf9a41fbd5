"""Find the mask that the user means: a cube, a file, a coastline, or one attached to the data."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from iris.cube import Cube
from iris.util import broadcast_to_shape

from ...cubes.cube_grid import CubeGrid, label_of
from ...cubes.grid_detection.grid_choice import GridReader, has_grid, read_grid
from ...cubes.provenance import is_raster
from ...fields.identification import Field
from ...fields.mask_recognition import MaskType, is_land_ice, mask_type
from ...formats.geojson.features import SUFFIXES
from ...formats.geotiff.reading import in_raster_chunks
from ...formats.loading import load_cached
from ...formats.xarray_conversion import as_cube, is_dataarray
from ...geometry.grids.grid_types import Grid, PointGrid
from ...support.arrays import with_nan
from ...support.classification import ONE_SURFACE, Surface
from ...support.errors import GridError, MaskError, with_command_line_advice
from .decoding import MaskDecoder
from .footprint import footprint_of
from .layers import Layer
from .mask_types import BUILTIN, Coastline, Mask, MaskField, MaskLike, is_auto, is_builtin
from .polarity import with_polarity_checked

_PICK_ONE = "pick it out with 'iris-lsm-regrid mask FILE -v NAME --from-values -o mask.nc'"
_POLYGON_SUFFIXES = (*SUFFIXES, ".shp", ".gpkg")
_DESCRIPTION = ("standard_name", "long_name", "var_name", "units", "attributes")


def find_mask(
    mask: MaskLike, cube: Cube, cube_grid: CubeGrid, side: str, read_grid: GridReader = read_grid
) -> Mask:
    """Resolve the ``source_mask`` or ``target_mask`` argument for ``cube``."""
    if mask is None or is_auto(mask):
        if own := own_mask(cube, cube_grid, side):
            return own
        if mask is None:
            raise no_mask_error(cube, side)
        return inferred_mask(Field(cube), cube_grid) if side == "source" else Coastline.of(BUILTIN)
    is_path = isinstance(mask, str | os.PathLike)
    if is_path and (is_builtin(mask) or os.fspath(mask).lower().endswith(_POLYGON_SUFFIXES)):
        return Coastline.of(mask)
    chosen = attached_mask_or_self(mask_cube(mask, cube_grid.grid, read_grid))
    own_grid = grid_matched_by_shape(chosen, cube_grid) or read_grid(chosen)
    return mask_field(chosen, chosen, tuple(range(chosen.ndim)), own_grid)


def own_mask(cube: Cube, cube_grid: CubeGrid, side: str) -> MaskField | None:
    """Give the mask that a cube carries, or a target itself if it is a mask."""
    if side == "target" and mask_type(cube):
        return mask_field(cube, cube, tuple(range(cube.ndim)), cube_grid)
    return attached_mask(cube, cube_grid)


def inferred_mask(
    field: Field, cube_grid: CubeGrid, surface: Surface | None = None, by_level: bool = False
) -> Mask:
    """Give a field's footprint, or else the built-in coastline. ``surface`` is the user's word."""
    surface = next((each for each in (surface, field.surface) if each in ONE_SURFACE), None)
    found = footprint_of(field.variable, cube_grid, surface, by_level=by_level)
    return found.mask if found else Coastline.of(BUILTIN)


def no_mask_error(cube: Cube, side: str) -> MaskError:
    """Make the error for a side that needs a mask, and has none."""
    itself = "use a mask cube as the target, " if side == "target" else ""
    return MaskError(
        f"There is no land-sea mask for the {side}, {label_of(cube)}. Pass {side}_mask as a cube, "
        f"a file path, 'builtin' or 'auto', {itself}give the cube a 'land_binary_mask' or "
        "'land_area_fraction' ancillary variable, or set use_masks=False. For a field of one "
        "surface, surface='sea' or surface='land' is enough."
    )


def mask_variables(cube: Cube, cube_grid: CubeGrid) -> list[Any]:
    """Give the ancillary variables and coordinates of a cube that mask its grid."""
    variables = [v for v in (*cube.ancillary_variables(), *cube.aux_coords) if mask_type(v)]
    return [
        v
        for v in variables
        if not cube_grid.spanned or set(v.cube_dims(cube)) & set(cube_grid.dims)
    ]


def attached_mask(cube: Cube, cube_grid: CubeGrid) -> MaskField | None:
    """Give the mask attached to a cube as an ancillary variable or coordinate, if it has one."""
    variables = mask_variables(cube, cube_grid)
    if not variables:
        return None
    variable = _preferred(variables, label_of(cube))
    return mask_field(variable, cube, variable.cube_dims(cube), cube_grid)


def mask_cube(mask: MaskLike, grid: Grid | None = None, read_grid: GridReader = read_grid) -> Cube:
    """Give a cube as it is, or pick the mask from a file or list, preferably one on ``grid``."""
    if isinstance(mask, Cube):
        return mask
    if is_dataarray(mask):
        return as_cube(mask)
    assert mask is not None
    if isinstance(mask, str | os.PathLike):
        cubes, where = load_cached(mask), repr(os.fspath(mask))
    else:
        cubes, where = mask, "the cube list"
    masks = [cube for cube in cubes if mask_type(cube)]
    if not masks and len(cubes) == 1:
        return cubes[0]
    if not masks:
        names = ", ".join(sorted({repr(cube.name()) for cube in cubes})[:10])
        error = MaskError(f"No field of {where} is named as a mask: {names}. Pass the right cube.")
        raise with_command_line_advice(error, _PICK_ONE)
    chosen = _preferred([cube for cube in masks if is_on(cube, grid, read_grid)] or masks, where)
    return with_land_ice(chosen, cubes)


def attached_mask_or_self(cube: Cube) -> Cube:
    """Give the mask attached to a cube, as a cube. Stations often have their masks in that form.

    A cube that is itself named as a mask, or has none attached, is returned as it is.
    """
    carried = [v for v in (*cube.ancillary_variables(), *cube.aux_coords) if mask_type(v)]
    if mask_type(cube) or not carried:
        return cube
    variable = _preferred(carried, label_of(cube))
    values, dims = values_of_variable(variable), variable.cube_dims(cube)
    mask = cube.copy(broadcast_to_shape(values if dims else values.reshape(()), cube.shape, dims))
    mask.metadata = {name: getattr(variable, name) for name in _DESCRIPTION}
    return mask


def is_on(cube: Cube, grid: Grid | None, read_grid: GridReader = read_grid) -> bool:
    """Say whether a cube is on a grid."""
    try:
        return grid is not None and read_grid(cube).grid.same_as(grid)
    except GridError:
        return False


def _preferred(masks: list[Any], where: str) -> Any:
    """Choose a binary mask before a fraction, and land before sea."""
    ranks = [(not each.is_fraction, not each.is_sea) for each in map(mask_type, masks) if each]
    best = [mask for mask, rank in zip(masks, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1:
        names = ", ".join(repr(mask.var_name or mask.name()) for mask in best)
        error = MaskError(
            f"There are several masks in {where}: {names}. Pass the right one's cube."
        )
        raise with_command_line_advice(error, _PICK_ONE)
    return best[0]


def grid_matched_by_shape(mask: Cube, cube_grid: CubeGrid) -> CubeGrid | None:
    """Give a mask that has no coordinates, as NEMO's have none, the data's grid if it fits.

    The result is None unless that is a `PointGrid` and matches the mask's last dimensions.
    """
    shape = cube_grid.shape
    if isinstance(cube_grid.grid, PointGrid) and mask.shape[-len(shape) :] == shape:
        return (
            None if has_grid(mask) else replace(cube_grid, dims=(*range(mask.ndim),)[-len(shape) :])
        )
    return None


def mask_field(
    variable: Any, cube: Cube, dims: tuple[int, ...], cube_grid: CubeGrid, **options: Any
) -> MaskField:
    """Make a `MaskField` of a cube, or of a variable on its ``dims``, and check its polarity.

    ``options`` are passed to the `MaskDecoder`.
    """
    data = cube_grid.grid_last(values_of_variable(variable), dims)
    others = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims]
    varying = [dim for dim in others if dim in dims]
    layers = tuple(Layer.of(cube, dim, others.index(dim)) for dim in varying if cube.shape[dim] > 1)
    data = data.reshape((*(layer.length for layer in layers), *cube_grid.grid.shape))
    label = label_of(cube) if variable is cube else f"{variable.name()!r} on {label_of(cube)}"
    decoder = MaskDecoder(variable, label, all_values=lambda: data, **options)
    values = in_raster_chunks(data) if is_raster(variable) else data
    mask = MaskField(values, cube_grid.grid, layers, decoder, is_raster(variable))
    return with_polarity_checked(mask)


def values_of_variable(variable: Any) -> Any:
    """Give the real or lazy array of a cube, a coordinate or an ancillary variable."""
    return variable.core_points() if hasattr(variable, "core_points") else variable.core_data()


def with_land_ice(mask: Cube, cubes: Iterable[Cube]) -> Cube:
    """Add the ice sheets to a land fraction that leaves them out, as MERRA-2's does."""
    ice = [cube for cube in cubes if is_land_ice(cube) and cube.shape == mask.shape]
    if mask_type(mask) is not MaskType.LAND_FRACTION or len(ice) != 1:
        return mask
    full_scale, ice_full_scale = (100 if cube.units == "%" else 1 for cube in (mask, ice[0]))
    land, sheets = (np.nan_to_num(with_nan(cube.core_data())) for cube in (mask, ice[0]))
    total = land + sheets * (full_scale / ice_full_scale)
    # In CMIP's files the land already includes the ice, which shows as a sum of over 100%.
    return mask.copy(total) if total.max() <= 1.01 * full_scale else mask
