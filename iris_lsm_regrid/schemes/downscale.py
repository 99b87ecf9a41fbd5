"""The scheme that adjusts a coarse field to a finer coastline and orography."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from ..support import options
from ..support.errors import OptionError
from .base import Scheme
from .declaring import option

if TYPE_CHECKING:
    from ..cubes.cube_grid import CubeGrid
    from ..fields.record import Record
    from ..methods.scaffold.method import Method
    from ..surfaces.masks.mask_types import MaskLike
    from ..surfaces.orography import Orography


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMDownscale(Scheme):
    r"""Downscale a field to the target's orography and land fraction.

    A lapse rate and a land-sea contrast are fitted to the field around each source point. The field
    is interpolated, and then corrected for the differences between the source's and the target's
    orography and land fraction. It suits near-surface fields on a finer grid or at stations. Near
    missing data, the result is that of `LSMBilinear`.

    Parameters
    ----------
    source_mask, target_mask : Cube, path, "auto" or "builtin", optional
        The land-sea masks, which are read as land fractions. A mask on a finer grid is averaged
        over each cell. They are found as in `Scheme`.
    source_orography, target_orography : Cube, DataArray, path or False, optional
        Surface elevation in any unit of length, or surface geopotential. A GeoTIFF needs the extra
        ``gis``. The default is the cube's own ``surface_altitude``, or stations' ``altitude``. If
        neither side has one, or both are False, only the land fraction is used.
    lapse_rate : float, optional
        The field's change for each metre of ascent, such as -0.0065 for temperature. It is used at
        every elevation, in place of the fitted rate.
    limits : "auto", (float, float) or None
        Bounds for the result. ``"auto"`` keeps a field within the range that its name or units
        imply, wherever the source is within it: accumulations and speeds are not negative, and
        fractions lie between 0 and 1.
    standard_atmosphere : bool
        Whether to follow the standard atmosphere beyond the range of the source's orography. False
        extends the fitted lapse rate to any elevation, and gives the results of release 1.1.

    See Also
    --------
    LSMBilinear : Interpolation with no adjustment for orography.
    Regridder.slopes : The fitted land-sea contrast and lapse rate.

    Notes
    -----
    The method is a guided filter (He et al. 2013). The field :math:`x`, the land fraction :math:`L`
    and the elevation :math:`Z` are high-pass filtered. A local ridge regression of the first on the
    other two gives the contrast :math:`b_L` and the lapse rate :math:`b_Z`. At a target :math:`t`,

    .. math:: y = C(x) + B(b_L)\,[L_t - C(L)] + B(b_Z)\,[Z' - C(Z)]

    where :math:`C` is Catmull-Rom cubic interpolation and :math:`B` is bilinear, both ignoring the
    masks. For scattered source points, the grid's own interpolation stands for both.

    A rate that is fitted on low hills says nothing of a summit. So the target's elevation is held
    near the range, :math:`Z^-` to :math:`Z^+`, of the 5 by 5 points around each source point:

    .. math:: Z' = \operatorname{clip}(Z_t,\; B(Z^-) - 50\,\text{m},\; B(Z^+) + 50\,\text{m})

    From :math:`Z'` to :math:`Z_t`, near-surface temperature falls by 6.5 K/km and dew point by 4
    K/km, specific humidity decays with a scale height of 3 km, and surface pressure follows the
    standard atmosphere. Other fields do not change.

    The result is not linear in the field, so the regridder has no ``matrix`` and cannot be
    exported.

    References
    ----------
    - He, K., Sun, J. and Tang, X. (2013). Guided image filtering. *IEEE Transactions on Pattern
      Analysis and Machine Intelligence*.

    Examples
    --------
    A summit 1000 m above a plain at 15 degrees:

    >>> from iris_lsm_regrid import points_cube
    >>> valley = points_cube([0, 0, 1, 1], [0, 1, 0, 1], altitudes=[0] * 4, data=[15.0] * 4)
    >>> peak = points_cube([0.5], [0.5], altitudes=[1000])
    >>> valley.regrid(peak, LSMDownscale(use_masks=False, lapse_rate=-0.0065)).data
    array([8.5])
    """

    source_orography: MaskLike = option(None, "A file of the source's orography.")
    target_orography: MaskLike = option(
        None, "A file of the target's orography. Not needed if sites have altitudes."
    )
    lapse_rate: float | None = option(
        None, "The field's change for each metre of ascent. By default it is fitted.", kind=float
    )
    limits: Literal["auto"] | tuple[float, float] | None = option(
        "auto", "Bounds for the result: auto, none, or LOW,HIGH."
    )
    standard_atmosphere: bool = option(
        True,
        "Follow the standard atmosphere beyond the range of the source's orography.",
        kind=bool,
    )

    def __post_init__(self) -> None:
        from ..surfaces.orography import check_orography

        for name in ("source_orography", "target_orography"):
            check_orography(getattr(self, name), name)
        object.__setattr__(self, "limits", self._limits())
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
            source_orography: MaskLike = None,
            target_orography: MaskLike = None,
            lapse_rate: float | None = None,
            limits: Literal["auto"] | tuple[float, float] | None = "auto",
            standard_atmosphere: bool = True,
        ) -> None: ...

    def _method(self) -> Method:
        from ..methods.bilinear.method import Bilinear
        from ..methods.downscaling.method import Downscale
        from ..methods.scaffold.coastal_rules import InverseDistanceCoast

        rate = None
        if self.lapse_rate is not None:
            rate = options.number("lapse_rate", self.lapse_rate, finite=True)
        return Downscale(
            fallback=Bilinear(InverseDistanceCoast(vicinity=25_000.0)),
            lapse_rate=rate,
            standard_atmosphere=options.flag("standard_atmosphere", self.standard_atmosphere),
        )

    def _orography(self, record: Record, cube_grid: CubeGrid, side: str) -> Orography | None:
        from ..surfaces.orography import find_orography

        return find_orography(
            getattr(self, f"{side}_orography"), record.cube, cube_grid, side, record.read_grid
        )

    def _limits(self) -> tuple[float, float] | str | None:
        limits: Any = self.limits
        if limits is None or (isinstance(limits, str) and limits == "auto"):
            return limits
        if isinstance(limits, str) or not hasattr(limits, "__len__") or len(limits) != 2:
            raise OptionError(f"limits must be 'auto', None, or a pair of numbers, not {limits!r}.")
        low = -math.inf if limits[0] is None else options.number("The lower limit", limits[0])
        high = math.inf if limits[1] is None else options.number("The upper limit", limits[1], low)
        return low, high
