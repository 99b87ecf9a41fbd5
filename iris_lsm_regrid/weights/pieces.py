"""Sparse weights, held in pieces of whole target rows.

Most targets of a rectilinear source take plain bilinear weights. Those are stored as a source cell
and a position (u, v) in it, which is half the size of four weights, and next to nothing when the
two grids' axes line up. Every other target is *listed*: its sources and weights are stored in full.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..support.arrays import Array, spans
from .rules import Rule

IN_CELL = -1
"""The value in `Piece.counts` for a target that takes its cell's bilinear weights."""

VOID = -1
"""The index of a source that is always missing: the part of a target outside the source."""

_PIECE = 1 << 16  # Targets.


class Cells(NamedTuple):
    """The source cell that encloses each target, and the position (u, v) in it, from 0 to 1.

    If the grids' axes line up, ``column`` and ``u`` have shape (1, columns), and ``row`` and ``v``
    (rows, 1). Otherwise all four have the piece's shape. The flat index of a cell's south-west
    corner is ``x_offsets[column] + y_offsets[row]``.
    """

    x_offsets: Array
    y_offsets: Array
    column: Array
    u: Array
    row: Array
    v: Array

    def at(self, shape: tuple[int, ...], targets: Array) -> list[Array]:
        """Give the column, u, row and v of some targets."""
        return [pick(array, shape, targets) for array in self[2:]]

    def corners(self, column: Array, row: Array) -> Array:
        """Return source indices, (4, cells): south-west, north-west, north-east, south-east."""
        west, east = self.x_offsets.take(column), self.x_offsets[1:].take(column)
        south, north = self.y_offsets.take(row), self.y_offsets[1:].take(row)
        return np.stack([west + south, west + north, east + north, east + south])


def pick(array: Array, shape: tuple[int, ...], flat: Array) -> Array:
    """Take flat indices from a 2-D array as if it were broadcast to ``shape``."""
    if array.shape == shape:
        return array.take(flat)
    row = flat // shape[1]
    return array.take(row if array.shape[1] == 1 else flat - row * shape[1], mode="clip")


def bilinear_weights(u: Array, v: Array) -> Array:
    """Give the weights of a cell's corners, in the order of :meth:`Cells.corners`."""
    return np.stack([(1 - u) * (1 - v), (1 - u) * v, u * v, u * (1 - v)])


