"""Regrid the two components of a vector, such as a wind, and rotate them to the target's axes.

The components are converted to three Earth-centred Cartesian parts, which are regridded as scalars
and projected on to the target's axes. On a staggered grid, each component has its own regridder.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from iris.cube import Cube

from ..cubes.cube_grid import label_of
from ..cubes.grid_detection.grid_choice import read_grid
from ..fields.identification import Field
from ..fields.vectors.frames import label_component
from ..geometry.grids.axis_directions import AxisLayout, are_axes_ambiguous, axes_of, runs_east
from ..geometry.grids.grid_types import Grid, PointGrid, RectilinearGrid
from ..support.arrays import Array, digest, is_lazy, take_rows_and_columns
from ..support.cache import MEMORY
from ..support.classification import Frame
from ..support.errors import OptionError, warn
from ..support.threads import thread_count
from ..weights.lazy import crop
from ..weights.operator import Operator
from ..weights.sparse import Weights
from ..weights.vectors import cartesian_parts, project_on_axes, regrid_and_project
from .mask_slices import apply_real_or_lazy, stacked
from .regridder import Regridder

_CROPPED: WeakKeyDictionary[Operator, tuple[list[Array], Operator] | None] = WeakKeyDictionary()


class _Components(NamedTuple):
    """One or both components on one grid, each with its axis: 0 for x or east, 1 for y or north."""

    cubes: list[Cube]
    axes: list[int]
    frame: Frame


def regrid_pair(
    components: tuple[Cube, Cube],
    regridders: list[Any],
    target: Cube,
    *,
    source_frame: Frame,
    target_frame: Frame,
    dropped: list[Any] | None = None,
) -> tuple[Cube, Cube]:
    """Regrid two components that have passed `check_pair`, each with its own grid's regridder.

    A regridder from another package may be any function of a cube.
    """
    (u, v), target_grid = components, read_grid(target)
    for cube, frame in ((u, source_frame), (target, target_frame)):
        if frame is Frame.GRID:
            _warn_of_guessed_axes(cube)
    if v.units != u.units:
        v = v.copy(v.core_data())
        v.convert_units(u.units)
    dtype = np.result_type(u.dtype, v.dtype, np.float32)
    is_ours = isinstance(regridders[0], Regridder)
    threads = thread_count(regridders[0]._description.options.threads if is_ours else None)
    sources = [_Components([u, v], [0, 1], source_frame)]
    is_shared = regridders[0] is regridders[1] and read_grid(u).grid.same_as(read_grid(v).grid)
    if is_shared and is_ours:  # Each component may carry its own mask.
        first, second = (regridders[0]._check_and_pair(cube)[1].provider.source for cube in (u, v))
        is_shared = np.array_equal(first.keys, second.keys)
    if not is_shared:
        sources = [_Components([u], [0], source_frame), _Components([v], [1], source_frame)]
    axes = _unit_axes(target_grid.grid, target_grid.lines, target_frame, dtype, threads)
    sides = list(zip(sources, regridders, strict=False))
    projected = _regrid_in_one_pass(sides, axes, threads) if is_ours else None
    if projected is None:
        regrid_parts = _regrid_parts if is_ours else _regrid_parts_as_cubes
        parts = [regrid_parts(*side, dtype, threads) for side in sides]
        projected = project_on_axes(
            [each.reshape(*each.shape[: -len(target_grid.grid.shape)], -1) for each in parts],
            axes,
            threads,
        )
    results = []
    for cube, regridder, values in zip((u, v), regridders, projected, strict=True):
        values = values.reshape(*values.shape[:-1], *target_grid.grid.shape)
        if is_ours:
            result = regridder._result(
                cube, *regridder._check_and_pair(cube), values, dropped=dropped
            )
        else:
            result = _with_values(regridder(cube.copy(cube.lazy_data())), values)
        label_component(
            result,
            Field(cube),
            target_frame,
            is_rotated=source_frame is Frame.GRID,
            runs_east=runs_east(target_grid.grid, target_grid.lines),
        )
        results.append(result)
    return results[0], results[1]


def _warn_of_guessed_axes(cube: Cube) -> None:
    cube_grid = read_grid(cube)
    if are_axes_ambiguous(cube_grid.grid, cube_grid.lines):
        warn(
            f"The rows and columns of {label_of(cube)} have been flipped or transposed, and its "
            "positions do not tell which, so its vectors may be rotated wrongly. Give it 1-D x "
            "and y coordinates, or store it with x along the rows and y rising."
        )


def _unit_axes(grid: Grid, lines: AxisLayout, frame: Frame, dtype: Any, threads: int) -> Array:
    """Return the cached Cartesian unit vectors of a frame's two axes, as (2, 3, points)."""
    key = digest("axes", grid.digest, lines, frame, str(dtype))
    return MEMORY.get(key, lambda: axes_of(grid, lines, frame, threads).astype(dtype, copy=False))


