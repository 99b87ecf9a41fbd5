"""Build a regridder from a scheme, a source cube and a target cube."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from iris.cube import Cube

from ..cubes.cell_areas import with_cells
from ..cubes.cell_bounds import add_target_bounds, gap_or_overlap_warning, with_bounds
from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.grid_types.faces import with_faces
from ..cubes.provenance import is_raster
from ..cubes.target import AS_SAMPLES, Target, as_points_or_cells
from ..fields.mask_recognition import mask_type
from ..fields.record import Record
from ..formats.weights.scheme_description import SchemeDescription
from ..geometry.cells.bounds_checks import are_few, twisted_cells
from ..geometry.cells.regions import RegionGrid
from ..geometry.grids.grid_types import Grid, RectilinearGrid
from ..geometry.grids.mesh_grid import MeshGrid
from ..geometry.projection import WGS84
from ..methods.scaffold.method import Method
from ..support.arrays import is_lazy, with_nan
from ..support.classification import ONE_SURFACE
from ..support.errors import DataError, GridError, MaskError, OptionError, OutsideError, warn
from ..surfaces.grid_surface import GridSurface
from ..surfaces.mask_and_orography import MaskAndOrography
from ..surfaces.masks.finding import find_mask
from ..surfaces.masks.first_slice import first_slice
from ..surfaces.masks.mask_types import Coastline
from ..surfaces.masks.sampling import sample
from ..weights.downscaling.operator import Downscaling
from ..weights.operator import ApplyOptions, Limits, Operator
from ..weights.rules import Rule
from .core import Core
from .far_fills import warn_of_far_fills
from .mask_choice import choose_masks, fallback_of
from .mask_doubts import warn_of_mesh_on_land
from .mask_slices import SlicePairing
from .orography_checks import check_orographies
from .recipe import Recipe
from .size_limits import check_size
from .target_fraction import target_fraction
from .weighting import Weighting
from .weights_cache import WeightsProvider


def build_core(recipe: Recipe, source_record: Record, target_record: Record) -> Core:
    """Read the grids, masks and orographies, and build or load the first slice's weights."""
    method, source_cube, target_cube = recipe.method, source_record.cube, target_record.cube
    source, target = _read_grids(source_record, target_record, method)
    check_size(method, source.grid, target.cube_grid.grid)
    are_regions = isinstance(target.cube_grid.grid, RegionGrid)
    if are_regions:
        _for_regions(recipe)  # A wrong scheme is the first thing to report.
    masks = choose_masks(recipe, source_record, source, target_record, target.cube_grid)
    recipe = masks.recipe
    method = _for_regions(recipe) if are_regions else recipe.method
    needs_faces = method.needs_faces(recipe.surface in ONE_SURFACE)
    if not method.conserves:
        source = with_faces(source_cube, replace(source, doubts=()), even_if_closed=needs_faces)
        if masks.infers_target and isinstance(masks.target, Coastline):
            warn_of_mesh_on_land(recipe, source_record, source.grid, masks.target)
        for doubt in source.doubts:
            warn(doubt)
    source_static = MaskAndOrography(
        masks.source, recipe.find_orography(source_record, source, "source")
    )
    target_static = MaskAndOrography(
        masks.target, recipe.find_orography(target_record, target.cube_grid, "target")
    )
    _require_both_orographies(source_static, target_static)
    target_surface = target_static.sample(
        target.cube_grid.grid, threads=recipe.num_threads, as_fraction=method.reads_fractions
    )
    has_explicit_mask = recipe.use_masks and "target_mask" in recipe.given
    if has_explicit_mask and _carries_another_mask(target_cube, target, target_surface):
        target = target.without(mask_type)

    fallback, confinement = fallback_of(recipe, masks.fills_levels)
    provider = WeightsProvider(
        method=method,
        source_grid=source.grid,
        target_grid=target.cube_grid.grid,
        fallback=fallback,
        confinement=confinement,
        lakes=masks.lakes,
        extrapolate=recipe.extrapolation_mode == "extrapolate",
        threads=recipe.num_threads,
        folder=_cache_folder(recipe.cache_dir),
        source=GridSurface(source.grid.shape),
        target=target_surface,
    )
    try:
        provider = provider.with_source(source_static).without_filler_of(source_cube, source)
        pairing = SlicePairing.of(provider, source_cube, source)
        weights = provider.weights(layers := pairing.layers({}))
    except GridError as error:
        raise GridError(f"Cannot regrid from {label_of(source_cube)}. {error}") from None
    _check_overlap(weights, source_cube, provider, is_strict=recipe.extrapolation_mode == "error")
    if not pairing.dims:
        warn_of_far_fills(provider, [weights])
    if AS_SAMPLES in target_cube.attributes and recipe.extrapolation_mode != "extrapolate":
        _warn_of_sites_outside(weights, target.cube_grid.grid)
    if isinstance(weights, Downscaling) and source_static.orography and target_static.orography:
        check_orographies(weights, provider, source_static.orography, target_static.orography)
    understood = {
        "Source grid": source.origin,
        **source_static.account("Source", source.grid),
        "Target grid": target.cube_grid.origin,
        **target_static.account("Target", target.cube_grid.grid),
    }
    weighting = None
    if recipe.weighted_by is not None:
        weighting = Weighting.of(recipe.weighted_by, source_record)
    description = replace(
        _description(recipe, method, source_cube, understood),
        uses_cells=method.conserves
        or (method.reads_fractions and source_static.is_resampled_to(source.grid)),
        reads_own_mask=masks.reads_own_mask,
        fills_levels=masks.fills_levels,
        faces=source.grid.faces_digest if isinstance(source.grid, MeshGrid) else "",
        needs_faces=needs_faces,
        infers_mask=masks.infers_mask,
        implies_surface=masks.implies_surface,
        own_heights=_carried_orography_fingerprint(recipe, source_static),
    )
    return Core(
        description=description,
        source=source,
        target=add_target_bounds(target) if method.conserves else target,
        provider=provider,
        layers=None if pairing.dims else layers,
        weighting=weighting,
        target_fraction=target_fraction(recipe, source_record, target_record, target_static),
        has_limits=method.conserves and source_record.field.limits is not None,
        first_field=_first_field(source_cube, source) if method.depends_on_data else None,
    )


