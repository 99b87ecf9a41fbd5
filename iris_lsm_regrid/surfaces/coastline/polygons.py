"""A coastline from polygons, whose edges are straight in longitude and latitude."""

from typing import Any

import numpy as np
import scipy
import shapely

from ...formats.geojson.features import Document, Where, in_degrees
from ...formats.region_files import is_gis_file, read_outlines
from ...geometry.sphere import wrap
from ...support.arrays import Array, digest
from ...support.errors import OptionError

_WORTH_A_RASTER = 20_000  # Points. Fewer are all tested against the polygons directly.
_LONGEST_COAST = 2e7  # Pixels. A longer coast is not rasterised.


class Polygons:
    """A coastline from a file's or shapely's polygons. Land is inside any one, or on its edge."""

    def __init__(self, source: Any, where: Where = None) -> None:
        if is_gis_file(source):
            source, where = read_outlines(source, where), None
        listed = source if isinstance(source, list | tuple | np.ndarray) else [source]
        if where is None and len(listed) and all(isinstance(g, shapely.Geometry) for g in listed):
            # Collections may hold multi-polygons, which hold polygons.
            parts = shapely.get_parts(listed)
            while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
                parts = shapely.get_parts(parts)
            self._polygons, name = parts[shapely.area(shapely.envelope(parts)) > 0], "the geometry"
            self._polygons = self._polygons[shapely.get_dimensions(self._polygons) == 2]
            in_degrees(shapely.get_coordinates(self._polygons), name)
        else:
            document = Document(source, where)
            polygons = []
            for feature in document.features:
                with document.at(feature):
                    polygons += [
                        document.polygon(rings)
                        for kind, rings in feature.parts
                        if kind == "Polygon"
                    ]
            self._polygons, name = np.array(polygons), document.name
        if not self._polygons.size:
            raise OptionError(
                f"There are no polygons in {name}. Lines do not say which side is land."
            )
        rings, self._owners = shapely.get_rings(self._polygons, return_index=True)
        vertices, ring = shapely.get_coordinates(rings, return_index=True)
        self._vertices, self._is_edge = np.ascontiguousarray(vertices.T), ring[1:] == ring[:-1]

    def key(self) -> str:
        """Fingerprint the polygons."""
        return digest(self._owners, self._is_edge, self._vertices)

    def is_land(self, lon: Array, lat: Array) -> Array:
        """Say which positions are land. The arguments are finite, and broadcast together."""
        shape = np.broadcast_shapes(lon.shape, lat.shape)
        lon, lat = (np.broadcast_to(a, shape).ravel() for a in (wrap(lon), lat))
        west, south, east, north = shapely.total_bounds(self._polygons)
        land = np.zeros(lon.size, bool)
        for turn in (-360, 0, 360, 720):
            near = np.flatnonzero((lon >= west - turn) & (lon <= east - turn))
            near = near[(lat[near] >= south) & (lat[near] <= north)]
            land[near] |= self._covers(lon[near] + turn, lat[near])
        return land.reshape(shape)

    def _covers(self, x: Array, y: Array) -> Array:
        """Flag the points that a polygon covers.

        Every point near a coast is tested, but only one in each area that no coast crosses.
        """
        label = self._coast_free_labels(x, y)
        representative = np.zeros(label.max(initial=0) + 1, np.intp)
        representative[label] = np.arange(x.size)
        representative = np.where(label, representative[label], np.arange(x.size))
        tested = np.flatnonzero(representative == np.arange(x.size))
        tree = shapely.STRtree(shapely.points(x[tested], y[tested]))
        covered = np.zeros(x.size, bool)
        # Each polygon is tested separately, so that overlaps count as land.
        covered[tested[tree.query(self._polygons, "intersects")[1]]] = True
        return covered[representative]

    def _coast_free_labels(self, x: Array, y: Array) -> Array:
        """Rasterise the coast, and label each point by its connected area of coast-free pixels.

        The label is 0 near a coast, and everywhere if rasterising would not save time.
        """
        if x.size < _WORTH_A_RASTER:
            return np.zeros(x.size, np.intp)
        side = min(4096, 2 * int(x.size**0.5))
        size = np.array([[np.ptp(x)], [np.ptp(y)]]).clip(min=1e-6) / side
        origin = np.array([[x.min()], [y.min()]]) - 2 * size
        xy = (self._vertices - origin) / size
        start, end = xy[:, :-1], xy[:, 1:]
        in_view = (np.maximum(start, end) >= 0) & (np.minimum(start, end) <= side + 4)
        edges = np.flatnonzero(in_view[0] & in_view[1] & self._is_edge)
        start, step = start.take(edges, axis=1), (end - start).take(edges, axis=1)
        counts = np.ceil(np.abs(step).max(axis=0, initial=0)).clip(min=1)
        if counts.sum() > _LONGEST_COAST:
            return np.zeros(x.size, np.intp)
        # Marks are at most a pixel apart, so the pixels round them contain all of the coast.
        edge = np.repeat(np.arange(counts.size), counts.astype(int))
        share = (np.arange(edge.size) - (np.cumsum(counts) - counts)[edge] + 0.5) / counts[edge]
        marks = start.take(edge, axis=1) + share * step.take(edge, axis=1)
        marks = (marks + 0.5).clip(0, side + 4).astype(int)
        coast = np.zeros((side + 6, side + 6), bool)
        for dx, dy in ((0, 0), (0, 1), (1, 0), (1, 1)):
            coast[marks[0] + dx, marks[1] + dy] = True
        coast[:2] = coast[-2:] = coast[:, :2] = coast[:, -2:] = True
        column, row = ((np.stack([x, y]) - origin) / size + 1).astype(int)
        return scipy.ndimage.label(~coast)[0][column, row]
