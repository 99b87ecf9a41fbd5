"""Regrid a collection's fields, building as few regridders as possible."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from iris.cube import Cube

from ..cubes.grid_detection.grid_choice import read_grid
from ..engine.regridder import Regridder
from ..engine.vectors import regrid_pair
from ..geometry.cells.regions import RegionGrid
from ..schemes import LSMBilinear
from ..schemes.base import Scheme
from ..support.classification import Frame
from ..support.errors import DataError, GridError, MaskError, OptionError
from ..surfaces.masks.finding import mask_variables
from .driver import Losses, apply_to_each_field


class SharedRegridders:
    """Makes regridders to one target, and reuses each for the other fields that it fits.

    A field that carries no mask uses that of another field on its grid. So each file needs its own
    instance, or its fields could get another file's mask.
    """

    def __init__(self, target: Cube) -> None:
        self.target = target
        self._made: dict[int, list[Any]] = defaultdict(list)
        # Python may reuse the id of an object that is gone, so keep each scheme alive.
        self._schemes: dict[int, Any] = {}

    def regridder(self, cube: Cube, scheme: Any) -> Any:
        """Return a regridder that fits a cube, building one if none of those made so far does.

        For a scheme that is not this package's, it is a function that calls ``Cube.regrid``.
        """
        made, self._schemes[id(scheme)] = self._made[id(scheme)], scheme
        if not isinstance(scheme, Scheme):
            made[:] = made or [lambda each: each.regrid(self.target, scheme)]
            return made[0]
        grid = read_grid(cube).grid
        for regridder in made:
            if regridder._gives_same_result(cube, grid):
                return regridder
        made.append(scheme.regridder(cube, self.target))
        return made[-1]

    def regrid(self, cubes: list[Cube], losses: Losses, scheme: Any) -> list[Cube | None]:
        """Regrid some fields with one scheme, giving None for each that cannot be used.

        The regridders of fields that carry a mask are built first, so that the rest can share them.
        """
        for cube in cubes:
            with suppress(GridError, MaskError, DataError):  # The error is reported below.
                if mask_variables(cube, read_grid(cube)):
                    self.regridder(cube, scheme)
        return apply_to_each_field(
            cubes, losses, lambda cube: regrid_field(cube, self.regridder(cube, scheme), losses)
        )

    def regrid_pair(
        self,
        components: tuple[Cube, Cube],
        schemes: tuple[Any, ...],
        *,
        dropped: list[Any] | None = None,
        **frames: Frame,
    ) -> tuple[Cube, Cube]:
        """Regrid a vector's two components, each with its own scheme.

        For a target of regions, the eastward and northward components are averaged over each.
        """
        regridders = [self.regridder(*pair) for pair in zip(components, schemes, strict=True)]
        if not isinstance(read_grid(self.target).grid, RegionGrid) or not isinstance(
            regridders[0], Regridder
        ):
            return regrid_pair(components, regridders, self.target, dropped=dropped, **frames)
        if regridders[0]._provider.extreme:
            raise OptionError("A vector has no least or greatest value. Regrid its speed instead.")
        # The direction of north varies across a large region, so rotate at the source points.
        on_source_grid = SharedRegridders(components[0])
        unmasked = (LSMBilinear(use_masks=False, mdtol=1.0, extrapolation_mode="extrapolate"),) * 2
        rotated = on_source_grid.regrid_pair(components, unmasked, dropped=dropped, **frames)
        u, v = (regridders[0]._regridded(each, warns=False, dropped=dropped) for each in rotated)
        return u, v


def regrid_field(cube: Cube, regridder: Any, losses: Losses, warns: bool = True) -> Cube:
    """Regrid one field, adding the names of what it drops to ``losses`` for one joint warning."""
    if isinstance(regridder, Regridder):
        return regridder._regridded(cube, warns=warns, dropped=losses.dropped)
    return regridder(cube)
