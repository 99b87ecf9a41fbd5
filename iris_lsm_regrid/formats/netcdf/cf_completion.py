"""Restore the coordinates and metadata that Iris drops when it reads a NetCDF variable."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np
import pyproj
from cf_units import Unit
from iris.coord_systems import GeogCS
from iris.coords import AuxCoord, DimCoord
from iris.cube import Cube

from ...conventions.header import Header
from ...conventions.positions import PositionPair, best_pairs
from ...conventions.variables import Variable, Variables
from ...cubes.axes import VERTICAL, role_of_dimension
from ...cubes.coord_systems import WKT, crs_from_cf, is_better_described_by_wkt, set_system
from ...cubes.grid_types import healpix
from ...cubes.horizontal_coords import LATLON, PROJECTED, ROTATED, role_of
from ...cubes.provenance import (
    Dimension,
    SourceFormat,
    dimensions_to_remember,
    provenance_of,
    update_provenance,
)
from ...support.arrays import realised
from .position_coords import as_coords, bounds_of, valid_name
from .staggered_positions import add_staggered_positions

TRUE_SCALE = "true_scale_lat"
"""What Iris writes for CF's ``standard_parallel`` of a polar grid, and does not read back."""

_CELL_DIMENSIONS = ("cell", "cells", "value", "values")


def complete(cube: Cube, variable: Variable, header: Header) -> None:
    """Add to a cube, in place, what Iris left out when it read ``variable``.

    That is dropped axes and their coordinate system, HEALPix and staggered positions, and latitudes
    and longitudes that the variable does not name. Integers marked ``_Unsigned`` are converted too,
    and the cube is given its provenance.
    """
    if cube.shape == variable.shape and len(set(variable.dims)) == len(variable.dims):
        _restore(cube, variable, header)
    remember_origin(cube, variable, header)


def _restore(cube: Cube, variable: Variable, header: Header) -> None:
    variables, pairs = header.variables, header.pairs
    units = str(variable.attrs.get("units", ""))
    if cube.units.is_unknown() and "{" in units:  # Iris keeps other units that it cannot read.
        cube.attributes["invalid_units"] = units
    _restore_coords(cube, variable, variables)
    _drop_incomplete_factories(cube, variable, header)
    _add_healpix(cube, variable, variables)
    if not cube.mesh and not any(variable in pair for pair in pairs):
        _restore_prime_meridian(cube, variable, variables)
        _drop_misread_system(cube, variable, variables)
        _restore_coord_system(cube, variable, variables, pairs)
        _add_positions(cube, variable, variables, pairs)
        for producer in header.producers:
            add_staggered_positions(cube, variable, header, producer)
    _restore_calendar(cube, header)
    for coord in (*cube.dim_coords, *cube.aux_coords):
        own = variables.get(coord.var_name)
        if own and own.edges and role_of(coord) and not coord.has_bounds():
            with suppress(ValueError):  # They are not in order, and so are not its cells' edges.
                coord.bounds = bounds_of(own, variables)
    for coord in cube.aux_coords:
        if coord.dtype.hasobject or (coord.has_lazy_points() and coord.dtype.kind == "U"):
            coord.points = np.asarray(coord.points).astype(str)
    if cube.dtype.kind == "i" and str(variable.attrs.get("_Unsigned")).lower() == "true":
        cube.data = cube.core_data().astype(cube.dtype.str.replace("i", "u"))
    for name in cube.attributes.keys() & {"flag_values", "flag_masks"}:
        flags = np.asarray(cube.attributes[name])
        if cube.dtype.kind == "u" and flags.dtype.kind == "i" and (flags < 0).any():
            cube.attributes[name] = flags.astype(cube.dtype)


def _drop_incomplete_factories(cube: Cube, variable: Variable, header: Header) -> None:
    """Remove the derived coordinates that Iris gives to the bounds of hybrid coefficients."""
    for factory in cube.aux_factories if variable.name in header.terms else ():
        if None in factory.dependencies.values():
            cube.remove_aux_factory(factory)
            for term in factory.dependencies.values():
                if term is not None and cube.coords(term, dim_coords=False):
                    cube.remove_coord(term)


def _restore_calendar(cube: Cube, header: Header) -> None:
    """Give the file's calendar to any time that names none of its own."""
    for coord in (*cube.dim_coords, *cube.aux_coords) if header.calendar else ():
        own = header.variables.get(coord.var_name)
        if own and "calendar" not in own.attrs and coord.units.is_time_reference():
            with suppress(ValueError):  # It is not one of CF's.
                coord.units = Unit(coord.units.origin, calendar=header.calendar)


