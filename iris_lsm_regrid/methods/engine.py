"""Run a method over the target, in blocks, on threads.

A method is given one :class:`Block` at a time, and calls :meth:`Block.put` or
:meth:`Block.fall_back` for each target that it serves. The rest are outside the source.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import chain
from typing import ClassVar

from ..arrays import spans
from ..geometry.grids import Grid, RectilinearGrid
from ..threads import run
from ..weights.operator import Means, Piece, Weights
from ..weights.rules import Rule
from .block import Block
from .problem import Problem

_BLOCK = 1 << 16  # Targets.
_ENTRIES = 1 << 20  # Weights in a block.


@dataclass(frozen=True)
class Method(ABC):
    """A way to weigh sources. Its ``repr`` is part of the cache key."""

    selects: ClassVar[bool] = False
    uses_heights: ClassVar[bool] = False

    @property
    @abstractmethod
    def rules(self) -> tuple[Rule, ...]:
        """The rules that it uses, beside the fallback."""

    @property
    def width(self) -> int:
        """The most weights that a target may get."""
        return 4

    @property
    def uses_cells(self) -> bool:
        """Whether most targets of a rectilinear source just take their cell's weights."""
        return False

    def key(self, source: Grid, target: Grid) -> str:
        """Give what, beside the grids and masks, decides the weights."""
        return repr(self)

    def means(self, problem: Problem) -> Means | None:
        """Give the means that the weights refer to, if they do."""
        return None

    @abstractmethod
    def fill(self, block: Block) -> None:
        """Give weights to the targets of a block."""


def solve(method: Method, problem: Problem, threads: int) -> Weights:
    """Build the weights. How the target is cut up depends only on the grids and the method."""

    def pieces(rows: slice) -> list[Piece]:
        block = Block(problem, rows)
        method.fill(block)
        return block.finish().split(axis=2 - len(problem.target.shape))

    means = method.means(problem)
    size = min(_BLOCK, _ENTRIES // method.width, max(_BLOCK // 8, problem.target.size // 4))
    if method.uses_cells and isinstance(problem.source, RectilinearGrid):
        # Few targets need much work, and threads gain only on arrays of some length.
        is_aligned = isinstance(problem.target, RectilinearGrid)
        size = _BLOCK * (8 if is_aligned and problem.source.system == problem.target.system else 4)
    row = problem.target.size // problem.target.shape[0]
    blocks = run(pieces, spans(problem.target.shape[0], size // row), threads)
    shapes = problem.source.shape, problem.target.shape
    return Weights(*shapes, tuple(chain.from_iterable(blocks)), method.selects, means)
