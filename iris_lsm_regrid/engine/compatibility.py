"""Check that an existing regridder is valid for a cube.

A regridder's weights depend on its scheme's options, its target, and what it read from the source
cube: the grid, and perhaps its bounds or faces, the stations' altitudes, a mask or missing points,
and an orography. The first two cannot change. Every later cube is compared with the rest here,
whether the regridder is reused, shared among a file's fields, or loaded from a weights file.
"""

from dataclasses import replace

import numpy as np
from iris.cube import Cube

from ..cubes.cell_areas import with_cells
from ..cubes.cell_bounds import with_bounds
from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.grid_detection.positions import with_rounded_increments
from ..cubes.grid_types.faces import with_faces
from ..fields.record import Record
from ..formats.weights.scheme_description import SchemeDescription
from ..geometry.cells.cell_choice import same_cells
from ..geometry.grids.grid_types import Grid, PointGrid, same_heights
from ..geometry.grids.mesh_grid import MeshGrid
from ..geometry.grids.spacing import are_same_places
from ..support.arrays import digest
from ..support.cache import MEMORY
from ..support.errors import GridError, MaskError, warn
from ..surfaces.mask_and_orography import MaskAndOrography
from ..surfaces.masks.fillers import without_filler
from ..surfaces.masks.finding import attached_mask, inferred_mask
from ..surfaces.masks.footprint import implied_footprint
from ..surfaces.masks.later_values import watched
from ..surfaces.masks.mask_types import Mask, MaskField
from ..surfaces.orography import attached_orography
from ..weights.rules import Rule
from .loaded_weights import LoadedWeights
from .weights_cache import WeightsProvider

_REMEDY = "Make a regridder for this cube."


def check_compatible(
    record: Record,
    description: SchemeDescription,
    expected: Grid,
    provider: WeightsProvider | LoadedWeights,
) -> tuple[Record, CubeGrid, WeightsProvider | LoadedWeights]:
    """Return a field as it is to be regridded, its grid, and the weights of a new regridder.

    Raises `GridError` or `MaskError` if the cube needs a new regridder. A cube that carries no mask
    or no orography uses those of the cube that the regridder was made for.
    """
    cube, as_read = record.cube, record.grid
    is_known_by_places = Rule.IMPORTED in description.rules and not expected.same_as(as_read.grid)
    if is_known_by_places and has_places_of(as_read.grid, expected):
        return record, as_read, provider
    cube_grid = _match_grid(cube, as_read, expected)
    if description.uses_cells and not same_cells(expected, with_bounds(cube, cube_grid).grid):
        raise GridError(
            f"The cells of {label_of(cube)} have other bounds than those that this regridder is "
            f"for. {_REMEDY} A DataArray has no bounds, so give its Dataset."
        )
    if description.faces is not None and _faces_of(record, description) != description.faces:
        raise GridError(
            f"The faces of {label_of(cube)} are not those that this regridder is for. {_REMEDY}"
        )
    if description.uses_altitudes and not same_heights(expected, as_read.grid):
        raise GridError(
            f"The stations of {label_of(cube)} are at other altitudes than those that this "
            f"regridder is for. {_REMEDY}"
        )
    orography = attached_orography(cube, cube_grid) if description.own_heights else None
    if orography and orography.fingerprint() != description.own_heights:
        raise GridError(
            f"The orography of {label_of(cube)} is not the one that this regridder is for. "
            f"{_REMEDY}"
        )
    if mask := _own_mask(record, cube_grid, description):
        provider = provider.with_carried_mask(MaskAndOrography(mask, orography))
        if isinstance(mask, MaskField) and mask.filler_below is not None:
            record = record.beside(without_filler(cube, mask.filler_below))
        if isinstance(mask, MaskField) and mask.may_be_gaps is not None and mask.may_be_gaps.size:
            record = record.beside(watched(cube, cube_grid, mask.may_be_gaps))
    return record, cube_grid, provider.without_filler_of(cube, cube_grid)


def has_places_of(grid: Grid, expected: Grid) -> bool:
    """Compare positions alone, as another tool's weights file holds no coordinate system."""
    if grid.shape != expected.shape:
        return False
    key = digest("places", grid.digest, expected.digest)
    return MEMORY.get(key, lambda: are_same_places(grid, np.arange(grid.size), *expected.lonlat()))


def _faces_of(record: Record, description: SchemeDescription) -> str:
    if len(record.grid.grid.shape) > 1:
        return ""
    if description.conserves:
        grid = with_cells(record.cube, record.grid, description.needs_faces).grid
    else:
        grid = with_faces(record.cube, record.grid, description.needs_faces).grid
    return grid.faces_digest if isinstance(grid, MeshGrid) else ""


def _own_mask(record: Record, cube_grid: CubeGrid, description: SchemeDescription) -> Mask | None:
    """Give the mask that a new regridder would take from a cube, or None if it would take none."""
    footprint, by_level = None, description.fills_levels
    if description.implies_surface:
        footprint = implied_footprint(record.field, cube_grid)
        if footprint is None or footprint.surface is not description.surface:
            raise MaskError(
                f"This regridder is for a field of the {description.surface.value}, and the "
                f"missing points of {label_of(record.cube)} do not show it to be one. {_REMEDY}"
            )
    carried = attached_mask(record.cube, cube_grid) if description.reads_own_mask else None
    if carried or not description.infers_mask:
        return carried
    if footprint and not by_level:
        return footprint.mask
    return inferred_mask(record.field, cube_grid, description.surface, by_level)


def _match_grid(cube: Cube, cube_grid: CubeGrid, expected: Grid) -> CubeGrid:
    """Locate the expected grid among a cube's dimensions, or raise if it is on another grid."""
    grid = cube_grid.grid
    if expected.same_as(grid):
        return replace(cube_grid, grid=expected)
    if isinstance(grid, PointGrid) and expected.same_as(
        replace(grid, lon=grid.lon.T, lat=grid.lat.T)
    ):
        return replace(cube_grid, grid=expected, dims=cube_grid.dims[::-1])
    if (rounded := with_rounded_increments(cube, cube_grid)) and expected.same_as(rounded):
        warn(
            f"These weights place {label_of(cube)} by its GRIB message's rounded increments, "
            "which miss its last point. Build them again to place it rightly."
        )
        return replace(cube_grid, grid=expected)
    raise GridError(
        f"This regridder is for another grid than that of {label_of(cube)}. It expects "
        f"{expected.shape} points over {expected.extent()}, but the cube has {grid.shape} over "
        f"{grid.extent()}, or the same points in another order or on another datum. Make a "
        "regridder for this cube, or call cube.regrid(target, scheme)."
    )
