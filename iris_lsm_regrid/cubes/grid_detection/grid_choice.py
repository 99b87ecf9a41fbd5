"""Find a cube's horizontal grid. Every kind of grid comes in through :func:`read_grid`."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from iris.cube import Cube

from ...support.errors import GridError, with_command_line_advice
from ..cube_grid import CubeGrid, label_of
from ..grid_types.regions import as_regions
from ..horizontal_coords import LATLON, role_of
from . import positions
from .axis_checks import misplacement
from .candidate_coords import NAME_POSITIONS, Candidate, candidates_of

GridReader: TypeAlias = Callable[[Cube], CubeGrid]
"""`read_grid`, or something that gives the same without reading a grid twice."""

_NAME_SYSTEM = (
    "give the system with --source-crs or --target-crs, such as EPSG:27700. One of latitude and "
    "longitude suits only axes that are not in metres"
)


def has_grid(cube: Cube) -> bool:
    """Say whether a cube has any coordinate that may give positions."""
    return any(role_of(c) and not c.units.is_unknown() for c in cube.coords()) or any(
        candidate.map_system for candidate in candidates_of(cube)
    )


def read_grid(cube: Cube) -> CubeGrid:
    """Return a cube's horizontal grid, without changing or realising anything in the cube.

    1-D axes are quicker and more exact than 2-D latitudes and longitudes. So if the cube has both,
    the axes are used, unless the 2-D positions contradict them.
    """
    if not isinstance(cube, Cube):
        raise GridError(f"Expected an Iris cube, but got {type(cube).__name__}. Pass one cube.")
    candidates = candidates_of(cube)
    best = _best_candidate(cube, candidates)
    lonlat = _positions_to_check_against(best, candidates)
    if lonlat:
        return _read_checked_axes(cube, best, lonlat)
    return as_regions(cube, _read_unchecked(cube, best))


def _best_candidate(cube: Cube, candidates: list[Candidate]) -> Candidate:
    """Choose the candidate that spans most dimensions, then has a projection, then is 1-D axes."""
    if not candidates:
        names = ", ".join(repr(coord.name()) for coord in cube.coords()) or "none"
        error = GridError(
            f"Found no horizontal grid on {label_of(cube)}. Its coordinates are: {names}. "
            "Add latitude and longitude, or projected x and y, with one coordinate system for both."
        )
        raise with_command_line_advice(error, NAME_POSITIONS)
    best = max(candidates, key=lambda c: (len(c.span), c.map_system is not None, c.is_rectilinear))
    if best.map_system is None:
        error = GridError(
            f"The coordinates {best.coords[0].name()!r} and {best.coords[1].name()!r} of "
            f"{label_of(cube)} are {best.family}, but have no such coordinate system. Set their "
            "coord_system, or add 2-D latitude and longitude."
        )
        raise with_command_line_advice(error, _NAME_SYSTEM)
    return best


def _positions_to_check_against(best: Candidate, candidates: list[Candidate]) -> Candidate | None:
    """Find 2-D latitudes and longitudes to check ``best`` against, if that is a pair of axes."""
    multidimensional = (c for c in candidates if c.family == LATLON and not c.is_rectilinear)
    return next((c for c in multidimensional if c.span == best.span and best.is_rectilinear), None)


def _read_checked_axes(cube: Cube, axes: Candidate, lonlat: Candidate) -> CubeGrid:
    """Return the axes' grid if it agrees with the 2-D positions, and otherwise those positions.

    Each possible offset of the axes is tried. A disagreement leaves a warning in ``doubts``.
    """
    problem = ""
    for offset in positions.offsets(axes):
        try:
            found = positions.read(cube, axes, offset)
        except GridError:  # Such as row numbers that are labelled as latitudes.
            problem = "cannot be positions, unlike"
            continue
        if not (apart := misplacement(cube, found, lonlat)):
            return replace(found, origin=f"{found.origin}, which agree with {lonlat.names}")
        problem = problem or f"are up to {apart / 1e3:.4g} km from"
    found = _read_unchecked(cube, lonlat)
    return replace(
        found,
        origin=f"{found.origin}, as {axes.names} disagree with them",
        doubts=(
            f"The axes {axes.names} of {label_of(cube)} {problem} its 2-D {lonlat.names}, so the "
            "2-D ones are used. If they are the wrong ones, remove them.",
        ),
    )


def _read_unchecked(cube: Cube, candidate: Candidate) -> CubeGrid:
    return positions.read(cube, candidate, positions.offsets(candidate)[0])
