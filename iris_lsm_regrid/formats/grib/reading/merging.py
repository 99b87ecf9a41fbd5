"""Merge 2-D GRIB fields into cubes, so that every field is one slice of exactly one cube."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from iris.aux_factory import HybridHeightFactory, HybridPressureFactory
from iris.coords import AuxCoord, DimCoord
from iris.cube import Cube, CubeList

from ....support.arrays import Array
from ....support.grib_message import opened
from ..original_messages import PARAMETER, Code, Origin, Place, places_of
from ..parameters import is_unit
from .grids import ScanLayout
from .messages import Record
from .products import Product
from .values import lazy_values

# For each kind of hybrid level: its surface field's code and standard name, and Iris's factory.
_HYBRID = {
    "level_height": ("GRIB2:d002c000n007", "surface_altitude", HybridHeightFactory),
    "level_pressure": ("GRIB2:d000c003n000", "surface_air_pressure", HybridPressureFactory),
}


@dataclass(frozen=True, eq=False)
class GribField:
    """One field's metadata and position in its file. Its values are not decoded.

    Attributes
    ----------
    grid
        Its `GribGrid`. Fields on the same points share one object, so grids compare by identity.
    sections
        Its header sections, keyed by section number.
    has_gaps
        Whether the message can mark values as missing.
    """

    record: Record
    product: Product
    grid: Any
    layout: ScanLayout
    sections: dict[int, bytes]
    has_gaps: bool

    @property
    def place(self) -> Place:
        """Its scalar coordinates, such as time and level, which locate it in its cube."""
        return frozenset((each.name, each.point, each.bounds) for each in self.product.scalars)


def cubes_of(fields: list[GribField]) -> list[Cube]:
    """Make a cube of each variable, in the order that they first appear."""
    cubes = []
    for variable in _grouped(fields, lambda field: (field.grid, field.product.variable_key)):
        for group in _split_duplicates(variable):
            index_cube = _index_cube(group)
            cubes.append(_variable_cube(index_cube, group))
            _add_hybrid_levels(cubes[-1], _object_array(group)[index_cube.data], fields)
    return cubes


def _grouped(fields: Iterable[GribField], key: Callable[[GribField], Any]) -> list[list[GribField]]:
    groups = defaultdict(list)
    for field in fields:
        groups[key(field)].append(field)
    return list(groups.values())


def _split_duplicates(fields: list[GribField]) -> Iterator[list[GribField]]:
    """Split a variable into groups in which no two fields have the same coordinates.

    Fields that clash are separated by the header keys in which they differ, and those keys become
    attributes. That works for any template and any centre's local section. Fields with identical
    headers are kept too, as a further variable of the same name.
    """
    clashes = [each for each in _grouped(fields, lambda field: field.place) if len(each) > 1]
    if not clashes:
        yield fields
        return
    headers = {field: _header_keys(field) for field in fields}
    keys = sorted(
        {
            key
            for first, *others in clashes
            for other in others
            for key in headers[first].keys() | headers[other].keys()
            if headers[first].get(key) != headers[other].get(key)
        }
    )
    for group in _grouped(fields, lambda field: tuple(map(headers[field].get, keys))):
        distinguishing = tuple(
            (f"GRIB_{key}", headers[group[0]][key]) for key in keys if key in headers[group[0]]
        )
        seen: Counter[Place] = Counter()
        copies = defaultdict(list)
        for field in group:
            product = replace(field.product, identity=field.product.identity + distinguishing)
            copies[seen[field.place]].append(replace(field, product=product))
            seen[field.place] += 1
        yield from copies.values()


def _header_keys(field: GribField) -> dict[str, Any]:
    """Give the single-valued keys stored in sections 0 to 4, other than lengths."""
    length = sum(len(section) for number, section in field.sections.items() if number < 5)
    with opened(field.record.read()) as message:
        keys = message.coded_keys(before=length)
    return {key: value for key, value in keys.items() if not key.endswith("Length")}


def _index_cube(fields: list[GribField]) -> Cube:
    """Merge the fields' scalar coordinates into a cube whose data are indices into ``fields``.

    Iris's merge is used if it puts every field at its own coordinates. Otherwise the fields are
    stacked along one dimension.
    """
    cubes = CubeList(
        Cube(n, aux_coords_and_dims=[(each.coord(), None) for each in field.product.scalars])
        for n, field in enumerate(fields)
    )
    if len(cubes) == 1:
        return cubes[0]
    names = [each.name for each in fields[0].product.scalars]
    try:
        merged = cubes.merge_cube()
        order = merged.data.ravel().tolist()
        is_complete = sorted(order) == list(range(len(fields)))
        expected = [_with_sorted_bounds(fields[n].place) for n in order]
        if is_complete and expected == list(map(_with_sorted_bounds, places_of(merged, (), names))):
            return merged
    except Exception:  # Iris's merge fails in several ways on an irregular set.
        pass
    return _stacked_in_file_order(cubes, names)


def _with_sorted_bounds(place: Place) -> Place:
    """Put the ends of each layer in order, because merging may swap them to suit its points."""
    return frozenset((name, point, ends and tuple(sorted(ends))) for name, point, ends in place)


def _stacked_in_file_order(cubes: CubeList, names: list[str]) -> Cube:
    """Stack scalar cubes along one anonymous dimension, as a cube of their indices."""
    stack = Cube(np.arange(len(cubes)))
    for name in names:
        first, *others = coords = [cube.coord(name) for cube in cubes]
        if all(other == first for other in others):
            stack.add_aux_coord(first)
            continue
        points = np.concatenate([coord.points for coord in coords])
        bounds = np.concatenate([coord.bounds for coord in coords]) if first.has_bounds() else None
        stack.add_aux_coord(AuxCoord.from_coord(first).copy(points, bounds), 0)
    return stack


def _object_array(items: list[Any]) -> Array:
    """Give a list as a 1-D array of objects."""
    array = np.empty(len(items), object)
    array[:] = items
    return array


def _lazy_data(fields: Any) -> Any:
    """Give the values of an array of fields as a Dask array, with the grid's dimensions last."""
    fields = np.asarray(fields, object)
    records, layouts = (
        _object_array([getattr(field, name) for field in fields.flat]).reshape(fields.shape)
        for name in ("record", "layout")
    )
    return lazy_values(records, layouts, any(field.has_gaps for field in fields.flat))


