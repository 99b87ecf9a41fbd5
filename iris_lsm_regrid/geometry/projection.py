"""Map projections and rotated poles, and a fast way to transform a whole grid."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pyproj
import scipy.sparse

from ..support.arrays import Array
from .datums import datum_crs, prime_meridian
from .sphere import unit_vectors, wrap

Transform = Callable[[Array, Array], tuple[Array, Array]]
RowPositions = Callable[[slice], tuple[Array, Array]]

_NODES = 65  # Along each side of the coarse lattice that is transformed exactly.
_ORDER = 8  # The nodes that each interpolating polynomial passes through.
_WORTH_INTERPOLATING = 40_000  # Points. Below this the exact transform is as quick.


@dataclass(frozen=True)
class Projection:
    """A coordinate system. With no definition it is plain longitude and latitude.

    Attributes
    ----------
    definition
        A PROJ string.
    angular
        Whether x and y are degrees. Otherwise they are metres.
    datum
        The name that `datum_name` gives, or "" for none. As in Iris, positions shift only
        between two named datums. Otherwise they keep their latitude and longitude.
    """

    definition: str = ""
    angular: bool = True
    datum: str = field(default="", compare=False)

    def coincides_with(self, other: "Projection") -> bool:
        """Say whether a place has the same x and y in both systems."""
        return self == other and not self.shifts_to(other)

    @property
    def period(self) -> float | None:
        """The width of a Mercator map in metres, as a grid may run past its edge, or None."""
        return _mercator_width(self.definition) if "+proj=merc " in self.definition else None

    def shifts_to(self, other: "Projection") -> bool:
        """Say whether a datum shift is needed: both systems name a datum, and the two differ."""
        return bool(self.datum and other.datum) and self.datum != other.datum

    def to(self, other: "Projection") -> Transform:
        """Give the exact transform to another system. Points that it cannot show are NaN."""

        def transform(x: Array, y: Array) -> tuple[Array, Array]:
            if self.coincides_with(other):
                return x, y
            x, y = (np.array(axis) for axis in np.broadcast_arrays(x, y))
            if self.definition:
                x, y = _to_geographic(self.definition).transform(x, y)
            if self.shifts_to(other):
                x, y = _datum_shift(self.datum, other.datum)(x, y)
            if other.definition:
                lon, lat, step = x, y, _to_geographic(other.definition)
                x, y = step.transform(lon, lat, direction="INVERSE")
                if "+proj=geos" in other.definition:
                    # On a sphere, PROJ maps the side that a geostationary satellite cannot see on
                    # to the visible side. Transforming back exposes those points.
                    back = unit_vectors(*np.nan_to_num(step.transform(x, y), posinf=0))
                    x = np.where((back * unit_vectors(lon, lat)).sum(axis=0) > 1 - 1e-9, x, np.nan)
            is_invalid = ~(np.isfinite(x) & np.isfinite(y))
            return np.where(is_invalid, np.nan, x), np.where(is_invalid, np.nan, y)

        return transform


GEOGRAPHIC = Projection()
WGS84 = Projection(datum="WGS84")


@lru_cache(maxsize=64)
def _to_geographic(definition: str) -> pyproj.Transformer:
    """Give the transformer from a system to true longitude and latitude on the same datum."""
    crs = pyproj.CRS(definition)
    # PROJ classes a rotated pole as a geographic system, derived from the unrotated one.
    base = crs.source_crs if crs.is_derived and not crs.is_projected else crs.geodetic_crs
    found = pyproj.Transformer.from_crs(crs, base, always_xy=True)
    # pyproj makes a transformer anew on each thread, which is quicker from a pipeline.
    return pyproj.Transformer.from_pipeline(found.definition)


@lru_cache(maxsize=16)
def _mercator_width(definition: str) -> float:
    x = _to_geographic(definition).transform([0, 1, 2], [0, 0, 0], direction="INVERSE")[0]
    return 360 * float(np.diff(x).max())  # One of the two steps may cross the edge.


@lru_cache(maxsize=16)
def _datum_shift(start: str, end: str) -> Transform:
    """Give the transform between two datums, of longitudes that count from Greenwich on both."""
    systems = datum_crs(start), datum_crs(end)
    transformer = pyproj.Transformer.from_crs(*systems, always_xy=True)
    first_meridian, last_meridian = map(prime_meridian, systems)

    def shift(lon: Array, lat: Array) -> tuple[Array, Array]:
        lon, lat = transformer.transform(lon - first_meridian, lat)
        return lon + last_meridian, lat

    return shift


def transform_grid(x: Array, y: Array, transform: Transform, angular: bool) -> RowPositions:
    """Give a function that transforms any slice of rows of the grid with axes ``x`` and ``y``.

    A smooth transform is sampled on a coarse lattice and interpolated, which is twenty times as
    fast. The interpolant is checked between all its nodes, to 0.1 mm. Where that fails (a pole, a
    seam, the limb of the Earth) every point is transformed. ``angular`` says whether the results
    are in degrees.
    """

    def exact(rows: slice) -> tuple[Array, Array]:
        return transform(x[np.newaxis], y[rows, np.newaxis])

    if x.size * y.size < _WORTH_INTERPOLATING or min(x.size, y.size) < _NODES:
        return exact
    fine_x, fine_y = (np.linspace(axis.min(), axis.max(), 2 * _NODES - 1) for axis in (x, y))
    nodes = list(transform(fine_x[np.newaxis, ::2], fine_y[::2, np.newaxis]))
    truth = list(transform(fine_x[np.newaxis, 1::2], fine_y[1::2, np.newaxis]))
    if angular:
        start = nodes[0][_NODES // 2, _NODES // 2] - 180
        nodes[0], truth[0] = wrap(nodes[0], start), wrap(truth[0], start)
    halfway = _lagrange(np.arange(_NODES - 1) + 0.5)
    for coarse, expected in zip(nodes, truth, strict=True):
        error = np.abs(halfway @ (halfway @ coarse.T).T - expected).max()
        if not error <= (1e-9 if angular else 1e-4):
            return exact

    along_x, along_y = (_lagrange((a - a.min()) / np.ptp(a) * (_NODES - 1)) for a in (x, y))
    first, second = (np.ascontiguousarray((along_x @ coarse.T).T) for coarse in nodes)

    def interpolated(rows: slice) -> tuple[Array, Array]:
        weights = along_y[rows]
        return weights @ first, weights @ second

    return interpolated


def _lagrange(places: Array) -> scipy.sparse.csr_array:
    """Give the Lagrange interpolation matrix from the nodes to some fractional node numbers.

    It is sparse so as to avoid BLAS, whose rounding depends on the CPU and the thread count.
    """
    first = np.clip(places.astype(int) - _ORDER // 2 + 1, 0, _NODES - _ORDER)
    steps = np.arange(_ORDER)
    weights = np.ones((_ORDER, places.size))
    for step in steps:
        others = steps != step
        weights[others] *= (places - first - step) / (steps[others, np.newaxis] - step)
    layout = ((first[:, np.newaxis] + steps).ravel(), np.arange(places.size + 1) * _ORDER)
    return scipy.sparse.csr_array((weights.T.ravel(), *layout), (places.size, _NODES))
