"""Write the formula of a file's hybrid or sigma levels where that file had it.

Iris would move it to one of its terms, and list the rest as coordinates, which hides a term such as
the surface pressure from CDO. So each formula is taken from its cube before Iris writes it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from iris.coords import Coord
from iris.cube import Cube

from ...conventions.header import Header
from ...conventions.variables import Variable
from ...cubes.horizontal_coords import horizontal_dims
from ...cubes.provenance import provenance_of, variable_of
from ...support.arrays import have_same_values

# Iris writes a derived coordinate's formula on the first of these terms that it has.
_FORMULA_HOLDERS = ("delta", "s", "zlev", "sigma")


@dataclass(frozen=True, eq=False)
class Term:
    """A cube or a coordinate that is a term of a formula, and the cube that it is or belongs to."""

    variable: Any
    cube: Cube

    @property
    def dim_coords(self) -> list[Coord]:
        """The dimension coordinates along which it lies."""
        if self.variable is self.cube:
            return list(self.cube.dim_coords)
        dims = self.cube.coord_dims(self.variable)
        return [each for each in self.cube.dim_coords if self.cube.coord_dims(each)[0] in dims]

    @property
    def values(self) -> Any:
        """Its real or lazy values."""
        return self.cube.core_data() if self.variable is self.cube else self.variable.core_points()

    def suits(self, cube: Cube) -> bool:
        """Say whether another cube has the same times and levels, wherever both have any."""
        own = {coord.var_name: coord for coord in self.dim_coords if coord.var_name}
        return all(own.get(coord.var_name, coord) == coord for coord in cube.dim_coords)

    def is_same_as(self, other: "Term") -> bool:
        """Say whether two terms have the same values at the same places."""
        return self.variable is other.variable or (
            self.variable.units == other.variable.units
            and _unnamed(self.dim_coords) == _unnamed(other.dim_coords)
            and have_same_values(self.values, other.values)
        )


def _unnamed(coords: list[Coord]) -> list[Any]:
    """Describe some coordinates by what does not change when they are given names."""
    return [(each.units, each.points.tolist()) for each in coords]


@dataclass(frozen=True, eq=False)
class Formula:
    """The terms of a coordinate's formula, by their names in its file."""

    terms: dict[Any, Term]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Formula)
            and self.terms.keys() == other.terms.keys()
            and all(term.is_same_as(other.terms[name]) for name, term in self.terms.items())
        )


class Taken(NamedTuple):
    """A formula that was taken from a cube, for us to write.

    Attributes
    ----------
    level
        The coordinate, or the cube itself, that has the formula.
    source
        Its entry in the header.
    bounds_terms
        The terms of the formula of its bounds.
    """

    cube: Cube
    header: Header
    level: Any
    source: Variable
    formula: Formula
    bounds_terms: dict[Any, Term]


