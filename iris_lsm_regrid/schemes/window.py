"""The window-function scheme."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..support import options
from ..support.errors import OptionError
from . import declaring
from .base import Scheme
from .declaring import option

if TYPE_CHECKING:
    from ..methods.scaffold.method import Method
    from ..surfaces.masks.mask_types import MaskLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMWindow(Scheme):
    r"""A mean of nearby source points, weighted by a window function of distance.

    Only source points of the target's surface type are used. With many ``neighbours``, it smooths a
    field as it coarsens it. Stations' altitudes count in the distance.

    Parameters
    ----------
    window : str
        ``"blackman"``, ``"blackman_harris"``, ``"boxcar"``, ``"flat_top"``, ``"gaussian"``,
        ``"hamming"``, ``"lanczos"``, ``"nuttall"``, ``"parzen"`` or ``"parzen_swot"``.
    radius : float, optional
        The window's radius, in metres. By default, the distance to the farthest neighbour.
    neighbours : int
        The greatest number of source points to use, up to 4096.
    arg : float, optional
        For ``"gaussian"``, the standard deviation in metres, which is required. For
        ``"lanczos"``, the number of lobes, 1 by default. For ``"parzen"``, the sampling
        distance in metres, 0 by default.
    within : bool
        If True, a target point that the source points do not surround counts as outside.

    See Also
    --------
    LSMAreaWeighted : Coarsens conservatively.
    LSMKriging : Takes its weights from a variogram.
    Regridder.neighbours_used : The number of source points in each mean.

    Notes
    -----
    Over the source points at distances :math:`d_i` within the radius :math:`r`,

    .. math:: y = \frac{\sum_i w(d_i)\,x_i}{\sum_i w(d_i)}

    The windows :math:`w` are defined as in pyinterp, and Harris (1978) compares many of them. The
    Blackman, Blackman-Harris, flat-top, Hamming and Nuttall windows are cosine series, each with
    its own coefficients :math:`a_k`:

    .. math:: w(d) = \sum_k a_k \cos(k \pi d / r)

    The manual's page of methods gives every formula. Some windows have negative lobes. The result
    is missing if the weights sum to nearly zero, or to less than a fiftieth of their absolute sum.

    References
    ----------
    - Harris, F. J. (1978). On the use of windows for harmonic analysis with the discrete Fourier
      transform. *Proceedings of the IEEE*, 66(1), 51-83.

    Examples
    --------
    The boxcar window gives the plain mean:

    >>> from iris_lsm_regrid import points_cube
    >>> gauges = points_cube([0, 0, 1], [0, 1, 0], data=[1.0, 2.0, 6.0])
    >>> gauges.regrid(points_cube([0.2], [0.2]), LSMWindow(window="boxcar", use_masks=False)).data
    array([3.])
    """

    window: str = option("blackman", "The window function, such as blackman or gaussian.")
    radius: float | None = declaring.radius()
    neighbours: int = declaring.neighbours(9)
    arg: float | None = option(
        None, "The parameter of a gaussian, lanczos or parzen window.", kind=float
    )
    within: bool = option(True, "Leave out target points that the source does not surround.")

    if TYPE_CHECKING:  # Editors cannot work this out from the options above.

        def __init__(
            self,
            source_mask: MaskLike = None,
            target_mask: MaskLike = None,
            *,
            fallback: Literal["ignore_surface", "nearest", "mask"] = "ignore_surface",
            extrapolation_mode: Literal[
                "nanmask", "nan", "mask", "error", "extrapolate"
            ] = "nanmask",
            mdtol: float = 0.0,
            max_distance: float | None = None,
            use_masks: bool = True,
            cache_dir: str | os.PathLike[str] | None = None,
            num_threads: int | None = None,
            window: str = "blackman",
            radius: float | None = None,
            neighbours: int = 9,
            arg: float | None = None,
            within: bool = True,
        ) -> None: ...

    def _method(self) -> Method:
        from ..methods.window import WINDOWS, WindowMean

        options.choice("window", self.window, WINDOWS)
        return WindowMean(
            name=self.window,
            radius=declaring.checked_radius(self.radius),
            neighbours=declaring.checked_neighbours(self.neighbours),
            arg=self._checked_arg(),
            within=options.flag("within", self.within),
        )

    def _checked_arg(self) -> float | None:
        if self.window == "gaussian":
            name = "arg, the gaussian window's standard deviation in metres,"
            return options.number(name, self.arg, 0, above=True)
        if self.arg is None:
            return None
        minimum = {"lanczos": 1, "parzen": 0}.get(self.window)
        if minimum is None:
            raise OptionError(
                f"The {self.window} window takes no arg. Only gaussian, lanczos and parzen do."
            )
        return options.number(f"arg for the {self.window} window", self.arg, minimum, finite=True)