def _variable_cube(index_cube: Cube, fields: list[GribField]) -> Cube:
    """Make one variable's lazy cube, with its fields arranged as in ``index_cube``."""
    product, parameter = fields[0].product, fields[0].product.parameter
    is_agreed = all(field.product.parameter.long_name == parameter.long_name for field in fields)
    cube = Cube(
        _lazy_data(_object_array(fields)[index_cube.data]),
        standard_name=parameter.standard_name,
        long_name=parameter.long_name if is_agreed or not parameter.standard_name else None,
        var_name=parameter.var_name,
        units=parameter.units if is_unit(parameter.units) else None,
        attributes=_attributes(fields),
        cell_methods=product.cell_methods,
    )
    for coord in index_cube.dim_coords:
        cube.add_dim_coord(coord, index_cube.coord_dims(coord))
    for coord in index_cube.aux_coords:
        cube.add_aux_coord(coord, index_cube.coord_dims(coord))
    _simplify_coords(cube, is_first_edition=product.code.startswith("GRIB1"))
    for coord, dims in fields[0].grid.coords:
        add = cube.add_dim_coord if isinstance(coord, DimCoord) else cube.add_aux_coord
        add(coord.copy(), tuple(index_cube.ndim + dim for dim in dims))

    coords = {
        each.name: str(cube.coord(each.name).units)
        for each in product.scalars
        if cube.coords(each.name)
    }
    places, order = places_of(index_cube, (), coords), np.ravel(index_cube.data)
    sections = {place: fields[n].sections for place, n in zip(places, order, strict=True)}
    cube.attributes[PARAMETER] = code = Code(product.code)
    code.origin = Origin(cube.name(), str(cube.units), product.cell_methods, coords, sections)
    return cube


