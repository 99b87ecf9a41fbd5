"""Linear interpolation on a Delaunay triangulation."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ..support import options
from . import declaring
from .base import Scheme

if TYPE_CHECKING:
    from ..methods.scaffold.method import Method
    from ..surfaces.masks.mask_types import MaskLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMDelaunay(Scheme):
    r"""Linear interpolation on the spherical Delaunay triangulation of the source points.

    It suits stations and unstructured grids. No weight is negative, so values never overshoot.
    Where a triangle has both land and sea corners, or none of the target's surface type, the
    inverse-distance rules of `LSMBilinear` apply.

    Parameters
    ----------
    surface : {"both", "land", "sea"}
        For a field that exists only on land or only at sea. See `LSMBilinear`.
    vicinity : float
        The distance, in metres, within which a target point in a lake or on an island may use
        source points of its own surface type.

    See Also
    --------
    LSMBilinear : Interpolates from four points, on the same kinds of grid.
    LSMKriging : Also estimates the error variance.
    delaunay_mesh : The triangulation, as a mesh.

    Notes
    -----
    The triangles are the faces of the convex hull of the source points' unit vectors. Renka (1997)
    describes this triangulation of the sphere. With :math:`\lambda_k` the barycentric coordinates
    of the target in its triangle, and :math:`x_k` the values at the corners,

    .. math:: y = \sum_{k=1}^{3} \lambda_k x_k, \qquad \lambda_k \ge 0, \quad \sum_k \lambda_k = 1

    The coastal rules are IMPROVER's (Roberts et al. 2023), with ``power=1.8`` and ``neighbours=4``.

    References
    ----------
    - Renka, R. J. (1997). Algorithm 772: STRIPACK: Delaunay triangulation and Voronoi diagram on
      the surface of a sphere. *ACM Transactions on Mathematical Software*, 23(3), 416-434.
    - Roberts, N., et al. (2023). IMPROVER: the new probabilistic postprocessing system at the Met
      Office. *Bulletin of the American Meteorological Society*, 104(3).

    Examples
    --------
    >>> from iris_lsm_regrid import points_cube
    >>> gauges = points_cube([0, 0, 1], [0, 1, 0], data=[0.0, 4.0, 8.0])
    >>> gauges.regrid(points_cube([0.25], [0.25]), LSMDelaunay(use_masks=False)).data.round(3)
    array([3.])
    """

    vicinity: float = declaring.vicinity()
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
            surface: Literal["both", "land", "sea"] = "both",
        ) -> None: ...

    def _method(self) -> Method:
        from ..methods.delaunay import Delaunay
        from ..methods.scaffold.coastal_rules import InverseDistanceCoast

        return Delaunay(InverseDistanceCoast(vicinity=options.number("vicinity", self.vicinity, 0)))
