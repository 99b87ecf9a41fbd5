"""The kriging scheme."""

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
    from iris.cube import Cube

    from ..methods.kriging.trend import Trend
    from ..methods.kriging.variogram import Variogram
    from ..methods.scaffold.method import Method
    from ..surfaces.masks.mask_types import MaskLike

KINDS = ("simple", "ordinary", "universal")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMKriging(Scheme):
    r"""Simple, ordinary or universal kriging that keeps land and sea apart.

    Each target point is predicted from the nearest source points of its own surface type. The
    variogram is given, so the weights do not depend on the data, and can be reused for any field.

    Parameters
    ----------
    variogram : Variogram, optional
        By default the semivariance is the distance in metres, which needs no fitting.
    kind : {"ordinary", "simple", "universal"}
        Whether the field's mean is an unknown constant, is known, or is an unknown trend. Simple
        kriging needs a variogram with a sill.
    neighbours : int
        The number of source points to use, up to 4096. Universal kriging takes more where these
        cannot determine the trend.
    radius : float, optional
        The search radius, in metres. Points beyond it are used only if the kriging system cannot be
        solved without them.
    mean : float, optional
        For simple kriging. By default, each field's mean over the target's surface type.
    trend : {"quadratic", "linear"} or function, optional
        For universal kriging, in the source grid's own x and y. A function ``trend(x, y)`` takes
        arrays, and returns one term or a list of terms. A constant is always included.

    See Also
    --------
    krige : Fit a variogram and predict, in one step.
    Variogram : The variogram models.
    Regridder.variance : The kriging variance at each target point.

    Notes
    -----
    Kriging is the linear, unbiased prediction with the least error variance (Matheron 1963; Cressie
    1993). Let :math:`\gamma_{ij}` be the semivariance between points :math:`i` and :math:`j`, and
    let 0 be the target. Ordinary and universal kriging give :math:`y = \sum_i w_i x_i`, where

    .. math::

        \sum_j \gamma_{ij} w_j + \sum_k \mu_k f_k(i) = \gamma_{i0},
        \qquad \sum_j w_j f_k(j) = f_k(0)

    The :math:`f_k` are the terms of the trend, and the :math:`\mu_k` are Lagrange multipliers.
    Ordinary kriging has the one term :math:`f = 1`, so its weights sum to one. Simple kriging uses
    the mean :math:`m` and the covariance :math:`C = \text{sill} - \gamma`:

    .. math:: y = m + \sum_i w_i (x_i - m), \qquad \sum_j C_{ij} w_j = C_{i0}

    Weights can be negative, so values can overshoot. A gaussian or wave variogram with no nugget
    can make the system ill-conditioned, and building the weights then raises `OptionError`.

    References
    ----------
    - Cressie, N. (1993). *Statistics for Spatial Data*, revised edition. Wiley.
    - Matheron, G. (1963). Principles of geostatistics. *Economic Geology*, 58(8), 1246-1266.

    Examples
    --------
    At the centre of a square, the four corners have equal weights:

    >>> from iris_lsm_regrid import points_cube
    >>> square = points_cube([-1, -1, 1, 1], [-1, 1, -1, 1], data=[1.0, 2.0, 3.0, 6.0])
    >>> square.regrid(points_cube([0], [0]), LSMKriging(use_masks=False)).data
    array([3.])
    """

    variogram: Variogram | None = option(None, "The variogram model, such as spherical.")
    kind: Literal["simple", "ordinary", "universal"] = option(
        "ordinary", "The kind of kriging.", choices=KINDS
    )
    neighbours: int = declaring.neighbours(16)
    radius: float | None = declaring.radius()
    mean: float | None = option(None, "The known mean, for simple kriging.", kind=float)
    trend: Trend | None = option(None, "The trend for universal kriging: quadratic or linear.")

    def __post_init__(self) -> None:
        if self.kind == "geostatistical":  # type: ignore[comparison-overlap]
            raise OptionError("The geostatistical kind depends on the data. Use krige for it.")
        super().__post_init__()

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
            variogram: Variogram | None = None,
            kind: Literal["simple", "ordinary", "universal"] = "ordinary",
            neighbours: int = 16,
            radius: float | None = None,
            mean: float | None = None,
            trend: Trend | None = None,
        ) -> None: ...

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
