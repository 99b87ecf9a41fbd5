"""The weights of a regridder that was loaded from a file."""

from typing import TYPE_CHECKING

from iris.cube import Cube

from ..cubes.cube_grid import CubeGrid
from ..formats.weights.scheme_description import SourceCubeMask
from ..support.errors import MaskError
from ..surfaces.grid_surface import GridSurface
from ..surfaces.mask_and_orography import MaskAndOrography
from ..weights.operator import Operator
from .weights_cache import UNLAYERED, LayerPair

if TYPE_CHECKING:
    from ..formats.weights.saved_regridder import SavedRegridder


class LoadedWeights:
    """Has the interface of `WeightsProvider`, but only the one set of weights from a file."""

    def __init__(self, saved: "SavedRegridder") -> None:
        self._saved = saved
        self.has_orography = getattr(saved.operator, "beyond", None) is not None
        self.extreme = getattr(saved.operator, "extreme", None)
        self.sums = saved.description.sums
        self.source = GridSurface(saved.source.grid.shape)
        self.target = GridSurface(saved.target.cube_grid.grid.shape, saved.target_land)

    def for_totals(self) -> "LoadedWeights":
        """Return the same weights, as a file has no others."""
        return self

    def for_reference_surface(self) -> "LoadedWeights":
        """Return the same weights, as a file has no others."""
        return self

    def with_carried_mask(self, static: MaskAndOrography) -> "LoadedWeights":
        """Raise unless a cube's own mask is the one that the weights were built from."""
        own, grid = self._saved.own_mask, self._saved.source.grid
        assert own is not None
        surface = MaskAndOrography(static.mask).sample(
            grid, own.window, as_fraction=own.as_fraction
        )
        if (surface.keys != own.key).any():
            raise MaskError(
                "This cube carries another mask than the one that these weights were built from, "
                "or has other missing points. Make a regridder for it."
            )
        return self

    def without_filler_of(self, cube: Cube, cube_grid: CubeGrid) -> "LoadedWeights":
        """Return the same weights, as a file has no others."""
        return self

    def own_mask(self, layers: LayerPair) -> SourceCubeMask | None:
        """Return what the file stores to recognise the source's mask."""
        return self._saved.own_mask

    def target_fraction(self, layers: LayerPair) -> None:
        """Return None, as a file holds no land fractions."""

    def weights(self, layers: LayerPair = UNLAYERED) -> Operator:
        """Return the file's weights."""
        return self._saved.operator

    def fingerprints(self, layers: LayerPair) -> dict[str, str]:
        """Return the file's fingerprints."""
        return self._saved.fingerprints
