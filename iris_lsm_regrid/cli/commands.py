"""The work of each command. Fields stay lazy until they are written, so that they stream."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import iris
import numpy as np
from iris.cube import Cube

from ..collection import driver
from ..collection.auto.regrid_cubes import AutomaticRegridding
from ..collection.driver import FieldOperation, apply_to_each_field
from ..collection.load_and_save import format_of
from ..collection.shared_regridders import SharedRegridders
from ..collection.variable_selection import Selection, select_variables
from ..cubes.target import GRID_ATTRIBUTES
from ..fields.overrides import aliases_of
from ..fields.record import Record, records_of
from ..formats.atomic_writing import atomic, check_does_not_exist, check_folder
from ..formats.loading import Loaded
from ..formats.region_files import is_region_file, read_regions
from ..formats.tables.site_lists import is_site_list
from ..gapfill import fill_cube
from ..gapfill.rows_and_columns import HorizontalLayout
from ..schemes.base import recipe_of
from ..support.errors import FileError, GridError, OptionError, RegridError
from ..surfaces.masks.finding import mask_cube
from ..surfaces.masks.mask_cubes import land_fraction, land_mask, land_mask_from_coastline
from .arguments import (
    as_flags,
    is_file_of_fields,
    load_grid,
    load_inputs,
    make_automatic_regridding,
    make_scheme,
    parse_treat,
    parse_where,
    pop_grid_overrides,
)
from .dry_run import table_lines
from .error_messages import error_message, fail
from .output_options import OutputOptions, history_line, save

Options = dict[str, Any]
"""The options that the user gave. Each step removes those that it uses, leaving the rest."""


def run(name: str, options: Options, arguments: list[str]) -> int:
    """Run a command, and return its exit status. Each output appears whole or not at all."""
    output, folder = options.pop("output", None), options.pop("output_dir", None)
    overwrite = options.pop("overwrite", False)
    output_options = OutputOptions(
        command=None if options.pop("no_history", False) else history_line(arguments),
        overwrite=overwrite,
        **{key: options.pop(key) for key in ("title", "dtype", "compress") if key in options},
    )
    is_dry_run = options.pop("dry_run", False)
    if output is not None and not is_dry_run:
        format_of(output, only_netcdf=name == "weights")
        if not overwrite:
            check_does_not_exist(output)
    with iris.FUTURE.context(save_split_attrs=True, date_microseconds=True):
        if name == "weights":
            with atomic(output, overwrite) as unfinished:
                _write_weights(options, unfinished)
            return 0
        if name == "mask":
            save([_make_mask(options, output_options)], output, output_options)
            return 0
        inputs, names = options.pop("inputs"), options.pop("variable", ())
        overrides = pop_grid_overrides("source", options)
        treat = parse_treat(options.pop("treat", ()))
        # The weights may be a field that --variable leaves out.
        weights = options.get("weighted_by") if names else None
        extra = (weights,) if weights and weights not in names else ()
        if name == "regrid":
            operation, treatment = _regrid_operation(options, output_options)
        else:
            operation, treatment = _fill_operation(options), ""
        files = [path for path in inputs if not is_site_list(path)]
        if isinstance(operation, AutomaticRegridding) and names and files:
            # The mask and the orography may be among the fields that --variable leaves out.
            operation = replace(
                operation,
                source_records=[
                    each.treated(treat)
                    for each in _select_from(load_inputs(files, overrides=overrides)).fields
                ],
            )
        if is_dry_run:
            for paths in [inputs] if folder is None else [[path] for path in inputs]:
                selection = _select_from(load_inputs(paths, names, overrides))
                click.echo("\n".join(table_lines(selection, operation, treatment, treat)))
            return 0

        def convert(paths: Sequence[str], path: Path) -> None:
            check_folder(path)
            loaded = load_inputs(paths, names + extra, overrides)
            cubes = _process_fields(loaded, operation, treat, keeps_grid=name == "fill")
            cubes = [each for each in cubes if not _is_named(each, among=extra, and_not=names)]
            save(cubes, path, output_options, is_selection=bool(names))

        if folder is None:
            convert(inputs, output)
            return 0
        return _convert_each_input(folder, inputs, convert, overwrite)


def _is_named(cube: Cube, among: tuple[str, ...], and_not: tuple[str, ...]) -> bool:
    aliases = aliases_of(cube)
    return not aliases.isdisjoint(among) and aliases.isdisjoint(and_not)


def _convert_each_input(
    folder: Path, inputs: Sequence[str], convert: Callable[[list[str], Path], None], overwrite: bool
) -> int:
    """Write one NetCDF file for each input. A bad input is reported, and the rest go on."""
    names = [_netcdf_name(Path(text)) for text in inputs]
    # A suffix such as NCEP's ".f003" may be all that tells two inputs apart.
    counts = Counter(names)
    names = [
        name if counts[name] == 1 or name == Path(text).name else f"{Path(text).name}.nc"
        for text, name in zip(inputs, names, strict=True)
    ]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise OptionError(
            f"Several inputs would be written to {str(folder / repeated[0])!r}. "
            "Run them separately."
        )
    folder.mkdir(parents=True, exist_ok=True)
    status = 0
    for text, name in zip(inputs, names, strict=True):
        try:
            if (folder / name).resolve() == Path(text).resolve():
                raise FileError("Its output would replace it. Choose another --output-dir.")
            if not overwrite:
                check_does_not_exist(folder / name)
            convert([text], folder / name)
        except (RegridError, OSError, MemoryError) as error:
            status = fail(f"{text}: {error_message(error)}", 1)
    return status


def _netcdf_name(path: Path) -> str:
    """Name an input's output. A suffix such as ``.006`` is part of the name, and is kept."""
    if path.suffix.lower() in (".nc", ".nc4"):
        return path.name
    return f"{path.stem if path.suffix[1:2].isalpha() else path.name}.nc"


