"""Say what each of a cube's axes means: time, ensemble member, a kind of level, and so on.

Nothing else decides that. An axis whose role is `Role.UNKNOWN` is carried through as it is. It is
no evidence of a field's level, and a mask that varies along it is taken to have levels.
"""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import Any

from cf_units import Unit
from iris.coords import Coord
from iris.cube import Cube

from .horizontal_coords import horizontal_dims, role_of
from .provenance import dimension_names, provenance_of


class Role(Enum):
    """What an axis means.

    A height is above the ground, and an altitude is above sea level. A depth is any level in the
    ground, snow, ice or sea. A model level is any level in the air that is none of the others.
    """

    HORIZONTAL = auto()
    TIME = auto()
    MEMBER = auto()
    PRESSURE = auto()
    HEIGHT = auto()
    ALTITUDE = auto()
    DEPTH = auto()
    MODEL_LEVEL = auto()
    PERCENTILE = auto()
    THRESHOLD = auto()
    UNKNOWN = auto()


SERIES = (Role.TIME, Role.MEMBER)
VERTICAL = (Role.PRESSURE, Role.HEIGHT, Role.ALTITUDE, Role.DEPTH, Role.MODEL_LEVEL)

# The first pattern that matches whole words of a name gives its role. Names are in lower case,
# with spaces between their words, and without any number at their end.
_PATTERNS = {
    Role.THRESHOLD: "threshold",
    Role.PERCENTILE: "^percentile|^quantile",
    Role.TIME: "x?time|^t$|leadtime|reftime|date|hour|day|dayofyear|month|season|year",
    Role.MEMBER: "reali[sz]ation|member|ensemble|^(ens|mem|number)$|perturbation number",
    Role.UNKNOWN: "pseudo|quality level|confidence level|original grib coordinate",
    Role.DEPTH: (
        "depth[tuvw]?|soil|ocean|s (rho|w)|olevel|sdepth|z [twl]|siglay|siglev|snow (level|layer)"
        "|sea ?ice level|levsoi|levgrnd|nav lev|s[mt] level"
    ),
    Role.HEIGHT: "^height$|height.* above ground|^heightaboveground(layer)?",
    Role.ALTITUDE: "altitude",
    Role.PRESSURE: "plev|isobaric|pressure level",
    Role.MODEL_LEVEL: (
        "(?<!sea )level|[in]?lev|[an]level|hybrid|sigma|potential temp(erature)?|theta|isotherm"
        "|eta(?! (rho|u|v|psi)$)"  # Those four are the rows of ROMS.
        "|potential vorticity|bottom top|pfull|phalf|nvertlevel|generalized height"
    ),
}
_ISOBARIC = re.compile(r"(?i)(air.)?pressure(.levels?)?|p?lev(els?)?\d*|isobaric.*")
_REFERENCE_PRESSURE = re.compile(r"(?i)reference.(air.|surface.)?pressure|p0")
_SEA_PRESSURE = re.compile(r"(?i)^depth|\bsea.?water|d(eci)?bar")
_PRESSURE_TERM = re.compile(r"(?i)difference|ground|depth|^level_pressure|\bsea")
_PASCALS, _METRES = Unit("Pa"), Unit("m")


@dataclass(frozen=True)
class Axis:
    """A 1-D or scalar coordinate off the grid, or a dimension that has no dimension coordinate.

    Several axes may lie along one dimension, as a level's number and its height do.

    Attributes
    ----------
    dim
        The cube's dimension, or None if the axis is scalar.
    name
        The file's own name for the coordinate or the dimension, if that is known.
    """

    dim: int | None
    name: Any
    role: Role
    coord: Coord | None

    @property
    def has_dates(self) -> bool:
        """Whether it gives the dates at which a field is valid, and not those of a model's runs."""
        if self.role is not Role.TIME or self.coord is None:
            return False
        return self.coord.units.is_time_reference() and "reference" not in self.coord.name()


