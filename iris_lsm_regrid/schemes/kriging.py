"""The kriging scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..support import options
from ..support.errors import OptionError
from . import declaring
from .base import Scheme
from .declaring import option

if TYPE_CHECKING:
    from iris.cube import Cube

    from ..methods.kriging.trend import Trend
    from ..methods.kriging.variogram import Variogram
    from ..methods.scaffold.method import Method

KINDS = ("simple", "ordinary", "universal")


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

    variogram: Variogram | None = option(None, "The model, such as spherical.")
    kind: Literal["simple", "ordinary", "universal"] = option(
        "ordinary", "What is known of the mean.", choices=KINDS
    )
    neighbours: int = declaring.neighbours(16)
    radius: float | None = declaring.radius()
    mean: float | None = option(None, "The known mean, for the simple kind.", kind=float)
    trend: Trend | None = option(None, "Quadratic or linear, for the universal kind.")

    def __post_init__(self) -> None:
        if self.kind == "geostatistical":  # type: ignore[comparison-overlap]
            raise OptionError("The geostatistical kind depends on the data. Use krige for it.")
        super().__post_init__()

    def _method(self) -> Method:
        from ..methods.kriging.local import Kriging
        from ..methods.kriging.trend import TRENDS
        from ..methods.kriging.variogram import Variogram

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
            variogram=variogram,
            neighbours=declaring.checked_neighbours(self.neighbours),
            radius=declaring.checked_radius(self.radius),
            is_simple=self.kind == "simple",
            mean=None if self.mean is None else options.number("mean", self.mean, finite=True),
            trend=(self.trend or "quadratic") if self.kind == "universal" else None,
        )

    def _extra_units(self, cube: Cube) -> dict[str, str]:
        units = cube.units
        if self.variogram is None or units.is_no_unit() or units.is_time_reference():
            return {"variance": "unknown"}
        # UDUNITS drops the offset of Celsius, as a variance should.
        return {"variance": str(units**2)}
