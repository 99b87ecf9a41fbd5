"""The operator of every linear method: sparse weights, in pieces."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from .. import native
from ..support.arrays import Array, spans
from ..support.errors import DataError, OptionError
from ..support.threads import run
from . import numpy_fallback
from .extremes import take_extremes
from .kriging_means import N_MEANS, Means
from .operator import ApplyOptions, FieldArrays, Limits, Operator
from .pieces import IN_CELL, VOID, Piece, require
from .ranges import keep_in_range
from .rules import Rule


@dataclass(frozen=True, eq=False)
class Weights(Operator):
    """Each target is a weighted sum of sources, and of any ``means`` of simple kriging.

    Attributes
    ----------
    keeps_total
        Whether the weights conserve the total, so that a missing source just adds nothing.
        Otherwise the weights of the valid sources are rescaled.
    extreme
        ``"min"`` or ``"max"``, if each target instead takes that of its sources.
    """

    source_shape: tuple[int, ...]
    target_shape: tuple[int, ...]
    pieces: tuple[Piece, ...]
    selects: bool = False
    means: Means | None = None
    keeps_total: bool = False
    extreme: str | None = None

    def __post_init__(self) -> None:
        require(self.spans[-1].stop == self.n_target, "the number of targets")
        require(not self.means or self.means.surfaces.shape == (self.n_source,), "the means")
        for piece in self.pieces:
            if self.selects:
                copies = not piece.cells and piece.counts.max() <= 1 and VOID not in piece.indices
                require(copies, "counts")
            require(not (self.extreme and piece.cells), "counts")
            require(not (self.clips and (self.selects or VOID in piece.indices)), "rules")
            piece.check(self.n_inputs, self.source_shape)
            for array in piece.arrays():
                array.flags.writeable = False

    @property
    def n_inputs(self) -> int:
        """The number of values that the weights may refer to: the sources, and any means."""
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

    @cached_property
    def n_outside(self) -> int:
        """The number of targets outside the source."""
        return sum(int(np.count_nonzero(p.rules == int(Rule.OUTSIDE))) for p in self.pieces)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any target has no weights."""
        return not all(piece.counts.all() for piece in self.pieces)

    @cached_property
    def may_overshoot(self) -> bool:
        """See :attr:`Operator.may_overshoot`."""
        return any(piece.values.min(initial=0) < 0 for piece in self.pieces)

    @cached_property
    def clips(self) -> bool:
        """Whether any target is clipped to the range of its sources, which no matrix can do."""
        return any((piece.rules == int(Rule.CONNECTED)).any() for piece in self.pieces)

    def has_weights(self) -> Array:
        """Flag the targets that have any weights."""
        return np.concatenate([piece.counts.ravel() != 0 for piece in self.pieces])

    def rules(self) -> Array:
        """Give the rule of each target."""
        return np.concatenate([piece.rules.ravel() for piece in self.pieces])

    def main_sources(self, rule: Rule) -> tuple[Array, Array]:
        """Give the targets of a rule that owe at least half their value to one source, and it."""
        targets, sources = [np.zeros(0, np.intp)], [np.zeros(0, np.int32)]
        for piece, span in zip(self.pieces, self.spans, strict=True):
            if (has_rule := piece.rules.ravel() == int(rule)).any():
                counts = piece.counts.ravel().clip(min=0)
                entries = np.flatnonzero(np.repeat(has_rule, counts))
                owners = np.repeat(np.flatnonzero(has_rule), counts[has_rule])
                is_main = (piece.values[entries] >= 0.5) & (piece.indices[entries] != VOID)
                targets.append(span.start + owners[is_main])
                sources.append(piece.indices[entries[is_main]])
        return np.concatenate(targets), np.concatenate(sources)

    def extra(self, name: str) -> Array | None:
        """See :meth:`Operator.extra`."""
        if name not in self.pieces[0].extras:
            return None
        return np.concatenate([piece.extras[name].ravel() for piece in self.pieces])

    def matrix(self) -> scipy.sparse.csr_array:
        """Return the sources' weights, (targets, sources). Those of any means are left out."""
        if self.extreme:
            raise OptionError("A least or greatest value has no matrix, and cannot be exported.")
        matrix = self.with_void()
        covered = self._covered(matrix)
        matrix = matrix[:, : self.n_source]
        if not self.keeps_total and (covered != 1).any():
            matrix.data /= np.repeat(covered, np.diff(matrix.indptr))
        return matrix

    def covered(self) -> Array:
        """Give the share of each target that is inside the source, where that is known."""
        return self._covered(self.with_void()) * (self.rules() != Rule.OUTSIDE)

    def with_void(self) -> scipy.sparse.csr_array:
        """Return the matrix with columns for any means, and a last one for `VOID`."""
        return scipy.sparse.vstack(
            [piece.matrix(self.n_inputs) for piece in self.pieces], format="csr"
        )

    def _covered(self, matrix: scipy.sparse.csr_array) -> Array:
        void = matrix[:, [-1]].toarray().ravel()
        return 1 - np.divide(void, matrix.sum(axis=1), out=void, where=void > 0)

    def for_components(self) -> "Weights":
        """See :meth:`Operator.for_components`. A given mean becomes 0, to bias no direction."""
        if self.means is None or math.isnan(self.means.value) or not self.means.value:
            return self
        return replace(self, means=self.means._replace(value=0.0))

    def for_reference_surface(self) -> "Weights":
        """See :meth:`Operator.for_reference_surface`. It fails if the weights give no mean."""
        if self.means and not math.isnan(self.means.value):
            return replace(self, means=self.means._replace(value=math.nan))
        if not self.keeps_total:
            return replace(self, extreme=None) if self.extreme else self
        sums = self.with_void().sum(axis=1)
        if not np.allclose(sums[sums != 0], 1):
            raise DataError(
                "These saved weights keep a field's total, so they cannot average the reference "
                "surface of its hybrid levels. Regrid it with the scheme instead."
            )
        return replace(self, keeps_total=False)

    def export_matrix(self) -> scipy.sparse.csr_array:
        """See :meth:`Operator.export_matrix`."""
        if self.means:
            raise OptionError("Other tools cannot add simple kriging's mean. Use another kind.")
        return self.matrix()

    def fill(self, tables: FieldArrays, options: ApplyOptions, threads: int) -> None:
        """Apply each piece to a few fields at a time."""
        if self.means:
            tables = self.means.appended(tables)

        def work(task: tuple[slice, Piece, slice]) -> None:
            fields, piece, targets = task
            part = tables.part(fields, targets)
            if self.selects:
                _select(piece, part)
            else:
                apply_piece(piece, part, mdtol=options.mdtol, keeps_total=self.keeps_total)
                clip_rounding(part.out, options.limits)
            if self.clips:
                keep_in_range(piece, part)
            if self.extreme:
                take_extremes(piece, part, self.extreme)
            unmask_outside(piece, part, options)

        # The C extension takes at most 4 fields at once if the axes line up, and otherwise 24.
        together = 4 if any(piece.is_separable for piece in self.pieces) else 24
        tasks = [
            (slice(first, first + together), piece, targets)
            for first in range(0, len(tables.data), together)
            for piece, targets in zip(self.pieces, self.spans, strict=True)
        ]
        run(work, tasks, threads)

    def source_indices_in_use(self) -> list[Array] | None:
        """See :meth:`Operator.source_indices_in_use`. Simple kriging needs the whole source."""
        if self.means:
            return None
        shape = self.source_shape
        used = [np.zeros(length, bool) for length in shape]
        for piece in self.pieces:
            real = piece.indices[piece.indices != VOID]
            for flags, indices in zip(used, np.unravel_index(real, shape), strict=True):
                flags[indices] = True
            if piece.cells:
                x_offsets, y_offsets, column, u, row, v = piece.cells
                in_cell = piece.counts == IN_CELL
                used[0][
                    y_offsets[_lines_with_weight(row, v, in_cell, y_offsets.size)] // shape[1]
                ] = True
                used[1][x_offsets[_lines_with_weight(column, u, in_cell, x_offsets.size)]] = True
        return [np.flatnonzero(flags) if flags.any() else np.array([0]) for flags in used]

    def cropped(self, kept: list[Array]) -> "Weights":
        """See :meth:`Operator.cropped`."""
        crop = Crop(self.source_shape, kept)
        if crop.shape == self.source_shape:
            return self

        def renumber(piece: Piece) -> Piece:
            cells = piece.cells and piece.cells._replace(
                x_offsets=crop.places[1][piece.cells.x_offsets],
                y_offsets=crop.places[0][piece.cells.y_offsets // self.source_shape[1]]
                * np.int32(crop.shape[1]),
            )
            return replace(piece, indices=crop.renumbered(piece.indices), cells=cells, extras={})

        return replace(self, source_shape=crop.shape, pieces=tuple(map(renumber, self.pieces)))

    def bands(self, limit: int) -> list["Weights"]:
        """See :meth:`Operator.bands`."""
        if self.n_target <= limit:
            return [self]
        row, largest = self.target_shape[1:], max(piece.counts.size for piece in self.pieces)
        bands = []
        for span in spans(len(self.pieces), limit // largest):
            pieces = self.pieces[span]
            rows = sum(piece.counts.size for piece in pieces) // math.prod(row)
            bands.append(replace(self, target_shape=(rows, *row), pieces=pieces))
        return bands


class Crop:
    """A source grid cut down to some indices along each axis, which renumbers its points."""

    def __init__(self, shape: tuple[int, ...], kept: list[Array]) -> None:
        self._whole, self.shape = shape, tuple(len(indices) for indices in kept)
        self.places = [np.zeros(length, np.int32) for length in shape]
        for place, indices in zip(self.places, kept, strict=True):
            place[indices] = np.arange(len(indices))

    def renumbered(self, indices: Array) -> Array:
        """Convert flat indices into the whole source to flat indices into the cropped one."""
        lines = np.unravel_index(indices.clip(min=0), self._whole)
        moved = tuple(place[line] for place, line in zip(self.places, lines, strict=True))
        return np.where(indices == VOID, VOID, np.ravel_multi_index(moved, self.shape)).astype(
            np.int32
        )


def apply_piece(piece: Piece, tables: FieldArrays, **options: Any) -> None:
    """Apply one piece with the C extension, or with the NumPy fallback if it is not built."""
    if native.kernel is None:
        numpy_fallback.apply(piece, tables, **options)
        return
    native.kernel.apply(
        counts=piece.counts,
        indices=piece.indices,
        values=piece.values,
        **(piece.cells._asdict() if piece.cells else {}),
        **tables._asdict(),
        **options,
    )


def unmask_outside(piece: Piece, tables: FieldArrays, options: ApplyOptions) -> None:
    """Unmask the NaN of targets outside the source, if ``options.nan_outside`` is set."""
    if options.nan_outside and tables.out_mask is not None and tables.out.dtype.kind == "f":
        outside = (piece.rules == int(Rule.OUTSIDE)) & (piece.counts == 0)
        tables.out_mask[:, outside.ravel()] = False


def clip_rounding(out: Array, limits: Limits | None) -> None:
    """Clip values that pass the upper limit only by rounding, such as a fraction just over 1.

    The weights sum to one only to within rounding.
    """
    if limits and 0 < limits.high < math.inf and out.dtype == np.float64:
        np.copyto(out, limits.high, where=(out > limits.high) & (out < limits.high * (1 + 1e-12)))


def _lines_with_weight(cell: Array, place: Array, in_cell: Array, n_lines: int) -> Array:
    """Flag the source rows, or columns, that have weight in any target marked ``in_cell``."""
    repeated = tuple(axis for axis in (0, 1) if cell.shape[axis] == 1)
    in_cell = np.asarray(in_cell.any(axis=repeated, keepdims=True))
    flags = np.zeros(n_lines, bool)
    flags[cell[in_cell & (place < 1)]] = True
    flags[1:][cell[in_cell & (place > 0)]] = True
    return flags


def _select(piece: Piece, tables: FieldArrays) -> None:
    """Copy each target's one source, whatever the dtype."""
    data, mask, out, out_mask = tables
    has_source = piece.counts.ravel() > 0
    indices = np.zeros(has_source.size, np.intp)
    indices[has_source] = piece.indices
    gaps = np.flatnonzero(~has_source)
    blank = np.nan if out.dtype.kind == "f" else np.zeros((), out.dtype)
    for field, values in enumerate(out):
        data[field].take(indices, out=values, mode="clip")
        values[gaps] = blank
        if out_mask is not None:
            out_mask[field] = (
                ~has_source if mask is None else mask[field].take(indices) | ~has_source
            )
            if out.dtype.kind == "f":
                out_mask[field] |= np.isnan(values)
            np.copyto(values, blank, where=out_mask[field])
