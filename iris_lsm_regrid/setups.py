"""What a regridder is made of."""

from dataclasses import dataclass

from .cubes.grids import CubeGrid
from .cubes.target import Target
from .errors import MaskError
from .plan import UNLAYERED, LayerPair, Plan
from .weights.apply import Policy
from .weights.operator import Weights
from .weights.rules import Rule


@dataclass(frozen=True)
class Setup:
    """A regridder's parts.

    Attributes
    ----------
    scheme
        The scheme's name, and its options that are not at their defaults.
    layers
        The masks' slices for the cube that it was made for, or None if there are several.
    follows_cubes
        Whether the source's mask came from that cube, so that other cubes may bring theirs.
    fingerprints
        Those in the file that it was loaded from, if it was.
    """

    scheme: str
    source: CubeGrid
    target: Target
    plan: Plan
    policy: Policy
    rules: tuple[Rule, ...]
    layers: LayerPair | None = UNLAYERED
    follows_cubes: bool = False
    variance_units: str = "unknown"
    fingerprints: dict[str, str] | None = None

    @property
    def weights(self) -> Weights:
        """The one set of weights, where there is just one."""
        return self.plan.weights(self.only_layers())

    def only_layers(self) -> LayerPair:
        """Give the masks' slices that it uses, where there is just one pair."""
        if self.layers is None:
            raise MaskError(
                "This regridder's masks differ by slice, so it has many sets of weights. "
                "Make a regridder for one slice of the cube, and ask that."
            )
        return self.layers
