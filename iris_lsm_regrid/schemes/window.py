"""The window-function scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..support import options
from ..support.errors import OptionError
from . import declaring
from .base import Scheme
from .declaring import option

if TYPE_CHECKING:
    from ..methods.scaffold.method import Method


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

    window: str = option("blackman", "Its name, such as blackman or gaussian.")
    radius: float | None = declaring.radius()
    neighbours: int = declaring.neighbours(9)
    arg: float | None = option(None, "The parameter of gaussian, lanczos or parzen.", kind=float)
    within: bool = option(True, "Whether to refuse to extrapolate.")

    def _method(self) -> Method:
        from ..methods.window import WINDOWS, WindowMean

        options.choice("window", self.window, WINDOWS)
        return WindowMean(
            name=self.window,
            radius=declaring.checked_radius(self.radius),
            neighbours=declaring.checked_neighbours(self.neighbours),
            arg=self._arg(),
            within=options.flag("within", self.within),
        )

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