@dataclass(frozen=True, eq=False)
class Piece:
    """The weights of some whole rows of the target.

    Attributes
    ----------
    counts
        For each target, in a 2-D array, how many entries of ``indices`` and ``values`` are its own,
        or ``IN_CELL``. A target with none is missing.
    indices, values
        The listed targets' flat source indices and weights, one target after another.
    rules
        The `Rule` that made each target.
    extras
        The method's diagnostics for each target, such as a kriging variance.
    """

    counts: Array
    indices: Array
    values: Array
    rules: Array
    cells: Cells | None = None
    extras: dict[str, Array] = field(default_factory=dict)

    @property
    def is_separable(self) -> bool:
        """Whether the targets of a column share a source column, and likewise for rows."""
        rows, columns = self.counts.shape
        shapes = self.cells and (self.cells.column.shape, self.cells.row.shape)
        return shapes == ((1, columns), (rows, 1))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Dask's workers unpickle arrays in place, so they may not be aligned in memory.
        for name in ("counts", "indices", "values"):
            state[name] = np.require(state[name], requirements="A")
        if state["cells"]:
            state["cells"] = Cells(*(np.require(a, requirements="A") for a in state["cells"]))
        vars(self).update(state)

    def arrays(self) -> Iterator[Array]:
        """Yield every array."""
        yield from (self.counts, self.indices, self.values, self.rules)
        yield from self.cells or ()
        yield from self.extras.values()

    @property
    def varying_cells(self) -> tuple[str, ...]:
        """The names of the fields of `Cells` that differ from piece to piece."""
        return ("row", "v") if self.is_separable else ("column", "u", "row", "v")

    def split(self, axis: int, size: int = 0) -> list["Piece"]:
        """Cut into views of about ``size`` targets, by default of a size that suits threads.

        ``axis`` is 0 for a target with rows, and 1 for a flat one.
        """
        length, size = self.counts.shape[axis], size or _PIECE * (4 if self.is_separable else 1)
        pieces, start = [], 0
        for span in spans(length, size * length // self.counts.size):
            cut, cells = (slice(None),) * axis + (span,), self.cells
            listed = slice(start, start := start + _n_listed(self.counts[cut]))
            if cells:
                cells = cells._replace(**{n: getattr(cells, n)[cut] for n in self.varying_cells})
            extras = {name: values[cut] for name, values in self.extras.items()}
            piece = Piece(
                counts=self.counts[cut],
                indices=self.indices[listed],
                values=self.values[listed],
                rules=self.rules[cut],
                cells=cells,
                extras=extras,
            )
            pieces.append(piece)
        return pieces

    def with_rows(self, rules: Array, targets: Array, sources: Array, weights: Array) -> "Piece":
        """Give new rules, and new weights to each target whose rule is then another.

        ``targets`` are those of them that have any, in order. The rest become missing. ``sources``
        and ``weights`` are shaped (targets, sources per target).
        """
        is_new, counts = rules != self.rules.ravel(), self.counts.ravel().copy()
        is_new[targets] = True
        is_kept, is_used = np.repeat(~is_new, counts.clip(min=0)), weights != 0
        counts[is_new], counts[targets] = 0, is_used.sum(axis=1)
        is_old = np.repeat(~is_new, counts.clip(min=0))
        indices, values = np.empty(is_old.size, np.int32), np.empty(is_old.size)
        indices[is_old], values[is_old] = self.indices[is_kept], self.values[is_kept]
        indices[~is_old], values[~is_old] = sources[is_used], weights[is_used]
        shape = self.counts.shape
        return Piece(counts.reshape(shape), indices, values, rules.reshape(shape), self.cells)

    def check_shapes(self) -> None:
        """Raise ValueError unless the arrays' shapes fit together."""
        shape = self.counts.shape
        require(len(shape) == 2 and self.counts.size > 0, "the targets' shape")
        listed = (_n_listed(self.counts),)
        require(self.indices.shape == self.values.shape == listed, "the number of weights")
        require(all(a.shape == shape for a in (self.rules, *self.extras.values())), "shapes")
        if self.cells:
            x, y = ((1, shape[1]), (shape[0], 1)) if self.is_separable else (shape, shape)
            require([a.shape for a in self.cells[2:]] == [x, x, y, y], "the cells' shapes")
            require(all(a.ndim == 1 for a in self.cells[:2]), "the offsets' shapes")

    def check(self, n_inputs: int, source_shape: tuple[int, ...]) -> None:
        """Raise ValueError if a type or value is wrong, such as an index outside its array."""
        self.check_shapes()
        count_type = "i4" if self.counts.dtype == "i4" and not self.cells else "i2"
        check_array(self.counts, count_type, IN_CELL if self.cells else 0, 2**31, "counts")
        check_array(self.indices, "i4", VOID, n_inputs - 1, "source indices")
        check_array(self.values, "f8", -1e15, 1e15, "weights")
        check_array(self.rules, "i1", 0, max(Rule), "rules")
        if self.cells:
            x_offsets, y_offsets, column, _, row, _ = self.cells
            rows, columns = source_shape
            check_array(x_offsets, "i4", 0, columns - 1, "column offsets")
            check_array(y_offsets, "i4", 0, (rows - 1) * columns, "row offsets")
            check_array(column, "i4", 0, x_offsets.size - 2, "cell columns")
            check_array(row, "i4", 0, y_offsets.size - 2, "cell rows")

    def check_places(self) -> None:
        """Raise ValueError if any u or v is outside 0 to 1, as happens only in a damaged file."""
        for places in (self.cells.u, self.cells.v) if self.cells else ():
            check_array(places, "f8", 0, 1, "places in cells")

    def matrix(self, n_source: int) -> scipy.sparse.csr_array:
        """Return all the weights as a sparse matrix, with each row in the order of summation.

        It has one more column than there are sources, for `VOID`.
        """
        counts = self.counts.ravel()
        in_cell = counts == IN_CELL
        lengths = np.where(in_cell, 4, counts)
        starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
        listed = np.repeat(~in_cell, lengths)
        indices, values = np.zeros(listed.size, np.int32), np.empty(listed.size)
        indices[listed], values[listed] = self.indices, self.values
        indices[indices == VOID] = n_source
        if self.cells:
            column, u, row, v = self.cells.at(self.counts.shape, np.flatnonzero(in_cell))
            indices[~listed] = self.cells.corners(column, row).T.ravel()
            values[~listed] = bilinear_weights(u, v).T.ravel()
        matrix = scipy.sparse.csr_array((values, indices, starts), (counts.size, n_source + 1))
        matrix.eliminate_zeros()
        return matrix


def _n_listed(counts: Array) -> int:
    return int(counts[counts > 0].sum(dtype=np.int64))


def require(condition: bool, what: str) -> None:
    """Raise ValueError, saying that ``what`` is wrong, unless the condition holds."""
    if not condition:
        raise ValueError(f"{what} cannot be right")


def check_array(array: Array, dtype: str, low: float, high: float, what: str) -> None:
    """Check an array's type, layout and range of values, before the C extension relies on them."""
    require(array.dtype == dtype and array.flags.c_contiguous, f"the type of the {what}")
    require(not array.size or low <= array.min() <= array.max() <= high, f"the range of {what}")