def _attributes(fields: list[GribField]) -> dict[str, Any]:
    product = fields[0].product
    agreed = set(product.descriptive).intersection(*(field.product.descriptive for field in fields))
    # ecCodes has one name for levels of whole hectopascals, and another for the rest.
    shared = (
        each for each in product.descriptive if each in agreed or each[0] == "GRIB_typeOfLevel"
    )
    attributes = dict(shared) | dict(product.identity)
    if any(each.name == "sigma" and each.is_auxiliary for each in product.scalars):
        with opened(fields[0].record.read()) as message:
            attributes["GRIB_pv"] = message.array("pv")  # The file may hold only some levels.
    if not is_unit(product.parameter.units):
        attributes["invalid_units"] = product.parameter.units  # As Iris does for NetCDF.
    return attributes


def _simplify_coords(cube: Cube, is_first_edition: bool) -> None:
    """Simplify the ensemble and forecast period coordinates in place.

    In edition 1, a scalar ``realization`` is removed, and kept as an attribute unless it is zero.
    Forecast periods that are whole hours and have no bounds become integers.
    """
    for coord in cube.coords("realization") if is_first_edition else ():
        if not cube.coord_dims(coord):
            cube.remove_coord(coord)
            cube.attributes.update({"GRIB_number": coord.points[0]} if coord.points[0] else {})
    for coord in cube.coords("forecast_period"):
        whole = coord.points.astype(np.int32 if is_first_edition else np.int64)
        if not coord.has_bounds() and np.array_equal(whole, coord.points):
            coord.points = whole


def _add_hybrid_levels(cube: Cube, slices: Any, all_fields: list[GribField]) -> None:
    """Derive the altitude or pressure of hybrid levels, if the files have the surface field.

    ``slices`` holds the cube's fields, in the shape of its leading dimensions. The orography or
    surface pressure is looked for among ``all_fields``, on the same grid.
    """
    name = next((name for name in _HYBRID if cube.coords(name)), None)
    slices = np.asarray(slices, object)
    if name is None or cube.attributes["GRIB_pv"][-1] == 1:
        # Coefficients that end at the ground are those of half levels, as ECMWF's are, and a
        # pressure made from them would not be the field's.
        return
    code, standard_name, factory = _HYBRID[name]
    surfaces = {
        _time_and_member(field): field
        for field in all_fields
        if field.product.code == code and field.grid is slices.flat[0].grid
        if dict(field.product.identity).get("GRIB_typeOfFirstFixedSurface") == 1
    }
    static_orography = None
    if len(surfaces) == 1 and name == "level_height":
        static_orography = next(iter(surfaces.values()))  # One orography does for every time.
    chosen = _object_array(
        [surfaces.get(_time_and_member(field), static_orography) for field in slices.flat]
    ).reshape(slices.shape)
    if any(field is None for field in chosen.flat):
        return
    dims = [dim for dim in range(slices.ndim) if (chosen != chosen.take([0], dim)).any()]
    chosen = chosen[tuple(slice(None) if dim in dims else 0 for dim in range(slices.ndim))]
    surface = AuxCoord(_lazy_data(chosen), standard_name, units=cube.coord(name).units)
    cube.add_aux_coord(surface, (*dims, *range(slices.ndim, cube.ndim)))
    cube.add_aux_factory(factory(cube.coord(name), cube.coord("sigma"), surface))


def _time_and_member(field: GribField) -> Place:
    names = ("time", "forecast_period", "realization")
    return frozenset(each for each in field.place if each[0] in names)
