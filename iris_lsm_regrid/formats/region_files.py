"""Read regions from GeoJSON, a shapefile or a GeoPackage."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from iris.coords import AuxCoord
from iris.cube import Cube

from ..cubes.grid_types.regions import INDEX, regions_cube
from ..cubes.horizontal_coords import role_of
from ..fields.mask_recognition import mask_type
from ..geometry.sphere import wrap
from ..support.arrays import Array
from ..support.errors import FileError, OptionError, first_line, warn
from .geojson import properties
from .geojson.date_line import split_at_date_line
from .geojson.features import (
    Document,
    Feature,
    Where,
    has_json_suffix,
    in_degrees,
    parse_json,
    select_features,
)

MAX_BYTES, MAX_VERTICES = 2**28, 10**7
_MAGIC = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0"}
_LONGEST_SIDE = 1000.0  # Metres. Longer projected sides are subdivided before conversion.


class _Features(NamedTuple):
    """A file's quoted name, its multi-polygons (None where lacking), attributes, CRS and ids."""

    name: str
    shapes: list[Any]
    columns: dict[str, list[Any]]
    crs: Any = None
    ids: list[Any] | None = None


def read_regions(path: str | os.PathLike[str], *, name: str | None = None) -> Cube:
    """Read polygons, such as countries or catchments, to use as a target.

    `LSMAreaWeighted` and `regrid_cubes` then give a field's area-weighted mean over each region.
    Regions may overlap, and need no mask: the source's land fraction says what is land.

    Parameters
    ----------
    path : str or os.PathLike
        A GeoJSON file or, with the extra ``gis``, a shapefile or a GeoPackage that has one layer of
        polygons. The limits are 256 MiB and ten million vertices.
    name : str, optional
        The attribute that labels the regions. It also becomes the coordinate ``region_name``.

    Returns
    -------
    iris.cube.Cube
        A 1-D cube of zeros, one for each region in the file's order, with a coordinate for each
        attribute. Its latitude and longitude are those of a point within each region.

    Raises
    ------
    FileError
        If the file cannot be read or georeferenced, is over the limits or has no polygons, or if a
        region encloses no area.
    OptionError
        If ``path`` is not a path, or the file has no attribute ``name``.

    Warns
    -----
    RegridWarning
        If features with no polygons are left out, invalid polygons are repaired, outlines jump
        across the date line, or a shapefile or GeoPackage names no coordinate system.

    See Also
    --------
    cell_areas : The area of each region or cell.
    make_grid : Make a grid to use as a target.
    read_sites : Read stations to use as a target.

    Notes
    -----
    Outlines are converted to longitude and latitude on WGS84, and their sides are taken to be
    straight in those coordinates. Projected sides are first divided into pieces of at most 1 km.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> ring = [[-5, 50], [-3, 50], [-3, 52], [-5, 52], [-5, 50]]
    >>> feature = {
    ...     "type": "Feature",
    ...     "properties": {"title": "South-west"},
    ...     "geometry": {"type": "Polygon", "coordinates": [ring]},
    ... }
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "regions.geojson")
    ...     _ = path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    ...     regions = read_regions(path, name="title")
    >>> regions.coord("region_name").points.tolist()
    ['South-west']
    """
    features = _from_geojson(path) if has_json_suffix(_checked_path(path)) else _from_gis(path)
    if name is not None and name not in features.columns:
        raise OptionError(
            f"{features.name} has no attribute {name!r}. It has {[*features.columns][:30]}."
        )
    kept = [index for index, shape in enumerate(features.shapes) if shape is not None]
    if not kept:
        raise FileError(f"Cannot use {features.name}: it has no polygons.")
    labels = [
        f"feature {index + 1}" if name is None else repr(features.columns[name][index])
        for index in range(len(features.shapes))
    ]
    if len(kept) < len(features.shapes):
        lacking = [
            label for label, shape in zip(labels, features.shapes, strict=True) if shape is None
        ]
        warn(f"Left out {_join_labels(lacking)} of {features.name}, which have no polygons.")
    shapes, labels = np.array([features.shapes[n] for n in kept]), [labels[n] for n in kept]
    _check_size(features.name, int(shapely.get_num_coordinates(shapes).sum()))
    shapes = _repaired(shapes, labels, features)
    cube = regions_cube(_in_degrees(shapes, labels, features))
    if name is not None:
        texts = ["" if (each := features.columns[name][n]) is None else str(each) for n in kept]
        cube.add_aux_coord(AuxCoord(texts, long_name="region_name"), 0)
    for key, values in features.columns.items():
        coord = properties.coordinate(key, [values[n] for n in kept])
        if key == "id" and values == features.ids:
            coord.attributes[properties.IS_ID] = "true"
        if key in (INDEX, "region_name") or role_of(coord) or mask_type(coord):
            coord = properties.renamed(coord)
        cube.add_aux_coord(coord, 0)
    return cube


def is_gis_file(source: object) -> bool:
    """Say whether an argument is the path of a shapefile or a GeoPackage, by its suffix."""
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _MAGIC


