"""The base class of all schemes: the masks, the shared options and Iris's scheme protocol.

The command's help reads these classes, and must not wait for Iris or NumPy to load. So this
folder imports the lower layers only inside functions.
"""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from ..support import options
from ..support.classification import ONE_SURFACE, Surface
from ..support.errors import OptionError
from .declaring import Unset, flags_of, option, with_shared_parameters

if TYPE_CHECKING:
    from iris.cube import Cube

    from ..cubes.cube_grid import CubeGrid
    from ..engine.recipe import Recipe
    from ..engine.regridder import Regridder
    from ..fields.record import Record
    from ..methods.scaffold.method import Method
    from ..surfaces.masks.mask_types import MaskLike
    from ..surfaces.orography import Orography

FALLBACKS = ("ignore_surface", "nearest", "mask")
EXTRAPOLATION_MODES = ("nanmask", "nan", "mask", "error", "extrapolate")
_MASKS = ("source_mask", "target_mask")
_OROGRAPHIES = ("source_orography", "target_orography")
_FIELDS = (*_OROGRAPHIES, "weighted_by")
_NOT_OF_VALUES = ("cache_dir", "num_threads")


@dataclass(frozen=True, eq=False, repr=False)
class Scheme(ABC):
    """The base class of the regridding schemes, with the options that they all take.

    Pass a scheme to ``cube.regrid`` or ``cube.interpolate``, as with Iris's own. Schemes are
    immutable. A point's *surface type* is land or sea.

    Parameters
    ----------
    source_mask, target_mask : Cube, path, "auto", "builtin" or "builtin+lakes", optional
        The land-sea masks or land fractions. ``"builtin"`` is the package's own coastline, to
        which ``"builtin+lakes"`` adds the large lakes. The default is the target itself if it is a
        mask, or else the cube's own land-mask or land-fraction ancillary variable or coordinate.
        ``"auto"`` tries those first. For the source, it then tries the field's missing points or
        constant filler, if they follow a coast. Last it takes the built-in coastline, and for the
        target adds the lakes that the source has. If a mask is lacking and the field's missing
        points follow a coast, it is regridded as a field of one surface, with ``"auto"`` masks.
    fallback : {"ignore_surface", "nearest", "mask"}
        What to do for a target point with no source point of its surface type in range:
        interpolate as if there were no masks, take the nearest one of that type at any distance,
        or mask the point. A warning counts any values that come from over five spacings away.
    max_distance : float, optional
        The distance, in metres, beyond which ``fallback="nearest"`` leaves a point missing.
    extrapolation_mode : {"nanmask", "nan", "mask", "error", "extrapolate"}
        What to do for a target point outside the source. The modes are Iris's, except that
        ``"extrapolate"`` takes the nearest source point of the same surface type.
    mdtol : float
        The missing-data tolerance: the fraction of a target point's weight that may fall on missing
        data. Up to it the other weights are rescaled, and above it the point is missing. The
        default is 0, or 1 for a field of one surface.
    use_masks : bool
        If False, land and sea are not told apart, and no masks are needed.
    cache_dir : path, optional
        A folder in which to cache weights for other processes. The default is
        ``$IRIS_LSM_REGRID_CACHE``. If that is not set, weights are cached only in memory.
    num_threads : int, optional
        By default, the number of CPUs that this process may use, or one inside a Dask task.

    Raises
    ------
    OptionError
        If an option has a value that is not allowed, or conflicts with another.

    See Also
    --------
    LSMBilinear : For fields of the sea, or of the land.
    LSMDownscale : For near-surface fields, with an adjustment for orography.
    LSMAreaWeighted : For fluxes and accumulations.
    LSMNearest : For categorical fields.
    compare_schemes : Score several schemes on a field.

    Examples
    --------
    >>> from iris_lsm_regrid import LSMBilinear
    >>> LSMBilinear("builtin", "builtin", mdtol=0.5)
    LSMBilinear('builtin', 'builtin', mdtol=0.5)
    """

    source_mask: MaskLike = option(
        None, "The source's land-sea mask: a file, polygons, 'auto', 'builtin' or 'builtin+lakes'."
    )
    target_mask: MaskLike = option(
        None, "The target's land-sea mask. Not needed if the target is itself a mask."
    )
    _: KW_ONLY
    fallback: Literal["ignore_surface", "nearest", "mask"] = option(
        "ignore_surface",
        "What to do where no source point of the same surface type is in range.",
        choices=FALLBACKS,
    )
    extrapolation_mode: Literal["nanmask", "nan", "mask", "error", "extrapolate"] = option(
        "nanmask", "What to do for points outside the source.", choices=EXTRAPOLATION_MODES
    )
    mdtol: float = option(
        Unset(0.0), "The fraction of a point's weight that may fall on missing data.", kind=float
    )
    max_distance: float | None = option(
        None, "The farthest, in metres, that --fallback nearest may go.", kind=float
    )
    use_masks: bool = True
    cache_dir: str | os.PathLike[str] | None = option(
        None, "A folder in which to cache weights between runs."
    )
    num_threads: int | None = option(
        None, "The number of threads. By default, one for each available CPU.", kind=int
    )

    def __init_subclass__(cls) -> None:
        if cls.__doc__ and Scheme.__doc__:
            cls.__doc__ = with_shared_parameters(cls.__doc__, Scheme.__doc__)

    def __post_init__(self) -> None:
        from ..surfaces.masks.arguments import check_mask

        for name in _MASKS:
            check_mask(getattr(self, name), name)
        for name, flag in flags_of(self).items():
            if flag.choices:
                options.choice(name, getattr(self, name), flag.choices)
        options.number("mdtol", self.mdtol, 0, 1)
        options.flag("use_masks", self.use_masks)
        if self.max_distance is not None:
            options.number("max_distance, in metres,", self.max_distance, 0)
        if surface_of(self) in ONE_SURFACE and not self.use_masks:
            raise OptionError(
                f"surface={surface_of(self).value!r} needs masks, to say where that is."
            )
        if not isinstance(self.cache_dir, str | os.PathLike | None):
            raise OptionError(f"cache_dir must be the path of a folder, not {self.cache_dir!r}.")
        if self.num_threads is not None:
            options.count("num_threads", self.num_threads)
        self._method()

    def regridder(self, src_grid: Any, target_grid: Any) -> Regridder:
        """Build the weights between two grids, or find them in the cache.

        Parameters
        ----------
        src_grid, target_grid : Cube, DataArray or Dataset
            Anything on the two grids. Neither is changed or realised. The target may also be a
            bare ``MeshXY``, whose faces are then used.

        Returns
        -------
        Regridder
            Call it with any cube on the source grid.

        Raises
        ------
        GridError
            If a cube's horizontal grid cannot be recognised or used.
        MaskError
            If a mask cannot be found, or does not cover the points in use.
        OutsideError
            If ``extrapolation_mode="error"``, and a target point is outside the source.

        See Also
        --------
        load_regridder : Load a regridder that was saved.

        Examples
        --------
        >>> from iris_lsm_regrid import LSMNearest, points_cube
        >>> gauges = points_cube([0, 0, 1], [0, 1, 0], data=[3, 7, 5])
        >>> regridder = LSMNearest(use_masks=False).regridder(gauges, points_cube([0.1], [0.8]))
        >>> regridder(gauges).data
        array([7])
        """
        from ..engine.regridder import between
        from ..engine.regridder_building import build_core

        return between(src_grid, target_grid, partial(build_core, recipe_of(self)))

    def interpolator(self, cube: Cube, coords: Sequence[Any]) -> Callable[..., Cube]:
        """Return the function that ``cube.interpolate(sample_points, scheme)`` calls.

        Parameters
        ----------
        cube : Cube
            The field to sample. Sample points carry no mask, so give the scheme a ``target_mask``.
        coords : sequence of names or coordinates
            Latitude and longitude, on any kind of grid, or the grid's own axes. Iris interpolates
            along any other coordinates, such as time.

        Returns
        -------
        callable
            It takes ``(sample_points, collapse_scalar=True)``, and returns a cube of the shape
            that Iris's own schemes give.

        Raises
        ------
        OptionError
            If the scheme is conservative, as sample points have no cells.

        See Also
        --------
        points_cube : Make a target of separate sites, rather than every pairing of the samples.

        Examples
        --------
        >>> from iris_lsm_regrid import LSMBilinear, points_cube
        >>> square = points_cube([0, 0, 1, 1], [0, 1, 0, 1], data=[1.0, 3.0, 1.0, 3.0])
        >>> place = [("latitude", 0.5), ("longitude", 0.5)]
        >>> print(square.interpolate(place, LSMBilinear(use_masks=False)).data.round(3))
        2.0
        """
        from ..engine.interpolator import Interpolator
        from .bilinear import LSMBilinear

        recipe = recipe_of(self)
        if recipe.method.conserves:
            raise OptionError(
                f"{type(self).__name__} needs cells, and sample points have none. Use regrid."
            )
        mode: Any = "extrapolate" if self.extrapolation_mode == "extrapolate" else "nanmask"
        plain = LSMBilinear(use_masks=False, extrapolation_mode=mode, num_threads=self.num_threads)
        return Interpolator(recipe, cube, coords, for_coords=recipe_of(plain))

    @abstractmethod
    def _method(self) -> Method:
        """Check the scheme's own options, and return the method that builds its weights."""

    def _masks(self) -> tuple[Any, Any]:
        """Return the source's and the target's mask arguments, with False for no mask."""
        return (self.source_mask, self.target_mask) if self.use_masks else (False, False)

    def _orography(self, record: Record, cube_grid: CubeGrid, side: str) -> Orography | None:
        """Find any orography of the ``"source"`` or ``"target"`` side."""
        return None

    def _limits(self) -> tuple[float, float] | str | None:
        """Return the bounds of a result, "auto" for each field's physical range, or None."""
        return None

    def _extra_units(self, cube: Cube) -> dict[str, str]:
        """Return the units of diagnostics such as ``variance``, by name, where they are not 1."""
        return {}

    def __repr__(self) -> str:
        from ..surfaces.masks.arguments import describe_mask

        return _format_call(self, describe_mask)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash((type(self), self.fallback, self.extrapolation_mode, self.mdtol))


