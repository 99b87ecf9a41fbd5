"""The masks and orographies of a whole file, and their like on the target."""

from dataclasses import dataclass
from typing import Any

from iris.cube import Cube, CubeList

from ..cubes.bounds import with_bounds
from ..cubes.cube_grid import CubeGrid
from ..cubes.grids import read_grid
from ..support.arrays import Array
from ..support.errors import DataError
from ..surfaces.conventions import mask_name
from ..surfaces.finding import find_mask, is_on, mask_cube, mask_variables
from ..surfaces.masks import BUILTIN
from ..surfaces.orography import carried_orography, coarse_window, find_orography, is_orography
from ..surfaces.terrain import Terrain
from .choosing import is_aloft


@dataclass(frozen=True)
class Grounds:
    """One grid's mask and orography, as a scheme takes them. False is for no orography."""

    mask: Any
    orography: Any

    @classmethod
    def of(cls, cube: Cube, among: list[Cube], side: str, mask: Any, orography: Any) -> "Grounds":
        """Take what is given, or else the best among some cubes, or else the built-in coastline."""
        found = read_grid(cube)
        # Those on its own grid come first. A staggered wind takes the others'.
        groups = [each for each in among if is_on(each, found.grid)], among
        if mask is None:
            mask = next((each for each in map(_mask_among, groups) if each is not None), BUILTIN)
        if orography is None:
            candidates = [each for group in groups for each in group]
            own = (each for each in candidates if _gives_heights(each, cube, found, side))
            orography = next(own, False)
        return cls(mask, orography)

    def terrain(self, cube: Cube, found: CubeGrid, side: str) -> Terrain:
        """Resolve both for a cube."""
        return Terrain(
            find_mask(self.mask, cube, found, side),
            find_orography(self.orography, cube, found, side),
        )


def _mask_among(cubes: list[Cube]) -> Cube | None:
    # A file may repeat its mask, for each time.
    masks = list(
        {(cube.name(), cube.var_name): cube for cube in cubes[::-1] if mask_name(cube)}.values()
    )
    if masks:
        flat = [cube for cube in masks if cube.ndim == min(each.ndim for each in masks)]
        return mask_cube(CubeList([cube for cube in cubes if not mask_name(cube)] + flat))
    return next((cube for cube in cubes if mask_variables(cube, read_grid(cube))), None)


def is_ground_height(cube: Cube) -> bool:
    """Say whether a field is the orography. ECMWF calls it plain geopotential, with no level."""
    if (
        cube.standard_name == "geopotential_height"
        and cube.attributes.get("GRIB_typeOfLevel") == "surface"
    ):
        return True
    return is_orography(cube) or (cube.standard_name == "geopotential" and not is_aloft(cube))


def _gives_heights(candidate: Cube, cube: Cube, found: CubeGrid, side: str) -> bool:
    if not is_ground_height(candidate):
        return carried_orography(candidate, read_grid(candidate)) is not None
    try:
        heights = find_orography(candidate, cube, found, side)
        if not is_orography(candidate):
            Terrain(find_mask(BUILTIN, cube, found, side), heights).sample(
                found.grid, coarse_window(found.grid)
            )
    except DataError:
        if is_orography(candidate):
            raise
        return False  # It is of some level that its metadata does not give.
    return True


def on_target(cube: Cube, target: Cube, grounds: Grounds) -> tuple[Array, str | None]:
    """Give the target's own values for a mask or an orography, and a new name if it needs one."""
    found = with_bounds(target, read_grid(target))
    name = mask_name(cube)
    is_fraction = name is not None and "fraction" in name
    terrain = grounds.terrain(target, found, "target")
    surface = (Terrain(terrain.mask) if name else terrain).sample(
        found.grid, as_fraction=is_fraction
    )
    top = (0,) * len(surface.layers)
    fraction, height = surface.ground(top)
    if name is None:
        own = find_orography(cube, cube, read_grid(cube), "source")
        assert own is not None
        assert height is not None
        return height / own.scale, None
    if cube.standard_name != name or "flag_meanings" in cube.attributes:
        name = "land_area_fraction" if is_fraction else "land_binary_mask"
        return fraction, name
    return (1 - fraction if name.startswith("sea") else fraction) * (
        100 if cube.units == "%" else 1
    ), None