def _restore_prime_meridian(cube: Cube, variable: Variable, variables: Variables) -> None:
    """Give the system of a cube's axes its grid mapping's prime meridian, which Iris ignores."""
    axes = [coord for coord in cube.coords() if coord.coord_system]
    if not axes or (mapping := grid_mapping_of(variable, variables)) is None:
        return
    meridian = np.ravel(mapping.attrs.get("longitude_of_prime_meridian", 0))
    if meridian.dtype.kind not in "iuf" or meridian.size != 1 or not 0 < abs(meridian[0]) <= 360:
        return
    for coord in axes:
        system = copy.deepcopy(coord.coord_system)
        if system.grid_mapping_name == mapping.attrs.get("grid_mapping_name"):
            globe = system if isinstance(system, GeogCS) else system.ellipsoid
            if globe is not None:
                globe.longitude_of_prime_meridian = float(meridian[0])
                coord.coord_system = system


def _drop_misread_system(cube: Cube, variable: Variable, variables: Variables) -> None:
    """Remove Iris's system from projected axes, where CF's attributes do not fully describe it.

    They have no scale factor for Lambert's projection with one parallel, for example, and Iris
    puts an origin that is not given at 39 degrees north. `_restore_coord_system` then reads it.
    """
    axes = [c for c in cube.coords() if c.coord_system and (role_of(c) or ("",))[0] == PROJECTED]
    if not axes or (mapping := grid_mapping_of(variable, variables)) is None:
        return
    attrs = mapping.attrs
    if WKT in attrs:
        is_misread = is_better_described_by_wkt(axes[0], attrs)
    else:
        is_misread = (
            attrs.get("grid_mapping_name") == "lambert_conformal_conic"
            and np.size(attrs.get("standard_parallel", ())) == 1
            and "latitude_of_projection_origin" not in attrs
        )
    for coord in axes if is_misread else ():
        coord.coord_system = None


def _add_healpix(cube: Cube, variable: Variable, variables: Variables) -> None:
    """Add HEALPix positions to a field, if its grid mapping is HEALPix.

    A field that names no mapping takes the file's only HEALPix one, if it has a dimension to suit.
    """
    named = [variables[name] for name in variable.names("grid_mapping") if name in variables]
    mappings = [each for each in named or variables.values() if healpix.is_healpix(each.attrs)]
    if len(mappings) != 1 or not variable.is_numeric:
        return
    nside = healpix.nside_in(mappings[0].attrs) or 0
    indices = {
        each.dims[0]: each
        for each in variables.values()
        if len(each.dims) == 1 and each.dims[0] in variable.dims and each.is_numeric
        if healpix.INDEX in (each.name, each.attrs.get("standard_name"))
        or each.name == each.dims[0] in _CELL_DIMENSIONS
    }
    dims = [
        dim
        for dim, name in enumerate(variable.dims)
        if name in indices or name in _CELL_DIMENSIONS or variable.shape[dim] == 12 * nside**2
    ]
    if not dims or (index := indices.get(variable.dims[dims[-1]])) is variable:
        return
    for coord in cube.coords(dimensions=dims[-1]) if index else ():
        if index and index.name in (coord.var_name, coord.name()):
            cube.remove_coord(coord)
    healpix.add_healpix(
        cube, dims[-1], mappings[0].attrs, realised(index.values) if index else None
    )
    for name in cube.attributes.keys() & {"healpix_nside", "healpix_order", "healpix_zoom"}:
        del cube.attributes[name]


def grid_mapping_of(variable: Variable, variables: Variables) -> Variable | None:
    """Give the grid mapping variable that applies to a variable, or None.

    If it names none, the file's only mapping is used, provided that the variable has an x
    coordinate of the matching kind: true, rotated or projected.
    """
    named = [variables[name] for name in variable.names("grid_mapping") if name in variables]
    if named:
        return max(
            named, key=lambda each: each.attrs.get("grid_mapping_name") != "latitude_longitude"
        )
    mappings = [each for each in variables.values() if each.is_mapping]
    if len(mappings) != 1:
        return None
    kind = mappings[0].attrs.get("grid_mapping_name")
    family = {"latitude_longitude": LATLON, "rotated_latitude_longitude": ROTATED}.get(
        str(kind), PROJECTED
    )
    on_same_dims = (
        each for each in variables.values() if each.dims and set(each.dims) <= set(variable.dims)
    )
    roles = {role_of(_as_aux_coord(each, np.zeros(1))) for each in on_same_dims if each.is_numeric}
    return mappings[0] if (family, "x") in roles else None


def with_cf_names(mapping: dict[str, Any]) -> dict[str, Any]:
    """Give a grid mapping's attributes as CF names them."""
    return {"standard_parallel" if k == TRUE_SCALE else k: v for k, v in mapping.items()}


def _as_aux_coord(variable: Variable, points: Any, bounds: Any = None) -> AuxCoord:
    coord = AuxCoord(points, bounds=bounds, var_name=valid_name(variable.name, "position"))
    with suppress(ValueError, TypeError):
        coord.standard_name = variable.attrs.get("standard_name")
    with suppress(ValueError):
        coord.units = str(variable.attrs.get("units", "unknown"))
    if "long_name" in variable.attrs:
        coord.long_name = str(variable.attrs["long_name"])
    return coord


