"""The schemes for one source grid, one for each row of the table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from iris.cube import Cube

from ..cubes.bounds import with_bounds
from ..cubes.grids import read_grid
from ..geometry.cells import has_cells
from ..geometry.rows import Rows
from ..geometry.spacing import area_of_a_point
from ..schemes import LSMAreaWeighted, LSMBilinear, LSMDelaunay, LSMDownscale
from ..schemes.base import Scheme
from ..surfaces.conventions import mask_name
from .choosing import Family
from .grounds import Grounds


@dataclass(frozen=True)
class Menu:
    """Fields that get one scheme get one object, and so share its regridder."""

    cube: Cube
    target: Cube
    source_grounds: Grounds
    target_grounds: Grounds
    shared: Mapping[str, Any]
    _made: dict[str, Scheme] = field(default_factory=dict)

    def choose(self, family: Family) -> tuple[Scheme, str]:
        """Give a row's scheme, and the reason."""
        reason = family.value
        if family in (Family.AMOUNT, Family.SURFACE_FLUX) and self._is_coarsened:
            use_masks = family is Family.SURFACE_FLUX
            return self._scheme(LSMAreaWeighted, use_masks), f"{reason}, to a coarser grid"
        if family is Family.SURFACE_PRESSURE and not self._has_heights:
            return self.plain, f"{reason}, with no heights for both grids"
        if family in (Family.NEAR_SURFACE, Family.SURFACE_PRESSURE):
            detail = "with heights" if self._has_heights else "with no heights for both grids"
            return self._scheme(LSMDownscale), f"{reason}, {detail}"
        if family is Family.ONE_SURFACE:
            # Its gaps may not be quite where the mask has its coast.
            return self._scheme(self._bounded, fallback="nearest", mdtol=1.0), reason
        if family in (Family.AMOUNT, Family.SURFACE_FLUX):
            return self._scheme(self._bounded, use_masks=family is Family.SURFACE_FLUX), reason
        return self.plain if family is Family.UPPER_AIR else self._scheme(LSMBilinear), reason

    @property
    def plain(self) -> Scheme:
        """Bilinear, with no masks."""
        return self._scheme(LSMBilinear, use_masks=False)

    def knows_ground(self, cube: Cube) -> bool:
        """Say whether the target has its own of a mask or an orography."""
        if mask_name(cube):
            return not any("depth" in coord.name().lower() for coord in cube.dim_coords)
        return self.target_grounds.orography is not False

    def completed(self, scheme: Any) -> Any:
        """Give a user's scheme the masks and heights that it does not name."""
        if not isinstance(scheme, Scheme):
            return scheme
        found = self._grounds(type(scheme), scheme.use_masks)
        if any(
            getattr(scheme, f"{side}_orography", None) is not None for side in ("source", "target")
        ):
            found |= {
                "source_orography": self.source_grounds.orography,
                "target_orography": self.target_grounds.orography,
            }
        return replace(scheme, **{k: v for k, v in found.items() if getattr(scheme, k) is None})

    def _scheme(self, kind: Any, use_masks: bool = True, **options: Any) -> Scheme:
        if kind is LSMBilinear and self._is_in_rows:
            options["stencil"] = "rows"
        key = f"{kind.__name__} {use_masks} {options}"
        if key not in self._made:
            self._made[key] = kind(
                use_masks=use_masks, **self._grounds(kind, use_masks), **options, **self.shared
            )
        return self._made[key]

    def _grounds(self, kind: Any, use_masks: bool) -> dict[str, Any]:
        found = {}
        for side, grounds in (("source", self.source_grounds), ("target", self.target_grounds)):
            if use_masks:
                found[f"{side}_mask"] = grounds.mask
            if issubclass(kind, LSMDownscale):
                found[f"{side}_orography"] = grounds.orography if self._has_heights else False
        return found

    @cached_property
    def _is_in_rows(self) -> bool:
        return Rows.of(read_grid(self.cube).grid) is not None

    @property
    def _bounded(self) -> Any:
        """A scheme that stays within its sources' range, as four scattered points may not."""
        is_scattered = len(read_grid(self.cube).grid.shape) == 1 and not self._is_in_rows
        return LSMDelaunay if is_scattered else LSMBilinear

    @property
    def _has_heights(self) -> bool:
        return all(
            each.orography is not False for each in (self.source_grounds, self.target_grounds)
        )

    @cached_property
    def _is_coarsened(self) -> bool:
        source, target = (
            with_bounds(cube, read_grid(cube)).grid for cube in (self.cube, self.target)
        )
        return (
            area_of_a_point(target) > 1.2 * area_of_a_point(source)
            and has_cells(target)
            and has_cells(source)
        )
