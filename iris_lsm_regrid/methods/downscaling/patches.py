"""Choose the *patch*: the part of the source near the targets, on which fields are fitted.

It is some rows and columns if the source has them, and otherwise a list of points with their
neighbours. Whatever is left out is too far from any target to change its value.
"""

from dataclasses import replace

import numpy as np

from ...geometry.grids.grid_types import Grid, RectilinearGrid
from ...geometry.search.neighbours import Places
from ...geometry.sphere import east_north_up, unit_vectors
from ...support.arrays import Array
from ...weights.downscaling.slopes import PASSES, REACH
from ...weights.pieces import IN_CELL, Cells, Piece
from ..scaffold.grid_pair import GridPair

_MARGIN = REACH + 1  # Rows and columns round the cells in use. The fit needs more than the cubic.
_AROUND = np.arange(-REACH, REACH + 2)  # The lines that a cell needs, from its first.
_ADJACENT = 6  # Neighbours of each scattered point.


def is_periodic_grid(pair: GridPair) -> bool:
    """Say whether a curvilinear grid's last column leads on to its first, with no halo."""
    representative = pair.domain.search.points.representative.reshape(pair.source.shape)
    is_own = representative[:, [0, -1]] % representative.shape[1] == [
        0,
        representative.shape[1] - 1,
    ]
    return bool(pair.domain.quads.sound[:, -1].mean() > 0.5 and is_own.mean() > 0.75)


def structured_patch(pair: GridPair, pieces: list[Piece]) -> tuple[dict[str, Array], list[Piece]]:
    """Cut a patch of rows and columns round the cells in use, and renumber the weights for it.

    Returns arguments for `Fitting`, and the renumbered pieces.
    """
    source = pair.source
    if isinstance(source, RectilinearGrid):
        wraps = source.x_axis.wraps
        y_order, x_order = source.y_axis.order, source.x_axis.order[: -1 if wraps else None]
    else:
        wraps, (y_order, x_order) = is_periodic_grid(pair), map(np.arange, source.shape)
    ranks = [np.zeros(length, np.intp) for length in source.shape]
    used = [np.zeros(order.size, bool) for order in (y_order, x_order)]
    for rank, order in zip(ranks, (y_order, x_order), strict=True):
        rank[order] = np.arange(order.size)
    for piece in pieces:
        assert piece.cells is not None
        in_cell = piece.counts == IN_CELL
        for flags, rank, listed, cell in zip(
            used,
            ranks,
            np.divmod(piece.indices, source.shape[1]),
            (piece.cells.row, piece.cells.column),
            strict=True,
        ):
            flags[rank[listed]] = True
            repeated = tuple(axis for axis in (0, 1) if cell.shape[axis] == 1)
            flags[cell[in_cell.any(axis=repeated, keepdims=True)]] = True
    rows, row_places = _covering_range(used[0], wraps=False)
    columns, column_places = _covering_range(used[1], wraps=wraps)

    def sources_at(rows: Array, columns: Array) -> dict[str, Array]:
        patch = (y_order[rows] * source.shape[1]).astype(np.int32) + x_order[columns].astype(
            np.int32
        )
        if not isinstance(source, RectilinearGrid):
            patch = pair.domain.search.points.representative[patch]
        return {"patch": patch.astype(np.int32, copy=False).reshape(-1, patch.shape[-1])}

    if squares := _squares(pieces, (y_order.size, x_order.size), wraps, rows.size * columns.size):
        return sources_at(*squares[:2]), squares[2]

    def offsets(places: Array, count: int, length: int) -> Array:
        return np.resize(places, length).clip(0, count - 2).astype(np.int32)

    def renumbered(piece: Piece) -> Piece:
        assert piece.cells is not None
        row, column = np.divmod(piece.indices, source.shape[1])
        indices = row_places[ranks[0][row]] * columns.size + column_places[ranks[1][column]]
        cells = piece.cells._replace(
            x_offsets=offsets(column_places, columns.size, piece.cells.x_offsets.size),
            y_offsets=offsets(row_places, rows.size, piece.cells.y_offsets.size)
            * np.int32(columns.size),
        )
        return replace(piece, indices=indices.astype(np.int32), cells=cells)

    return sources_at(rows[:, np.newaxis], columns), list(map(renumbered, pieces))