def read_outlines(path: str | os.PathLike[str], where: Where) -> Array:
    """Read the polygons of a shapefile or a GeoPackage, in longitude and latitude."""
    features = _from_gis(_checked_path(path))
    listed = [
        Feature(None, {key: values[n] for key, values in features.columns.items()}, [], n + 1)
        for n, shape in enumerate(features.shapes)
        if shape is not None
    ]
    if not listed:
        raise FileError(f"Cannot use {features.name}: it has no polygons.")
    chosen = select_features(listed, where, features.name)
    shapes = np.array([features.shapes[each.number - 1] for each in chosen])
    labels = [f"feature {each.number}" for each in chosen]
    _check_size(features.name, int(shapely.get_num_coordinates(shapes).sum()))
    return _in_degrees(_repaired(shapes, labels, features), labels, features)


def is_region_file(path: str | os.PathLike[str]) -> bool:
    """Say whether a file holds regions: GeoJSON does if it has polygons, and no points."""
    if not has_json_suffix(path) or not Path(path).is_file():
        return is_gis_file(path)
    if os.path.getsize(path) > 4 * MAX_BYTES:
        return False  # It is refused as a list of sites.
    raw = Path(path).read_bytes().replace(b"\0", b"")
    if b'Polygon"' not in raw or b'Point"' not in raw:
        return b'Polygon"' in raw
    # Either word may be only in a property, such as a place's name.
    kinds = set(_geometry_types(parse_json(path, 4 * MAX_BYTES)))
    return bool(kinds & {"Polygon", "MultiPolygon"}) and not kinds & {"Point", "MultiPoint"}


def _geometry_types(node: Any) -> Iterator[str]:
    """Yield the ``type`` of each GeoJSON object in a parsed document."""
    for each in node if isinstance(node, list) else [node]:
        if isinstance(each, dict):
            yield str(each.get("type"))
            for key in ("features", "geometry", "geometries"):
                yield from _geometry_types(each.get(key))


def _join_labels(labels: list[str]) -> str:
    return ", ".join(labels[:10]) + (f" and {len(labels) - 10} more" if labels[10:] else "")


def _checked_path(path: str | os.PathLike[str]) -> str | os.PathLike[str]:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"path must be the path of a file, not {path!r:.60}.")
    if not Path(path).is_file():
        raise FileError(f"There is no file {os.fspath(path)!r}. Check the path.")
    if os.path.getsize(path) > MAX_BYTES:
        raise FileError(
            f"Cannot use {os.fspath(path)!r}: it is over the limit of {MAX_BYTES:,} bytes. Clip "
            "or simplify it."
        )
    return path


def _check_size(name: str, vertices: float) -> None:
    if vertices > MAX_VERTICES:
        raise FileError(
            f"Cannot use {name}: its outlines need {vertices:,.0f} vertices, which is over the "
            f"limit of {MAX_VERTICES:,}. Clip or simplify it."
        )


def _from_geojson(path: str | os.PathLike[str]) -> _Features:
    document, shapes = Document(path), []
    for feature in document.features:
        with document.at(feature):
            polygons = [
                document.polygon(rings) for kind, rings in feature.parts if kind == "Polygon"
            ]
        shapes.append(shapely.MultiPolygon(polygons) if polygons else None)
    columns = document.columns(document.features)
    if "id" not in columns and any(each.id is not None for each in document.features):
        columns["id"] = [each.id for each in document.features]
    return _Features(document.name, shapes, columns, ids=[each.id for each in document.features])


def _from_gis(path: str | os.PathLike[str]) -> _Features:
    name, magic = repr(os.fspath(path)), _MAGIC.get(Path(path).suffix.lower())
    with open(path, "rb") as stream:
        # GDAL goes by content, and some of its formats can name other files or URLs.
        if magic is None or stream.read(len(magic)) != magic:
            raise FileError(f"Cannot use {name}: it is not GeoJSON, a shapefile or a GeoPackage.")
    try:
        import pyogrio.raw
    except ImportError:
        raise FileError(
            f"{name} needs pyogrio. Install it with: pip install 'iris-lsm-regrid[gis]'."
        ) from None
    try:
        local = os.path.abspath(path)
        layers = [layer for layer, kind in pyogrio.list_layers(local) if _may_hold_polygons(kind)]
        if len(layers) != 1:
            raise ValueError(f"it must have one layer of polygons, but has {layers}")
        metadata, _, wkb, values = pyogrio.raw.read(
            local, layer=layers[0], force_2d=True, datetime_as_string=True
        )
        shapes = [_polygons_in(each) for each in shapely.from_wkb(wkb, on_invalid="fix")]
        crs = pyproj.CRS(metadata["crs"]) if metadata["crs"] else None
    except Exception as error:  # GDAL, GEOS and PROJ each fail in ways of their own.
        raise FileError(f"Cannot use {name}: {first_line(error).rstrip('.')}.") from error
    if crs is not None and not (crs.is_projected or crs.is_geographic):
        raise FileError(
            f"Cannot use {name}: its coordinate system, {crs.name!r}, does not place it on the "
            "Earth. Give it the right one, with ogr2ogr -a_srs."
        )
    if crs is None:
        warn(f"{name} names no coordinate system, so it is taken to be in degrees on WGS84.")
    columns = {
        str(key): [_attribute_value(each, str(dtype)) for each in column.tolist()]
        for key, dtype, column in zip(metadata["fields"], metadata["dtypes"], values, strict=True)
    }
    return _Features(name, shapes, columns, crs)


