"""Regrid a whole collection, treating each field as what it is."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from iris.cube import Cube, CubeList

from ..cubes.grids import read_grid
from ..cubes.pairs import grouped, source_frame_of
from ..cubes.target import GRID_ATTRIBUTES
from ..engine.vectors import regrid_pair
from ..formats.dataarrays import as_cube, is_dataarray
from ..schemes import LSMDownscale
from ..schemes.base import Scheme
from ..support import options
from ..support.errors import OptionError, warn
from ..surfaces.conventions import mask_name
from ..surfaces.masks import BUILTIN
from .choosing import family_of
from .driver import Losses, run
from .grounds import Grounds, is_ground_height, on_target
from .menu import Menu
from .regridding import Regridders, stripped
from .sorting import members_of, sort_out
from .targets import target_among
from .vectors import FRAMES

_OWN = "the target's own"


class Step(NamedTuple):
    """What is to be done with one field or one vector, which are known by their places.

    Attributes
    ----------
    frame
        The frame that a vector is in.
    is_replaced
        Whether the values are the target's own mask or orography.
    """

    places: tuple[int, ...]
    scheme: Any
    reason: str
    frame: str | None = None
    is_replaced: bool = False

    @property
    def treatment(self) -> str:
        """Name the scheme and its options, without its masks."""
        return (
            _OWN
            if self.is_replaced
            else self.scheme._summary()
            if isinstance(self.scheme, Scheme)
            else repr(self.scheme)
        )


@dataclass(frozen=True, kw_only=True)
class Automatic:
    """The arguments of `regrid_cubes`.

    Attributes
    ----------
    source_cubes, target_cubes
        Where to look for masks and heights, if not just among the fields and the target.
    shared
        Options for every scheme.
    """

    target: Cube
    source_cubes: list[Cube] = field(default_factory=list)
    target_cubes: list[Cube] = field(default_factory=list)
    source_mask: Any = None
    target_mask: Any = None
    source_orography: Any = None
    target_orography: Any = None
    schemes: Mapping[str, Any] | None = None
    source_frame: str | None = None
    shared: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        LSMDownscale(
            self.source_mask,
            self.target_mask,
            source_orography=self.source_orography,
            target_orography=self.target_orography,
            **self.shared,
        )
        if self.source_frame is not None:
            options.choice("source_frame", self.source_frame, FRAMES)
        schemes = {} if self.schemes is None else self.schemes
        if not isinstance(schemes, Mapping) or not all(
            hasattr(each, "regridder") for each in schemes.values()
        ):
            raise OptionError("schemes must be a dict from fields' names to schemes.")

    @cached_property
    def _target_grounds(self) -> Grounds:
        among = [self.target, *(each for each in self.target_cubes if each is not self.target)]
        return Grounds.of(self.target, among, "target", self.target_mask, self.target_orography)

    def plan(self, cubes: list[Cube]) -> list[Step]:
        """Choose for every field, without building any weights."""
        schemes = self.schemes or {}
        if unknown := schemes.keys() - {name for cube in cubes for name in names_of(cube)}:
            found = ", ".join(sorted({repr(cube.name()) for cube in cubes}))
            raise OptionError(
                f"schemes names {min(map(str, unknown))!r}, which is no field. There are: {found}."
            )
        menus: dict[str, Menu] = {}
        steps = []
        for places in grouped(cubes):
            first, found_grid = cubes[places[0]], read_grid(cubes[places[0]])
            if found_grid.grid.digest not in menus:
                grounds = Grounds.of(
                    first,
                    self.source_cubes or cubes,
                    "source",
                    self.source_mask,
                    self.source_orography,
                )
                menus[found_grid.grid.digest] = Menu(
                    first, self.target, grounds, self._target_grounds, self.shared
                )
            menu = menus[found_grid.grid.digest]
            named = [
                schemes[name]
                for place in places
                for name in names_of(cubes[place])
                if name in schemes
            ]
            if named:
                step = Step(places, menu.completed(named[0]), "it was named in schemes")
            elif mask_name(first) or (is_ground_height(first) and menu.knows_ground(first)):
                step = Step(
                    places,
                    menu.plain,
                    "it describes the ground",
                    is_replaced=menu.knows_ground(first),
                )
            else:
                step = Step(places, *menu.choose(family_of(first)))
            if len(places) == 2:
                frame, why = source_frame_of(
                    first, cubes[places[1]], self.source_frame, overrules=False
                )
                step = step._replace(
                    frame=frame, reason=f"{step.reason}; a vector in the {frame} frame, as {why}"
                )
            steps.append(step)
        self._warn_of_guesses(steps)
        return steps

    def _warn_of_guesses(self, steps: list[Step]) -> None:
        schemes = [
            step.scheme
            for step in steps
            if isinstance(step.scheme, Scheme) and step.scheme.use_masks
        ]
        for name in ("source_mask", "target_mask"):
            if getattr(self, name) is None and any(
                getattr(each, name) is BUILTIN for each in schemes
            ):
                warn(
                    f"Found no land-sea mask for the {name.removesuffix('_mask')}, so the built-in "
                    f"coastline stands in. A model's own is better: give it as {name}."
                )

    def __call__(self, cubes: list[Cube], losses: Losses) -> list[Cube | None]:
        """Regrid some fields, as a `Change`."""
        regridders, results, texts = Regridders(self.target), list(cubes), {}
        for step in self.plan(cubes):

            def regridder_for(cube: Cube, scheme: Any = step.scheme) -> Any:
                return regridders.regridder(cube, scheme)

            bare = [
                stripped(cubes[place], regridder_for(cubes[place]), losses.dropped)
                for place in step.places
            ]
            made: tuple[Cube, ...]
            if step.frame:
                made = regrid_pair(
                    bare[0],
                    bare[1],
                    self.target,
                    regridder_for,
                    source_frame=step.frame,
                    target_frame="earth",
                )
            elif step.is_replaced:
                made = (self._replaced(bare[0], regridder_for(bare[0])),)
            else:
                made = (regridder_for(bare[0])(bare[0]),)
            if id(step.scheme) not in texts:
                texts[id(step.scheme)] = repr(step.scheme)
            for place, result in zip(step.places, made, strict=True):
                result.attributes["regridded_with"] = (
                    _OWN if step.is_replaced else texts[id(step.scheme)]
                )
                results[place] = result
        return results

    def _replaced(self, cube: Cube, regridder: Any) -> Cube:
        values, name = on_target(cube, self.target, self._target_grounds)
        found, pairing = regridder._paired(cube)
        lead = [length for dim, length in enumerate(cube.shape) if dim not in found.dims]
        values = np.tile(
            values.reshape(read_grid(self.target).grid.shape),
            (*lead, *[1] * len(read_grid(self.target).grid.shape)),
        )
        gaps = np.isnan(values)
        is_whole = "binary" in str(mask_name(cube)) and np.array_equal(
            values, values.round(), equal_nan=True
        )
        values = np.nan_to_num(values).astype(
            cube.dtype if is_whole else np.promote_types(cube.dtype, np.float32)
        )
        result = regridder._result(
            cube, found, pairing, np.ma.array(values, mask=gaps) if gaps.any() else values
        )
        if name:
            result.standard_name, result.long_name, result.units = name, None, "1"
            result.attributes.locals = {
                k: v
                for k, v in result.attributes.locals.items()
                if k.startswith((GRID_ATTRIBUTES, "STASH", "GRIB_"))
            }
        return result


def names_of(cube: Cube) -> set[str]:
    """Give all that a user might call a field."""
    names = cube.name(), cube.var_name, cube.long_name, cube.attributes.get("STASH")
    return {str(name) for name in (*names, cube.attributes.get("GRIB_shortName")) if name}


def _warn_of_unnamed_grib(cubes: list[Cube]) -> None:
    codes = [
        str(cube.attributes["GRIB_PARAM"])
        for cube in cubes
        if "GRIB_PARAM" in cube.attributes and cube.name().lower().startswith("unknown")
    ]
    if codes:
        warn(
            f"iris-grib has no name for {', '.join(dict.fromkeys(codes))}, and iris.load may "
            "have merged other parameters into them. Read the file with iris_lsm_regrid.load, "
            "which keeps every field apart under its own name."
        )


def regrid_cubes(
    cubes: Iterable[Cube],
    target: Cube | CubeList,
    *,
    source_mask: Any = None,
    target_mask: Any = None,
    source_orography: Any = None,
    target_orography: Any = None,
    schemes: Mapping[str, Any] | None = None,
    source_frame: Literal["earth", "grid"] | None = None,
) -> CubeList:
    """Regrid all of a model's fields, each with the scheme that suits it.

    Vectors are paired, and come back eastward and northward. Each result's attribute
    ``regridded_with`` names its scheme. The manual has the table of choices.

    Parameters
    ----------
    cubes : iterable of Cube
        Such as all that ``iris.load`` gives. They may be on several grids.
    target : Cube or CubeList
        Anything on the target grid. A list may hold its mask and its orography.
    source_mask, target_mask : Cube, path or "builtin", optional
        By default, those among the cubes, or else the built-in coastline, with a warning.
    source_orography, target_orography : Cube or path, optional
        By default, those among the cubes. Heights are used only if both sides have them.
    schemes : dict, optional
        Schemes by fields' names, to overrule the table. One with no masks gets those found.
    source_frame : {"earth", "grid"}, optional
        The frame of any vectors whose metadata leaves it in doubt.

    Returns
    -------
    CubeList
        In the same order, and lazy where the input is. A cube with no grid is copied.
    """
    listed = (
        [cubes]
        if isinstance(cubes, Cube)
        else list(cubes)
        if isinstance(cubes, Iterable)
        else [cubes]
    )
    if not all(isinstance(cube, Cube) for cube in listed):
        raise OptionError(
            "cubes must be Iris cubes. For a Dataset, use iris_lsm_regrid.xarray.regrid with "
            "'auto'."
        )
    others = list(target) if isinstance(target, list | tuple) else []
    onto = (
        target_among(members_of(others, {}), {}, "the target")
        if others
        else as_cube(target)
        if is_dataarray(target)
        else target
    )
    change = Automatic(
        target=onto,
        target_cubes=others,
        source_mask=source_mask,
        target_mask=target_mask,
        source_orography=source_orography,
        target_orography=target_orography,
        schemes=schemes,
        source_frame=source_frame,
    )
    if not listed:
        return CubeList()
    _warn_of_unnamed_grib(listed)
    outcome = run(sort_out(members_of(listed, {}), {}), change)
    made = {id(member.cube): result for member, result in outcome.results}
    made |= {id(each.cube): each.cube.copy() for each in outcome.kept if each.cube is not None}
    return CubeList(made[id(cube)] for cube in listed if id(cube) in made)
