"""What every scheme shares: the masks, the common options and Iris's protocol."""

import os
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, fields
from pathlib import Path
from typing import Literal

import numpy as np
from iris.cube import Cube

from . import options
from .cubes.grids import CubeGrid, label_of, read_grid
from .cubes.masks import Mask, MaskLike, check_mask, describe_mask, find_mask
from .cubes.surface import Surface, sample
from .cubes.target import Target
from .errors import GridError, MaskError, OptionError, warn
from .geometry.grids import Grid, RectilinearGrid
from .methods.engine import Method
from .plan import Plan, Recipe
from .regridder import Regridder
from .setups import Setup
from .slices import Slices
from .weights.apply import Policy
from .weights.operator import Weights
from .weights.rules import Rule

FALLBACKS = ("ignore_surface", "nearest", "mask")
EXTRAPOLATION_MODES = ("nanmask", "nan", "mask", "error", "extrapolate")
_MASKS = ("source_mask", "target_mask")


@dataclass(frozen=True, eq=False, repr=False)
class Scheme(ABC):
    """The arguments that every scheme takes.

    Parameters
    ----------
    source_mask, target_mask : Cube, path or "builtin", optional
        Where the land is. None means the target itself if it is a mask, or else the
        cube's own land-mask or land-fraction ancillary variable or coordinate.
    fallback : {"ignore_surface", "nearest", "mask"}
        For a target with no source of its own surface in reach: interpolate as if there
        were no masks, take the nearest source of its surface however far, or mask it.
    extrapolation_mode : {"nanmask", "nan", "mask", "error", "extrapolate"}
        For a target outside the source: as in Iris, except that ``"extrapolate"`` takes
        the nearest source of its surface.
    mdtol : float
        The share of a target's weight that may be missing. Up to it the other weights
        are rescaled, and above it the target is missing.
    use_masks : bool
        False runs the plain method, and needs no masks.
    cache_dir : path, optional
        Also keep weights in this folder, for other processes. By default it is
        ``$IRIS_LSM_REGRID_CACHE``, and if that is not set they stay in memory only.
    num_threads : int, optional
        By default, the CPUs that this process may use, or one inside a Dask task.
    """

    source_mask: MaskLike = None
    target_mask: MaskLike = None
    _: KW_ONLY
    fallback: Literal["ignore_surface", "nearest", "mask"] = "ignore_surface"
    extrapolation_mode: Literal["nanmask", "nan", "mask", "error", "extrapolate"] = "nanmask"
    mdtol: float = 0.0
    use_masks: bool = True
    cache_dir: str | os.PathLike[str] | None = None
    num_threads: int | None = None

    def __post_init__(self) -> None:
        for name in _MASKS:
            check_mask(getattr(self, name), name)
        options.choice("fallback", self.fallback, FALLBACKS)
        options.choice("extrapolation_mode", self.extrapolation_mode, EXTRAPOLATION_MODES)
        options.number("mdtol", self.mdtol, 0, 1)
        options.flag("use_masks", self.use_masks)
        if not isinstance(self.cache_dir, str | os.PathLike | None):
            raise OptionError(f"cache_dir must be the path of a folder, not {self.cache_dir!r}.")
        if self.num_threads is not None:
            options.count("num_threads", self.num_threads)
        self._method()

    @abstractmethod
    def _method(self) -> Method:
        """Check the scheme's own options, and give its method."""

    def regridder(self, src_grid: Cube, target_grid: Cube) -> Regridder:
        """Build the weights between two grids, or find them in the cache.

        Parameters
        ----------
        src_grid, target_grid : Cube
            Any cubes on the two grids. Neither is changed or realised.

        Returns
        -------
        Regridder
        """
        source, target, method = read_grid(src_grid), Target.of(target_grid), self._method()
        _check_source(src_grid, source)
        grid, threads = target.found.grid, self.num_threads
        source_mask, target_surface = None, Surface(grid.shape)
        if self.use_masks:
            source_mask = find_mask(self.source_mask, src_grid, source, "source")
            target_mask = find_mask(self.target_mask, target_grid, target.found, "target")
            target_surface = sample(target_mask, grid, threads=threads)
            if self.target_mask is not None and _carries_another(
                target_grid, target, target_surface
            ):
                target = target.without_masks()
        extrapolate = self.extrapolation_mode == "extrapolate"
        named = self.cache_dir or os.environ.get("IRIS_LSM_REGRID_CACHE")
        folder = Path(named).expanduser().absolute() if named else None
        recipe = Recipe(method, source.grid, grid, self.fallback, extrapolate, threads, folder)
        try:
            plan = self._plan(recipe, source_mask, target_surface)
            slices = Slices.of(plan, src_grid, source)
            weights = plan.weights(layers := slices.layers({}))
        except GridError as error:
            raise GridError(f"Cannot regrid from {label_of(src_grid)}. {error}") from None
        self._check_overlap(weights, src_grid, source.grid, grid)

        mode = self.extrapolation_mode
        policy = Policy(float(self.mdtol), "mask" in (mode, self.fallback), mode == "nan", threads)
        rules = tuple(sorted({*method.rules, Rule.FALLBACK, Rule.OUTSIDE}))
        setup = Setup(
            self._text([], (*_MASKS, "cache_dir", "num_threads")),
            source,
            target,
            plan,
            policy,
            rules,
            layers=None if slices.dims else layers,
            follows_cubes=bool(self.use_masks) and self.source_mask is None,
            variance_units=self._variance_units(src_grid),
        )
        return Regridder(setup)

    def _variance_units(self, cube: Cube) -> str:
        return "unknown"

    def _plan(self, recipe: Recipe, source_mask: Mask | None, target: Surface) -> Plan:
        return Plan.make(recipe, source_mask, target)

    def _check_overlap(self, weights: Weights, cube: Cube, source: Grid, target: Grid) -> None:
        outside, is_strict = weights.n_outside, self.extrapolation_mode == "error"
        if outside and is_strict:
            outside -= int(np.isnan(target.lonlat()[0]).sum())
        if not outside or not (is_strict or outside == target.size):
            return
        found = (
            f"{outside} of the {target.size} target points are outside {label_of(cube)}. The "
            f"source spans {source.extent()}, and the target spans {target.extent()}."
        )
        if is_strict:
            raise GridError(f"{found} Use a smaller target, or another extrapolation_mode.")
        warn(f"The grids do not overlap: {found}")

    def __repr__(self) -> str:
        return self._text([describe_mask(getattr(self, name)) for name in _MASKS], _MASKS)

    def _text(self, first: list[str], left_out: tuple[str, ...]) -> str:
        changed = [
            f"{option.name}={getattr(self, option.name)!r}"
            for option in fields(self)
            if option.repr and option.name not in left_out
            if getattr(self, option.name) != option.default
        ]
        return f"{type(self).__name__}({', '.join(first + changed)})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash((type(self), self.fallback, self.extrapolation_mode, self.mdtol))


def _carries_another(cube: Cube, target: Target, used: Surface) -> bool:
    """Say whether a target has a mask coordinate that would misdescribe the result."""
    if len(target.without_masks().coords) == len(target.coords):
        return False
    try:
        own = sample(find_mask(None, cube, target.found, "target"), target.found.grid)
    except MaskError:
        return False  # It is no mask that we can read, so nothing will take it for one.
    return not np.array_equal(own.keys, used.keys)


def _check_source(cube: Cube, found: CubeGrid) -> None:
    grid = found.grid
    axes = (grid.x_axis, grid.y_axis) if isinstance(grid, RectilinearGrid) else ()
    if any(axis.lines.size - axis.wraps < 2 for axis in axes):
        raise GridError(
            f"There is nothing to interpolate between on {label_of(cube)}: its grid has shape "
            f"{grid.shape}. A source needs two rows and two columns. For stations, use points_cube."
        )
