"""The directions of a grid's axes at its points, as Earth-centred unit vectors.

They are needed to rotate vectors. x follows the grid, and y is a right angle anticlockwise from x,
even where the grid's own lines cross at another angle.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyproj

from ...support.arrays import Array, digest, spans
from ...support.cache import MEMORY
from ...support.classification import Frame
from ...support.threads import run
from ..projection import GEOGRAPHIC
from ..sphere import unit_vectors
from .grid_types import Grid, PointGrid, RectilinearGrid
from .reduced_rows import ReducedRows

_STEP = 10.0  # Metres along a projection's x, for finding its direction.
_BLOCK = 1 << 15  # Points.
_SAME_DIRECTION = 1e-5  # Radians within which two directions are the same.
_POLAR, _AT_A_POLE = np.sin(np.radians([60, 88]))


class AxisLayout(NamedTuple):
    """How a grid's points lie in rows and columns.

    Attributes
    ----------
    axis_directions
        If 1-D coordinates show it: which axis of ``shape`` is x, and then for each of x and y, 1 if
        it increases with the index or -1 if it decreases.
    """

    shape: tuple[int, ...]
    axis_directions: tuple[int, int, int] | None = None


def has_axes(grid: Grid, shape: tuple[int, ...]) -> bool:
    """Say whether a grid, laid out as ``shape``, has rows that define an x direction."""
    return len(shape) > 1 or ReducedRows.of(grid) is not None


def runs_east(grid: Grid, lines: AxisLayout) -> bool:
    """Say whether a grid's x axis is eastward everywhere. With no axes, it is assumed to be."""
    if len(lines.shape) < 2 or (isinstance(grid, RectilinearGrid) and grid.system == GEOGRAPHIC):
        return True
    sample = grid.sample()

    def compare() -> bool:
        own_lines = lines if sample is grid else AxisLayout(sample.shape)
        own, true = (axes_of(sample, own_lines, frame)[0] for frame in (Frame.GRID, Frame.EARTH))
        apart = np.abs(own - true).max(axis=0)[np.abs(sample.lonlat()[1]) < 89.9]
        # Directions from 2-D positions need more tolerance: a parallel is not a great circle, and
        # float32 positions are rough.
        return not (apart > (_SAME_DIRECTION if isinstance(grid, RectilinearGrid) else 2e-3)).any()

    return MEMORY.get(digest("runs east", sample.digest, lines), compare)


