"""Find the frame of a vector component, and record the frame of a regridded one."""

import re

from iris.cube import Cube

from ...cubes.cube_grid import CubeGrid, label_of
from ...cubes.grid_detection.grid_choice import read_grid
from ...geometry.grids.axis_directions import has_axes, runs_east
from ...geometry.grids.grid_types import RectilinearGrid
from ...support.classification import Frame
from ...support.errors import FileError, with_command_line_advice
from ..evidence import Evidence, Rank
from ..identification import Field
from .components import AXIS_AND_FRAME, Component, component_in, standard_name_for

GRIB_FLAG = "GRIB_uvRelativeToGrid"
"""The attribute, named as in cfgrib, for GRIB's flag: 1 if grid-relative, 0 if Earth-relative."""

FRAME = "vector_frame"
"""The attribute that records a component's frame, where its name cannot."""

# The value of FRAME for a component that is still along the axes of the grid that it came from.
_ANOTHER_GRID = "source grid"

_AXIS_WORD = re.compile(r"(?i)(?<![a-z])(grid[ _])?(x|y|eastward|northward)(?![a-z])")


def frame_of(field: Field, cube_grid: CubeGrid) -> tuple[Frame | None, str]:
    """Return a component's frame, or None if it is uncertain, and the reason as a phrase."""
    attributes, lacks_axes = (
        field.variable.attributes,
        not has_axes(cube_grid.grid, cube_grid.shape),
    )
    is_stated = field.overrides.component is not None
    if attributes.get(FRAME) == _ANOTHER_GRID and not is_stated:
        return None, "it was regridded without being rotated"
    is_unrotated = attributes.get("GRIB_gridType") in ("reduced_gg", "reduced_ll", "healpix")
    if (lacks_axes and is_unrotated) or (
        not lacks_axes and runs_east(cube_grid.grid, cube_grid.lines)
    ):
        return Frame.EARTH, "its grid's x is eastward"
    if field.component and is_stated:
        return field.component.frame, "that was stated"
    if attributes.get(FRAME) in [each.value for each in Frame]:
        return Frame(attributes[FRAME]), "its attribute says so"
    if str(attributes.get(GRIB_FLAG)) in ("0", "1"):
        return (Frame.EARTH, Frame.GRID)[int(attributes[GRIB_FLAG])], "GRIB's flag says so"
    named = _named_frame(field)
    if lacks_axes:
        return (named if named is Frame.EARTH else None), "its points have no axes of their own"
    if "GRIB_PARAM" in attributes:
        return None, "iris-grib names winds without regard to the message's uvRelativeToGrid"
    if "GRIB_gridType" in attributes:
        return None, "cfgrib names winds without regard to their frame, and gives no flag here"
    if named is Frame.EARTH and "STASH" in attributes:
        return None, "Iris names some UM fields eastward on any grid"
    if named:
        return named, "its name says so"
    is_models_own = any(name.evidence is Evidence.KNOWN_SHORT_NAME for name in field.names)
    if is_models_own and field.producer and field.producer.frame:
        return field.producer.frame, f"{field.producer.name}'s own components are so"
    return None, "its name does not say"


def _components(field: Field) -> list[tuple[Component, Rank]]:
    """Parse each of a field's names as a component, keeping those on its own axis, best first."""
    own = field.component
    readings = ((component_in(name.text), name.rank) for name in field.names)
    return [(each, rank) for each, rank in readings if own and each and each.axis == own.axis]


def _named_frame(field: Field) -> Frame | None:
    return next((each.frame for each, _ in _components(field) if each.frame), None)


