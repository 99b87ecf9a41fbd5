"""Have Iris make a NetCDF file's cubes, while no other thread uses the NetCDF library."""

from collections.abc import Set
from contextlib import ExitStack
from typing import Any

import netCDF4
from iris.cube import Cube
from iris.fileformats.netcdf import load_cubes

from ...conventions.header import Header
from ...cubes.coord_systems import WKT
from ...support.warning_filters import filtered
from ..file_version import FileVersion
from .opening import TURN, close_kept_files, library


def cubes_of_file(file: FileVersion, header: Header, hidden: Set[str]) -> list[tuple[Cube, str]]:
    """Give each cube as Iris makes it, with its variable's name. Iris sees none of ``hidden``."""
    found: list[tuple[Cube, str]] = []
    every_attrs = [each.attrs for each in header.variables.values()]
    with TURN, file.unchanged(), ExitStack() as stack:
        if all(WKT in attrs for attrs in every_attrs if "horizontal_datum_name" in attrs):
            stack.enter_context(filtered("ignore", start="Ignoring a datum"))  # We read the WKT.
        # Some releases of the library crash if one of two handles of a file reads text and closes.
        close_kept_files()
        source: Any = file.path
        if hidden:
            with library():
                source = netCDF4.Dataset(file.path)
            stack.callback(_close, source)
            for name in hidden:
                del source.variables[name]
        for _ in load_cubes([source], lambda cube, field, _: found.append((cube, field.cf_name))):
            pass
    return found


def _close(dataset: Any) -> None:
    with library():
        dataset.close()
