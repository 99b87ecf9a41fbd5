"""Regrid a collection's fields, with one regridder for each grid and scheme."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from iris.coords import AncillaryVariable, CellMeasure
from iris.cube import Cube

from ..cubes.bounds import with_bounds
from ..cubes.grids import read_grid
from ..engine.regridder import Regridder
from ..schemes.base import Scheme
from ..support.errors import DataError, GridError, MaskError
from ..surfaces.finding import mask_variables
from .driver import Losses, each_field


class Regridders:
    """Makes each regridder to one target when it is first needed, and keeps it."""

    def __init__(self, target: Cube) -> None:
        self.target = target
        self._made: dict[tuple[int, str], tuple[Any, Callable[[Cube], Cube]]] = {}

    def regridder(self, cube: Cube, scheme: Any) -> Any:
        """Give the regridder for a cube's grid."""
        if not isinstance(scheme, Scheme):
            return self._made.setdefault(
                (id(scheme), ""), (scheme, lambda each: each.regrid(self.target, scheme))
            )[1]
        found = read_grid(cube)
        grid = with_bounds(cube, found).grid if scheme._method().conserves else found.grid
        key = id(scheme), grid.digest
        if key not in self._made:
            self._made[key] = scheme, scheme.regridder(cube, self.target)
        return self._made[key][1]

    def regrid(self, cubes: list[Cube], losses: Losses, scheme: Any) -> list[Cube | None]:
        """Regrid some fields. One that carries no mask shares that of another on its grid."""
        for cube in cubes:
            with suppress(GridError, MaskError, DataError):  # It is met again below.
                if mask_variables(cube, read_grid(cube)):
                    self.regridder(cube, scheme)

        def regridded(cube: Cube) -> Cube:
            regridder = self.regridder(cube, scheme)
            return regridder(stripped(cube, regridder, losses.dropped))

        return each_field(cubes, losses, regridded)


def stripped(cube: Cube, regridder: Any, names: list[str]) -> Cube:
    """Give a field less what a regridder would drop with a warning, and add those to ``names``."""
    if not isinstance(regridder, Regridder) or not regridder._lost(cube):
        return cube
    bare = cube.copy(cube.core_data())
    for variable in regridder._lost(bare):
        names.append(variable.var_name or variable.name())
        if isinstance(variable, CellMeasure):
            bare.remove_cell_measure(variable)
        elif isinstance(variable, AncillaryVariable):
            bare.remove_ancillary_variable(variable)
        else:
            bare.remove_coord(variable)
    return bare