def axes_of(grid: Grid, lines: AxisLayout, frame: Frame, threads: int = 1) -> Array:
    """Give the unit vectors of x and y at every point, shaped (2, 3, points).

    In the Earth's frame they are east and north. In the grid's frame they follow the grid.
    """
    if frame is Frame.GRID and isinstance(grid, PointGrid) and len(lines.shape) > 1:
        return _axes_from_positions(
            unit_vectors(grid.lon, grid.lat).reshape(3, *lines.shape), lines
        )[0]
    axes, here = np.empty((2, 3, grid.size)), grid.positions()
    row = grid.size // grid.shape[0]
    has_own_axes = (
        frame is Frame.GRID and isinstance(grid, RectilinearGrid) and grid.system != GEOGRAPHIC
    )
    if has_own_axes and grid.system.angular:
        here = grid.positions(grid.system)
        rotation = unit_vectors(
            *grid.system.to(GEOGRAPHIC)(np.array([0.0, 90, 0]), np.array([0.0, 0, 90]))
        )
    elif has_own_axes:
        assert isinstance(grid, RectilinearGrid)
        ahead = replace(grid, x=grid.x + _STEP).positions()
        ellipsoid = pyproj.CRS(grid.system.definition).ellipsoid
        assert ellipsoid is not None
        axis_ratio_squared = (ellipsoid.semi_minor_metre / ellipsoid.semi_major_metre) ** 2

    def work(rows: slice) -> None:
        lon, lat = here(rows)
        east, north = _east_and_north(lon, lat)
        if has_own_axes and grid.system.angular:
            east, north = (np.einsum("ik,kp->ip", rotation, each) for each in (east, north))
        elif has_own_axes:
            step = unit_vectors(*ahead(rows)).reshape(3, -1)
            # On an ellipsoid, a degree northward is shorter than one across.
            stretch = axis_ratio_squared / (
                axis_ratio_squared + (1 - axis_ratio_squared) * north[2] ** 2
            )
            cosine, sine = (step * east).sum(axis=0), (step * north).sum(axis=0) * stretch
            length = np.hypot(cosine, sine)
            east, north = (
                (cosine * east + sine * north) / length,
                (cosine * north - sine * east) / length,
            )
        axes[0, :, rows.start * row : rows.stop * row] = east
        axes[1, :, rows.start * row : rows.stop * row] = north

    run(work, spans(grid.shape[0], max(1, _BLOCK // row)), threads)
    return axes


def _east_and_north(lon: Array, lat: Array) -> tuple[Array, Array]:
    lam, phi = np.radians(lon), np.radians(lat)
    sine, cosine, rise = np.sin(lam), np.cos(lam), np.sin(phi)
    parts = np.broadcast_arrays(-sine, cosine, 0.0, -rise * cosine, -rise * sine, np.cos(phi))
    east, north = np.reshape(parts, (2, 3, -1))
    return east, north


def are_axes_ambiguous(grid: Grid, lines: AxisLayout) -> bool:
    """Say whether 2-D positions could be stored either upside down or with x first."""
    if not (isinstance(grid, PointGrid) and len(lines.shape) == 2):
        return False
    return MEMORY.get(
        digest("axes in doubt", grid.digest, lines),
        lambda: _axes_from_positions(unit_vectors(grid.lon, grid.lat), lines)[1],
    )


def _axes_from_positions(unit: Array, lines: AxisLayout) -> tuple[Array, bool]:
    """Give the axes as `axes_of` does, from positions alone, and whether they were guessed."""
    x, is_guessed = _tangents(unit), False
    if unit.ndim == 3:
        other = _tangents(unit.swapaxes(1, 2)).swapaxes(1, 2)
        x, other, is_guessed = _x_and_y(unit, along_rows=x, along_columns=other, lines=lines)
        # A row whose points coincide, as at a pole, takes its direction from the columns.
        sign = -1 if _is_mirrored(x, other, unit) else 1
        x = np.where(np.isnan(x), sign * np.cross(other, unit, axis=0), x)
    return np.stack([x, np.cross(unit, x, axis=0)]).reshape(2, 3, -1), is_guessed


def _is_mirrored(x: Array, y: Array, unit: Array) -> bool:
    """Say whether y is clockwise from x over most of the grid, seen from above."""
    return bool(np.nansum(np.cross(x, y, axis=0) * unit) < 0)


def _x_and_y(
    unit: Array, *, along_rows: Array, along_columns: Array, lines: AxisLayout
) -> tuple[Array, Array, bool]:
    """Choose whether x runs along the rows or the columns, and which way it points.

    Returns x, the other direction, and whether that is a guess. As models store them, x runs along
    a row, and the rows follow each other to its left. A grid that is the mirror image of that has
    been flipped or transposed.
    """
    if lines.axis_directions:
        axis, x_sense, y_sense = lines.axis_directions
        x, y = (along_rows, along_columns) if axis == 1 else (along_columns, along_rows)
        if axis == 1 or not _is_mirrored(x * x_sense, y * y_sense, unit):
            return x * x_sense, y, False
    if not _is_mirrored(along_rows, along_columns, unit):
        return along_rows, along_columns, False
    # With nothing else to go by, x is whichever runs more nearly eastward.
    east = np.cross([0.0, 0.0, 1.0], unit, axis=0)
    east /= np.linalg.norm(east, axis=0).clip(min=1e-12)
    by_rows, by_columns = (np.nanmean((e * east).sum(axis=0)) for e in (along_rows, along_columns))
    is_polar = abs(np.nanmean(unit[2])) > _POLAR
    low, high = np.nanmin(unit[2]), np.nanmax(unit[2])
    is_round_a_pole = (low > 0 and high > _AT_A_POLE) or (high < 0 and low < -_AT_A_POLE)
    if is_round_a_pole or max(abs(by_rows), by_columns) < 0.2:
        return along_rows, along_columns, True
    is_unclear = min(abs(by_rows), abs(by_columns)) > 0.6 * max(abs(by_rows), abs(by_columns))
    if by_columns > abs(by_rows):
        return along_columns, along_rows, is_polar or is_unclear
    if by_rows < 0 and not is_polar:
        return -along_rows, along_columns, is_unclear
    return along_rows, along_columns, is_unclear or by_rows < 0


def _tangents(unit: Array) -> Array:
    """Give unit tangents along the last axis of some positions, shaped (3, ..., points).

    Each is tangent to the circle through the point and its two neighbours.
    """
    with np.errstate(all="ignore"):
        ends = [(0, 0)] * (unit.ndim - 1) + [(2, 2)]
        steps = np.pad(np.diff(unit), ends, constant_values=np.nan)
        lengths = np.linalg.norm(steps, axis=0)
        lengths[lengths < 1e-9] = np.nan
        steps /= lengths
        before, after = steps[..., :-1], steps[..., 1:]
        length_before, length_after = lengths[..., :-1], lengths[..., 1:]
        through = before * length_after + after * length_before
        through /= np.linalg.norm(through, axis=0)
        is_smooth = (
            (length_before < 3 * length_after)
            & (length_after < 3 * length_before)
            & ((before * after).sum(axis=0) > 0)
        )
        through[:, ~is_smooth] = np.nan
        # At the end of a row or a cut in the grid, use the circle of the nearer neighbour.
        looks_back = ((length_before < length_after) | np.isnan(length_after))[..., 1:-1]
        chord = np.where(looks_back, before[..., 1:-1], after[..., 1:-1])
        beside = np.where(looks_back, through[..., :-2], through[..., 2:])
        mirrored = 2 * (chord * beside).sum(axis=0) * chord - beside
        found = np.where(
            is_smooth[..., 1:-1], through[..., 1:-1], np.where(np.isnan(mirrored), chord, mirrored)
        )
        found -= (found * unit).sum(axis=0) * unit
        return found / np.linalg.norm(found, axis=0)
