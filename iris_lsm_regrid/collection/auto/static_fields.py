"""Find the static fields, which are the land-sea mask and the orography, of a source or target."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from iris.cube import Cube, CubeList

from ...cubes.cell_bounds import with_bounds
from ...cubes.cube_grid import CubeGrid
from ...cubes.target import as_points_or_cells
from ...fields.evidence import Rank
from ...fields.mask_recognition import MaskType, convention_or_guess, is_staggered, mask_type
from ...fields.record import Record
from ...support.arrays import Array, digest, have_same_values, with_nan
from ...support.classification import Quantity
from ...support.errors import DataError, MaskError, warn
from ...surfaces.coastline import builtin
from ...surfaces.coastline.lakes import lakes_with_water
from ...surfaces.mask_and_orography import MaskAndOrography
from ...surfaces.masks.finding import (
    find_mask,
    is_on,
    mask_cube,
    mask_variables,
    values_of_variable,
)
from ...surfaces.masks.mask_types import BUILTIN, Coastline, Mask, MaskField, is_auto
from ...surfaces.masks.sampling import sample
from ...surfaces.orography import Orography, attached_orography, find_orography
from ...surfaces.resampling.onto_another_grid import at_points

# These tell an orography from the height of a level aloft, by its values.
_SAMPLE_SIZE = 4096  # Roughly how many points to look at.
_MIN_SEA_POINTS = 20  # The fewest sea points that can show whether the sea is at sea level.
_SEA_LEVEL_TOLERANCE = 20.0  # Metres. A quarter of the sea points must be this close to zero.
_HIGHEST_VALLEY = 4500.0  # Metres. A field that is above this everywhere is not an orography.


@dataclass(frozen=True)
class StaticFields:
    """One grid's mask and orography, as arguments for a scheme. Each is found when first needed.

    Attributes
    ----------
    record
        A field on the grid.
    candidates
        The fields to search, for whichever of the two the user has not given.
    side
        ``"source"`` or ``"target"``.
    """

    record: Record
    candidates: list[Record]
    side: str
    given_mask: Any
    given_orography: Any

    @cached_property
    def _search_order(self) -> tuple[list[Record], list[Record]]:
        """The candidates on this grid, and then all. A staggered wind may need another grid's."""
        grid = self.record.grid.grid
        on_grid = [each for each in self.candidates if is_on(each.cube, grid, each.read_grid)]
        return on_grid, self.candidates

    @cached_property
    def _stated_mask(self) -> Any:
        """The user's mask, or else the best candidate, or else None."""
        if self.given_mask is not None and not is_auto(self.given_mask):
            return self.given_mask
        for group in self._search_order:
            if (mask := _best_mask(group)) is not None:
                self._warn_of_namesakes(mask, Quantity.MASK)
                return mask
        return None

    @property
    def has_mask(self) -> bool:
        """Whether a mask was given or found."""
        return self._stated_mask is not None

    @property
    def mask(self) -> Any:
        """That mask, or else the built-in coastline."""
        return self._stated_mask if self.has_mask else BUILTIN

    @cached_property
    def flags(self) -> Array:
        """The mask's flag at each point, in its first layer."""
        surface = sample(self.find_mask(), self.record.grid.grid)
        return surface.flags((0,) * len(surface.layers))

    def _warn_of_namesakes(self, chosen: Cube, role: Quantity) -> None:
        """Warn if the grid has a different mask or orography of that name, as from another file."""
        namesakes = [
            each
            for each in self._search_order[0]
            if (each.cube.name(), each.cube.ndim) == (chosen.name(), chosen.ndim)
            if (mask_type(each.cube) if role is Quantity.MASK else is_orography(each))
        ]
        if len(namesakes) < 2:
            return
        first_slices = [next(each.cube.slices(each.grid.spanned)).core_data() for each in namesakes]
        if not all(have_same_values(first_slices[0], each) for each in first_slices[1:]):
            warn(
                f"The {self.side} has several different fields named {chosen.name()!r}, and the "
                f"first is used as the {role.value} for all. Give {self.side}_{role.value}, or, "
                "if they are from different files, regrid each file separately."
            )

    @cached_property
    def has_mask_levels(self) -> bool:
        """Whether the mask differs by level, as an ocean model's does at the sea floor."""
        mask = self.find_mask()
        if not isinstance(mask, MaskField):
            return False
        layers = [each for each in mask.layers if each.is_level]
        if not layers or self.side == "source" or any(each.coords for each in layers):
            return bool(layers)
        # A dimension with no coordinate may be of times, along which a mask only repeats.
        first, last = (mask.data[(end,) * len(mask.layers)] for end in (0, -1))
        return not have_same_values(first, last)

    @cached_property
    def orography(self) -> Any:
        """The user's orography, or else the best candidate, or else False.

        A warning names each unusable candidate that was tried.
        """
        orography, errors = self._orography_and_errors
        for error in errors:
            warn(f"{error} The {self.side}'s orography is not taken from it.")
        if isinstance(orography, Cube) and self.given_orography is None:
            self._warn_of_namesakes(orography, Quantity.OROGRAPHY)
        return orography

    @property
    def has_orography(self) -> bool:
        """Whether there is an orography. Unlike `orography`, this gives no warnings."""
        return self._orography_and_errors[0] is not False

    @cached_property
    def _orography_and_errors(self) -> tuple[Any, list[DataError]]:
        """The orography or False, and the errors of unusable candidates. Doubtful ones go last."""
        errors: list[DataError] = []
        if self.given_orography is not None:
            return self.given_orography, errors
        for group in self._search_order:
            verdicts = {each: is_orography(each) for each in group}
            for each in sorted(group, key=lambda each: verdicts[each] is None):
                try:
                    if verdicts[each] is False:
                        found = attached_orography(each.cube, each.grid)
                    else:
                        found = self._find_orography(each.cube, self.record.grid)
                    if found is not None:
                        return each.cube, errors
                except DataError as error:
                    errors.append(error)
        return False, errors

    def find_mask(self, cube_grid: CubeGrid | None = None) -> Mask:
        """Find the mask in the form that can be sampled."""
        record = self.record
        return find_mask(
            self.mask, record.cube, cube_grid or record.grid, self.side, record.read_grid
        )

    def _find_orography(self, given: Any, cube_grid: CubeGrid) -> Orography | None:
        return find_orography(given, self.record.cube, cube_grid, self.side, self.record.read_grid)

    def resolve(
        self, cube_grid: CubeGrid, source: "StaticFields", with_orography: bool
    ) -> MaskAndOrography:
        """Find a target's mask as the schemes do, and its orography too if asked."""
        mask = self.find_mask(cube_grid)
        if not self.has_mask:
            grids = source.record.grid.grid, cube_grid.grid
            mask = Coastline.with_lakes(lakes_with_water(source.find_mask(), *grids))
        return MaskAndOrography(
            mask, self._find_orography(with_orography and self.orography, cube_grid)
        )


