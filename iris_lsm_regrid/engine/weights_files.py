"""Save a regridder's weights, load them again, and export them for other tools."""

import os

from ..fields.record import Record
from ..formats.weights import container, scrip_and_esmf
from ..formats.weights.foreign import read_foreign
from ..formats.weights.saved_regridder import SavedRegridder, load_weights, save_weights
from ..support import options
from ..support.classification import ONE_SURFACE
from ..support.errors import warn
from ..weights.sparse import Weights
from .core import Core, check_target
from .imported_weights import imported
from .loaded_weights import LoadedWeights


def save(core: Core, path: str | os.PathLike[str]) -> None:
    """Write a weights file."""
    layers, surface = core.fixed_layers, core.provider.target
    saved = SavedRegridder(
        description=core.description,
        source=core.source,
        target=core.target,
        operator=core.weights,
        target_land=None if surface.values is None else surface.flags(layers[1]),
        fingerprints=core.provider.fingerprints(layers),
        own_mask=core.provider.own_mask(layers) if core.description.reads_own_mask else None,
    )
    save_weights(saved, path)


def load(
    path: str | os.PathLike[str], source: Record | None, target: Record | None, threads: int | None
) -> Core:
    """Read a weights file of ours or of another tool's, and check any grids that are given."""
    is_ours = container.is_ours(path)
    if is_ours:
        saved = load_weights(path, threads)
    else:
        saved = imported(read_foreign(path), source, target, threads)
    core = as_core(saved)
    if is_ours and source:
        core.prepare(source)
    if is_ours and target:
        check_target(core, target)
    return core


def as_core(saved: SavedRegridder) -> Core:
    """Make the working part of a regridder from the content of a file."""
    return Core(
        description=saved.description,
        source=saved.source,
        target=saved.target,
        provider=LoadedWeights(saved),
    )


def export(core: Core, path: str | os.PathLike[str], format: str) -> None:
    """Write the weights in SCRIP's or ESMF's format."""
    options.choice("format", format, scrip_and_esmf.FORMATS)
    matrix = core.as_a_matrix().export_matrix()
    if format == "esmf" and (core.source.is_transposed or core.source.tiles):
        warn(
            "These weights number the source's points in C order of y and x, or of its tiles. "
            "NCO takes the last two dimensions as they are stored, so reorder the source "
            "first, with ncpdq, or it will give wrong values."
        )
    covered = None
    if isinstance(first := core.weights.linear(), Weights) and core.description.conserves:
        covered = first.covered()
    surface = core.provider.target_fraction(core.only_layers)
    if surface is None and core.description.conserves and core.description.surface in ONE_SURFACE:
        warn(
            "A weights file holds no land fractions, so the exported fractions are those of "
            "whole cells. To conserve totals with them, export a new regridder instead."
        )
    scrip_and_esmf.export(
        path,
        format,
        matrix,
        source=core.source.grid,
        target=core.target.cube_grid.grid,
        covered=covered,
        surface=surface,
        sums=core.description.sums,
    )
