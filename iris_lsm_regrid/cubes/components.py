"""Vectors' components: which fields are, which frame they are in, and their names in another."""

import re
from functools import cache
from typing import Any, NamedTuple

from iris.cube import Cube
from iris.std_names import STD_NAMES

from ..geometry.frames import has_axes, runs_east
from ..geometry.grids import RectilinearGrid
from ..support.errors import FileError, with_flags
from .cube_grid import CubeGrid, label_of
from .grids import read_grid

GRIB_FLAG = "GRIB_uvRelativeToGrid"
"""The attribute that holds GRIB's own word on the frame. It is cfgrib's name for it."""

FRAME = "vector_frame"
"""The attribute that gives the frame of a component whose name cannot."""

_ANOTHER_GRID = "source grid"  # Its value for a component that is along the axes of another grid.

_WORDS = {
    "x": (0, "grid"),
    "y": (1, "grid"),
    "eastward": (0, "earth"),
    "northward": (1, "earth"),
    "zonal": (0, None),
    "meridional": (1, None),
    "u": (0, None),
    "v": (1, None),
}
_VECTORS = re.compile(r"wind|velocity|stress|current|flux|transport|displacement|drift|component")
_SCALARS = re.compile(
    r"square|product|derivative|varian|deviation|probability|error|divergence|due to .*ward"
)
_SHORT = re.compile(r"(si|tau|10|100)?([uv])(as?|o|10m?|100m?|grd|wnd|ice|vel)?", re.IGNORECASE)


class Component(NamedTuple):
    """What a field's name says of it.

    Attributes
    ----------
    axis
        0 for x or eastward, and 1 for y or northward.
    frame
        ``"grid"``, ``"earth"``, or None if the name does not say.
    rest
        The other words, which its partner shares.
    """

    axis: int
    frame: str | None
    rest: tuple[str, ...]


def component_of(cube: Any) -> Component | None:
    """Read a field's name, and failing that a short one such as ``U10`` or ``uo``."""
    named = _in_name(str(cube.name()))
    if named or cube.standard_name or not (short := _SHORT.fullmatch(cube.var_name or cube.name())):
        return named
    is_speed = cube.units.is_convertible("m s-1") or cube.units.is_convertible("Pa")
    return (
        Component("uv".index(short[2].lower()), None, (f"{short[1]}_{short[3]}",))
        if is_speed
        else None
    )


def _in_name(name: str) -> Component | None:
    text = re.sub(r"[\W_]+", " ", name.lower())
    words = re.sub(r"grid (eastward|northward)", lambda m: "xy"[m[1] == "northward"], text).split()
    marks = [word for word in words if word in _WORDS]
    if len(marks) != 1 or not _VECTORS.search(text) or _SCALARS.search(text):
        return None
    return Component(*_WORDS[marks[0]], tuple(sorted(word for word in words if word not in marks)))


def frame_of(cube: Cube, found: CubeGrid) -> tuple[str | None, str]:
    """Give a component's frame, or None if it is in doubt, and the reason."""
    component, attributes = component_of(cube), cube.attributes
    named = component and component.frame
    is_flat = not has_axes(found.grid, found.shape)
    is_unrotated = attributes.get("GRIB_gridType") in ("reduced_gg", "reduced_ll", "healpix")
    if (is_flat and is_unrotated) or (not is_flat and runs_east(found.grid, found.shape)):
        return "earth", "its grid's x is eastward"
    if attributes.get(FRAME) == _ANOTHER_GRID:
        return None, "it was regridded without being rotated"
    if attributes.get(FRAME) in ("grid", "earth"):
        return attributes[FRAME], "its attribute says so"
    if str(attributes.get(GRIB_FLAG)) in ("0", "1"):
        return ("earth", "grid")[int(attributes[GRIB_FLAG])], "GRIB's flag says so"
    if is_flat:
        return ("earth" if named == "earth" else None), "its points have no axes of their own"
    if "GRIB_PARAM" in attributes:
        return None, "iris-grib names winds without regard to the message's uvRelativeToGrid"
    if named == "earth" and "STASH" in attributes:
        return None, "Iris names some UM fields eastward on any grid"
    return named or None, "its name says so" if named else "its name does not say"


