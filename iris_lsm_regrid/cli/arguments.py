"""Turn the command line's arguments into cubes, targets and schemes."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from iris.cube import Cube, CubeList

from .. import geojson, schemes
from ..collection.ancillaries import ancillary_fields
from ..collection.auto.regrid_cubes import AutomaticRegridding
from ..collection.named_grids import is_grid_name, make_grid
from ..collection.target_selection import choose_target
from ..conventions.variables import referred_to
from ..cubes.grid_detection.grid_choice import has_grid
from ..cubes.grid_detection.overrides import GridOverrides
from ..cubes.provenance import provenance_of, variable_of
from ..cubes.target import AS_SAMPLES
from ..fields.overrides import aliases_of, check_treat
from ..fields.record import records_of
from ..formats.cdo_grid_descriptions import is_grid_description
from ..formats.grib.original_messages import writing_order
from ..formats.loading import Loaded, load_cached, read_files
from ..formats.netcdf.cf_completion import remember_origin
from ..formats.region_files import is_region_file
from ..formats.tables.site_lists import is_geojson_file, is_site_list, sites_of
from ..methods.kriging.variogram import Variogram
from ..schemes.base import Scheme
from ..support.errors import LeftOut, OptionError
from ..surfaces.masks.finding import is_on


def as_flags(names: Any) -> str:
    """Return the names of some Python arguments as a list of flags, for an error message."""
    return ", ".join(f"--{name.replace('_', '-')}" for name in sorted(names))


def pop_grid_overrides(side: str, options: dict[str, Any]) -> GridOverrides:
    """Remove and return the flags that override the source's or the target's positions and CRS."""
    return GridOverrides(options.pop(f"{side}_positions", None), options.pop(f"{side}_crs", None))


def load_inputs(
    paths: Sequence[str], names: tuple[str, ...] = (), overrides: GridOverrides | None = None
) -> Loaded:
    """Load the variables of some files, or only those in ``names`` if there are any.

    Ancillary variables become fields of their own. A list of sites gives a cube for each name.
    """
    others = [path for path in paths if not is_site_list(path)]
    loaded = read_files(others) if others else Loaded(CubeList(), [], LeftOut())
    cubes = overrides.applied(list(loaded.cubes)) if overrides else list(loaded.cubes)
    for cube in cubes if overrides and any(overrides) else ():
        if (header := provenance_of(cube).header) and (variable := variable_of(cube)):
            remember_origin(cube, variable, header)  # Other dimensions may now be horizontal.
    cubes += ancillary_fields(cubes)
    for path in filter(is_site_list, paths):
        if not names:
            raise OptionError(f"Say which property of {path!r} is the data, with --variable.")
        cubes += [load_sites(path, overrides, data=name) for name in names]

    for name in names:
        if not any(name in aliases_of(cube) for cube in cubes):
            found = ", ".join(sorted({repr(cube.name()) for cube in cubes}))
            raise OptionError(f"There is no field {name!r}. There are: {found}. {loaded.left_out}")
    chosen = [cube for cube in cubes if not names or aliases_of(cube) & set(names)]
    if names:
        terms = {name for cube in chosen for name in _terms_of_bounds(cube)}
        terms -= {each.var_name for cube in chosen for each in (cube, *cube.coords())}
        chosen += [cube for cube in cubes if cube.var_name in terms and not has_grid(cube)]
    chosen.sort(key=writing_order)
    return Loaded(CubeList(chosen), loaded.headers, LeftOut() if names else loaded.left_out)


def _terms_of_bounds(cube: Cube) -> set[Any]:
    """Name the bounds of a cube's hybrid coefficients, which Iris loads as cubes of their own."""
    variables = header.variables if (header := provenance_of(cube).header) else {}
    coords = {c.var_name: variables[c.var_name] for c in cube.coords() if c.var_name in variables}
    bounds = referred_to(coords, "bounds") & variables.keys()
    return referred_to({name: variables[name] for name in bounds}, "formula_terms")


def load_sites(path: str, overrides: GridOverrides | None, data: str | None = None) -> Cube:
    """Read a list of sites, with the column or property ``data`` as its values.

    GeoJSON's properties keep their names, as in `geojson.read_points`.
    """
    if not is_geojson_file(path):
        return sites_of(path, data, crs=overrides.crs if overrides else None)
    cube = geojson.read_points(path, data=data)
    if data is None:
        cube.attributes[AS_SAMPLES] = "true"
    return cube


def parse_spacing(text: str) -> float | None:
    """Return an argument as a grid spacing, or None if it is not a number or it names a file."""
    with suppress(ValueError):
        return None if Path(text).exists() else float(text)
    return None


