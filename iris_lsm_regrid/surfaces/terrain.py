"""All that one side of a regrid is told about its ground."""

from dataclasses import dataclass

from ..geometry.grids import Grid
from .masks import Mask, MaskField
from .sampling import sample
from .surface import Surface, Window


@dataclass(frozen=True)
class Terrain:
    """A mask, still unread. With none, every point is sea.

    Attributes
    ----------
    mask
        It may be a `Surface`, if it has been sampled already.
    """

    mask: Mask | Surface | None = None

    @property
    def is_unread(self) -> bool:
        """Whether there is anything to read, so that reading less would gain."""
        return not isinstance(self.mask, Surface | None)

    def account(self, grid: Grid) -> str:
        """Say how it is read on a grid, and why."""
        if isinstance(self.mask, Surface | None):
            return "none" if self.mask is None else "as given"
        is_apart = isinstance(self.mask, MaskField) and not self.mask.grid.same_as(grid)
        return self.mask.account + (", sampled from its own grid" if is_apart else "")

    def sample(self, grid: Grid, window: Window = None, threads: int | None = None) -> Surface:
        """Give the surface of a grid's points: all of them, or those in a window."""
        if isinstance(self.mask, Surface | None):
            return self.mask or Surface(grid.shape)
        return sample(self.mask, grid, window, threads)