def carried_statics_digest(record: Record) -> str:
    """Return a hash of the masks and orography attached to a cube, or "" if it has none."""
    cube, cube_grid = record.cube, record.grid
    parts = [digest(with_nan(values_of_variable(each))) for each in mask_variables(cube, cube_grid)]
    with suppress(DataError):  # The error is reported later, if the orography is needed.
        orography = attached_orography(cube, cube_grid)
        parts += [orography.fingerprint()] if orography else []
    return "".join(parts)


def _best_mask(records: list[Record]) -> Cube | None:
    """Return the best mask among some cubes, or else a cube that carries one, or else None.

    In order of importance, the best is unstaggered, has the fewest dimensions, is binary rather
    than a fraction, and is of land rather than of sea.
    """
    cubes = [each.cube for each in records]
    masks = [cube for cube in cubes if mask_type(cube)]
    if not masks:
        return next((each.cube for each in records if mask_variables(each.cube, each.grid)), None)

    def rank(cube: Cube) -> tuple[Any, ...]:
        convention = convention_or_guess(cube)
        assert convention.type is not None
        kinds = is_staggered(cube), cube.ndim, convention.type.is_fraction, convention.is_sea
        return *kinds, bool(convention.codes), not convention.is_stated, str(cube.var_name)

    return mask_cube(CubeList([min(masks, key=rank), *(c for c in cubes if not mask_type(c))]))


