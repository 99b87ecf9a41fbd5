"""Build the `Downscaling` operator: all that depends only on the grids and their surfaces."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import scipy

from ...geometry.grids.grid_types import RectilinearGrid
from ...geometry.sphere import unit_vectors
from ...support.arrays import Array, spans
from ...support.errors import OptionError
from ...support.threads import run
from ...weights.downscaling.operator import Downscaling, Fitting
from ...weights.downscaling.slopes import (
    Neighbourhoods,
    ScatteredNeighbourhoods,
    StructuredNeighbourhoods,
    fill_halo,
)
from ...weights.pieces import VOID, Cells, Piece
from ...weights.rules import Rule
from ...weights.sparse import Weights
from ..bilinear.method import Bilinear
from ..bilinear.reduced_grids import reduced_rows
from ..scaffold.block import Block
from ..scaffold.coastal_rules import apply_coastal_rules
from ..scaffold.grid_pair import UNKNOWN, GridPair, UnknownSurface
from ..scaffold.method import Method
from ..scaffold.stencil import Stencil
from .orography_differences import fitted_height_range, target_differences
from .patches import is_periodic_grid, scattered_patch, structured_patch


@dataclass(frozen=True)
class Downscale(Method):
    """Fit each field to the source's land fraction and orography, and apply that to the target's.

    Attributes
    ----------
    fallback
        The method that is used instead near missing values.
    lapse_rate
        A fixed change of the field per metre of height, in place of the fitted one.
    standard_atmosphere
        Whether to use the standard atmosphere beyond the range of the nearby source orography.
    """

    fallback: Bilinear
    lapse_rate: float | None = None
    standard_atmosphere: bool = True

    reads_fractions = True
    depends_on_data = True

    @property
    def rules(self) -> tuple[Rule, ...]:
        """See :attr:`Method.rules`."""
        return Rule.DOWNSCALED, *self.fallback.rules

    def estimate(self, pair: GridPair, enough: float) -> float:
        """Allow for two sets of weights, and two float32 differences per target."""
        return 2 * self.fallback.estimate(pair, enough) + 8 * pair.target.size

    def build(self, pair: GridPair, threads: int) -> Downscaling:
        """Find the weights, the patch, and the target's differences of land fraction and height."""
        assert pair.source_fraction_and_height is not None
        assert pair.target_fraction_and_height is not None
        if self.lapse_rate is not None and pair.source_fraction_and_height.height is None:
            raise OptionError(
                "lapse_rate needs heights. Give source_orography and target_orography."
            )
        row_length = pair.target.size // pair.target.shape[0]
        rows = spans(pair.target.shape[0], self.fallback.block_size(pair) // row_length)
        bilinear = self.fallback
        if pair.domain.search.rows:
            bilinear = replace(bilinear, by_rows=True)
            reduced_rows(pair)
        blocks = run(partial(self._pieces, pair, bilinear), rows, threads)
        plain, fallback = (list(chain.from_iterable(side)) for side in zip(*blocks, strict=True))
        make_patch = structured_patch if _has_orthogonal_lines(pair) else scattered_patch
        fitting, plain = make_patch(pair, plain)
        patch = fitting["patch"]
        if (pair.source_land.take(patch)[patch != VOID] == UNKNOWN).any() and any(
            p.counts.any() for p in plain
        ):
            raise UnknownSurface("source")

        planes = np.zeros((2, patch.shape[0] + 2, patch.shape[1] + 2))
        for plane, values in zip(planes, pair.source_fraction_and_height, strict=True):
            if values is not None:
                plane[1:-1, 1:-1] = np.where(patch == VOID, np.nan, values.take(patch))
                fill_halo(plane)
        is_bounded = self.standard_atmosphere and self.lapse_rate is None
        is_bounded &= pair.source_fraction_and_height.height is not None
        if self.lapse_rate is not None:
            fitting["lapse_rate"] = np.array([self.lapse_rate])
        if self.lapse_rate is not None or is_bounded:
            fitting["heights"] = planes[1].copy()
        neighbourhoods: Neighbourhoods = StructuredNeighbourhoods()
        if "neighbours" in fitting:
            neighbourhoods = ScatteredNeighbourhoods(
                fitting["neighbours"], fitting["neighbour_weights"]
            )
        weights = Weights(patch.shape, pair.target.shape, tuple(plain))
        is_flat = pair.source_fraction_and_height.height is None
        heights = None if is_flat else planes[1] * (self.lapse_rate is None)
        moments = neighbourhoods.moments(planes[0], heights)
        height_range = fitted_height_range(pair, fitting, weights) if is_bounded else None
        gaps, beyond = target_differences(
            weights, planes, pair.target_fraction_and_height, height_range, threads
        )
        return Downscaling(
            fitting=Fitting(**fitting, moments=moments),
            plain=weights,
            gaps=gaps,
            beyond=beyond,
            fallback=Weights(pair.source.shape, pair.target.shape, tuple(fallback)),
        )

    def _pieces(
        self, pair: GridPair, bilinear: Bilinear, rows: slice
    ) -> tuple[list[Piece], list[Piece]]:
        """Return a block's weights without the masks, and with them, from one search."""
        block = Block(pair, rows)
        plain = Block(replace(pair, extrapolate=False), rows)
        stencils = bilinear.stencils(block)
        listed = stencils
        if block.cells:
            plain.put_cells(block.cells, block.located.outside)
            listed = stencils[1:]
        elif _has_orthogonal_lines(pair):
            listed = [_put_smooth_cells(plain, pair, stencils[0]), *stencils[1:]]
        for stencil in listed:
            plain.put(stencil.targets, stencil.corners, stencil.weights, Rule.BILINEAR)
        for stencil in stencils:
            apply_coastal_rules(block, stencil, Rule.BILINEAR, self.fallback.coast)
        axis = 2 - len(pair.target.shape)
        return plain.finish().split(axis), block.finish().split(axis)


def _has_orthogonal_lines(pair: GridPair) -> bool:
    """Say whether the source has rows and columns that cross nearly at right angles.

    Where they do not, as in a cut from a reduced grid, the next point along a column is not the
    nearest one, and the grid is better taken as scattered points.
    """
    source = pair.source
    if isinstance(source, RectilinearGrid) or len(source.shape) == 1:
        return len(source.shape) == 2
    if min(source.shape) < 2:
        return False

    def is_orthogonal() -> bool:
        rows, columns = source.shape
        row, column = (np.linspace(0, count - 2, 32).astype(int) for count in (rows, columns))
        here = np.add.outer(row * columns, column).ravel()
        start, *ends = (
            unit_vectors(*source.lonlat_of_points(here + step)) for step in (0, 1, columns)
        )
        along, across = (end - start for end in ends)
        lengths = np.linalg.norm(along, axis=0) * np.linalg.norm(across, axis=0)
        return bool(np.mean(np.abs((along * across).sum(axis=0)) > lengths / 4) < 0.25)

    return pair.shared.get("is square", is_orthogonal)


def _put_smooth_cells(block: Block, pair: GridPair, stencil: Stencil) -> Stencil:
    """Mark for cubic interpolation the targets whose curvilinear cell has usable cells all round.

    Returns the stencil of the other targets, which are interpolated bilinearly.
    """
    rows, columns = pair.source.shape

    def smooth_cells() -> Array:
        sound, is_periodic = pair.domain.quads.sound[:-1], is_periodic_grid(pair)
        padded = (
            np.pad(sound, [(0, 0), (1, 1)], "wrap")
            if is_periodic
            else np.pad(sound[:, :-1], [(0, 0), (1, 2)], "edge")
        )
        smooth = np.pad(
            scipy.ndimage.binary_erosion(padded, np.ones((3, 3)), border_value=1)[:, 1:-1],
            [(0, 1), (0, 0)],
        )
        smooth[:, -1] &= is_periodic
        return smooth

    row, column = np.divmod(stencil.corners[0], columns)
    east = row * columns + (column + 1) % columns
    is_regular = (stencil.corners[1] == stencil.corners[0] + columns) & (stencil.corners[3] == east)
    chosen = is_regular & pair.shared.get("smooth cells", smooth_cells)[row, column]
    found = {"column": column, "u": -stencil.x[0], "row": row, "v": -stencil.y[0]}
    places = {
        name: np.zeros(block.shape, np.int32 if values.dtype.kind == "i" else float)
        for name, values in found.items()
    }
    for name, values in found.items():
        places[name].reshape(-1)[stencil.targets[chosen]] = values[chosen]
    outside = np.ones(block.shape, bool)
    outside.reshape(-1)[stencil.targets[chosen]] = False
    x_offsets, y_offsets = np.zeros(columns + 1, np.int32), np.zeros(rows + 1, np.int32)
    block.put_cells(Cells(x_offsets=x_offsets, y_offsets=y_offsets, **places), outside)
    return stencil.at(~chosen)
