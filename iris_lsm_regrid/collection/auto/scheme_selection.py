"""The rules by which ``auto`` chooses a scheme from a field's kind, surface, level and quantity."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ...cubes.cell_bounds import with_bounds
from ...fields.identification import Field
from ...geometry.cells.cell_choice import has_cells
from ...geometry.cells.regions import RegionGrid
from ...geometry.grids.reduced_rows import ReducedRows
from ...geometry.grids.spacing import typical_cell_area
from ...schemes import LSMAreaWeighted, LSMBilinear, LSMDelaunay, LSMDownscale
from ...schemes.base import Scheme
from ...support.classification import (
    NEAR_SURFACE_QUANTITIES,
    ONE_SURFACE,
    Kind,
    Level,
    Quantity,
    Surface,
)
from ...surfaces.masks.mask_types import BUILTIN
from .static_fields import StaticFields


@dataclass(frozen=True)
class SchemeSelector:
    """Chooses schemes for the fields on one source grid.

    Fields that get the same scheme get the same object, and so share its regridder.
    """

    source_statics: StaticFields
    target_statics: StaticFields
    shared_options: Mapping[str, Any]
    _made: dict[str, Scheme] = dataclasses.field(default_factory=dict)

    def choose(self, field: Field) -> Scheme:
        """Return the scheme of the first rule that fits a field. The manual lists these rules."""
        kind, quantity, level = field.kind, field.quantity, field.level
        surface = field.surface if field.surface in ONE_SURFACE else None
        if self.has_regions:
            options: dict[str, Any] = {"statistic": "sum"} if kind is Kind.TOTAL else {}
            is_masked = kind not in (Kind.CATEGORICAL, Kind.BINARY)
            if surface and is_masked and not (options and self.source_statics.mask is BUILTIN):
                return self._scheme(LSMAreaWeighted, surface=surface.value, **options)
            return self._scheme(LSMAreaWeighted, use_masks=False, **options)
        if kind in (Kind.CATEGORICAL, Kind.BINARY):
            if self._is_coarsened:
                return self._scheme(LSMAreaWeighted, use_masks=False)
            return self._scheme(LSMBilinear)
        if kind is Kind.TOTAL and self.has_cells:
            # A coastline that is not the model's own would lose the totals of some cells.
            if surface and self.source_statics.mask is not BUILTIN:
                return self._scheme(LSMAreaWeighted, statistic="sum", surface=surface.value)
            return self._scheme(LSMAreaWeighted, use_masks=False, statistic="sum")
        if surface or level is Level.BELOW:
            if quantity is Quantity.FLUX and self._is_coarsened:
                return self._scheme(LSMAreaWeighted, surface=(surface or Surface.BOTH).value)
            # The nearest sea at depth may be far away, and would fill in the sea floor.
            has_sea_floor = (
                level is Level.BELOW
                and surface is not Surface.LAND
                and self.source_statics.has_mask_levels
            )
            is_open_ended = has_sea_floor and not self.target_statics.has_mask_levels
            fallback = "mask" if is_open_ended else "nearest"
            # The field's missing points may not follow the mask's coastline exactly.
            return self._scheme(self._bounded_class, fallback=fallback, mdtol=1.0)
        if level is Level.ALOFT:
            return self.unmasked
        if quantity is Quantity.FLUX:
            method = LSMAreaWeighted if self._is_coarsened else self._bounded_class
            return self._scheme(method, use_masks=field.surface is Surface.BOTH)
        if quantity is Quantity.PRESSURE and not self.both_have_orography:
            return self.unmasked
        return self._scheme(LSMDownscale if quantity in NEAR_SURFACE_QUANTITIES else LSMBilinear)

    @property
    def unmasked(self) -> Scheme:
        """Bilinear interpolation that ignores land and sea."""
        return self._scheme(LSMBilinear, use_masks=False)

    @property
    def unmasked_bounded(self) -> Scheme:
        """Interpolation that ignores land and sea, and stays within the source values' range."""
        return self._scheme(self._bounded_class, use_masks=False)

    def with_static_fields(self, scheme: Any) -> Any:
        """Return a user's scheme, with the masks and orography that it lacks filled in."""
        if not isinstance(scheme, Scheme):
            return scheme
        arguments = self._static_arguments(type(scheme), scheme.use_masks)
        if any(
            getattr(scheme, f"{side}_orography", None) is not None for side in ("source", "target")
        ):
            arguments |= {
                "source_orography": self.source_statics.orography,
                "target_orography": self.target_statics.orography,
            }
        return replace(scheme, **{k: v for k, v in arguments.items() if getattr(scheme, k) is None})

    def _scheme(self, scheme_class: Any, use_masks: bool = True, **options: Any) -> Scheme:
        """Return the shared instance of a scheme with these options and the static fields."""
        if scheme_class is LSMBilinear and self._is_reduced_grid:
            options["stencil"] = "rows"
        key = f"{scheme_class.__name__} {use_masks} {options}"
        if key not in self._made:
            options |= self._static_arguments(scheme_class, use_masks) | dict(self.shared_options)
            if "statistic" in options and options.get("extrapolation_mode") == "extrapolate":
                del options["extrapolation_mode"]  # That would add to the total.
            self._made[key] = scheme_class(use_masks=use_masks, **options)
        return self._made[key]

    def _static_arguments(self, scheme_class: Any, use_masks: bool) -> dict[str, Any]:
        """Return the mask and orography arguments that a class of scheme takes."""
        arguments = {}
        for side, statics in (("source", self.source_statics), ("target", self.target_statics)):
            if use_masks and not (side == "target" and self.has_regions):
                arguments[f"{side}_mask"] = statics.mask
            if issubclass(scheme_class, LSMDownscale):
                arguments[f"{side}_orography"] = (
                    statics.orography if self.both_have_orography else False
                )
        return arguments

    @cached_property
    def has_regions(self) -> bool:
        """Whether the target is regions, over which every field is averaged."""
        return isinstance(self.target_statics.record.grid.grid, RegionGrid)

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
        return [with_bounds(each.cube, each.grid).grid for each in records]

    @cached_property
    def has_cells(self) -> bool:
        """Whether both grids have cells, which a conservative scheme needs. Sites have none."""
        return all(map(has_cells, self._grids[::-1]))

    @cached_property
    def _is_coarsened(self) -> bool:
        """Whether both grids have cells, and the target's have over 1.2 times the source's area."""
        source, target = map(typical_cell_area, self._grids)
        return target > 1.2 * source and self.has_cells
