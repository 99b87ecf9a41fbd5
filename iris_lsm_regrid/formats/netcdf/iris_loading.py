"""Have Iris make a NetCDF file's cubes, while no other thread uses the NetCDF library."""

from collections import defaultdict
from collections.abc import Iterable, Set
from contextlib import ExitStack, suppress
from typing import Any

import iris
import netCDF4
from iris.cube import Cube, CubeList
from iris.fileformats.netcdf import load_cubes

from ...conventions.header import Header
from ...cubes.coord_systems import WKT
from ...support.arrays import is_lazy
from ...support.warning_filters import filtered
from ..file_version import FileVersion
from .opening import TURN, close_kept_files, library


def cubes_of_file(file: FileVersion, header: Header, hidden: Set[str]) -> list[tuple[Cube, str]]:
    """Give each cube as Iris makes it, with its variable's name. Iris sees none of ``hidden``."""
    found: list[tuple[Cube, str]] = []
    every_attrs = [each.attrs for each in header.variables.values()]
    with TURN, file.unchanged(), ExitStack() as stack:
        stack.callback(_read_text, found)  # Last, when Iris's handle is closed.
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


def _read_text(found: list[tuple[Cube, str]]) -> None:
    """Read lazy text now, as later another thread might have the file open too."""
    for cube, _ in found:
        parts = [(each, "data", each.core_data()) for each in (cube, *cube.ancillary_variables())]
        parts += [(each, "points", each.core_points()) for each in cube.aux_coords]
        for part, slot, values in parts:
            if is_lazy(values) and values.dtype.kind in "OU":
                with suppress(UnicodeError):  # That stops only those who ask for this text.
                    setattr(part, slot, values.compute(scheduler="synchronous"))


def _close(dataset: Any) -> None:
    with library():
        dataset.close()


def merged(cubes: Iterable[Cube]) -> CubeList:
    """Merge as `iris.load` does, without comparing every cube with every other."""
    policy = iris.COMBINE_POLICY
    if policy.merge_concat_sequence != "m" or policy.equalise_cubes_kwargs:
        return CubeList(cubes).combine()  # The user has asked for more.
    groups: dict[Any, CubeList] = defaultdict(CubeList)
    for cube in cubes:
        starts = frozenset(each.points[0] for each in cube.dim_coords)
        groups[cube.var_name, cube.name(), cube.shape, starts].append(cube)
    results = (cube for group in groups.values() for cube in group.merge(unique=False))
    return CubeList(sorted(results, key=lambda cube: cube.standard_name or ""))
