"""Read the Met Office's PP format through Iris, so that one bad field stops no other."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import iris
import iris.fileformats
from iris.cube import CubeList
from iris.fileformats import pp

from ...support.errors import LeftOut, first_line

SKIPS_THE_REST = ".*Skipping the remainder of the file"
"""Iris's warning at a damaged field, after which it loads no more."""

_WGDOS = 1  # The UM's packing, for which Iris needs another package.
_BY_LAND_MASK = 2  # The UM's compression of a field to the points of one surface.


def is_pp(path: str) -> bool:
    """Say whether Iris recognises a file as PP."""
    with open(path, "rb") as stream:
        try:
            return "(PP)" in iris.fileformats.FORMAT_AGENT.get_spec(path, stream).name
        except (ValueError, EOFError):
            return False


def cannot_unpack(field: Any) -> str | None:
    """Give the reason why a UM field's values cannot be unpacked here, or None if they can."""
    if isinstance(field, pp.PPField) and field.lbpack.n1 == _WGDOS and not find_spec("mo_pack"):
        return "its packing needs the package mo_pack"
    if isinstance(field, pp.PPField) and field.lbpack.n2 == _BY_LAND_MASK and not field.lbrow:
        return "it holds only land or sea points, so the land-sea mask must be in the same file"
    return None


def usable_fields(path: str, left_out: LeftOut) -> CubeList:
    """Load a file's fields one at a time, so that one that Iris cannot convert stops no other."""
    usable = []
    for field in _fields_until_damage(path, left_out):
        try:
            list(pp.load_pairs_from_fields([field]))
            reason = cannot_unpack(field)
        except Exception as error:  # Each of Iris's rules fails in a way of its own.
            reason = f"Iris cannot load it ({first_line(error)})"
        if reason:
            left_out.add(str(field.stash), reason)
        else:
            usable.append(field)
    return CubeList(cube for cube, _ in pp.load_pairs_from_fields(usable)).merge(unique=False)


def _fields_until_damage(path: str, left_out: LeftOut) -> Iterator[Any]:
    """Yield a file's fields, up to any damage."""
    with open(path, "rb") as stream:
        is_little_endian = stream.read(4) == (256).to_bytes(4, "little")  # The header's length.
    fields = []
    try:
        for field in pp.load(path, little_ended=is_little_endian):
            fields.append(field)
    except UserWarning as error:  # The caller has made an error of `SKIPS_THE_REST`.
        reason = str(error).partition(" Skipping")[0].rstrip(".")
        left_out.add(f"the rest of {Path(path).name}", reason)
        # The damage may lie in the values just before the header that cannot be read.
        for field in fields[-1:]:
            left_out.add(str(field.stash), "its last field comes just before damage")
        del fields[-1:]
    yield from fields