def surface_of(scheme: Scheme) -> Surface:
    """Return the surface that the user has said a scheme's fields are of."""
    return Surface(getattr(scheme, "surface", Surface.BOTH.value))


def recipe_of(scheme: Scheme, implied: Surface | None = None) -> Recipe:
    """Return all that the engine needs of a scheme, for fields of any ``implied`` surface."""
    from ..engine.recipe import Recipe

    if implied and hasattr(scheme, "surface"):
        scheme = replace(scheme, **{"surface": implied.value})  # type: ignore[arg-type]
    statics, surface = (*_MASKS, *_OROGRAPHIES), implied or surface_of(scheme)
    # Gaps such as cloud and the sea floor are usual in a field of one surface.
    tolerates_gaps = surface in ONE_SURFACE and isinstance(scheme.mdtol, Unset)
    return Recipe(
        name=type(scheme).__name__,
        summary=_format_call(scheme, left_out=_NOT_OF_VALUES),
        method=scheme._method(),
        surface=surface,
        masks=scheme._masks(),
        use_masks=bool(scheme.use_masks),
        fallback=scheme.fallback,
        max_distance=None if scheme.max_distance is None else float(scheme.max_distance),
        extrapolation_mode=scheme.extrapolation_mode,
        mdtol=1.0 if tolerates_gaps else float(scheme.mdtol),
        num_threads=scheme.num_threads,
        cache_dir=scheme.cache_dir,
        limits=scheme._limits(),
        weighted_by=getattr(scheme, "weighted_by", None),
        given=frozenset(name for name in statics if getattr(scheme, name, None) is not None),
        find_orography=scheme._orography,
        extra_units=scheme._extra_units,
        for_surface=partial(recipe_of, scheme),
    )


