"""What a regridder, and its weights file, record about the scheme that made them."""

from dataclasses import dataclass
from typing import NamedTuple

from ...support.arrays import Array
from ...support.classification import Surface
from ...weights.operator import ApplyOptions
from ...weights.rules import Rule


class SourceCubeMask(NamedTuple):
    """Identifies the mask that the source cube itself carried.

    Attributes
    ----------
    key
        The mask's fingerprint.
    window
        The rows and columns of it that were read, or None for all.
    as_fraction
        Whether it was read as land fractions, and not just as land or sea.
    """

    key: str
    window: tuple[Array, ...] | None
    as_fraction: bool


@dataclass(frozen=True, kw_only=True)
class SchemeDescription:
    """What a regridder needs to know of its scheme. A loaded regridder has only this.

    Attributes
    ----------
    scheme
        Its name, and its options that are not at their defaults.
    extra_units
        The units of the method's diagnostics, such as variance, where they are not 1.
    uses_altitudes
        Whether stations' altitudes count, so that stations at other altitudes are another grid.
    understood
        Text that says how each grid and mask was interpreted, under a heading for each.
    conserves
        Whether the weights are conservative (area-weighted), so that a result has cell areas.
    implies_limits
        Whether each field is clipped to the physical limits that its name implies.
    sums
        Whether the weights sum fields that hold a total for each cell.
    uses_cells
        Whether the weights depend on the source's cell bounds.
    reads_own_mask
        Whether the source's mask came from the source cube, so that other cubes may bring theirs.
    infers_mask
        Whether that cube carried none, so that each cube's missing points give its mask.
    implies_surface
        Whether only those points showed the cube to be of one surface, so that others' must too.
    fills_levels
        Whether the target's mask has levels, at each of which every wet point is filled.
    faces
        A fingerprint of the source's faces: "" if none are used, and None if that is not known.
    needs_faces
        Whether they are used even if they cover the globe.
    own_heights
        A fingerprint of the source's orography, if that came from the source cube.
    surface
        The surface that the fields belong to.
    """

    scheme: str
    rules: tuple[Rule, ...]
    options: ApplyOptions
    extra_units: dict[str, str]
    uses_altitudes: bool
    understood: dict[str, str]
    conserves: bool = False
    implies_limits: bool = False
    sums: bool = False
    uses_cells: bool = False
    reads_own_mask: bool = False
    infers_mask: bool = False
    implies_surface: bool = False
    fills_levels: bool = False
    faces: str | None = None
    needs_faces: bool = False
    own_heights: str | None = None
    surface: Surface = Surface.BOTH
