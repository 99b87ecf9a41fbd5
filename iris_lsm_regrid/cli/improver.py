"""The work of the ``improver`` command, which stands in for ``improver regrid``."""

import math
from pathlib import Path
from typing import Any

import click
import iris
import numpy as np
from iris.cube import Cube

from ..collection.load_and_save import write
from ..cubes.grid_detection.grid_choice import has_grid
from ..formats.loading import read_files
from ..improver import RegridLandSea
from ..support.errors import FileError


def run(cube: str, target_grid: str, land_sea_mask: str | None, **options: Any) -> None:
    """Regrid one file's field, and write it or else print it."""
    with iris.FUTURE.context(save_split_attrs=True, date_microseconds=True):
        plugin = RegridLandSea(
            regrid_mode=options["regrid_mode"],
            extrapolation_mode=options["extrapolation_mode"],
            landmask=None if land_sea_mask is None else _only_field(land_sea_mask),
            landmask_vicinity=options["land_sea_mask_vicinity"],
        )
        result = plugin(_only_field(cube), _only_field(target_grid), options["regridded_title"])
        if options["output"] is None or options["pass_through_output"]:
            click.echo(result)
        if options["output"] is not None:
            if options["least_significant_digit"] is not None:
                _quantise(result, options["least_significant_digit"])
            level = options["compression_level"]
            write([result], Path(options["output"]), overwrite=True, compress=level)


def _only_field(path: str) -> Cube:
    loaded = read_files([path])
    loaded.left_out.warn()
    fields = list(filter(has_grid, loaded.cubes))
    if len(fields) != 1:
        raise FileError(f"{path!r} must hold one field, but has {len(fields)}. Use regrid instead.")
    return fields[0]


def _quantise(cube: Cube, digits: int) -> None:
    """Round to the largest power of two that keeps so many decimal places, to compress well."""
    if cube.dtype.kind == "f":
        scale = cube.dtype.type(2.0 ** math.ceil(digits * math.log2(10)))
        cube.data = np.rint(cube.core_data() * scale) / scale
        cube.attributes.locals["least_significant_digit"] = digits
