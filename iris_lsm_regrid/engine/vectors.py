"""Regrid the two components of a vector, such as a wind, and rotate them to the target's axes.

The components are converted to three Earth-centred Cartesian parts, which are regridded as scalars
and projected on to the target's axes. On a staggered grid, each component has its own regridder.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from iris.cube import Cube

from ..cubes.cube_grid import label_of
from ..cubes.grid_detection.grid_choice import read_grid
from ..fields.record import Record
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
from .core import Core, Job
from .mask_slices import apply_real_or_lazy, stacked

_CROPPED: WeakKeyDictionary[Operator, tuple[list[Array], Operator] | None] = WeakKeyDictionary()


Foreign: TypeAlias = Callable[[Cube], Cube]
"""A regridder from another package, which may be any function of a cube."""


class _Components(NamedTuple):
    """One or both components on one grid, each with its axis: 0 for x or east, 1 for y or north."""

    jobs: list[Job]
    axes: list[int]
    frame: Frame


def regrid_pair(
    components: tuple[Record, Record],
    regridders: list[Core | Foreign],
    target: Record,
    *,
    source_frame: Frame,
    target_frame: Frame,
    dropped: list[Any] | None = None,
) -> tuple[Cube, Cube]:
    """Regrid two components that have passed `check_pair`, each with its own grid's regridder."""
    (u, v), target_grid = components, target.grid
    for record, frame in ((u, source_frame), (target, target_frame)):
        if frame is Frame.GRID:
            _warn_of_guessed_axes(record)
    if v.cube.units != u.cube.units:
        converted = v.cube.copy(v.cube.core_data())
        converted.convert_units(u.cube.units)
        v = v.beside(converted)
    dtype = np.result_type(u.cube.dtype, v.cube.dtype, np.float32)
    pairs = list(zip((u, v), regridders, strict=True))
    jobs = [each.prepare(record) for record, each in pairs if isinstance(each, Core)]
    foreign = [(record, each) for record, each in pairs if not isinstance(each, Core)]
    threads = thread_count(jobs[0].core.description.options.threads if jobs else None)
    axes = _unit_axes(target_grid.grid, target_grid.lines, target_frame, dtype, threads)

    is_shared = regridders[0] is regridders[1] and u.grid.grid.same_as(v.grid.grid)
    if is_shared and jobs:  # Each component may carry its own mask.
        first, second = (each.pairing.provider.source for each in jobs)
        is_shared = np.array_equal(first.keys, second.keys)
    groups = [[0, 1]] if is_shared else [[0], [1]]
    sides = [_Components([jobs[n] for n in each], each, source_frame) for each in groups if jobs]
    projected = _regrid_in_one_pass(sides, axes, threads) if sides else None
    if projected is None:
        parts = [_regrid_parts(side, dtype, threads) for side in sides] or [
            _regrid_parts_as_cubes([foreign[n] for n in each], each, source_frame, dtype, threads)
            for each in groups
        ]
        projected = project_on_axes(
            [each.reshape(*each.shape[: -len(target_grid.grid.shape)], -1) for each in parts],
            axes,
            threads,
        )

    results = []
    for axis, (record, values) in enumerate(zip((u, v), projected, strict=True)):
        values = values.reshape(*values.shape[:-1], *target_grid.grid.shape)
        if jobs:
            result = jobs[axis].result(values, dropped)
        else:
            result = _with_values(
                foreign[axis][1](record.cube.copy(record.cube.lazy_data())), values
            )
        label_component(
            result,
            record.field,
            target_frame,
            is_rotated=source_frame is Frame.GRID,
            runs_east=runs_east(target_grid.grid, target_grid.lines),
        )
        results.append(result)
    return results[0], results[1]


def _warn_of_guessed_axes(record: Record) -> None:
    if are_axes_ambiguous(record.grid.grid, record.grid.lines):
        warn(
            f"The rows and columns of {label_of(record.cube)} have been flipped or transposed, and "
            "its positions do not tell which, so its vectors may be rotated wrongly. Give it 1-D x "
            "and y coordinates, or store it with x along the rows and y rising."
        )


def _unit_axes(grid: Grid, lines: AxisLayout, frame: Frame, dtype: Any, threads: int) -> Array:
    """Return the cached Cartesian unit vectors of a frame's two axes, as (2, 3, points)."""
    key = digest("axes", grid.digest, lines, frame, str(dtype))
    return MEMORY.get(key, lambda: axes_of(grid, lines, frame, threads).astype(dtype, copy=False))


def _regrid_in_one_pass(sides: list[_Components], axes: Array, threads: int) -> list[Array] | None:
    """Regrid and project in one pass, which is faster, or return None if that is not possible.

    It needs real, unmasked data, and one set of ordinary sparse weights for each source grid.
    """
    options, all_weights = sides[0].jobs[0].core.description.options, []
    for source in sides:
        pairing = source.jobs[0].pairing
        weights = pairing.provider.weights(pairing.layers({}))
        is_plain = all(type(job.record.cube.core_data()) is np.ndarray for job in source.jobs)
        if (
            pairing.dims
            or source.jobs[0].core.weighting
            or options.always_mask
            or not (is_plain and isinstance(weights, Weights))
            or weights.means
            or weights.clips
        ):
            return None
        all_weights.append(weights)
    if all_weights[0].spans != all_weights[-1].spans:
        return None
    unapplied = [
        _regrid_parts(side, axes.dtype, threads, finish=lambda *given: given[:2]) for side in sides
    ]
    return regrid_and_project(unapplied, axes, options, threads)


def _regrid_parts(
    source: _Components,
    dtype: Any,
    threads: int,
    finish: Callable[..., Any] = apply_real_or_lazy,
) -> Any:
    """Convert to Cartesian parts and regrid them, skipping source rows and columns of no weight.

    ``finish(weights, parts, options)`` applies the weights. By default the result has the shape
    (other dimensions, 3, target grid).
    """
    first = source.jobs[0]
    options, cube_grid = first.core.description.options, first.grid
    arrays = [job.grid_last(job.record.cube.core_data()) for job in source.jobs]

    if weighting := first.core.weighting:
        axes = _unit_axes(cube_grid.grid, cube_grid.lines, source.frame, dtype, threads)
        lead = arrays[0].shape[: -len(cube_grid.grid.shape)]
        flat = [each.reshape(*lead, -1) for each in arrays]
        parts = cartesian_parts(flat, axes[source.axes], threads)
        each_part = (parts[..., k, :].reshape(arrays[0].shape) for k in range(3))
        return stacked([first.weighted_mean(each, weighting) for each in each_part], len(lead))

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

    return first.pairing.each(work, arrays, first.other_dims)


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
    components: list[tuple[Record, Foreign]],
    which: list[int],
    frame: Frame,
    dtype: Any,
    threads: int,
) -> Any:
    """Regrid the three Cartesian parts as cubes, for a scheme from another package."""
    record, regrid = components[0]
    first, cube_grid = record.cube, record.grid
    arrays = [
        each.grid.grid_last(each.cube.core_data(), tuple(range(each.cube.ndim)))
        for each, _ in components
    ]
    lead = arrays[0].shape[: -len(cube_grid.grid.shape)]
    axes = _unit_axes(cube_grid.grid, cube_grid.lines, frame, dtype, threads)
    parts = cartesian_parts([each.reshape(*lead, -1) for each in arrays], axes[which], threads)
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