def axes_of(cube: Cube) -> tuple[Axis, ...]:
    """Return a cube's axes. Each dimension of its grid is one, with `Role.HORIZONTAL`."""
    horizontal, names = horizontal_dims(cube), dimension_names(cube)
    axes = [Axis(dim, names[dim], Role.HORIZONTAL, None) for dim in horizontal]
    for coord in (*cube.dim_coords, *cube.aux_coords):
        dims = cube.coord_dims(coord)
        if coord.ndim == 1 and not role_of(coord) and set(dims).isdisjoint(horizontal):
            axes.append(
                Axis(dims[0] if dims else None, coord.var_name, role_in(cube, coord), coord)
            )
    labelled = {*horizontal, *(cube.coord_dims(coord)[0] for coord in cube.dim_coords)}
    for dim in (dim for dim in range(cube.ndim) if dim not in labelled):
        axes.append(Axis(dim, names[dim], role_of_dimension(names[dim]), None))
    if (levels := provenance_of(cube).levels) and levels not in names:
        axes.append(Axis(None, levels, role_of_dimension(levels), None))
    return tuple(axes)


def role_along(axes: tuple[Axis, ...], dim: int) -> Role:
    """Return the role of a dimension: that of the first axis along it that has one."""
    roles = (each.role for each in axes if each.dim == dim and each.role is not Role.UNKNOWN)
    return next(roles, Role.UNKNOWN)


def role_in(cube: Cube, coord: Coord) -> Role:
    """Return the role of one of a cube's coordinates, by its units, attributes and names."""
    if role_of(coord):
        return Role.HORIZONTAL
    name, units = coord.name(), coord.units
    by_name, by_short_name = role_of_dimension(name), role_of_dimension(coord.var_name)
    if by_short_name is Role.THRESHOLD or cube.name().startswith(f"probability_of_{name}"):
        return Role.THRESHOLD
    if units.is_time_reference() or units.is_time():
        return Role.TIME
    if coord.dtype.kind in "iuf" and units.is_convertible(_PASCALS):
        return _role_of_pressure(cube, coord)
    # Tools call any extra axis "lev", so a short name alone does not put a field aloft.
    if by_name is Role.UNKNOWN and by_short_name not in VERTICAL:
        by_name = by_short_name
    if by_name not in (*VERTICAL, Role.UNKNOWN):
        return by_name
    if coord.dtype.kind not in "iuf":
        return Role.UNKNOWN
    is_length = units.is_convertible(_METRES)
    direction = str(coord.attributes.get("positive")).lower() if is_length else None
    if is_length and (by_name is Role.HEIGHT or str(coord.var_name).startswith("heightAboveG")):
        return Role.HEIGHT
    if direction == "down" or by_short_name is Role.DEPTH:
        return Role.DEPTH
    return Role.HEIGHT if direction == "up" and by_name is Role.UNKNOWN else by_name


def _role_of_pressure(cube: Cube, coord: Coord) -> Role:
    """Tell isobaric levels from the other coordinates that are in units of pressure."""
    name, short_name = coord.name(), coord.var_name or ""
    if coord.shape == (1,) and any(map(_REFERENCE_PRESSURE.fullmatch, (name, short_name))):
        return Role.UNKNOWN
    if _SEA_PRESSURE.search(f"{name} {coord.units}"):
        return Role.DEPTH
    if _ISOBARIC.fullmatch(name):
        return Role.PRESSURE
    if coord.standard_name or _PRESSURE_TERM.search(name) or cube.name().startswith("probability"):
        return Role.MODEL_LEVEL
    is_axis = "positive" in coord.attributes or any(coord is each for each in cube.dim_coords)
    return Role.PRESSURE if is_axis or _ISOBARIC.fullmatch(short_name) else Role.MODEL_LEVEL


@lru_cache(maxsize=1024)
def role_of_dimension(name: object) -> Role:
    """Return the role that the name of a dimension, or of a coordinate, implies."""
    words = " ".join(re.findall("[a-z0-9]+", str(name)[:400].lower())).rstrip("0123456789 ")
    matches = (role for role, each in _PATTERNS.items() if re.search(rf"\b({each})s?\b", words))
    return next(matches, Role.UNKNOWN)
