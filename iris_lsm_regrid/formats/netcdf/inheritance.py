"""Give an output what its fields' own files had, and Iris's cubes cannot hold.

That is the names of dimensions, links to ancillary variables, formulas, some calendars, and the
variables that Iris does not load.
"""

import re
from collections import defaultdict
from typing import Any

from iris.cube import Cube

from ...conventions.header import Header
from ...conventions.variables import Variable
from ...cubes.horizontal_coords import horizontal_dims
from ...cubes.provenance import dimension_names, provenance_of, variable_of
from .formulas import Formulas, Taken, Term
from .naming import Names, parts_of
from .unloaded_variables import copy_unloaded


class Inheritance:
    """What some cubes have from their files. It must be noted before they are given new names."""

    def __init__(self, cubes: list[Cube], formulas: Formulas, is_selection: bool) -> None:
        self._formulas, self._is_selection = formulas, is_selection
        provenances = [provenance_of(cube) for cube in cubes]
        headers = (header for each in provenances for header in (each.header, *each.merged))
        self._headers = [header for header in dict.fromkeys(headers) if header]
        self._dims = [
            (cube, each.header, dimension_names(cube))
            for cube, each in zip(cubes, provenances, strict=True)
            if each.header
        ]
        self._ancillaries = _ancillaries(cubes)
        self._attributes = [
            (part, lost)
            for cube, header, _ in self._dims
            for part in (cube, *parts_of(cube))
            if (source := header.variables.get(part.var_name))
            if (lost := _lost_attributes(part, source))
        ]
        self._listed = {
            id(cube): own.names("coordinates")
            for cube, each in zip(cubes, provenances, strict=True)
            if (own := each.variable)
        }

    def write(self, dataset: Any, names: Names) -> None:
        """Add it all to an open file, in which the cubes have been written."""
        for cube, ancillary in self._ancillaries:
            _edit_list(dataset[cube.var_name], "ancillary_variables", add=[ancillary.var_name])
        for part, attributes in self._attributes:
            dataset[part.var_name].setncatts(attributes)
        if len(calendars := {each.calendar for each in self._headers}) == 1 and all(calendars):
            dataset.calendar = calendars.pop()
        dims = self._name_dimensions(dataset)
        wanted = {header: self._wanted_unloaded(header) for header in self._headers}
        unloaded = copy_unloaded(dataset, wanted, dims, names)
        for header, sources in wanted.items():
            for source in (each for each in sources if each.names("formula_terms")):
                terms = self._formulas.terms_of(header, source, None)
                text = _formula_text(source, header, terms, unloaded)
                dataset[unloaded[header, source.name]].formula_terms = (
                    text or source.attrs["formula_terms"]
                )
        done = set()
        for taken in self._formulas.taken:
            self._list_terms_as_the_source_did(dataset, taken)
            if taken.level.var_name not in done:
                done.add(taken.level.var_name)
                _write_formula(dataset, taken, unloaded)

    def _wanted_unloaded(self, header: Header) -> list[Variable]:
        """Choose which of a file's unloaded variables to copy."""
        taken = (each for each in self._formulas.taken if each.header is header)
        terms = {name for each in taken for name in each.source.names("formula_terms")}
        if any(each.name in terms for each in header.unloaded):
            return header.unloaded
        # Unused levels are no use without their terms, which a few of a file's fields may lack.
        broken = {e.dims for e in header.unloaded if not self._formulas.has_terms(header, e)}
        return [] if self._is_selection else [e for e in header.unloaded if e.dims not in broken]

    def _name_dimensions(self, dataset: Any) -> dict[tuple[Header, Any], str]:
        """Rename Iris's ``dim0`` and the like, and return what each of the files' now is."""
        found = {}
        for cube, header, own_names in self._dims:
            horizontal = horizontal_dims(cube)
            for dimension, name, dim in zip(
                dataset[cube.var_name].get_dims(), own_names, range(cube.ndim), strict=False
            ):
                if name is None or dim in horizontal:
                    continue
                is_free = name not in dataset.dimensions and name not in dataset.variables
                if is_free and re.fullmatch(r"dim\d+(_\d+)?", dimension.name):
                    dataset.renameDimension(dimension.name, name)
                found[header, name] = dimension
        return {key: dimension.name for key, dimension in found.items()}

    def _list_terms_as_the_source_did(self, dataset: Any, taken: Taken) -> None:
        listed = self._listed.get(id(taken.cube), [])
        names = {
            name: term.variable.var_name
            for name, term in taken.formula.terms.items()
            if term.variable is not taken.level and term.variable is not taken.cube
        }
        is_own = {name: taken.formula.terms[name].cube is taken.cube for name in names}
        is_field = {name: isinstance(taken.formula.terms[name].variable, Cube) for name in names}
        _edit_list(
            dataset[taken.cube.var_name],
            "coordinates",
            add=[new for old, new in names.items() if old in listed and is_field[old]],
            remove=[new for old, new in names.items() if old not in listed and is_own[old]],
        )


