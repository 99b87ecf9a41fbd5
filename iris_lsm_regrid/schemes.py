"""The schemes. Each checks its own options and names its method; the engine does the rest."""

from dataclasses import dataclass
from typing import Literal

from . import options
from .errors import OptionError
from .methods.bilinear import Bilinear
from .methods.coast import InverseDistanceCoast
from .methods.delaunay import Delaunay
from .methods.engine import Method
from .methods.nearest import Nearest
from .methods.window import WINDOWS, Window
from .scheme import Scheme

MAX_NEIGHBOURS = 4096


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
    stencil: Literal["auto", "four_point"] = "auto"

    def _method(self) -> Method:
        options.choice("stencil", self.stencil, ("auto", "four_point"))
        coast = InverseDistanceCoast(
            options.number("vicinity", self.vicinity, 0),
            options.number("power", self.power, 0, finite=True),
            options.count("neighbours", self.neighbours, 1, MAX_NEIGHBOURS),
        )
        return Bilinear(coast, self.stencil == "four_point")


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


def _radius(radius: float | None) -> float | None:
    return None if radius is None else options.number("radius, in metres,", radius, 0, above=True)