def _process_fields(
    loaded: Loaded, operation: FieldOperation, treat: dict[str, str], keeps_grid: bool
) -> list[Cube]:
    """Regrid or fill the fields, and return the results with the variables that are copied.

    Unless ``keeps_grid``, variables that belong to the old grid but are not fields are dropped.
    """
    if keeps_grid:
        fields = [cube for cube in loaded.cubes if _is_fillable(cube)] or list(loaded.cubes)
        kept = [cube for cube in loaded.cubes if not any(cube is each for each in fields)]
        selection = Selection(
            fields=records_of(fields),
            kept=records_of(kept),
            dropped=[],
            grid_dims=set(),
            left_out=loaded.left_out,
        )
    else:
        selection = _select_from(loaded)
    outcome = driver.run(selection, operation, treat)
    return [result for _, result in outcome.results] + [each.cube for each in outcome.kept]


def _select_from(loaded: Loaded) -> Selection:
    return select_variables(records_of(loaded.cubes), loaded.left_out)


def _make_target(options: Options, output_options: OutputOptions | None = None) -> Cube:
    """Make the target cube from ``--target`` and the flags that go with it."""
    if "target" not in options:
        raise OptionError("Give --target: a file, a list of sites, a grid's name or a spacing.")
    text = options.pop("target")
    label = options.pop("region_name", None)
    if label is not None or is_region_file(text):
        if unexpected := options.keys() & {"bounds", "target_crs", "target_positions"}:
            raise OptionError(
                f"Regions have their positions in their file, so leave out {as_flags(unexpected)}."
            )
        options.setdefault("scheme", "area-weighted")
        return read_regions(text, name=label)
    target = load_grid(
        text, options.pop("bounds", None), overrides=pop_grid_overrides("target", options)
    )
    return _cast_coords(target, text, output_options)


def _cast_coords(grid: Cube, text: str, output_options: OutputOptions | None) -> Cube:
    """Give a grid's coordinates the type that ``--dtype`` asks for, if we made the grid.

    The coordinates of a file of fields keep their types.
    """
    if output_options and output_options.dtype and not is_file_of_fields(text):
        for coord in grid.coords():
            if coord.dtype.kind == "f":
                bounds = coord.bounds.astype(output_options.dtype) if coord.has_bounds() else None
                coord.bounds, coord.points = None, coord.points.astype(output_options.dtype)
                coord.bounds = bounds
            elif coord.dtype == np.int64 and np.ma.allequal(
                coord.points, coord.points.astype(np.int32)
            ):
                coord.points = coord.points.astype(
                    np.int32 if output_options.dtype == "float32" else np.int64
                )
    return grid


def _regrid_operation(
    options: Options, output_options: OutputOptions
) -> tuple[FieldOperation, str]:
    """Return the operation that regrids the fields, and a summary of its scheme."""
    if options.get("scheme") == "auto" and "weights" not in options:
        text = options.get("target", "")
        return make_automatic_regridding(
            options, _make_target(options, output_options), text
        ), "auto"
    if "weights" not in options:
        target, scheme = Record(_make_target(options, output_options)), make_scheme(options)
        return (
            lambda records, losses: SharedRegridders(target).regrid(records, losses, scheme),
            recipe_of(scheme).summary,
        )
    from .saved_weights import weights_operation  # It is slow to load.

    return weights_operation(options, lambda: _make_target(options, output_options))


def _fill_operation(options: Options) -> FieldOperation:
    return lambda records, losses: apply_to_each_field(
        records, losses, lambda each: fill_cube(each.cube, **options)
    )


def _is_fillable(cube: Cube) -> bool:
    """Say whether a cube holds numbers on rows and columns."""
    try:
        HorizontalLayout.of(cube)
    except GridError:
        return False
    return cube.dtype.kind in "iuf"


def _write_weights(options: Options, path: Path) -> None:
    source = load_grid(
        options.pop("source"),
        bounds=None,
        names=options.pop("variable", ()),
        prefer_mask=False,
        overrides=pop_grid_overrides("source", options),
    )
    form: Any = options.pop("format", "native")
    target = _make_target(options)
    regridder = make_scheme(options).regridder(source, target)
    if form == "native":
        regridder.save(path)
    else:
        regridder.export(path, form)


def _make_mask(options: Options, output_options: OutputOptions) -> Cube:
    """Make the result of the ``mask`` command, from a coastline or from a field's values."""
    text, names, overrides = (
        options.pop("grid"),
        options.pop("variable", ()),
        pop_grid_overrides("source", options),
    )
    decoding = {
        key: options.pop(key) for key in ("threshold", "land_values", "missing") if key in options
    }
    read_as, is_percent = options.pop("read_as", None), options.pop("percent", False)
    if not (options.pop("from_values", False) or decoding or read_as or is_percent):
        grid = load_grid(text, options.get("bounds"), names, overrides=overrides)
        where = parse_where(options.get("where", ()))
        grid = _cast_coords(grid, text, output_options)
        make = land_fraction if options.get("fraction") else land_mask_from_coastline
        return make(grid, options.get("coastline", "builtin"), where=where)
    if options:
        raise OptionError(f"A mask from a field's values does not take {as_flags(options)}.")
    cube = mask_cube(load_inputs([text], names, overrides).cubes)
    if read_as:
        cube.rename(read_as)
        cube.attributes = {
            k: v for k, v in cube.attributes.items() if k.startswith(GRID_ATTRIBUTES)
        }
    if is_percent:
        cube.units = "%"
    return land_mask(cube, **decoding)
