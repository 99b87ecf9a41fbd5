"""The interface of an operator, which regrids plain arrays, and the options for applying one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import scipy.sparse

from ..support.arrays import Array, contents, digest
from .downscaling.standard_atmosphere import Profile


class Limits(NamedTuple):
    """Lower and upper limits for a result, such as 0 and 1 for a fraction.

    Unless they ``are_firm``, they widen to include any of the target's source values beyond them.
    """

    low: float
    high: float
    are_firm: bool = False


class Angles(NamedTuple):
    """The convention of a direction field: a full turn in its units, and where its range starts."""

    turn: float
    start: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ApplyOptions:
    """How to apply an operator. None of this changes the operator itself.

    Attributes
    ----------
    mdtol
        The share of a target's weight that may be missing before the target is missing too.
    always_mask
        Return a masked array even for unmasked input.
    nan_outside
        Targets outside the source are NaN and not masked, even in a masked result.
    limits
        Limits for the result of an operator that can overshoot, such as downscaling.
    profile
        For downscaling, how the field changes with height beyond the range of its fit.
    angles
        The field's convention, if it is a direction.
    is_categorical
        Whether the field is categorical.
    """

    mdtol: float = 0.0
    always_mask: bool = False
    nan_outside: bool = False
    threads: int | None = None
    limits: Limits | None = None
    profile: Profile | None = None
    angles: Angles | None = None
    is_categorical: bool = False


class FieldArrays(NamedTuple):
    """The input, (fields, sources), and the output to fill, (fields, targets), with any masks."""

    data: Array
    mask: Array | None
    out: Array
    out_mask: Array | None

    def part(self, fields: slice, targets: slice = slice(None)) -> "FieldArrays":
        """Give views of some fields, and of some of their targets."""
        return FieldArrays(
            data=self.data[fields],
            mask=None if self.mask is None else self.mask[fields],
            out=self.out[fields, targets],
            out_mask=None if self.out_mask is None else self.out_mask[fields, targets],
        )


class Operator(ABC):
    """Regrids fields from a source grid to a target grid, knowing only the grids' shapes.

    Most operators are sparse weights. Others, such as downscaling, first fit something to each
    field.

    Attributes
    ----------
    selects
        Whether each target copies one source, so that any dtype can be kept.
    """

    source_shape: tuple[int, ...]
    target_shape: tuple[int, ...]
    selects: bool = False

    @property
    def n_source(self) -> int:
        """The number of source points."""
        return math.prod(self.source_shape)

    @property
    def n_target(self) -> int:
        """The number of target points."""
        return math.prod(self.target_shape)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of every attribute, which tells this operator from any other."""
        return digest(*contents(self))

    @property
    def nbytes(self) -> int:
        """The size of its arrays, in bytes."""
        return sum(array.nbytes for array in self.arrays())

    @property
    @abstractmethod
    def n_outside(self) -> int:
        """The number of targets outside the source."""

    @property
    @abstractmethod
    def has_gaps(self) -> bool:
        """Whether any target is missing, whatever the data."""

    @property
    def may_overshoot(self) -> bool:
        """Whether raising a source's value might lower a target's."""
        return True

    @abstractmethod
    def fill(self, tables: FieldArrays, options: ApplyOptions, threads: int) -> None:
        """Regrid ``tables.data`` into ``tables.out``. Missing targets of a float result are NaN."""

    @abstractmethod
    def arrays(self) -> Iterator[Array]:
        """Yield every array that the operator holds."""

    @abstractmethod
    def source_indices_in_use(self) -> list[Array] | None:
        """Return the sorted indices along each source axis that are needed, or None for all."""

    @abstractmethod
    def cropped(self, kept: list[Array]) -> "Operator":
        """Return the operator for a source cut down to the indices ``kept`` along each axis.

        They must include all those of `source_indices_in_use`.
        """

    @abstractmethod
    def bands(self, limit: int) -> Sequence["Operator"]:
        """Split into operators for bands of target rows, of about ``limit`` targets at most."""

    @abstractmethod
    def rules(self) -> Array:
        """Return the `Rule` that makes each target, as a flat array."""

    def rules_for(self, field: Any) -> Array:
        """Return the rules for one field, real or lazy, whose missing values may change them."""
        return self.rules()

    def linear(self) -> "Operator":
        """Return the operator itself if it is linear, or else the weights that it falls back on."""
        return self

    def for_components(self) -> "Operator":
        """Return an operator for a direction's sine and cosine, or a vector's Cartesian parts.

        An option given in the field's own units, such as a mean or a lapse rate, does not suit
        those.
        """
        return self

    def for_reference_surface(self) -> "Operator":
        """Return an operator for the reference surface of a field's hybrid levels.

        It leaves out what belongs to the field alone: a given mean or lapse rate, taking extremes,
        or conserving the total.
        """
        return self

    def slopes(self, data: Array) -> Array | None:
        """Return the slopes fitted to ``data``, (fields, sources), or None if it fits none."""
        return None

    @abstractmethod
    def extra(self, name: str) -> Array | None:
        """Return a diagnostic for each target, such as "variance", or None if it is not held."""

    @abstractmethod
    def matrix(self) -> scipy.sparse.csr_array:
        """Return the weights as a sparse matrix of shape (targets, sources)."""

    def export_matrix(self) -> scipy.sparse.csr_array:
        """Return `matrix` for export, or raise if the matrix alone does not give the result."""
        return self.matrix()