def _read_grids(
    source_record: Record, target_record: Record, method: Method
) -> tuple[CubeGrid, Target]:
    """Read both grids, with cell bounds if the method needs them, and warn of any problems."""
    source_cube, target_cube, source = source_record.cube, target_record.cube, source_record.grid
    target = Target.of(target_cube, is_mask=mask_type, read_grid=target_record.read_grid)
    if not method.conserves:
        check_source(source_cube, source)
    if method.reads_fractions:
        with_their_cells = with_cells if method.conserves else with_bounds
        if method.conserves:
            source = with_cells(source_cube, source, method.needs_faces(is_of_one_surface=False))
        else:
            source = with_bounds(source_cube, source)
        cube_grid = with_their_cells(target_cube, target.cube_grid)
        target = replace(
            target,
            cube_grid=cube_grid if method.conserves else as_points_or_cells(target_cube, cube_grid),
        )
    elif method.links_targets:
        target = replace(target, cube_grid=as_points_or_cells(target_cube, target.cube_grid))
    doubts = [*source.doubts, *target.cube_grid.doubts]
    if source.grid.system.datum and not target.cube_grid.grid.system.datum:
        doubts.append(_datum_warning(source_cube, source.grid))
    if method.conserves:
        doubts.append(
            gap_or_overlap_warning(source_cube, source)
            or gap_or_overlap_warning(target_cube, target.cube_grid)
        )
        doubts.append(_twisted_warning(source_cube, source, is_source=True))
        doubts.append(_twisted_warning(target_cube, target.cube_grid, is_source=False))
    for doubt in dict.fromkeys(filter(None, doubts)):
        warn(doubt)
    return source, target


def _twisted_warning(cube: Cube, cube_grid: CubeGrid, is_source: bool) -> str:
    """Return a warning of cells whose sides cross, unless they are a source's and hold no data."""
    cells = twisted_cells(cube_grid.grid)
    if not are_few(cells, cube_grid.grid.size):
        return ""  # The grid is refused.
    if cells.size and is_source and (values := first_slice(cube, cube_grid)) is not None:
        cells = cells[np.isfinite(with_nan(values[cells]))]
    if not cells.size:
        return ""
    (lon,), (lat,) = cube_grid.grid.lonlat_of_points(cells[:1])
    return (
        f"The sides of {cells.size} of the cells of {label_of(cube)} cross, as at latitude "
        f"{lat:.6g}, longitude {lon:.6g}. Such a cell has no area, so "
        f"{'its value is not used' if is_source else 'it is missing in the result'}."
    )


def _datum_warning(cube: Cube, grid: Grid) -> str:
    """Return a warning if a GeoTIFF's datum is far enough from WGS84 to misplace it, or ""."""
    if not is_raster(cube):
        return ""
    sample = grid.sample()
    if not np.nanmax(np.abs(np.subtract(sample.lonlat(), sample.lonlat(WGS84.datum)))) > 1e-4:
        return ""
    return (
        f"The datum of {label_of(cube)} is {grid.system.datum}, but the target names none, so "
        "positions are not shifted, and may be 100 m or so out. Give the target a crs, such as "
        "EPSG:4326."
    )


def _for_regions(recipe: Recipe) -> Method:
    if (adapted := recipe.method.for_regions()) is None:
        raise OptionError(
            f"{recipe.name} gives values at points, and regions are areas. Use LSMAreaWeighted."
        )
    return adapted


