"""The nearest-source scheme."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..support import options
from . import declaring
from .base import Scheme

if TYPE_CHECKING:
    from ..methods.scaffold.method import Method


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

    vicinity: float = declaring.vicinity()

    def _method(self) -> Method:
        from ..methods.nearest import Nearest

        return Nearest(vicinity=options.number("vicinity", self.vicinity, 0))