def frame_to_write(cube: Cube, form: str) -> Frame | None:
    """Return the frame to record in a GRIB or PP file, or None if the cube is not a component.

    ``form`` is the format's name, for the FileError that is raised if the frame is uncertain.
    """
    field = Field(cube)
    if field.component is None:
        return None
    frame, reason = frame_of(field, read_grid(cube))
    if cube.attributes.get(FRAME) == _ANOTHER_GRID:
        frame, reason = None, "it was regridded without being rotated"
    if frame is None:
        error = FileError(
            f"A {form} file must say whether {label_of(cube)} is along its grid's axes or "
            f"eastward and northward, and that is not known: {reason}. Regrid it with its "
            f"partner, or set its attribute {FRAME} to 'grid' or 'earth'."
        )
        raise with_command_line_advice(error, "use --scheme auto, with --source-frame if it asks")
    return frame


def mark_unrotated(field: Field, source: CubeGrid, result: Cube, target: CubeGrid) -> None:
    """Record on ``result`` the frame of a component that was regridded alone, so not rotated."""
    if field.component is None or _share_axes(source, target):
        return
    if frame_of(field, source)[0] is not Frame.EARTH:
        result.attributes[FRAME] = _ANOTHER_GRID
        result.attributes.pop(GRIB_FLAG, None)
        return
    if GRIB_FLAG in result.attributes:
        result.attributes[GRIB_FLAG] = 0
    if frame_of(Field(result), target)[0] is not Frame.EARTH:
        result.attributes[FRAME] = Frame.EARTH.value


def _share_axes(source: CubeGrid, target: CubeGrid) -> bool:
    grids = source.grid, target.grid
    is_rectilinear = all(isinstance(each, RectilinearGrid) for each in grids)
    return (is_rectilinear and grids[0].system == grids[1].system) or grids[0].same_as(grids[1])


def needs_rotating(field: Field, source: CubeGrid, target: CubeGrid) -> bool:
    """Say whether a component is, or may be, grid-relative, and the target's axes differ."""
    if field.component is None or _share_axes(source, target):
        return False
    if runs_east(source.grid, source.lines):
        is_named_so = _named_frame(field) is Frame.GRID and FRAME not in field.variable.attributes
        return is_named_so and not runs_east(target.grid, target.lines)
    return frame_of(field, source)[0] is not Frame.EARTH


def label_component(
    result: Cube, source: Field, frame: Frame, *, is_rotated: bool, runs_east: bool
) -> None:
    """Update the names and attributes of a regridded component, in place, to match ``frame``.

    ``is_rotated`` says that the source was grid-relative, and ``runs_east`` that the x axis of the
    result's grid points east everywhere.
    """
    attributes, old_standard_name = result.attributes, result.standard_name
    attributes.pop(FRAME, None)
    # Choose which names may supply a new standard name. A GRIB code or a short name is no reason
    # to replace the name that users see.
    if old_standard_name:
        ranks = [Rank.STANDARD_NAME]
    elif is_rotated or not result.long_name:
        ranks = [Rank.SHORT_NAME]
    else:
        ranks = []
    readings = [each for each, rank in _components(source) if rank in ranks]
    name = next(filter(None, (standard_name_for(each, frame) for each in readings)), None)
    own = component_in(result.name())
    if own is None or own.frame != frame:
        axis = source.component.axis if source.component else None
        word = next((word for word, each in AXIS_AND_FRAME.items() if each == (axis, frame)), "")
        if name:
            result.standard_name = name
            result.var_name = (
                name
                if old_standard_name and result.var_name == old_standard_name
                else result.var_name
            )
            result.long_name = None if old_standard_name or is_rotated else result.long_name
        elif own and own.frame and _AXIS_WORD.search(result.name()):
            result.standard_name, result.long_name = None, _AXIS_WORD.sub(word, result.name())
        else:
            attributes[FRAME] = frame.value
        if word and isinstance(attributes.get("description"), str):
            attributes["description"] = _AXIS_WORD.sub(word, attributes["description"])
    if GRIB_FLAG in attributes or ("GRIB_PARAM" in attributes and not runs_east):
        attributes[GRIB_FLAG] = int(frame is Frame.GRID)
    if frame is Frame.EARTH and not runs_east:
        attributes.pop("STASH", None)  # A STASH code would imply a grid-relative component.
