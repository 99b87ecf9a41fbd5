"""Read the Met Office's PP format through Iris, so that one bad field stops no other."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import iris
import iris.fileformats
from iris.cube import CubeList
from iris.fileformats import pp
from iris.warnings import IrisIgnoringWarning

from ...support.errors import LeftOut, first_line
from ...support.warning_filters import filtered

_WGDOS = 1  # The UM's packing, for which Iris needs another package.
_BY_LAND_MASK = 2  # The UM's compression of a field to the points of one surface.


def raising_at_damage() -> AbstractContextManager[None]:
    """Make an error of Iris's warning at a damaged field, after which it loads no more."""
    return filtered("error", IrisIgnoringWarning, "(Unable to interpret field|LBLREC has a diff)")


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
    except IrisIgnoringWarning as error:  # See `raising_at_damage`.
        end = _end_of_fields(path, len(fields), "little" if is_little_endian else "big")
        if end is None or not _is_padding(path, end):
            reason = str(error).partition(" Skipping")[0].rstrip(".")
            left_out.add(f"the rest of {Path(path).name}", reason)
        if end is None:  # The damage lies in the values before the header that cannot be read.
            left_out.add(str(fields.pop().stash), "its last field comes just before damage")
    yield from fields


def _end_of_fields(path: str, count: int, byte_order: Literal["little", "big"]) -> int | None:
    """Give the offset after the first ``count`` fields, or None if the last of them is not whole.

    A field is two Fortran records, and a whole record has its length both before and after it.
    """
    before = after = b""
    with open(path, "rb") as stream:
        for _ in range(2 * count):
            before = stream.read(4)
            stream.seek(int.from_bytes(before, byte_order), os.SEEK_CUR)
            after = stream.read(4)
        return stream.tell() if before == after else None


def _is_padding(path: str, start: int) -> bool:
    """Say whether a file holds only zeros from an offset on."""
    with open(path, "rb") as stream:
        stream.seek(start)
        return not any(block.strip(b"\0") for block in iter(lambda: stream.read(2**20), b""))
