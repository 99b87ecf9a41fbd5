"""The schemes. Each checks its own options and names its method; the engine does the rest."""

from dataclasses import dataclass
from typing import Literal

from . import options
from .methods.bilinear import Bilinear
from .methods.coast import InverseDistanceCoast
from .methods.engine import Method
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
