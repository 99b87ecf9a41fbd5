"""The nearest-neighbour scheme."""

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
class LSMNearest(Scheme):
    r"""Nearest-neighbour regridding that keeps land and sea apart.

    Each target point copies the nearest source point of its own surface type. No new value is made
    and the dtype is kept, so it suits categorical fields, such as weather codes and soil types. If
    the dtype has no NaN, missing points are masked.

    Parameters
    ----------
    surface : {"both", "land", "sea"}
        For a field that exists only on land or only at sea. See `LSMBilinear`.
    vicinity : float
        If none of the nearest four source points is of the target's surface type, the next four
        may be used, if they are within this many metres.

    See Also
    --------
    LSMBilinear : For continuous fields.
    LSMAreaWeighted : For fluxes and accumulations.

    Notes
    -----
    With :math:`d_i` the distance to source point :math:`i`,

    .. math:: y = x_k, \qquad k = \operatorname*{arg\,min}_{i \in M} d_i

    :math:`M` holds the source points of the target's surface type that are among the nearest four,
    or among the nearest eight and within ``vicinity``. If it is empty, the ``fallback`` option
    applies. The search for lakes and islands follows IMPROVER's (Roberts et al. 2023).

    Distance is the straight line between positions on the WGS84 ellipsoid. Ties go to the southern
    point and then the western, so the order in which a grid is stored does not affect the result.

    References
    ----------
    - Roberts, N., et al. (2023). IMPROVER: the new probabilistic postprocessing system at the Met
      Office. *Bulletin of the American Meteorological Society*, 104(3).

    Examples
    --------
    Of two targets at one place, the one at sea passes over the nearest point, which is land:

    >>> from iris_lsm_regrid import points_cube
    >>> codes = points_cube([0, 0, 1], [0, 1, 0], land=[1, 0, 1], data=[3, 7, 5])
    >>> codes.regrid(points_cube([0.1, 0.1], [0.1, 0.1], land=[1, 0]), LSMNearest()).data
    array([3, 7])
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
        from ..methods.nearest import Nearest

        return Nearest(vicinity=options.number("vicinity", self.vicinity, 0))
