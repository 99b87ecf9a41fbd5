"""Give each variable of an output its name before Iris writes it, so that it can be found again.

The names are those that Iris would choose. But Iris writes equal coordinates only once, even if
they lie along different dimensions or have different formulas, and here those get names of their
own.
"""

import re
from collections import defaultdict
from typing import Any

from iris.coords import CellMethod, Coord, DimCoord
from iris.cube import Cube
from iris.fileformats.netcdf import Saver
from iris.mesh import MeshCoord

from .formulas import Formula


def parts_of(cube: Cube) -> list[Any]:
    """List a cube's coordinates, cell measures and ancillary variables, as Iris writes them."""
    aux_coords = [each for each in cube.aux_coords if not isinstance(each, MeshCoord)]
    groups = aux_coords, cube.cell_measures(), cube.ancillary_variables()
    return [*cube.dim_coords, *(each for group in groups for each in sorted(group, key=_name))]


def _name(variable: Any) -> str:
    return variable.name()


class Names:
    """The names that are in use in one output."""

    def __init__(self) -> None:
        self.taken: set[str] = set()
        self._latest: dict[str, str] = {}
        self._parts: dict[tuple[Any, ...], list[tuple[Any, Formula | None]]] = defaultdict(list)

    def claim(self, wanted: str, has_bounds: bool = False, is_field: bool = False) -> str:
        """Return a free name: the one that is wanted, or that with a number after it.

        A number that ends a field's own name may be a code or a level, so it is never changed.
        """
        name = self._latest.get(wanted, wanted)
        while name in self.taken or (has_bounds and f"{name}_bnds" in self.taken):
            stem, _, number = name.rpartition("_")
            is_counted = stem and number.isdigit() and not (is_field and name == wanted)
            name = f"{stem}_{int(number) + 1}" if is_counted else f"{name}_0"
        self._latest[wanted] = name
        self.taken |= {name, f"{name}_bnds"} if has_bounds else {name}
        return name

    def give_to(self, cube: Cube, formulas: dict[int, Formula]) -> None:
        """Set the ``var_name`` of a cube and its parts. ``formulas`` are by their level's id."""
        parts, count = parts_of(cube), len(cube.dim_coords)
        places: list[Any] = list(enumerate(cube.shape))  # Iris shares bare dimensions by these.
        self.taken |= _names_that_iris_chooses(cube)
        for coord in parts[:count]:
            old_name = coord.name()
            self._name_part(cube, coord, None, formulas.get(id(coord)))
            places[cube.coord_dims(coord)[0]] = coord.var_name
            if coord.name() != old_name:
                cube.cell_methods = [_along(m, old_name, coord.name()) for m in cube.cell_methods]
        if cube.mesh:
            places[cube.mesh_dim()] = cube.mesh.name(), cube.location
        wanted = _valid(cube.var_name or "_".join(cube.name().lower().split()))
        cube.var_name = self.claim(wanted, is_field=True)
        for part in parts[count:]:
            place = tuple(places[dim] for dim in part.cube_dims(cube))
            self._name_part(cube, part, place, formulas.get(id(part)))

    def _name_part(self, cube: Cube, part: Any, place: Any, formula: Formula | None) -> None:
        wanted = _wanted_name(cube, part)
        first = part.points[0] if isinstance(part, DimCoord) and place is None else None
        namesakes = self._parts[wanted, place, isinstance(part, Coord) or type(part), first]
        for number, (other, its_formula) in enumerate(namesakes):
            part.var_name = other.var_name
            if part == other and not (formula and its_formula and formula != its_formula):
                namesakes[number] = other, its_formula or formula
                return
        part.var_name = self.claim(wanted, isinstance(part, Coord) and part.has_bounds())
        namesakes.append((part, formula))


def _valid(name: str) -> str:
    return Saver.cf_valid_var_name(name)


def _wanted_name(cube: Cube, part: Any) -> str:
    name = part.standard_name or part.long_name or ""
    if not part.var_name and (not name or re.search(r"\s", name)):
        dims = part.cube_dims(cube) if isinstance(part, Coord) else ()
        name = "".join(f"dim{dim}" for dim in dims) or "_".join(name.split())
        name = name if dims or (name and not isinstance(part, Coord)) else "unknown_scalar"
    return _valid(part.var_name or name.lower())


def _names_that_iris_chooses(cube: Cube) -> set[str]:
    """Give the names that a cube's grid mapping, mesh and bare dimensions will take."""
    coords = (*cube.dim_coords, *cube.aux_coords)
    names = {each.coord_system.grid_mapping_name for each in coords if each.coord_system}
    labelled = {cube.coord_dims(coord)[0] for coord in cube.dim_coords}
    names |= {f"dim{dim}" for dim in range(cube.ndim) if dim not in labelled}
    if mesh := cube.mesh:
        parts = filter(None, (mesh, *mesh.all_coords, *mesh.all_connectivities))
        names |= {_valid(each.var_name or each.name()) for each in parts}
    return names


def _along(method: CellMethod, old: str, new: str) -> CellMethod:
    names = [new if each == old else each for each in method.coord_names]
    return CellMethod(method.method, names, method.intervals, method.comments)
