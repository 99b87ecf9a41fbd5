"""IMPROVER's land-sea bilinear scheme."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..support import options
from . import declaring
from .base import Scheme
from .declaring import option

if TYPE_CHECKING:
    from ..methods.scaffold.method import Method
    from ..surfaces.masks.mask_types import MaskLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMBilinear(Scheme):
    r"""Bilinear regridding that keeps land and sea apart, by IMPROVER's rules.

    Land points are interpolated from land, and sea points from sea. Away from the coast, this is
    ordinary bilinear interpolation. It suits fields of one surface, such as sea temperature and
    soil moisture, and chains that must match IMPROVER. For air temperature it is worse at the coast
    than plain interpolation, so use `LSMDownscale` for that.

    Parameters
    ----------
    surface : {"both", "land", "sea"}
        For a field that exists only on land or only at sea. No value of the other surface is used,
        and its target points are missing. Masks that are not given are ``"auto"``, and ``mdtol``
        is 1 unless it is given. A point that the coastal rules leave with no source takes the
        nearest within ``max_distance``, which is by default three source spacings. With
        ``fallback="nearest"``, or a target mask that has levels, there is no limit by default.
    vicinity : float
        The distance, in metres, within which a target point in a lake or on an island may use
        source points of its own surface type.
    power : float
        The exponent of inverse-distance weighting (IDW).
    neighbours : int
        The number of nearest source points that are searched for a coastal target point.
    coast : {"idw", "kriging", "connected"}
        The method at the coast. ``"idw"`` gives IMPROVER's results, and does not mix land with
        sea. ``"kriging"`` uses the 16 nearest source points of both types, which suits air
        temperature and wind but can overshoot. ``"connected"`` is the most accurate for a field of
        the sea. It kriges the 12 sources that are nearest by way of the target's own water, or
        land, and stays within their range. Those two ignore the three options above.
    contrast : float
        For ``coast="kriging"``, the distance that crossing the coast adds, in source grid
        spacings. With ``math.inf``, a constant land-sea difference is reproduced exactly.
    stencil : {"auto", "four_point", "rows", "faces"}
        How the four source points are chosen. ``"auto"`` takes the corners of the enclosing cell,
        if the grid has rows and columns. ``"four_point"`` takes four nearby points on any grid
        (Kim et al. 2019), as is always done for unstructured grids and stations. ``"rows"``, for
        reduced Gaussian and HEALPix grids, interpolates along two rows and then between them. It
        is far faster there, and never overshoots. ``"faces"`` interpolates within the faces of an
        unstructured grid that lists them, and never overshoots. ``surface`` implies it.

    See Also
    --------
    LSMDownscale : For near-surface fields of the air.
    LSMAreaWeighted : Conservative regridding, for fluxes and accumulations.
    LSMNearest : For categorical fields.

    Notes
    -----
    These are the rules of ``bilinear-with-mask-2`` in IMPROVER (Roberts et al. 2023), from the Met
    Office and the Bureau of Meteorology. A source point *matches* a target point if both are land
    or both are sea. The first rule that applies is used, and `Regridder.rules` records which.

    1. **Bilinear**, if all four corners of the cell match. With :math:`u` and :math:`v` running
       from 0 to 1 across the cell, and :math:`x_{uv}` the values at its corners,

       .. math:: y = (1-u)(1-v)\,x_{00} + u(1-v)\,x_{10} + (1-u)v\,x_{01} + uv\,x_{11}

    2. **Triangle**, if three corners match and the target lies in their triangle. The weights are
       barycentric.
    3. **Coastal IDW**, if some corner matches, and so do some of the nearest ``neighbours`` source
       points. Over those points, at distances :math:`d_i`, and with :math:`p` the ``power``,

       .. math:: y = \frac{\sum_i d_i^{-p} x_i}{\sum_i d_i^{-p}}

    4. **Lake or island**, if some of the nearest eight source points match and lie within
       ``vicinity``. Up to four of them are weighted in the same way.
    5. Otherwise the ``fallback`` option applies.

    ``coast="kriging"`` replaces rules 2 to 4 with ordinary kriging. With :math:`h` the local grid
    spacing, :math:`c` the ``contrast``, and :math:`s` 1 on land and 0 at sea, the semivariance
    between points :math:`a` and :math:`b` is

    .. math:: \gamma(a, b) = d(a, b) / h + c\,|s_a - s_b|

    References
    ----------
    - Kim, K.-H., Shim, P.-S. and Shin, S. (2019). An alternative bilinear interpolation method
      between spherical grids. *Atmosphere*, 10(3), 123.
    - Roberts, N., et al. (2023). IMPROVER: the new probabilistic postprocessing system at the Met
      Office. *Bulletin of the American Meteorological Society*, 104(3).

    Examples
    --------
    Land at 20 degrees lies west of sea at 10. Two targets midway between them, one on land and one
    at sea, each take the value of their own surface type:

    >>> from iris_lsm_regrid import points_cube
    >>> lat, lon = [0, 0, 0.1, 0.1], [0, 0.1, 0, 0.1]
    >>> coast = points_cube(lat, lon, land=[1, 0, 1, 0], data=[20.0, 10.0, 20.0, 10.0])
    >>> beach = points_cube([0.05, 0.05], [0.05, 0.05], land=[1, 0])
    >>> coast.regrid(beach, LSMBilinear()).data
    array([20., 10.])
    """

    vicinity: float = declaring.vicinity()
    power: float = option(1.8, "The exponent of inverse-distance weighting.")
    neighbours: int = declaring.neighbours(4)
    coast: Literal["idw", "kriging", "connected"] = option(
        "idw", "The interpolation method at the coast.", choices=("idw", "kriging", "connected")
    )
    contrast: float = option(
        0.5, "For --coast kriging: the distance, in grid spacings, that crossing the coast adds."
    )
    stencil: Literal["auto", "four_point", "rows", "faces"] = option(
        "auto", "How the source points are chosen.", choices=("auto", "four_point", "rows", "faces")
    )
    surface: Literal["both", "land", "sea"] = declaring.surface()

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
            vicinity: float = 25000.0,
            power: float = 1.8,
            neighbours: int = 4,
            coast: Literal["idw", "kriging", "connected"] = "idw",
            contrast: float = 0.5,
            stencil: Literal["auto", "four_point", "rows", "faces"] = "auto",
            surface: Literal["both", "land", "sea"] = "both",
        ) -> None: ...

    def _method(self) -> Method:
        from ..methods.bilinear.method import Bilinear
        from ..methods.connected.method import Connected
        from ..methods.kriging.coastal import KrigingCoast
        from ..methods.scaffold.coastal_rules import InverseDistanceCoast

        kriging = KrigingCoast(contrast=options.number("contrast", self.contrast, 0))
        idw = InverseDistanceCoast(
            vicinity=options.number("vicinity", self.vicinity, 0),
            power=options.number("power", self.power, 0, finite=True),
            neighbours=declaring.checked_neighbours(self.neighbours),
        )
        method = Bilinear(
            coast=kriging if self.coast == "kriging" else idw,
            four_point=self.stencil == "four_point",
            by_rows=self.stencil == "rows",
            by_faces=self.stencil == "faces",
        )
        return Connected(method) if self.coast == "connected" else method