def load_grid(
    text: str,
    bounds: tuple[float, ...] | None,
    names: tuple[str, ...] = (),
    prefer_mask: bool = True,
    overrides: GridOverrides | None = None,
) -> Cube:
    """Return a cube on the grid that an argument gives: a spacing, a grid's name or a file.

    With ``prefer_mask``, the cube is the file's land-sea mask if it has one.
    """
    if (spacing := parse_spacing(text)) is not None:
        return make_grid(spacing, bounds=bounds, crs=overrides.crs if overrides else None)
    if bounds:
        raise OptionError(f"--bounds goes with a spacing, not with {text!r}.")
    if is_grid_name(text) or is_grid_description(text):
        if overrides and any(overrides):
            raise OptionError(f"The grid {text!r} has its own positions and crs, so give neither.")
        return make_grid(text)
    if is_site_list(text):
        return load_sites(text, overrides)
    cubes, headers, _ = load_inputs([text], names, overrides)
    header = next(iter(headers), None)
    cube = choose_target(records_of(cubes), header, repr(text), prefer_mask)
    if overrides and overrides.crs and not any(cube is each for each in cubes):
        (cube,) = GridOverrides(None, overrides.crs).applied([cube])  # It is made of bare axes.
    return cube


def is_file_of_fields(text: str) -> bool:
    """Say whether an argument is a file of fields, which may hold a mask and an orography.

    The alternatives are a spacing, a grid's name or description, sites and regions.
    """
    is_made = parse_spacing(text) is not None or is_grid_name(text) or is_grid_description(text)
    return not (is_made or is_site_list(text) or is_region_file(text))


def make_scheme(options: dict[str, Any]) -> Scheme:
    """Make the scheme from its flags, refusing any that are another scheme's."""
    name = options.pop("scheme", "bilinear")
    if name == "auto":
        raise OptionError("--scheme auto is for regrid. Weights need one scheme, so name it.")
    scheme_class = schemes.by_name()[name]
    parameters = {
        key: options.pop(key) for key in ("range", "sill", "nugget", "slope") if key in options
    }
    if parameters and "variogram" not in options:
        raise OptionError(f"{as_flags(parameters)} needs --variogram, to name the model.")
    if "variogram" in options:
        options["variogram"] = Variogram(options["variogram"], **parameters)
    if "limits" in options:
        options["limits"] = _parse_limits(options["limits"])
    _switch_off_orography(options)
    options["use_masks"] = not options.pop("no_masks", False)
    if unexpected := set(options) - {option.name for option in fields(scheme_class)}:
        raise OptionError(f"The {name} scheme does not take {as_flags(unexpected)}.")
    return scheme_class(**options)


def make_automatic_regridding(
    options: dict[str, Any], target: Cube, target_text: str
) -> AutomaticRegridding:
    """Set up ``--scheme auto`` from its flags, and from the fields in the target's file."""
    auto_options = (
        "source_mask",
        "target_mask",
        "source_orography",
        "target_orography",
        "source_frame",
        "coast",
        "order",
    )
    shared = ("cache_dir", "num_threads", "extrapolation_mode", "max_distance")
    if unexpected := options.keys() - {"scheme", *auto_options, *shared}:
        raise OptionError(
            f"--scheme auto chooses each scheme's options, so leave out {as_flags(unexpected)}."
        )
    _switch_off_orography(options)
    cubes = load_cached(target_text) if is_file_of_fields(target_text) else []
    (record,) = records_of([target])
    return AutomaticRegridding(
        target=record,
        target_cubes=[cube for cube in cubes if is_on(cube, record.grid.grid, record.read_grid)],
        shared_options={name: options[name] for name in shared if name in options},
        **{name: options[name] for name in auto_options if name in options},
    )


def _switch_off_orography(options: dict[str, Any]) -> None:
    """Turn an orography of "false" or "none" into False, unless a file has that name."""
    for name in options.keys() & {"source_orography", "target_orography"}:
        if options[name].lower() in ("false", "none") and not Path(options[name]).exists():
            options[name] = False


def _parse_limits(text: str) -> Any:
    """Read ``--limits`` as numbers or "none". Other text is left for the scheme to check."""
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        return None if text == "none" else text


def parse_treat(pairs: tuple[str, ...]) -> dict[str, str]:
    """Read the NAME=WORDS pairs of ``--treat``, joining the words of a name that is repeated."""
    treat: dict[str, str] = {}
    for pair in pairs:
        name, equals, words = pair.rpartition("=")
        if not (equals and name):
            raise OptionError(f"--treat takes NAME=WORDS, such as runoff=land,flux, not {pair!r}.")
        treat[name] = f"{treat[name]},{words}" if name in treat else words
    check_treat(treat)
    return treat


def parse_where(pairs: tuple[str, ...]) -> dict[str, list[Any]] | None:
    """Read the KEY=VALUE pairs of ``--where``. A value matches as text, or as a JSON value."""
    where: dict[str, list[Any]] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise OptionError(f"--where takes KEY=VALUE, not {pair!r}.")
        where.setdefault(key, []).append(value)
        with suppress(ValueError, RecursionError):
            where[key].append(json.loads(value))
    return where or None
