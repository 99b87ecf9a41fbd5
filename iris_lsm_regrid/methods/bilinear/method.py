"""Land-sea bilinear interpolation, after IMPROVER's ``bilinear-with-mask-2``."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...geometry.grids.grid_types import Grid, RectilinearGrid
from ...geometry.grids.mesh_grid import MeshGrid
from ...geometry.search.domain import across_pole
from ...geometry.sphere import unit_vectors
from ...support.arrays import Array
from ...support.errors import GridError
from ...weights.pieces import Cells, pick
from ...weights.rules import Rule
from ..scaffold.block import Block
from ..scaffold.coastal_rules import Coast, InverseDistanceCoast, apply_coastal_rules
from ..scaffold.face_stencils import face_stencils, within_faces
from ..scaffold.grid_pair import GridPair
from ..scaffold.method import BlockMethod
from ..scaffold.stencil import Stencil
from .four_point import FIRST_CANDIDATES, four_point_stencil, without_overshoot
from .reduced_grids import row_stencil


@dataclass(frozen=True)
class Bilinear(BlockMethod):
    """Interpolate in the enclosing source cell, or among four nearby points if there is none.

    Attributes
    ----------
    coast
        How to weight a target that has a corner of the other surface.
    four_point
        Whether to use four nearby points even if the source has cells.
    by_rows
        Whether to interpolate along and then between the rows of a reduced grid.
    by_faces
        Whether to interpolate within an unstructured grid's own faces.
    """

    coast: Coast
    four_point: bool = False
    by_rows: bool = field(default=False, repr=False)
    by_faces: bool = field(default=False, repr=False)

    @property
    def rules(self) -> tuple[Rule, ...]:
        """See :attr:`Method.rules`."""
        return Rule.BILINEAR, *self.coast.rules

    @property
    def uses_cells(self) -> bool:
        """See :attr:`BlockMethod.uses_cells`."""
        return not self.four_point

    @property
    def is_local(self) -> bool:
        """See :attr:`BlockMethod.is_local`."""
        return isinstance(self.coast, InverseDistanceCoast) and not self.by_rows

    def key(self, source: Grid, target: Grid) -> str:
        """See :meth:`Method.key`."""
        return repr(self) + " by rows" * self.by_rows + " by faces" * self.by_faces

    def needs_faces(self, is_of_one_surface: bool) -> bool:
        """See :meth:`Method.needs_faces`."""
        return self.by_faces or (is_of_one_surface and not (self.four_point or self.by_rows))

    def setup_tasks(self, pair: GridPair) -> list[Callable[[], object]]:
        """See :meth:`BlockMethod.setup_tasks`. A curvilinear grid needs two trees."""
        if (
            self.four_point
            or self.by_rows
            or isinstance(pair.source, RectilinearGrid)
            or len(pair.source.shape) == 1
        ):
            return []
        return [lambda: pair.domain.quads, lambda: pair.domain.coverage.is_global]

    def fill(self, block: Block) -> None:
        """Find each target's stencil, and apply the land-sea rules to it."""
        for stencil in self.stencils(block, only_mixed=True):
            apply_coastal_rules(block, stencil, Rule.BILINEAR, self.coast)

    def stencils(self, block: Block, only_mixed: bool = False) -> list[Stencil]:
        """Find stencils in the way that suits the source grid. Any of enclosing cells come first.

        Targets away from the coast may have their weights set in ``block`` at once, and get no
        stencil. That is always so for a rectilinear source, and with ``only_mixed`` for a reduced
        grid.
        """
        source = block.pair.source
        if isinstance(source, MeshGrid) and self.needs_faces(
            block.pair.confinement.surface is not None
        ):
            return face_stencils(block, block.inside())
        if self.by_faces and len(source.shape) == 1:
            raise GridError(
                "It lists no faces, which stencil='faces' needs. Give it a mesh or its cells' "
                "corners, or use another stencil."
            )
        if self.by_rows and not isinstance(source, RectilinearGrid):
            return [row_stencil(block, only_mixed)]
        if isinstance(source, MeshGrid):
            return within_faces(
                block, four_point_stencil(block, *block.among_the_points(FIRST_CANDIDATES))
            )
        if self.four_point or len(source.shape) == 1:
            return [four_point_stencil(block, *block.inside_with_nearest(FIRST_CANDIDATES))]
        if isinstance(source, RectilinearGrid):
            return _rectilinear(block, source)
        return _curvilinear(block)


def _rectilinear(block: Block, source: RectilinearGrid) -> list[Stencil]:
    """Give every target its cell's bilinear weights, and return stencils for the exceptions.

    Those are the targets with a corner of another surface, and then those in a polar cap.
    """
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
    """Sum the surface flags at the corners of each target's cell: 0 is all sea, and 4 all land."""
    south, west = int(row.min()), int(column.min())
    land = land.take(source.y_axis.order[south : row.max() + 2], axis=0)
    land = land.take(source.x_axis.order[west : column.max() + 2], axis=1)
    land = land[:-1] + land[1:]
    sums = land[:, :-1] + land[:, 1:]
    if column.shape[0] == row.shape[1] == 1:
        return sums.take(column[0] - west, axis=1).take(row[:, 0] - south, axis=0)
    return sums.take(row * sums.shape[1] + column - (south * sums.shape[1] + west))


def _curvilinear(block: Block) -> list[Stencil]:
    """Return stencils of enclosing cells, then of nearby points for inside targets with no cell."""
    targets, domain = block.placed(), block.pair.domain
    # Converting before broadcasting means that a rectilinear target needs only its axes' sines.
    unit = unit_vectors(*block.lonlat).reshape(3, -1).take(targets, axis=1)
    found, corners, u, v = domain.quads.locate(block.places(targets), unit)
    stencils = [Stencil.of_cells(targets[found], corners, u, v)]
    if not found.all():
        no_cell = targets[~found]
        no_cell = no_cell[domain.fills(block.places(no_cell))]
        stencil = four_point_stencil(block, no_cell, block.nearest(no_cell, FIRST_CANDIDATES))
        stencils.append(without_overshoot(block, stencil))
    return stencils