def _squares(
    pieces: list[Piece], shape: tuple[int, int], wraps: bool, most: int
) -> tuple[Array, Array, list[Piece]] | None:
    """Give each target a square of the source, one above another, if that halves the patch.

    That suits sites, or a coarse grid whose lines are not the source's. It returns the squares'
    rows and columns, which broadcast together, and the pieces renumbered for them. The fit treats
    the grid's edge in its own way, so no square may pass that.
    """
    size, count = _AROUND.size, sum(np.count_nonzero(each.counts) for each in pieces)
    is_listed = any(each.indices.size or each.is_separable for each in pieces)
    if is_listed or not 0 < 2 * count * size * size < most:
        return None
    x_offsets = np.full(2, REACH, np.int32)
    y_offsets = (np.arange(count + 1).clip(max=count - 1) * size + REACH).astype(np.int32) * size
    corners: list[Array] = []
    renumbered = []
    for piece in pieces:
        assert piece.cells is not None
        column, u, row, v = (np.broadcast_to(each, piece.counts.shape) for each in piece.cells[2:])
        in_cell, number = piece.counts == IN_CELL, np.zeros(piece.counts.shape, np.int32)
        number[in_cell] = sum(len(each) for each in corners) + np.arange(in_cell.sum())
        corners.append(np.column_stack([row[in_cell], column[in_cell]]))
        cells = Cells(x_offsets, y_offsets, 0 * number, u.copy(), number, v.copy())
        renumbered.append(replace(piece, cells=cells))
    rows, columns = (each[:, np.newaxis] + _AROUND for each in np.vstack(corners).T)
    columns = columns % shape[1] if wraps else columns
    if min(rows.min(), columns.min()) < 0 or rows.max() >= shape[0] or columns.max() >= shape[1]:
        return None
    return rows[:, :, np.newaxis], columns[:, np.newaxis], renumbered


def _covering_range(used: Array, wraps: bool) -> tuple[Array, Array]:
    """Find the shortest range of rows or columns that holds those flagged ``used``, plus a margin.

    If the targets are far apart, the lines between them that none needs are left out. Returns
    their indices, and the position among them of every row or column of the source.
    """
    lines, count = np.flatnonzero(used) if used.any() else np.zeros(1, int), used.size
    if wraps:
        after_gap = int(np.argmax(np.diff(lines, prepend=lines[-1] - count)))
        first = lines[after_gap]
        length = (lines[after_gap - 1] - first) % count + 2
        indices = np.arange(first - _MARGIN, first + length + _MARGIN) % count
        places = (np.arange(count) - first) % count + _MARGIN
    else:
        first, last = max(0, lines[0] - _MARGIN), min(count - 1, lines[-1] + 1 + _MARGIN)
        indices, places = np.arange(first, last + 1), np.arange(count) - first
    is_needed = np.zeros(indices.size, bool)
    is_needed[np.add.outer(places[lines], _AROUND).clip(0, indices.size - 1)] = True
    is_needed[:_MARGIN] = is_needed[-_MARGIN:] = True
    return indices[is_needed], (np.cumsum(is_needed) - 1).take(places, mode="clip")


def scattered_patch(pair: GridPair, pieces: list[Piece]) -> tuple[dict[str, Array], list[Piece]]:
    """Grow a patch from the scattered points in use, by one ring of neighbours at a time.

    Returns arguments for `Fitting`, and the pieces renumbered for the patch.
    """
    source, search = pair.source, pair.domain.search
    place = np.full(source.size, -1, np.int32)
    for piece in pieces:
        place[piece.indices] = 0
    if place.max() == 0:
        ring = np.flatnonzero(place == 0)
    else:  # No source is in use, but a patch cannot be empty.
        ring = np.flatnonzero(np.isfinite(source.lonlat()[0]))[:1]
    rings: list[Array] = []
    adjacent, weights = [], []
    for depth in range(PASSES + 2):
        place[ring] = sum(map(len, rings)) + np.arange(ring.size)
        rings.append(ring)
        near = np.tile(ring, (_ADJACENT, 1))  # The outermost ring is its own neighbour.
        if depth <= PASSES and ring.size:
            found = search.nearest(Places(*source.lonlat_of_points(ring)), _ADJACENT + 1)
            near = np.where(np.isfinite(found.distance), found.index, ring)[1:]
        adjacent.append(near)
        weights.append(_neighbour_mean_weights(source, ring, near))
        ring = np.unique(near[place[near] < 0])
    fitting = {
        "patch": np.concatenate(rings).astype(np.int32)[np.newaxis],
        "neighbours": np.ascontiguousarray(place[np.hstack(adjacent)].T),
        "neighbour_weights": np.ascontiguousarray(np.hstack(weights).T),
    }
    return fitting, [replace(piece, indices=place[piece.indices]) for piece in pieces]


def _neighbour_mean_weights(grid: Grid, points: Array, near: Array) -> Array:
    """Return weights, (neighbours, points), for the mean of each point's neighbours.

    They are as equal as they can be while nearly reproducing a linear field, so that the high-pass
    filter does not take a uniform gradient for local detail.
    """
    x, y, _ = east_north_up(
        unit_vectors(*grid.lonlat_of_points(near)), *grid.lonlat_of_points(points)
    )
    middle_x, middle_y = x.mean(axis=0), y.mean(axis=0)
    x, y = x - middle_x, y - middle_y
    ridge = 0.01 * (x * x + y * y + middle_x**2 + middle_y**2).sum(axis=0) + 1e-30
    xx, xy, yy = (x * x).sum(axis=0) + ridge, (x * y).sum(axis=0), (y * y).sum(axis=0) + ridge
    tilt = x * (yy * middle_x - xy * middle_y) + y * (xx * middle_y - xy * middle_x)
    return 1 / len(near) - tilt / (xx * yy - xy * xy)