def _lost_attributes(part: Any, source: Variable) -> dict[str, Any]:
    """Give a calendar that Iris cannot hold, or the direction that it drops from some degrees."""
    units = str(source.attrs.get("units"))
    if isinstance(part, Cube) and part.units == "degrees" and units.startswith("degrees_"):
        return {"units": units}
    has_lost_calendar = "calendar" in source.attrs and not part.units.calendar
    return {"calendar": source.attrs["calendar"]} if has_lost_calendar else {}


def _ancillaries(cubes: list[Cube]) -> list[tuple[Cube, Cube]]:
    """Pair each field with its ancillary variables, which were regridded as fields of their own."""
    sources = [(cube, own) for cube in cubes if (own := variable_of(cube))]
    by_name = defaultdict(list)
    for cube, own in sources:
        by_name[own.name].append(cube)
    pairs = []
    for cube, own in sources:
        for name in own.names("ancillary_variables"):
            # Each of several input files may have had one of this name.
            header, found = provenance_of(cube).header, by_name[name]
            found = [each for each in found if provenance_of(each).header is header] or found
            found = [each for each in found if len(found) == 1 or _has_coords_of(cube, each)]
            pairs += [(cube, found[0])] if len(found) == 1 else []
    return pairs


def _has_coords_of(cube: Cube, other: Cube) -> bool:
    """Say whether a cube has all the dimension and scalar coordinates of another."""
    coords = (*other.dim_coords, *other.coords(dimensions=()))
    return all(cube.coords(each) == [each] for each in coords)


def _edit_list(variable: Any, attribute: str, add: list[str], remove: Any = ()) -> None:
    """Change an attribute that lists the names of other variables."""
    before = getattr(variable, attribute, "").split()
    if names := [name for name in dict.fromkeys(before + add) if name not in remove]:
        variable.setncattr(attribute, " ".join(names))
    elif before:
        variable.delncattr(attribute)


def _write_formula(dataset: Any, taken: Taken, unloaded: dict[tuple[Header, Any], str]) -> None:
    source, header, level = taken.source, taken.header, dataset[taken.level.var_name]
    level.formula_terms = _formula_text(source, header, taken.formula.terms, unloaded)
    # Iris drops a standard name that is not CF's, but cannot load a formula that has none.
    if "invalid_standard_name" in level.ncattrs():
        level.delncattr("invalid_standard_name")
    level.setncatts({k: source.attrs[k] for k in ("standard_name", "axis") if k in source.attrs})
    bounds = header.variables.get(source.attrs.get("bounds"))
    if bounds and bounds.names("formula_terms") and "bounds" in level.ncattrs():
        of_terms = {
            (header, header.variables[name].attrs.get("bounds")): own.bounds
            for name, term in taken.formula.terms.items()
            if "bounds" in (own := dataset[term.variable.var_name]).ncattrs()
        }
        if text := _formula_text(bounds, header, taken.bounds_terms, unloaded | of_terms):
            dataset[level.bounds].formula_terms = text


def _formula_text(
    source: Variable, header: Header, terms: dict[Any, Term], others: dict[tuple[Header, Any], str]
) -> str:
    """Give a formula with the output's names, or "" if the output lacks one of its terms."""
    names = {name: term.variable.var_name for name, term in terms.items()}
    for name in (header.variables.keys() & source.names("formula_terms")) - names.keys():
        if (header, name) not in others:
            return ""
        names[name] = others[header, name]
    text = str(source.attrs["formula_terms"])
    return re.sub(r"[^\s,]+", lambda word: names.get(word[0], word[0]), text)