def _attribute_value(value: Any, dtype: str) -> Any:
    """Give an attribute as one of JSON's types. pyogrio reads a column with nulls as floats."""
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, float) and dtype.startswith(("int", "bool")):
        return bool(value) if dtype == "bool" else int(value)
    return value.hex() if isinstance(value, bytes) else value


def _may_hold_polygons(kind: object) -> bool:
    return kind is not None and not any(each in str(kind) for each in ("Point", "Line"))


def _polygons_in(shape: Any) -> Any:
    """Give the polygons of any geometry as one multi-polygon, or None if it has none."""
    parts = shapely.get_parts(shape)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    parts = parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]
    return shapely.multipolygons(parts) if parts.size else None


def _made_valid(shape: Any) -> Any:
    return _polygons_in(shapely.make_valid(shape, method="structure", keep_collapsed=False))


def _repaired(shapes: Array, labels: list[str], features: _Features) -> Array:
    """Repair invalid polygons, and redraw those that jump across the date line, with warnings."""
    if features.crs is None or features.crs.is_geographic:
        crossing = [index for index, shape in enumerate(shapes) if _jumps_date_line(shape)]
        for index in crossing:
            shapes[index] = _unwrapped(shapes[index]) or shapes[index]
        if crossing:
            names = _join_labels([labels[n] for n in crossing])
            warn(
                f"The outlines of {names} in {features.name} jump from near 180°E to near 180°W. "
                "They are taken to cross the date line. For a region that goes the long way round, "
                "add a vertex half way along each such side."
            )
    invalid = np.flatnonzero(~shapely.is_valid(shapes))
    for index in invalid.tolist():
        shapes[index] = _made_valid(shapes[index])
        if shapes[index] is None:
            raise FileError(f"Cannot use {labels[index]} of {features.name}: it encloses no area.")
    if invalid.size:
        names = _join_labels([labels[n] for n in invalid])
        warn(f"The outlines of {names} in {features.name} were invalid, and have been repaired.")
    return shapes


def _jumps_date_line(shape: Any) -> bool:
    """Say whether any side spans over 300° of longitude, but under 360°, away from a pole."""
    west, _, east, _ = shape.bounds
    if east - west <= 300:
        return False
    points, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(shape)), return_index=True
    )
    steps = np.abs(np.diff(points[:, 0]))
    is_side = (ring[1:] == ring[:-1]) & (np.abs(points[1:, 1]) < 89.99)
    return bool((is_side & (steps > 300) & (steps < 359.99)).any())


def _in_degrees(shapes: Array, labels: list[str], features: _Features) -> Array:
    """Convert shapes to longitude and latitude on WGS84, in which their sides count as straight."""
    if features.crs is not None and not features.crs.equals("EPSG:4326", ignore_axis_order=True):
        if features.crs.is_projected:
            step = _LONGEST_SIDE / features.crs.axis_info[0].unit_conversion_factor
            _check_size(features.name, shapely.length(shapes).sum() / step)
            shapes = shapely.segmentize(shapes, step)
        transformer = pyproj.Transformer.from_crs(features.crs, 4326, always_xy=True)
        shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
        for index, (west, _, east, _) in enumerate(shapely.bounds(shapes)):
            if not math.isfinite(east - west):
                raise FileError(
                    f"Cannot use {labels[index]} of {features.name}: it is off the map."
                )
            if east - west > 180 and (features.crs.is_projected or _jumps_date_line(shapes[index])):
                shapes[index] = _unwrapped(shapes[index])
    in_degrees(shapely.get_coordinates(shapes), features.name)
    return shapely.transform(shapes, lambda points: points.clip((-540, -90), (540, 90)))


def _unwrapped(shape: Any) -> Any:
    """Redraw a shape so that every side goes the short way round, and split it at the date line."""

    def inside(ring: Any) -> Any:
        lon, lat = shapely.get_coordinates(ring).T
        lon = np.unwrap(wrap(lon), period=360)
        if abs(lon[-1] - lon[0]) > 180:  # It goes round the nearer pole.
            pole = math.copysign(90, lat.mean())
            # A cut to the pole from the nearest corner cannot cross the outline.
            start = int(np.argmax(lat[:-1] * pole))
            lon = np.r_[lon[start:-1], lon[: start + 1] + (lon[-1] - lon[0])]
            lat = np.r_[lat[start:-1], lat[: start + 1]]
            lon, lat = np.r_[lon, lon[-1], lon[0]], np.r_[lat, pole, pole]
        return split_at_date_line(shapely.Polygon(np.column_stack([lon, lat])))

    parts = [
        inside(polygon.exterior).difference(shapely.union_all(list(map(inside, polygon.interiors))))
        for polygon in shapely.get_parts(shape)
    ]
    return _polygons_in(shapely.union_all(parts))
