"""The rules by which ``auto`` chooses a scheme from a field's kind, surface, level and quantity."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from iris.cube import Cube

from ...cubes.cell_areas import with_cells
from ...cubes.grid_types.faces import with_faces
from ...cubes.target import Target
from ...fields.identification import Field
from ...fields.mask_recognition import mask_type
from ...fields.record import Record
from ...geometry.cells.cell_choice import has_cells
from ...geometry.cells.regions import RegionGrid
from ...geometry.grids.mesh_grid import MeshGrid
from ...geometry.grids.reduced_rows import ReducedRows
from ...geometry.grids.spacing import typical_cell_area
from ...geometry.sphere import MEAN_RADIUS
from ...methods.scaffold.grid_pair import LAND
from ...schemes import LSMAreaWeighted, LSMBilinear, LSMDelaunay, LSMDownscale
from ...schemes.base import Scheme, surface_of
from ...support.classification import (
    NEAR_SURFACE_QUANTITIES,
    ONE_SURFACE,
    Kind,
    Level,
    Quantity,
    Surface,
)
from ...surfaces.masks.mask_types import AUTO, BUILTIN
from .coverage import Coverage, coverage_of
from .static_fields import StaticFields


@dataclass(frozen=True)
class SchemeSelector:
    """Chooses schemes for the fields on one source grid.

    Fields that get the same scheme get the same object, and so share its regridder.
    """

    source_statics: StaticFields
    target_statics: StaticFields
    shared_options: Mapping[str, Any]
    coast: str | None = None
    order: int = 1
    _made: dict[str, Scheme] = dataclasses.field(default_factory=dict)

    def choose(self, field: Field, coverage: Coverage) -> Scheme:
        """Return the scheme of the first rule that fits a field. The manual lists these rules."""
        kind, quantity, level, surface = field.kind, field.quantity, field.level, coverage.surface
        scheme = partial(self._scheme, is_inferred=coverage.gives_mask)
        if kind is Kind.TOTAL and (self.has_regions or self.has_cells):
            # A coastline that is not the model's own would lose the totals of some cells.
            if surface and self.source_statics.mask is not BUILTIN:
                return self._scheme(LSMAreaWeighted, statistic="sum", surface=surface.value)
            return self._scheme(LSMAreaWeighted, use_masks=False, statistic="sum")
        if kind in (Kind.CATEGORICAL, Kind.BINARY):
            return self._first_order._for_categories(coverage)
        if self.has_regions:
            return self.area_mean(coverage)
        if surface or level is Level.BELOW:
            if quantity is Quantity.FLUX and self._conserves_fluxes:
                return self.area_mean(coverage) if surface else scheme(LSMAreaWeighted)
            return self._for_one_surface(coverage, level)
        if level is Level.ALOFT:
            return self.unmasked
        if quantity is Quantity.FLUX:
            method = LSMAreaWeighted if self._conserves_fluxes else self._bounded_class
            return scheme(method, use_masks=field.surface is Surface.BOTH)
        if quantity is Quantity.PRESSURE and not self.both_have_orography:
            return self.unmasked
        return scheme(LSMDownscale if quantity in NEAR_SURFACE_QUANTITIES else LSMBilinear)

    def area_mean(self, coverage: Coverage) -> LSMAreaWeighted:
        """Return the scheme that averages a field over its own surface in each cell or region."""
        if coverage.surface is None:
            return self._scheme(LSMAreaWeighted, use_masks=False)
        surface, is_inferred = coverage.surface.value, coverage.gives_mask
        bound: dict[str, Any] = {}
        if is_inferred and not self.has_regions:
            # A sea that the model lacks stays missing, as it does in the other schemes.
            source, target = (MEAN_RADIUS * typical_cell_area(each) ** 0.5 for each in self._grids)
            bound["max_distance"] = float(f"{3 * source + target / 2:.2g}")
        return self._scheme(LSMAreaWeighted, is_inferred=is_inferred, surface=surface, **bound)

    def _for_categories(self, coverage: Coverage) -> Scheme:
        """Choose for a categorical field. A land field may have a class for water."""
        scheme = partial(self._scheme, is_inferred=coverage.gives_mask)
        is_of_one_surface = coverage.surface and (
            coverage.gives_mask or self.source_statics.has_mask
        )
        if self.has_regions:
            return self.area_mean(coverage if is_of_one_surface else Coverage())
        if not self.is_coarsened:
            return (
                scheme(LSMBilinear, fallback="nearest")
                if is_of_one_surface
                else scheme(LSMBilinear)
            )
        if not is_of_one_surface:
            return self._scheme(LSMAreaWeighted, use_masks=False)
        # With fractions, a coastal cell's water could outvote each of its land's classes.
        return replace(scheme(LSMAreaWeighted), target_mask=self._binary_target_mask)

    def _for_one_surface(self, coverage: Coverage, level: Level | None) -> Scheme:
        surface = coverage.surface
        named: dict[str, Any] = {}
        if surface and coverage.is_blank_elsewhere:
            named["surface"] = surface.value
        bounded = self._bounded_class
        if surface is Surface.SEA and bounded is LSMDelaunay and self._has_faces:
            bounded, named["stencil"] = LSMBilinear, "faces"
        if bounded is LSMBilinear and self.coast:
            named["coast"] = self.coast
        if coverage.gives_mask:
            return self._scheme(bounded, is_inferred=True, **named)
        # The nearest sea at depth may be far away, and would fill in the sea floor.
        has_sea_floor = (
            level is Level.BELOW
            and surface is not Surface.LAND
            and self.source_statics.has_mask_levels
        )
        is_open_ended = has_sea_floor and not self.target_statics.has_mask_levels
        fallback = "mask" if is_open_ended else "nearest"
        # The field's missing points may not follow the mask's coastline exactly.
        return self._scheme(bounded, fallback=fallback, mdtol=1.0, **named)

    @cached_property
    def _binary_target_mask(self) -> Cube:
        record = self.target_statics.record
        static = self.target_statics.resolve(record.grid, self.source_statics, with_orography=False)
        surface = static.sample(record.grid.grid)
        is_land = surface.flags((0,) * len(surface.layers)) == LAND
        return Target.of(record.cube, is_mask=mask_type).cube(
            is_land.view(np.int8), standard_name="land_binary_mask", units="1"
        )

    @property
    def unmasked(self) -> Scheme:
        """Bilinear interpolation that ignores land and sea."""
        return self._scheme(LSMBilinear, use_masks=False)

    @property
    def unmasked_bounded(self) -> Scheme:
        """Interpolation that ignores land and sea, and stays within the source values' range."""
        return self._scheme(self._bounded_class, use_masks=False)

    def with_static_fields(self, scheme: Any, record: Record) -> Any:
        """Return a user's scheme for a field, with the masks and orography that it lacks."""
        if not isinstance(scheme, Scheme):
            return scheme
        is_inferred = (
            scheme.use_masks
            and scheme.source_mask is None
            and not self.source_statics.has_mask
            and (surface_of(scheme) in ONE_SURFACE or self.coverage_of(record).gives_mask)
        )
        arguments = self._static_arguments(type(scheme), scheme.use_masks, is_inferred)
        if any(
            getattr(scheme, f"{side}_orography", None) is not None for side in ("source", "target")
        ):
            arguments |= {
                "source_orography": self.source_statics.orography,
                "target_orography": self.target_statics.orography,
            }
        return replace(scheme, **{k: v for k, v in arguments.items() if getattr(scheme, k) is None})

    def coverage_of(self, record: Record) -> Coverage:
        """Judge where a field on this grid exists."""
        return coverage_of(record, self.source_statics)

    def _scheme(
        self, scheme_class: Any, use_masks: bool = True, is_inferred: bool = False, **options: Any
    ) -> Any:
        """Return the shared instance of a scheme with these options and the static fields.

        ``is_inferred`` says that each field's missing points give the source's mask.
        """
        if scheme_class is LSMBilinear and self._is_reduced_grid:
            options["stencil"] = "rows"
        if scheme_class is LSMAreaWeighted and self.order == 2:
            options["order"] = 2
        key = f"{scheme_class.__name__} {use_masks} {use_masks and is_inferred} {options}"
        if key not in self._made:
            options |= self._static_arguments(scheme_class, use_masks, is_inferred)
            options |= dict(self.shared_options)
            if "statistic" in options and options.get("extrapolation_mode") == "extrapolate":
                del options["extrapolation_mode"]  # That would add to the total.
            fallback = options.get("fallback", scheme_class.fallback)
            takes_nearest = fallback == "nearest" or ("surface" in options and fallback != "mask")
            if not (use_masks and takes_nearest):
                options.pop("max_distance", None)
            self._made[key] = scheme_class(use_masks=use_masks, **options)
        return self._made[key]

    def _static_arguments(
        self, scheme_class: Any, use_masks: bool, is_inferred: bool
    ) -> dict[str, Any]:
        """Return the mask and orography arguments that a class of scheme takes."""
        arguments, source, target = {}, self.source_statics, self.target_statics
        if use_masks:
            arguments["source_mask"] = AUTO if is_inferred else source.mask
        if use_masks and not self.has_regions:
            may_have_lakes = is_inferred or source.mask is not BUILTIN
            arguments["target_mask"] = (
                AUTO if may_have_lakes and not target.has_mask else target.mask
            )
        for side, statics in (("source", source), ("target", target)):
            if issubclass(scheme_class, LSMDownscale):
                arguments[f"{side}_orography"] = (
                    statics.orography if self.both_have_orography else False
                )
        return arguments

    @cached_property
    def _first_order(self) -> "SchemeSelector":
        return self if self.order == 1 else replace(self, order=1)

    @property
    def _conserves_fluxes(self) -> bool:
        """Whether fluxes are averaged over cells. On a finer grid, first order gives blocks."""
        return self.is_coarsened or (self.order == 2 and self.has_cells)

    @property
    def averages(self) -> bool:
        """Whether the target's cells or regions are large enough to take means over."""
        return self.has_regions or self.is_coarsened

    @cached_property
    def has_regions(self) -> bool:
        """Whether the target is regions, over which every field is averaged."""
        return isinstance(self.target_statics.record.grid.grid, RegionGrid)

    @cached_property
    def _has_faces(self) -> bool:
        record = self.source_statics.record
        return isinstance(with_faces(record.cube, record.grid, even_if_closed=True).grid, MeshGrid)

    @cached_property
    def _is_reduced_grid(self) -> bool:
        return ReducedRows.of(self.source_statics.record.grid.grid) is not None

    @property
    def _bounded_class(self) -> Any:
        """The class of interpolation that stays within the range of its source values.

        That is Delaunay for scattered points, where a bilinear fit to four of them can overshoot.
        """
        is_scattered = (
            len(self.source_statics.record.grid.grid.shape) == 1 and not self._is_reduced_grid
        )
        return LSMDelaunay if is_scattered else LSMBilinear

    @property
    def both_have_orography(self) -> bool:
        """Whether both sides have an orography. The source's is not read unless it is needed."""
        return all(
            each.orography is not False for each in (self.target_statics, self.source_statics)
        )

    @cached_property
    def _grids(self) -> list[Any]:
        records = self.source_statics.record, self.target_statics.record
        return [with_cells(each.cube, each.grid).grid for each in records]

    @cached_property
    def has_cells(self) -> bool:
        """Whether both grids have cells, which a conservative scheme needs. Sites have none."""
        return all(map(has_cells, self._grids[::-1]))

    @cached_property
    def is_coarsened(self) -> bool:
        """Whether both grids have cells, and the target's have over 1.2 times the source's area."""
        source, target = map(typical_cell_area, self._grids)
        return target > 1.2 * source and self.has_cells