def frame_to_write(cube: Cube, form: str) -> str | None:
    """Give the frame that a GRIB or PP file must state, or None if a field is no component."""
    if component_of(cube) is None:
        return None
    frame, reason = frame_of(cube, read_grid(cube))
    if cube.attributes.get(FRAME) == _ANOTHER_GRID:
        frame, reason = None, "it was regridded without being rotated"
    if frame is None:
        error = FileError(
            f"A {form} file must say whether {label_of(cube)} is along its grid's axes or "
            f"eastward and northward, and that is not known: {reason}. Regrid it with its "
            f"partner, or set its attribute {FRAME} to 'grid' or 'earth'."
        )
        raise with_flags(error, "use --scheme auto, with --source-frame if it asks")
    return frame


def mark_unrotated(cube: Cube, source: CubeGrid, result: Cube, target: CubeGrid) -> None:
    """Make a component that was regridded alone say the frame that its values are still in."""
    if component_of(cube) is None or _share_axes(source, target):
        return
    frame = frame_of(cube, source)[0]
    if frame != "earth":
        result.attributes[FRAME] = _ANOTHER_GRID
        result.attributes.pop(GRIB_FLAG, None)
        return
    if GRIB_FLAG in result.attributes:
        result.attributes[GRIB_FLAG] = 0
    if frame_of(result, target)[0] != "earth":
        result.attributes[FRAME] = "earth"


def _share_axes(source: CubeGrid, target: CubeGrid) -> bool:
    grids = source.grid, target.grid
    is_rectilinear = all(isinstance(each, RectilinearGrid) for each in grids)
    return (is_rectilinear and grids[0].system == grids[1].system) or grids[0].same_as(grids[1])


def needs_turning(cube: Cube, source: CubeGrid, target: CubeGrid) -> bool:
    """Say whether a field is, or may be, along its grid's axes, and the target's are others."""
    if component_of(cube) is None or _share_axes(source, target):
        return False
    if runs_east(source.grid, source.shape):
        component = component_of(cube)
        is_named_so = (
            component is not None and component.frame == "grid" and FRAME not in cube.attributes
        )
        return is_named_so and not runs_east(target.grid, target.shape)
    return frame_of(cube, source)[0] != "earth"


@cache
def _standard_names() -> dict[Component, str]:
    # Of two names for one thing, the shorter is CF's present one.
    names = sorted(
        (name for name in STD_NAMES if "ward" in name or re.search("(^|_)[xy]_", name)),
        key=len,
        reverse=True,
    )
    return {component: name for name in names if (component := _in_name(name))}


def label(cube: Cube, frame: str, is_turned: bool) -> None:
    """Name a result for its frame. ``is_turned`` says that its grid's x is not eastward."""
    component, old = component_of(cube), cube.standard_name
    name = _standard_names().get(component._replace(frame=frame)) if component and old else None
    cube.attributes.pop(FRAME, None)
    if component is None or component.frame != frame:
        if name:
            cube.standard_name, cube.long_name = name, None
            cube.var_name = name if cube.var_name == old else cube.var_name
        elif component and component.frame:
            word = next(
                word for word, meaning in _WORDS.items() if meaning == (component.axis, frame)
            )
            mark = r"(?i)(?<![a-z])(grid[ _])?(x|y|eastward|northward)(?![a-z])"
            cube.standard_name, cube.long_name = None, re.sub(mark, word, cube.name())
        else:
            cube.attributes[FRAME] = frame
    if GRIB_FLAG in cube.attributes or ("GRIB_PARAM" in cube.attributes and is_turned):
        cube.attributes[GRIB_FLAG] = int(frame == "grid")
    if is_turned and frame == "earth":
        cube.attributes.pop("STASH", None)  # The UM's codes mean its grid's axes.
