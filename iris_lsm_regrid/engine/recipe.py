"""What the engine needs of a scheme. Nothing outside a scheme reads its private members."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from iris.cube import Cube

from ..cubes.cube_grid import CubeGrid
from ..fields.record import Record
from ..methods.scaffold.method import Method
from ..support.classification import Surface
from ..surfaces.orography import Orography


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A scheme's method and options. Those that are not described here are as in `Scheme`.

    Attributes
    ----------
    name
        The name of the scheme's class.
    summary
        That name, with the options that affect its values and are not at their defaults.
    limits
        The bounds of a result, ``"auto"`` for each field's physical range, or None.
    given
        The names of the mask and orography arguments that the user gave.
    masks
        The source's and the target's mask arguments. False is no mask.
    find_orography
        Finds any orography for a cube on a grid, on the source's or target's side.
    extra_units
        Gives the units of diagnostics such as ``variance``, by name, where they are not 1.
    for_surface
        Gives the recipe for a field that turns out to be of one surface.
    """

    name: str
    summary: str
    method: Method
    surface: Surface
    masks: tuple[Any, Any]
    use_masks: bool
    fallback: str
    max_distance: float | None
    extrapolation_mode: str
    mdtol: float
    num_threads: int | None
    cache_dir: str | os.PathLike[str] | None
    limits: tuple[float, float] | str | None
    weighted_by: Any
    given: frozenset[str]
    find_orography: Callable[[Record, CubeGrid, str], Orography | None]
    extra_units: Callable[[Cube], dict[str, str]]
    for_surface: Callable[[Surface], "Recipe"]