def is_orography(record: Record) -> bool | None:
    """Say whether a field is the orography, or return None if the evidence is weak.

    A name such as ``z`` or ``geopotential`` may mean the height of the surface, or that of a level
    which the file does not state. A sample of the values settles it if the grid has some sea, as
    only the surface is at sea level there.
    """
    field = record.field
    if field.quantity is not Quantity.OROGRAPHY or field.quantity_rank < Rank.WORDS:
        return field.quantity is Quantity.OROGRAPHY
    cube_grid = record.grid
    count = round(_SAMPLE_SIZE ** (1 / len(cube_grid.grid.shape)))
    lines = tuple(np.linspace(0, n - 1, min(n, count)).astype(int) for n in cube_grid.grid.shape)
    try:
        orography = _as_orography(record)
        heights = at_points(orography, cube_grid.grid, lines, read=orography.read, blank=np.nan)
    except DataError:
        return False  # It may be an "elevation" of the sea, which changes with time.
    if field.quantity_rank < Rank.NONE:
        return True
    lon, lat = cube_grid.grid.lonlat_at(lines)
    known = np.isfinite(heights + lon + lat)
    if not known.any():
        return False
    at_sea = heights[known][~builtin.is_land(lon[known], lat[known])]
    if at_sea.size >= _MIN_SEA_POINTS:
        return bool(np.quantile(np.abs(at_sea), 0.25) < _SEA_LEVEL_TOLERANCE)
    return None if heights[known].min() < _HIGHEST_VALLEY else False


def _as_orography(record: Record) -> Orography:
    orography = find_orography(record.cube, record.cube, record.grid, "source", record.read_grid)
    assert orography is not None
    return orography


def values_on_target(
    record: Record, source: StaticFields, statics: StaticFields
) -> tuple[Array, MaskType | None]:
    """Return the target's own values, to replace a source's mask or orography.

    An orography's are in the units of the source's. A mask's follow the source's convention if its
    standard name gives that, or if it is 1 at sea. Otherwise they are 1 for land, and the second
    result, which is usually None, is the type of mask that they are.
    """
    cube, target = record.cube, statics.record
    cube_grid = as_points_or_cells(target.cube, with_bounds(target.cube, target.grid))
    own = mask_type(cube)
    is_fraction = own is not None and own.is_fraction
    surface = statics.resolve(cube_grid, source, with_orography=not own).sample(
        cube_grid.grid, as_fraction=is_fraction
    )
    top_layer = (0,) * len(surface.layers)
    fraction, height = surface.fraction_and_height(top_layer)
    if own is None:
        orography = _as_orography(record)
        assert height is not None
        return height / orography.scale, None
    if _is_one_at_sea(record):
        return 1 - fraction, None
    if cube.standard_name != own.value or "flag_meanings" in cube.attributes:
        return fraction, MaskType.of(is_sea=False, is_fraction=is_fraction)
    share = 1 - fraction if own.is_sea else fraction
    return share * (100 if cube.units == "%" else 1), None


def _is_one_at_sea(mask: Record) -> bool:
    """Say whether a mask is 0 on land and 1 at sea, as an ocean model's is."""
    if mask.cube.units == "%":
        return False
    try:
        found = find_mask(mask.cube, mask.cube, mask.grid, "source", mask.read_grid)
        return isinstance(found, MaskField) and found.decoder(np.arange(2)).tolist() == [
            True,
            False,
        ]
    except MaskError:
        return False