def _restore_coords(cube: Cube, variable: Variable, variables: Variables) -> None:
    """Add back the x and y axes, which Iris drops if it cannot make their coordinate system."""
    present = {coord.var_name for coord in cube.coords()}
    for dim, name in enumerate(variable.dims):
        axis = variables.get(name)
        if axis is None or name in present or axis.dims != (name,) or not axis.is_numeric:
            continue
        coord = _as_aux_coord(axis, realised(axis.values), bounds_of(axis, variables))
        if role_of(coord) and not cube.coords(dimensions=dim, dim_coords=True):
            try:
                cube.add_dim_coord(DimCoord.from_coord(coord), dim)
            except ValueError:
                cube.add_aux_coord(coord, dim)


def _restore_coord_system(
    cube: Cube, variable: Variable, variables: Variables, pairs: list[PositionPair]
) -> None:
    """Use pyproj to give a coordinate system to rotated or projected axes that lack one."""
    roles = ((coord, role_of(coord)) for coord in cube.coords())
    without_system = [
        c for c, role in roles if role and role[0] in (ROTATED, PROJECTED) and not c.coord_system
    ]
    mapping = grid_mapping_of(variable, variables) if without_system else None
    if mapping is not None:
        attrs = with_cf_names(mapping.attrs)
    elif without_system and variable.projection and not best_pairs(pairs, variable):
        attrs = {WKT: variable.projection}
    else:
        return
    if without_system[0].units.is_convertible("m"):
        for name in attrs.keys() & {"false_easting", "false_northing"}:
            with suppress(ValueError, TypeError):
                attrs[name] = without_system[0].units.convert(float(attrs[name]), "m")
    try:
        crs = crs_from_cf(attrs)
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return  # The grid is then refused, unless it has true positions too.
    if not (crs.is_projected or crs.is_derived) and best_pairs(pairs, variable):
        return  # The file has latitudes and longitudes, so its x and y are only indices.
    set_system(without_system if crs.is_projected else cube.coords(), crs)


def _add_positions(
    cube: Cube, variable: Variable, variables: Variables, pairs: list[PositionPair]
) -> None:
    """Attach the file's latitude and longitude variables that fit a field best."""
    roles = {role_of(coord) for coord in cube.coords() if cube.coord_dims(coord)}
    best = best_pairs(pairs, variable)
    if {(LATLON, "x"), (LATLON, "y")} <= roles:
        # 1-D axes may be only nominal. 2-D positions can show that, even if no field names them.
        has_2d_positions = any(role_of(c) and c.ndim > 1 for c in cube.coords())
        best = best if len(best) == 1 and len(best[0].lat.dims) > 1 and not has_2d_positions else []
    elif len(best) > 1 and any(
        role_of(c) and (c.coord_system or WKT in c.attributes) for c in cube.coords()
    ):
        best = []
    for pair in best:
        for each, coord in zip(pair, as_coords(pair, variables), strict=True):
            for unlabelled in cube.coords(var_name=coord.var_name):
                cube.remove_coord(unlabelled)
            cube.add_aux_coord(coord, tuple(variable.dims.index(dim) for dim in each.dims))


def horizontal_axes(variables: Variables) -> tuple[Any, ...]:
    """Give the names of the y and x dimensions that have coordinate variables, or else ``()``."""
    axes = (each for each in variables.values() if each.dims == (each.name,) and each.is_numeric)
    found = {
        role[1]: each.name for each in axes if (role := role_of(_as_aux_coord(each, np.zeros(1))))
    }
    return (found["y"], found["x"]) if {"x", "y"} <= found.keys() else ()


def remember_origin(cube: Cube, variable: Variable, header: Header) -> None:
    """Give a cube its file's header, and the names of its dimensions, which Iris forgets."""
    # Some releases of Iris join the last dimension's characters into strings.
    is_joined = len(variable.dims) == cube.ndim + 1 and cube.dtype.kind == "U"
    names = variable.dims[:-1] if is_joined else variable.dims
    dimensions = dimensions_to_remember(cube, names if len(names) <= cube.ndim else ())
    if is_joined:
        dimensions += (Dimension(variable.dims[-1], variable.shape[-1], is_horizontal=False),)
    bare = [each.name for each in dimensions if not each.is_horizontal]
    is_on_a_grid = len(bare) < len(dimensions)
    levels = [str(name) for name in bare if is_on_a_grid and role_of_dimension(name) in VERTICAL]
    update_provenance(
        cube,
        format=provenance_of(cube).format or SourceFormat.NETCDF,
        levels=levels[-1] if levels else provenance_of(cube).levels,
        dimensions=dimensions,
        header=header,
        variable=variable,
        var_name=cube.var_name,
    )
