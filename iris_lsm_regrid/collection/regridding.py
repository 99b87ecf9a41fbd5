"""Regrid a collection's fields, with one regridder for each grid and scheme."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from iris.coords import AncillaryVariable, CellMeasure
from iris.cube import Cube

from ..cubes.bounds import with_bounds
from ..cubes.coords import is_series
from ..cubes.grids import read_grid
from ..engine.regridder import Regridder
from ..schemes.base import Scheme
from ..surfaces.conventions import mask_name
from ..surfaces.finding import mask_variables
from .sorting import field_grid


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

    def regrid(self, cubes: list[Cube], lost: list[str], scheme: Any) -> list[Cube]:
        """Regrid some fields. One that carries no mask shares that of another on its grid."""
        for cube in cubes:
            if mask_variables(cube, read_grid(cube)):
                self.regridder(cube, scheme)
        regridders = [self.regridder(cube, scheme) for cube in cubes]
        return [
            each(stripped(cube, each, lost)) for cube, each in zip(cubes, regridders, strict=True)
        ]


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


Change: TypeAlias = Callable[[list[Cube], list[str]], list[Cube]]
"""Regrids some fields, and adds to a list the names of what they lose."""


def ancillary_fields(cubes: Iterable[Cube]) -> list[Cube]:
    """Make fields of the ancillary variables on the cubes' grids, but for binary land masks."""
    promoted: dict[str, Cube] = {}
    for cube in cubes:
        for variable in cube.ancillary_variables():
            name, dims = variable.var_name or variable.name(), variable.cube_dims(cube)
            if name in promoted or not dims or mask_name(variable) == "land_binary_mask":
                continue
            own = Cube(variable.core_data())
            own.metadata = variable.metadata
            own.attributes.globals = cube.attributes.globals
            for coord in (*cube.dim_coords, *cube.aux_coords):
                spanned = cube.coord_dims(coord)
                if set(spanned) <= set(dims) and (spanned or is_series(coord)):
                    add = (
                        own.add_dim_coord
                        if cube.coords(coord, dim_coords=True)
                        else own.add_aux_coord
                    )
                    add(coord.copy(), tuple(dims.index(dim) for dim in spanned))
            if field_grid(own):
                promoted[name] = own
    return list(promoted.values())
