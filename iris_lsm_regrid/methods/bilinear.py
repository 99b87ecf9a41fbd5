"""Land-sea bilinear interpolation, after IMPROVER's ``bilinear-with-mask-2``."""

from dataclasses import dataclass

import numpy as np

from ..geometry.domain import across_pole
from ..geometry.grids import RectilinearGrid
from ..support.arrays import Array
from ..weights.pieces import Cells, pick
from ..weights.rules import Rule
from .four_point import FIRST_LOOK, bounded, four_point_stencil
from .scaffold.block import Block
from .scaffold.coast import Coast, serve
from .scaffold.method import BlockMethod
from .scaffold.stencil import Stencil


@dataclass(frozen=True)
class Bilinear(BlockMethod):
    """Interpolate in the enclosing cell, or among four near points where there is none."""

    coast: Coast
    four_point: bool = False

    @property
    def rules(self) -> tuple[Rule, ...]:
        """See :attr:`Method.rules`."""
        return Rule.BILINEAR, *self.coast.rules

    @property
    def uses_cells(self) -> bool:
        """See :attr:`BlockMethod.uses_cells`."""
        return not self.four_point

    def fill(self, block: Block) -> None:
        """Serve each target from its stencil, by the land-sea rules."""
        for stencil in self.stencils(block):
            serve(block, stencil, Rule.BILINEAR, self.coast)

    def stencils(self, block: Block) -> list[Stencil]:
        """Find stencils in the way that the source allows. Any of enclosing cells come first."""
        source = block.pair.source
        if self.four_point or len(source.shape) == 1:
            return [four_point_stencil(block, *block.inside_with_nearest(FIRST_LOOK))]
        return (
            _rectilinear(block, source)
            if isinstance(source, RectilinearGrid)
            else _curvilinear(block)
        )


def _rectilinear(block: Block, source: RectilinearGrid) -> list[Stencil]:
    """Put every target in its cell. Give the stencils of the few that need more thought."""
    column, u, row, v, outside, in_cap = block.located
    cells = Cells(
        x_offsets=source.x_axis.order.astype(np.int32),
        y_offsets=(source.y_axis.order * source.x.size).astype(np.int32),
        column=column,
        u=u,
        row=row,
        v=v,
    )
    block.put_cells(cells, outside)
    if outside.all():
        return []

    land = block.pair.source_land.reshape(source.shape)
    mixed = _land_corners(source, land, column, row) != 4 * block.land.reshape(block.shape)
    if outside.any() or in_cap.any():
        mixed &= ~(outside | in_cap)
    targets = np.flatnonzero(mixed)
    column, u, row, v = cells.at(block.shape, targets)
    stencils = [Stencil.of_cells(targets, cells.corners(column, row), u, v)]
    if in_cap.any():
        targets = np.flatnonzero(in_cap & ~outside)
        column, u, _, _ = cells.at(block.shape, targets)
        corners, v = across_pole(source, column, pick(block.native[1], block.shape, targets))
        stencils.append(Stencil.of_cells(targets, corners, u, v))
    return stencils


def _land_corners(source: RectilinearGrid, land: Array, column: Array, row: Array) -> Array:
    """Sum the flags at the corners of each target's cell."""
    south, west = int(row.min()), int(column.min())
    land = land.take(source.y_axis.order[south : row.max() + 2], axis=0)
    land = land.take(source.x_axis.order[west : column.max() + 2], axis=1)
    land = land[:-1] + land[1:]
    sums = land[:, :-1] + land[:, 1:]
    if column.shape[0] == row.shape[1] == 1:
        return sums.take(column[0] - west, axis=1).take(row[:, 0] - south, axis=0)
    return sums.take(row * sums.shape[1] + column - (south * sums.shape[1] + west))


def _curvilinear(block: Block) -> list[Stencil]:
    targets, domain = block.placed(), block.pair.domain
    found, corners, u, v = domain.quads.locate(block.places(targets))
    stencils = [Stencil.of_cells(targets[found], corners, u, v)]
    if not found.all():
        left = targets[~found]
        left = left[domain.fills(block.places(left))]
        stencil = four_point_stencil(block, left, block.nearest(left, FIRST_LOOK))
        stencils.append(bounded(block, stencil))
    return stencils