def describe_for_results(scheme: Any) -> str:
    """Describe a scheme in the same words from run to run, so that results can be joined."""
    from ..surfaces.masks.arguments import name_mask

    if not isinstance(scheme, Scheme):
        return repr(scheme)
    return _format_call(scheme, name_mask, left_out=_NOT_OF_VALUES)


def _format_call(
    scheme: Scheme, describe: Callable[[Any], str] | None = None, left_out: tuple[str, ...] = ()
) -> str:
    """Format a constructor call, with the masks and orography only if ``describe`` is given."""
    given = {name: each for name in _FIELDS if (each := getattr(scheme, name, None)) is not None}
    arguments = []
    if describe:
        arguments += [describe(getattr(scheme, name)) for name in _MASKS]
        arguments += [f"{name}={describe(each)}" for name, each in given.items()]
    elif "weighted_by" in given:
        from ..surfaces.masks.arguments import name_mask

        arguments.append(f"weighted_by={name_mask(given['weighted_by'])}")
    arguments += [
        f"{each.name}={getattr(scheme, each.name)!r}"
        for each in fields(scheme)
        if each.repr and each.name not in (*_MASKS, *_FIELDS, *left_out)
        if not _is_default(scheme, each.name, each.default)
    ]
    return f"{type(scheme).__name__}({', '.join(arguments)})"


def _is_default(scheme: Scheme, name: str, default: Any) -> bool:
    value = getattr(scheme, name)
    if isinstance(default, Unset) and surface_of(scheme) in ONE_SURFACE:
        return isinstance(value, Unset)
    return bool(value == default)
