"""What each command does. Fields stay lazy until they are written, so that they stream."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import iris
from iris.cube import Cube, CubeList

from ..cubes.grids import has_grid
from ..cubes.target import GRID_ATTRIBUTES
from ..engine.regridder import load_regridder
from ..formats.atomic import atomic, check_free
from ..gapfill import fill_cube
from ..support.errors import OptionError, warn
from ..surfaces.finding import mask_cube
from ..surfaces.makers import land_mask, land_mask_from_coastline
from .inputs import cubes_of, flags, grid_of, scheme_of, selection, stated_for
from .saving import save

Given = dict[str, Any]


def run(name: str, given: Given, arguments: list[str]) -> None:
    """Run a command. Its output appears whole or not at all."""
    output, overwrite = given.pop("output"), given.pop("overwrite", False)
    if not overwrite:
        check_free(output)
    future = iris.FUTURE.context(save_split_attrs=True, date_microseconds=True)
    with future, atomic(output, overwrite) as partial:
        if name == "weights":
            _weights(given, partial)
        else:
            cubes = {"regrid": _regrid, "mask": _mask, "fill": _fill}[name](given)
            save(cubes, partial, shlex.join(["iris-lsm-regrid", *arguments]))


def _each_field(files: list[Cube], change: Callable[[Cube], Cube]) -> list[Cube]:
    """Change the fields that have a grid, and keep the rest as they are."""
    bare = [cube for cube in files if not has_grid(cube)]
    if len(bare) == len(files):
        return list(map(change, files))
    if bare:
        names = ", ".join(repr(cube.name()) for cube in bare)
        warn(f"Copied {names} unchanged, as they have no horizontal grid.")
    return [change(cube) if has_grid(cube) else cube for cube in files]


def _inputs(given: Given) -> list[Cube]:
    return cubes_of(given.pop("inputs"), given.pop("variable", ()), stated_for("source", given))


def _target(given: Given) -> Cube:
    if "target" not in given:
        raise OptionError("Give --target: a file, GeoJSON stations, or a spacing in degrees.")
    return grid_of(
        given.pop("target"), given.pop("bounds", None), stated=stated_for("target", given)
    )


def _regrid(given: Given) -> list[Cube]:
    cubes = _inputs(given)
    if "weights" not in given:
        target, scheme = _target(given), scheme_of(given)
        return _each_field(cubes, lambda cube: cube.regrid(target, scheme))
    path, threads = given.pop("weights"), given.pop("num_threads", None)
    if given:
        raise OptionError(f"--weights settles the target and scheme, so leave out {flags(given)}.")
    return _each_field(cubes, load_regridder(path, num_threads=threads))


def _weights(given: Given, path: Path) -> None:
    source = grid_of(
        given.pop("source"),
        None,
        given.pop("variable", ()),
        prefer_mask=False,
        stated=stated_for("source", given),
    )
    form: Any = given.pop("format", "native")
    target = _target(given)
    regridder = scheme_of(given).regridder(source, target)
    if form == "native":
        regridder.save(path)
    else:
        regridder.export(path, form)


def _mask(given: Given) -> list[Cube]:
    text, names, stated = given.pop("grid"), given.pop("variable", ()), stated_for("source", given)
    reading = {
        key: given.pop(key) for key in ("threshold", "land_values", "missing") if key in given
    }
    read_as, is_percent = given.pop("read_as", None), given.pop("percent", False)
    if not (given.pop("from_values", False) or reading or read_as or is_percent):
        grid = grid_of(text, given.get("bounds"), names, stated=stated)
        where = selection(given.get("where", ()))
        return [land_mask_from_coastline(grid, given.get("coastline", "builtin"), where=where)]
    if given:
        raise OptionError(f"A mask from a field's values does not take {flags(given)}.")
    cube = mask_cube(CubeList(cubes_of((text,), names, stated)))
    if read_as:
        cube.rename(read_as)
        cube.attributes = {
            k: v for k, v in cube.attributes.items() if k.startswith(GRID_ATTRIBUTES)
        }
    if is_percent:
        cube.units = "%"
    return [land_mask(cube, **reading)]


def _fill(given: Given) -> list[Cube]:
    return _each_field(_inputs(given), lambda cube: fill_cube(cube, **given))