class Formulas:
    """The formulas of one output.

    Attributes
    ----------
    cubes
        The cubes to write, which have each term that is a field just once.
    by_level
        Every formula, whether it is ours to write or Iris's, by the id of its coordinate.
    """

    def __init__(self, cubes: list[Cube]) -> None:
        self.cubes: list[Cube] = []
        self.taken: list[Taken] = []
        self.by_level: dict[int, Formula] = {}
        self._terms: dict[tuple[Header, Any], list[Term]] = defaultdict(list)
        self._fields: dict[Any, list[Term]] = defaultdict(list)
        self._gather_terms(cubes)
        for cube in self.cubes:
            if (header := provenance_of(cube).header) and header.terms:
                for level, source in _levels_with_formulas(cube, header):
                    self._take(cube, header, level, source)
        for taken in self.taken:
            _detach(taken)
        for cube in self.cubes:
            for factory in cube.aux_factories:
                terms = _terms_of_factory(factory, cube)
                if holder := next(
                    (terms[name] for name in _FORMULA_HOLDERS if name in terms), None
                ):
                    self.by_level[id(holder.variable)] = Formula(terms)

    def _gather_terms(self, cubes: list[Cube]) -> None:
        for cube in cubes:
            header, own, term = provenance_of(cube).header, variable_of(cube), Term(cube, cube)
            if header and own and own.name in header.terms:
                if horizontal_dims(cube):  # Several files may each have had a copy.
                    namesakes = self._fields[own.name]
                    term = next((each for each in namesakes if each.is_same_as(term)), term)
                    namesakes.append(term)
                self._terms[header, own.name].append(term)
            self.cubes += [cube] * (term.cube is cube)
        for cube in self.cubes:
            if (header := provenance_of(cube).header) and header.terms:
                for coord in (*cube.dim_coords, *cube.aux_coords):
                    if coord.var_name in header.terms:
                        self._terms[header, coord.var_name].append(Term(coord, cube))

    def terms_of(self, header: Header, source: Variable, cube: Cube | None) -> dict[Any, Term]:
        """Find what is written for each term: a field, the cube's own coordinate, or another's."""
        found = {}
        for name in source.names("formula_terms"):
            terms = self._terms[header, name]
            own = next((each for each in terms if each.cube is cube), None)
            if own:
                # Iris gives one file's header to the like fields of several files.
                fields = (
                    each
                    for each in (*terms, *self._fields[name])
                    if each.variable is each.cube and each.suits(own.cube)
                )
                found[name] = next((each for each in fields if each.is_same_as(own)), own)
            elif other := next((each for each in terms if not cube or each.suits(cube)), None):
                found[name] = other
        return found

    def has_terms(self, header: Header, source: Variable, cube: Cube | None = None) -> bool:
        """Say whether the output can have every term that a formula had in its file."""
        present = self.terms_of(header, source, cube).keys() | {e.name for e in header.unloaded}
        return header.variables.keys() & source.names("formula_terms") <= present

    def _take(self, cube: Cube, header: Header, level: Any, source: Variable) -> None:
        terms = self.terms_of(header, source, cube)
        for factory in cube.aux_factories:
            names = _names_of_terms(factory)
            if names & terms.keys() and not names <= terms.keys():
                # The user has replaced a term, so the file's formula no longer holds.
                self.by_level[id(level)] = Formula(_terms_of_factory(factory, cube))
                return
        if self.has_terms(header, source, cube):
            bounds = header.variables.get(source.attrs.get("bounds"))
            bounds_terms = self.terms_of(header, bounds, cube) if bounds else {}
            self.by_level[id(level)] = formula = Formula(terms)
            self.taken.append(Taken(cube, header, level, source, formula, bounds_terms))


def _levels_with_formulas(cube: Cube, header: Header) -> Iterator[tuple[Any, Variable]]:
    """Yield the cube and those of its coordinates that had a formula, and still mean the same."""
    coords = ((c, header.variables.get(c.var_name)) for c in (*cube.dim_coords, *cube.aux_coords))
    for level, source in ((cube, variable_of(cube)), *coords):
        # Iris drops a standard name that is not CF's.
        if (
            source
            and source.names("formula_terms")
            and level.standard_name in (None, source.attrs.get("standard_name"))
        ):
            yield level, source


def _terms_of_factory(factory: Any, cube: Cube) -> dict[Any, Term]:
    return {k: Term(v, cube) for k, v in factory.dependencies.items() if v is not None}


def _names_of_terms(factory: Any) -> set[Any]:
    """Name a derived coordinate's terms, but for the ``ap`` that Iris may make of a and p0."""
    return {each.var_name for each in factory.dependencies.values() if each is not None} - {"ap"}


def _detach(taken: Taken) -> None:
    """Remove a formula's derived coordinate from its cube, and its copies of fields."""
    cube, terms = taken.cube, taken.formula.terms
    for factory in cube.aux_factories:
        if _names_of_terms(factory) <= terms.keys():
            cube.remove_aux_factory(factory)
            for made in cube.coords(var_name="ap") if "ap" not in taken.header.variables else ():
                cube.remove_coord(made)
    in_use = {id(each) for f in cube.aux_factories for each in f.dependencies.values()}
    for coord in cube.aux_coords:
        term = terms.get(coord.var_name)
        if term and term.variable is term.cube is not cube and id(coord) not in in_use:
            cube.remove_coord(coord)
