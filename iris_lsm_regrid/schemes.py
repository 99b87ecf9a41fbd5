"""The schemes. Each checks its own options and names its method; the engine does the rest."""

from dataclasses import dataclass
from typing import Literal

from iris.cube import Cube

from . import options
from .errors import OptionError
from .methods.bilinear import Bilinear
from .methods.coast import InverseDistanceCoast
from .methods.coastal_kriging import KrigingCoast
from .methods.delaunay import Delaunay
from .methods.engine import Method
from .methods.kriging import Kriging
from .methods.nearest import Nearest
from .methods.trend import TRENDS, Trend
from .methods.variogram import Variogram
from .methods.window import WINDOWS, Window
from .scheme import Scheme

MAX_NEIGHBOURS = 4096
KINDS = ("simple", "ordinary", "universal")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMBilinear(Scheme):
    """Bilinear regridding that keeps land and sea apart, as IMPROVER does.

    Where a cell has corners of the other surface, a target takes the triangle of its own
    three, or else the nearest sources of its surface, by distance to the minus ``power``.

    Parameters
    ----------
    source_mask, target_mask : Cube, path or "builtin", optional
        Where the land is. See `Scheme` for these and the other shared options.
    vicinity : float
        How far, in metres, a lake or an island may look for a source of its surface.
    power : float
        The exponent of inverse-distance weighting.
    neighbours : int
        How many of the nearest sources a coastal target looks among.
    coast : {"idw", "kriging"}
        ``"idw"`` gives IMPROVER's answers, and never mixes surfaces. ``"kriging"`` uses the
        16 nearest sources of both, which suits air temperature and wind but can overshoot.
        It ignores the three options above.
    contrast : float
        For ``"kriging"``, how much crossing the coast counts for, in source spacings. With
        ``math.inf``, a constant step between land and sea is reproduced exactly.
    stencil : {"auto", "four_point"}
        ``"auto"`` uses the enclosing cell where the grid has cells. ``"four_point"`` uses
        four near points on any grid, as meshes and stations always do.

    Examples
    --------
    >>> from iris_lsm_regrid import points_cube
    >>> lat, lon = [0, 0, 0.1, 0.1], [0, 0.1, 0, 0.1]
    >>> coast = points_cube(lat, lon, land=[1, 0, 1, 0], data=[20.0, 10.0, 20.0, 10.0])
    >>> beach = points_cube([0.05, 0.05], [0.05, 0.05], land=[1, 0])
    >>> coast.regrid(beach, LSMBilinear()).data
    array([20., 10.])
    """

    vicinity: float = 25_000.0
    power: float = 1.8
    neighbours: int = 4
    coast: Literal["idw", "kriging"] = "idw"
    contrast: float = 0.5
    stencil: Literal["auto", "four_point"] = "auto"

    def _method(self) -> Method:
        options.choice("stencil", self.stencil, ("auto", "four_point"))
        options.choice("coast", self.coast, ("idw", "kriging"))
        kriging = KrigingCoast(options.number("contrast", self.contrast, 0))
        idw = InverseDistanceCoast(
            options.number("vicinity", self.vicinity, 0),
            options.number("power", self.power, 0, finite=True),
            options.count("neighbours", self.neighbours, 1, MAX_NEIGHBOURS),
        )
        return Bilinear(idw if self.coast == "idw" else kriging, self.stencil == "four_point")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMNearest(Scheme):
    """The nearest source of the target's own surface.

    It keeps the dtype and never invents a value, so it serves categories. Missing points
    of a type that has no NaN are masked.

    Parameters
    ----------
    source_mask, target_mask : Cube, path or "builtin", optional
        Where the land is. See `Scheme` for these and the other shared options.
    vicinity : float
        How far, in metres, to look among the nearest eight sources when none of the
        nearest four is of the target's surface.

    Examples
    --------
    >>> from iris_lsm_regrid import points_cube
    >>> codes = points_cube([0, 0, 1], [0, 1, 0], land=[1, 0, 1], data=[3, 7, 5])
    >>> codes.regrid(points_cube([0.1, 0.1], [0.1, 0.1], land=[1, 0]), LSMNearest()).data
    array([3, 7])
    """

    vicinity: float = 25_000.0

    def _method(self) -> Method:
        return Nearest(options.number("vicinity", self.vicinity, 0))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMWindow(Scheme):
    """A mean of nearby sources of the target's surface, weighted by a window function.

    The value is Σw(d)x / Σw(d). With many ``neighbours``, it coarsens with smoothing.
    Stations' altitudes count in the distance d.

    Parameters
    ----------
    source_mask, target_mask : Cube, path or "builtin", optional
        Where the land is. See `Scheme` for these and the other shared options.
    window : str
        ``"blackman"``, ``"blackman_harris"``, ``"boxcar"``, ``"flat_top"``, ``"gaussian"``,
        ``"hamming"``, ``"lanczos"``, ``"nuttall"``, ``"parzen"`` or ``"parzen_swot"``.
    radius : float, optional
        Metres. By default, the distance to the farthest of the neighbours.
    neighbours : int
        The most sources to use, up to 4096.
    arg : float, optional
        For ``"gaussian"``, the standard deviation in metres, which is required. For
        ``"lanczos"``, the number of lobes, 1 by default. For ``"parzen"``, the sampling
        distance in metres, 0 by default.
    within : bool
        Whether to leave out targets that the sources do not surround.

    Examples
    --------
    >>> from iris_lsm_regrid import points_cube
    >>> gauges = points_cube([0, 0, 1], [0, 1, 0], data=[1.0, 2.0, 6.0])
    >>> gauges.regrid(points_cube([0.2], [0.2]), LSMWindow(window="boxcar", use_masks=False)).data
    array([3.])
    """

    window: str = "blackman"
    radius: float | None = None
    neighbours: int = 9
    arg: float | None = None
    within: bool = True

    def _method(self) -> Method:
        options.choice("window", self.window, WINDOWS)
        neighbours = options.count("neighbours", self.neighbours, 1, MAX_NEIGHBOURS)
        within = options.flag("within", self.within)
        return Window(self.window, _radius(self.radius), neighbours, self._arg(), within)

    def _arg(self) -> float | None:
        if self.window == "gaussian":
            name = "arg, the gaussian window's standard deviation in metres,"
            return options.number(name, self.arg, 0, above=True)
        if self.arg is None:
            return None
        least = {"lanczos": 1, "parzen": 0}.get(self.window)
        if least is None:
            raise OptionError(
                f"The {self.window} window takes no arg. Only gaussian, lanczos and parzen do."
            )
        return options.number(f"arg for the {self.window} window", self.arg, least, finite=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMDelaunay(Scheme):
    """Linear interpolation in the Delaunay triangles of the source's points, on the sphere.

    Where a triangle has corners of the other surface, `LSMBilinear`'s inverse-distance
    rules apply. No weight is negative, so values never overshoot.

    Parameters
    ----------
    source_mask, target_mask : Cube, path or "builtin", optional
        Where the land is. See `Scheme` for these and the other shared options.
    vicinity : float
        How far, in metres, a lake or an island may look for a source of its surface.

    Examples
    --------
    >>> from iris_lsm_regrid import points_cube
    >>> gauges = points_cube([0, 0, 1], [0, 1, 0], data=[0.0, 4.0, 8.0])
    >>> gauges.regrid(points_cube([0.25], [0.25]), LSMDelaunay(use_masks=False)).data.round(3)
    array([3.])
    """

    vicinity: float = 25_000.0

    def _method(self) -> Method:
        return Delaunay(InverseDistanceCoast(options.number("vicinity", self.vicinity, 0)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMKriging(Scheme):
    """Kriging from the nearest sources of the target's own surface.

    The weights never depend on the data. To fit a variogram and predict in one step, see
    `krige`. The regridder's ``variance`` is a cube of the kriging variance.

    Parameters
    ----------
    source_mask, target_mask : Cube, path or "builtin", optional
        Where the land is. See `Scheme` for these and the other shared options.
    variogram : Variogram, optional
        By default the semivariance is the distance in metres, which needs no fitting.
    kind : {"ordinary", "simple", "universal"}
        Whether the mean is an unknown constant, is known, or is an unknown trend.
    neighbours : int
        The most sources to use, up to 4096.
    radius : float, optional
        Metres. Farther sources are used only if needed to make the system solvable.
    mean : float, optional
        For the simple kind. By default, each field's mean over the target's surface.
    trend : {"quadratic", "linear"} or function, optional
        For the universal kind, in the source's own x and y. A function ``trend(x, y)`` takes
        arrays, and gives one term or a list of terms. A constant is always included.

    Examples
    --------
    >>> from iris_lsm_regrid import points_cube
    >>> square = points_cube([-1, -1, 1, 1], [-1, 1, -1, 1], data=[1.0, 2.0, 3.0, 6.0])
    >>> square.regrid(points_cube([0], [0]), LSMKriging(use_masks=False)).data
    array([3.])
    """

    variogram: Variogram | None = None
    kind: Literal["simple", "ordinary", "universal"] = "ordinary"
    neighbours: int = 16
    radius: float | None = None
    mean: float | None = None
    trend: Trend | None = None

    def _method(self) -> Method:
        if self.kind == "geostatistical":  # type: ignore[comparison-overlap]
            raise OptionError("The geostatistical kind depends on the data. Use krige for it.")
        options.choice("kind", self.kind, KINDS)
        for name, kind in (("mean", "simple"), ("trend", "universal")):
            if getattr(self, name) is not None and self.kind != kind:
                raise OptionError(f"{name} is for kind={kind!r} only, not {self.kind!r}.")
        if not isinstance(self.variogram, Variogram | None):
            raise OptionError(f"variogram must be a Variogram or None, not {self.variogram!r}.")
        variogram = self.variogram or Variogram("linear")
        if self.kind == "simple" and variogram.sill is None:
            raise OptionError("Simple kriging needs a variogram with a sill. Give it one.")
        if not callable(self.trend):
            options.choice("trend, if not a function,", self.trend, (None, *TRENDS))
        return Kriging(
            variogram,
            options.count("neighbours", self.neighbours, 1, MAX_NEIGHBOURS),
            _radius(self.radius),
            self.kind == "simple",
            None if self.mean is None else options.number("mean", self.mean, finite=True),
            (self.trend or "quadratic") if self.kind == "universal" else None,
        )

    def _variance_units(self, cube: Cube) -> str:
        units = cube.units
        if self.variogram is None or units.is_no_unit() or units.is_time_reference():
            return "unknown"
        return str(units**2)  # UDUNITS drops the offset of Celsius, as a variance should.


def _radius(radius: float | None) -> float | None:
    return None if radius is None else options.number("radius, in metres,", radius, 0, above=True)