def _require_both_orographies(source: MaskAndOrography, target: MaskAndOrography) -> None:
    if (source.orography is None) != (target.orography is None):
        side = "source" if target.orography else "target"
        known = target.orography or source.orography
        assert known is not None
        raise OptionError(
            f"One side has heights, from {known.label}, but the {side} has none. Give "
            f"{side}_orography too. To use land alone, set both to False."
        )


def _carried_orography_fingerprint(recipe: Recipe, source: MaskAndOrography) -> str | None:
    """Fingerprint the orography if the source cube carried it, as later cubes' must match."""
    is_own = source.orography and "source_orography" not in recipe.given
    return source.orography.fingerprint() if source.orography and is_own else None


def _first_field(cube: Cube, cube_grid: CubeGrid) -> Any:
    """Return the first horizontal slice of a cube's data: lazy, or else a copy."""
    if 0 in cube.shape:
        raise DataError(f"There are no values in {label_of(cube)}: its shape is {cube.shape}.")
    data = cube_grid.grid_last(
        cube.core_data()[
            tuple(slice(None) if dim in cube_grid.dims else 0 for dim in range(cube.ndim))
        ],
        tuple(sorted(cube_grid.spanned)),
    )
    return data if is_lazy(data) else data.copy()


def _description(
    recipe: Recipe, method: Method, cube: Cube, understood: dict[str, str]
) -> SchemeDescription:
    limits = recipe.limits
    fixed_limits = None
    if isinstance(limits, tuple):
        fixed_limits = Limits(limits[0], limits[1], are_firm=True)
    rules = {*method.rules, Rule.FALLBACK, Rule.OUTSIDE}
    rules |= {Rule.OTHER_SURFACE} if recipe.surface in ONE_SURFACE else set()
    return SchemeDescription(
        scheme=recipe.summary,
        rules=tuple(sorted(rules)),
        options=ApplyOptions(
            mdtol=recipe.mdtol,
            always_mask="mask" in (recipe.extrapolation_mode, recipe.fallback),
            nan_outside=recipe.extrapolation_mode == "nan",
            threads=recipe.num_threads,
            limits=fixed_limits,
        ),
        extra_units=recipe.extra_units(cube),
        uses_altitudes=method.uses_altitudes,
        understood=understood,
        conserves=method.conserves,
        sums=method.sums,
        surface=recipe.surface,
        implies_limits=limits == "auto",
    )


def _cache_folder(given: str | os.PathLike[str] | None) -> Path | None:
    named = given or os.environ.get("IRIS_LSM_REGRID_CACHE")
    return Path(named).expanduser().absolute() if named else None


def _check_overlap(
    weights: Operator, cube: Cube, provider: WeightsProvider, is_strict: bool
) -> None:
    """Warn if all target points are outside the source. If ``is_strict``, raise if any is."""
    outside, source, target = weights.n_outside, provider.source_grid, provider.target_grid
    if outside and is_strict:
        outside -= int(np.isnan(target.lonlat()[0]).sum())
    if not outside or not (is_strict or outside == target.size):
        return
    message = (
        f"{outside} of the {target.size} target points are outside {label_of(cube)}. The "
        f"source spans {source.extent()}, and the target spans {target.extent()}."
    )
    if is_strict:
        raise OutsideError(f"{message} Use a smaller target, or another extrapolation_mode.")
    warn(f"The grids do not overlap: {message}")


def _warn_of_sites_outside(weights: Operator, sites: Grid) -> None:
    if len(sites.shape) > 1 or weights.n_outside in (0, sites.size):
        return
    if (outside := weights.n_outside - int(np.isnan(sites.lonlat()[0]).sum())) > 0:
        warn(
            f"{outside} of the {sites.size} sites are outside the source, so their values are "
            "missing."
        )


def _carries_another_mask(cube: Cube, target: Target, used: GridSurface) -> bool:
    """Say whether the target has a mask coordinate that differs from the mask in use.

    Such a coordinate would misdescribe the result.
    """
    if not any(mask_type(placed.coord) for placed in target.coords):
        return False
    try:
        own = sample(find_mask(None, cube, target.cube_grid, "target"), target.cube_grid.grid)
    except MaskError:
        return False  # It cannot be read as a mask, so nothing will mistake it for one.
    return not np.array_equal(own.values, used.values)  # type: ignore[arg-type]


def check_source(cube: Cube, cube_grid: CubeGrid) -> None:
    """Raise if a rectilinear source has only one row or one column."""
    grid = cube_grid.grid
    axes = (grid.x_axis, grid.y_axis) if isinstance(grid, RectilinearGrid) else ()
    if any(axis.lines.size - axis.wraps < 2 for axis in axes):
        raise GridError(
            f"There is nothing to interpolate between on {label_of(cube)}: its grid has shape "
            f"{grid.shape}. A source needs two rows and two columns. For stations, use points_cube."
        )