def _regrid_in_one_pass(
    sides: list[tuple[_Components, Regridder]], axes: Array, threads: int
) -> list[Array] | None:
    """Regrid and project in one pass, which is faster, or return None if that is not possible.

    It needs real, unmasked data, and one set of ordinary sparse weights for each source grid.
    """
    options, all_weights = sides[0][1]._description.options, []
    for source, regridder in sides:
        pairing = regridder._check_and_pair(source.cubes[0])[1]
        weights = pairing.provider.weights(pairing.layers({}))
        is_plain = all(type(cube.core_data()) is np.ndarray for cube in source.cubes)
        if (
            pairing.dims
            or options.always_mask
            or not (is_plain and isinstance(weights, Weights))
            or weights.means
        ):
            return None
        all_weights.append(weights)
    if all_weights[0].spans != all_weights[-1].spans:
        return None
    unapplied = [
        _regrid_parts(*side, axes.dtype, threads, finish=lambda *given: given[:2]) for side in sides
    ]
    return regrid_and_project(unapplied, axes, options, threads)


def _regrid_parts(
    source: _Components,
    regridder: Regridder,
    dtype: Any,
    threads: int,
    finish: Callable[..., Any] = apply_real_or_lazy,
) -> Any:
    """Convert to Cartesian parts and regrid them, skipping source rows and columns of no weight.

    ``finish(weights, parts, options)`` applies the weights. By default the result has the shape
    (other dimensions, 3, target grid).
    """
    options = regridder._description.options
    cube_grid, pairing = regridder._check_and_pair(source.cubes[0])
    arrays = [
        regridder._check_and_pair(cube)[0].grid_last(cube.core_data(), tuple(range(cube.ndim)))
        for cube in source.cubes
    ]

    def work(weights: Operator, *arrays: Any) -> Any:
        if getattr(weights, "extreme", None):
            raise OptionError("A vector has no least or greatest value. Regrid its speed instead.")
        if options.limits or weights.for_components() is not weights:
            raise OptionError("A vector has no one lapse_rate, mean or limits. Leave them out.")
        grid, lines, kept = cube_grid.grid, cube_grid.lines, None
        if cut := _cropped_weights(weights):
            kept, weights = cut
            arrays = tuple(_take_indices(each, kept) for each in arrays)
        if kept and isinstance(grid, RectilinearGrid):
            grid = replace(grid, y=grid.y[kept[0]], x=grid.x[kept[1]], bounds=(None, None))
            kept = None
            lines = AxisLayout(grid.shape)
        elif kept and source.frame is Frame.EARTH and isinstance(grid, PointGrid):
            grid, kept = PointGrid(*grid.lonlat_at(kept)), None
            lines = AxisLayout(grid.shape)
        axes = _unit_axes(grid, lines, source.frame, dtype, threads)[source.axes]
        if kept:
            axes = take_rows_and_columns(axes.reshape(-1, 3, *grid.shape), tuple(kept)).reshape(
                len(axes), 3, -1
            )
        lead = arrays[0].shape[: -len(grid.shape)]
        parts = cartesian_parts([each.reshape(*lead, -1) for each in arrays], axes, threads)
        return finish(weights, parts.reshape(*lead, 3, *weights.source_shape), options)

    others = tuple(dim for dim in range(source.cubes[0].ndim) if dim not in cube_grid.dims)
    return pairing.each(work, arrays, others)


def _cropped_weights(weights: Operator) -> tuple[list[Array], Operator] | None:
    """Return the indices in use along each source axis, and weights for those alone.

    Returns None unless cropping leaves less than half of the source.
    """
    if weights not in _CROPPED:
        lines = weights.source_indices_in_use()
        is_worthwhile = (
            lines is not None and np.prod([len(each) for each in lines]) < weights.n_source / 2
        )
        _CROPPED[weights] = (lines, weights.cropped(lines)) if lines and is_worthwhile else None
    return _CROPPED[weights]


def _take_indices(data: Any, lines: list[Array]) -> Any:
    """Select the sorted indices ``lines`` along the last axes, with a slice where possible."""
    if is_lazy(data):
        data, runs = crop(data, lines)
        lines = [np.searchsorted(run, wanted) for run, wanted in zip(runs, lines, strict=True)]
    for axis, wanted in enumerate(lines, start=data.ndim - len(lines)):
        is_run = wanted[-1] - wanted[0] + 1 == wanted.size
        data = data[
            (slice(None),) * axis + (slice(wanted[0], wanted[-1] + 1) if is_run else wanted,)
        ]
    return data


def _regrid_parts_as_cubes(
    source: _Components, regrid: Callable[[Cube], Cube], dtype: Any, threads: int
) -> Any:
    """Regrid the three Cartesian parts as cubes, for a scheme from another package."""
    first = source.cubes[0]
    cube_grid = read_grid(first)
    arrays = [
        read_grid(cube).grid_last(cube.core_data(), tuple(range(cube.ndim)))
        for cube in source.cubes
    ]
    lead = arrays[0].shape[: -len(cube_grid.grid.shape)]
    axes = _unit_axes(cube_grid.grid, cube_grid.lines, source.frame, dtype, threads)
    parts = cartesian_parts(
        [each.reshape(*lead, -1) for each in arrays], axes[source.axes], threads
    )
    results = [regrid(_with_values(first, parts[..., k, :])) for k in range(3)]
    laid_out = [
        read_grid(each).grid_last(each.core_data(), tuple(range(each.ndim))) for each in results
    ]
    return stacked(laid_out, len(lead))


def _with_values(cube: Cube, values: Any) -> Cube:
    """Copy a cube with new values, which are laid out with the grid's dimensions last."""
    cube_grid = read_grid(cube)
    order = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims] + list(cube_grid.spanned)
    return cube.copy(
        values.reshape([cube.shape[dim] for dim in order]).transpose(np.argsort(order).tolist())
    )
