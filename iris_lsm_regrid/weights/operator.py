"""Sparse weights, held in pieces of whole target rows.

Most targets of a rectilinear source take plain bilinear weights. Those are kept as a
cell and a place in it, which is half the size of four weights, and next to nothing
when the two grids' axes line up. Every other target lists its sources and weights.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..arrays import Array, spans
from .rules import Rule

IN_CELL = -1
"""The count of a target whose weights come from its cell."""

_PIECE = 1 << 16  # Targets.


class Cells(NamedTuple):
    """The source cell of each target, and its place there.

    ``column`` and ``u`` are one row, and ``row`` and ``v`` one column, or else all four
    have the piece's shape. The source at a cell's south-west corner is
    ``x_offsets[column] + y_offsets[row]``.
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
        """Give cells' sources: south-west, north-west, north-east, south-east."""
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
        For each target, how many entries of ``indices`` and ``values`` are its own, or
        ``IN_CELL``. A target with none is missing.
    extras
        A method's own figures for each target, such as a kriging variance.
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
        # Dask's workers unpickle arrays in place, wherever in a message they happen to lie.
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
        """The fields of the cells that differ from piece to piece."""
        return ("row", "v") if self.is_separable else ("column", "u", "row", "v")

    def split(self, axis: int) -> list["Piece"]:
        """Cut into views of a size that shares well among threads.

        ``axis`` is 0 for a target with rows, and 1 for a flat one.
        """
        length, size = self.counts.shape[axis], _PIECE * (4 if self.is_separable else 1)
        pieces, start = [], 0
        for span in spans(length, size * length // self.counts.size):
            cut, cells = (slice(None),) * axis + (span,), self.cells
            listed = slice(start, start := start + _n_listed(self.counts[cut]))
            if cells:
                cells = cells._replace(**{n: getattr(cells, n)[cut] for n in self.varying_cells})
            extras = {name: values[cut] for name, values in self.extras.items()}
            parts = self.counts[cut], self.indices[listed], self.values[listed], self.rules[cut]
            pieces.append(Piece(*parts, cells, extras))
        return pieces

    def check_shapes(self) -> None:
        """Raise ValueError unless the arrays' shapes fit together."""
        shape = self.counts.shape
        _require(len(shape) == 2 and self.counts.size > 0, "the targets' shape")
        listed = (_n_listed(self.counts),)
        _require(self.indices.shape == self.values.shape == listed, "the number of weights")
        _require(all(a.shape == shape for a in (self.rules, *self.extras.values())), "shapes")
        if self.cells:
            x, y = ((1, shape[1]), (shape[0], 1)) if self.is_separable else (shape, shape)
            _require([a.shape for a in self.cells[2:]] == [x, x, y, y], "the cells' shapes")
            _require(all(a.ndim == 1 for a in self.cells[:2]), "the offsets' shapes")

    def check(self, n_inputs: int, source_shape: tuple[int, ...]) -> None:
        """Raise ValueError unless applying this piece stays inside its arrays."""
        self.check_shapes()
        _check(self.counts, "i2", IN_CELL if self.cells else 0, 2**15, "counts")
        _check(self.indices, "i4", 0, n_inputs - 1, "source indices")
        _check(self.values, "f8", -1e12, 1e12, "weights")
        _check(self.rules, "i1", 0, max(Rule), "rules")
        if self.cells:
            x_offsets, y_offsets, column, u, row, v = self.cells
            rows, columns = source_shape
            _check(x_offsets, "i4", 0, columns - 1, "column offsets")
            _check(y_offsets, "i4", 0, (rows - 1) * columns, "row offsets")
            _check(column, "i4", 0, x_offsets.size - 2, "cell columns")
            _check(row, "i4", 0, y_offsets.size - 2, "cell rows")
            _check(u, "f8", 0, 1, "places in cells")
            _check(v, "f8", 0, 1, "places in cells")

    def matrix(self, n_source: int) -> scipy.sparse.csr_array:
        """Spell the weights out, each row in the order in which it is summed."""
        counts = self.counts.ravel()
        in_cell = counts == IN_CELL
        lengths = np.where(in_cell, 4, counts)
        starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
        listed = np.repeat(~in_cell, lengths)
        indices, values = np.empty(listed.size, np.int32), np.empty(listed.size)
        indices[listed], values[listed] = self.indices, self.values
        if self.cells:
            column, u, row, v = self.cells.at(self.counts.shape, np.flatnonzero(in_cell))
            indices[~listed] = self.cells.corners(column, row).T.ravel()
            values[~listed] = bilinear_weights(u, v).T.ravel()
        matrix = scipy.sparse.csr_array((values, indices, starts), (counts.size, n_source))
        matrix.eliminate_zeros()
        return matrix


def _n_listed(counts: Array) -> int:
    return int(counts[counts > 0].sum())


def _require(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} cannot be right")


def _check(array: Array, dtype: str, low: float, high: float, what: str) -> None:
    _require(array.dtype == dtype and array.flags.c_contiguous, f"the type of the {what}")
    _require(not array.size or low <= array.min() <= array.max() <= high, f"the range of {what}")


class Means(NamedTuple):
    """Three more inputs, after the sources: each field's mean over sea, land and either.

    Attributes
    ----------
    value
        The mean of all three if it is known, or NaN to take them from each field.
    surfaces
        The surface of each source that counts towards them, and -1 for the rest.
    """

    value: float
    surfaces: Array


EITHER_MEAN, N_MEANS = 2, 3


@dataclass(frozen=True, eq=False)
class Weights:
    """The operator from a source grid to a target grid.

    Attributes
    ----------
    selects
        Whether each target copies one source, so that any dtype can be kept.
    """

    source_shape: tuple[int, ...]
    target_shape: tuple[int, ...]
    pieces: tuple[Piece, ...]
    selects: bool = False
    means: Means | None = None

    def __post_init__(self) -> None:
        _require(math.prod(self.target_shape) == self.n_target, "the number of targets")
        _require(not self.means or self.means.surfaces.shape == (self.n_source,), "the means")
        for piece in self.pieces:
            _require(not self.selects or (not piece.cells and piece.counts.max() <= 1), "counts")
            piece.check(self.n_inputs, self.source_shape)
            for array in piece.arrays():
                array.flags.writeable = False

    @property
    def n_source(self) -> int:
        """The number of source points."""
        return math.prod(self.source_shape)

    @property
    def n_inputs(self) -> int:
        """The number of values that the pieces may refer to."""
        return self.n_source + (N_MEANS if self.means else 0)

    def arrays(self) -> Iterator[Array]:
        """Yield every array."""
        for piece in self.pieces:
            yield from piece.arrays()
        if self.means:
            yield from map(np.asarray, self.means)

    @cached_property
    def spans(self) -> list[slice]:
        """The flat target indices of each piece."""
        ends = np.cumsum([piece.counts.size for piece in self.pieces]).tolist()
        return [slice(start, stop) for start, stop in zip([0, *ends], ends, strict=False)]

    @property
    def n_target(self) -> int:
        """The number of target points."""
        return self.spans[-1].stop

    @property
    def nbytes(self) -> int:
        """The memory held."""
        return sum(array.nbytes for array in self.arrays())

    @cached_property
    def n_outside(self) -> int:
        """The number of targets outside the source."""
        return sum(int(np.count_nonzero(p.rules == int(Rule.OUTSIDE))) for p in self.pieces)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any target has no weights."""
        return not all(piece.counts.all() for piece in self.pieces)

    def rules(self) -> Array:
        """Give the rule of each target."""
        return np.concatenate([piece.rules.ravel() for piece in self.pieces])

    def extra(self, name: str) -> Array:
        """Give one of the method's own figures for each target."""
        return np.concatenate([piece.extras[name].ravel() for piece in self.pieces])

    def matrix(self) -> scipy.sparse.csr_array:
        """Give the sources' weights, targets by sources. Any that the means have are left out."""
        matrix = scipy.sparse.vstack([p.matrix(self.n_inputs) for p in self.pieces], format="csr")
        return matrix[:, : self.n_source] if self.means else matrix
