"""Read every field of some GRIB files, and gather the fields into lazy cubes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from iris.cube import Cube

from ....support.arrays import digest
from ....support.errors import LeftOut, warn
from ....support.grib_message import Message, UnusableMessage, library, opened
from ..parameters import Parameter
from .grids import GribGrid, ScanLayout, grid_of, layout_of
from .merging import GribField, cubes_of
from .messages import Record, records_in, sections_of
from .products import product_of
from .values import decoded

# The parameters in which ICON gives its grid's latitude and longitude.
_POSITION_CODES = ("GRIB2:d000c191n001", "GRIB2:d000c191n002")


@dataclass(frozen=True)
class _UnusableGrid:
    """A grid whose positions cannot be read from its message: a hash of it, and the reason."""

    key: str
    reason: str


def read_grib(paths: Sequence[str], left_out: LeftOut) -> list[Cube]:
    """Give the cubes of some files, and add the fields that cannot be used to ``left_out``."""
    library()
    reader, fields = _FieldReader(), []
    for path in paths:
        fragments: list[int] = []
        for record, encoded in records_in(path, fragments):
            try:
                fields.append(reader.field(record, encoded))
            except (UnusableMessage, ArithmeticError, TypeError, ValueError) as error:
                # The built-in errors come from a key that is missing or has an absurd value.
                left_out.add(_label(record, encoded), _reason(error))
        for start in fragments:
            left_out.add(f"the bytes from {start}", "they are only part of a message")
    usable = []
    for field in _with_positions_from_fields(fields):
        if isinstance(field.grid, _UnusableGrid):
            left_out.add(field.product.parameter.name, field.grid.reason)
        else:
            usable.append(field)
    cubes = cubes_of(usable)
    if any(str(cube.attributes["GRIB_PARAM"]).startswith("GRIB2:d209") for cube in cubes):
        warn(
            "MRMS marks gaps in its coverage with negative numbers that its files do not declare. "
            "Mask any such values before you regrid, or they are taken for data."
        )
    return cubes


class _FieldReader:
    """Reads fields, and works out each grid and each parameter's name only once."""

    def __init__(self) -> None:
        self._parameters: dict[Any, Parameter] = {}
        self._grids: dict[tuple[bytes, ScanLayout], GribGrid | _UnusableGrid] = {}
        self._distinct: dict[str, GribGrid] = {}

    def field(self, record: Record, encoded: bytes) -> GribField:
        sections = sections_of(encoded)
        with opened(encoded) as message:
            if not message.has("values"):
                raise UnusableMessage("ecCodes does not know one of its templates")
            product = product_of(message, sections, self._parameters)
            layout = layout_of(message)
            # The grid section of edition 2 or 1, or else edition 1's number for a predefined grid.
            key = sections.get(3) or sections[2] or sections[1][6:7], layout
            if key not in self._grids:
                self._grids[key] = self._grid(message, key[0])
            has_gaps = any(map(message.integer, ("bitmapPresent", "missingValueManagementUsed")))
        return GribField(record, product, self._grids[key], layout, sections, has_gaps)

    def _grid(self, message: Message, section: bytes) -> GribGrid | _UnusableGrid:
        try:
            grid = grid_of(message)
        except (UnusableMessage, ArithmeticError, TypeError, ValueError) as error:
            return _UnusableGrid(digest(section), _reason(error))
        # Sections may differ in ways that move no point, such as their vertical coefficients.
        parts = ((c.points, c.name(), str(c.coord_system), dims) for c, dims in grid.coords)
        return self._distinct.setdefault(digest(*(x for part in parts for x in part)), grid)


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, UnusableMessage) else f"its keys make no sense ({error})"


def _label(record: Record, encoded: bytes) -> str:
    """Name a field that could not be described, as well as ecCodes can."""
    try:
        with opened(encoded) as message:
            name = message.text("name")
    except UnusableMessage:
        name = None
    return name if name not in (None, "unknown") else f"the message at byte {record.spans[0][0]}"


def _with_positions_from_fields(fields: list[GribField]) -> Iterator[GribField]:
    """Give a grid that lacks positions those in its latitude and longitude fields, as for ICON.

    Those two fields become coordinates, and are not yielded.
    """
    fields_by_grid: dict[_UnusableGrid, dict[Any, GribField]] = defaultdict(dict)
    for field in fields:
        if isinstance(field.grid, _UnusableGrid):
            fields_by_grid[field.grid][field.product.code] = field
    grids, used = {}, set()
    for unusable, by_code in fields_by_grid.items():
        if by_code.keys() >= set(_POSITION_CODES):
            angles = (
                decoded(by_code[code].record, by_code[code].layout) for code in _POSITION_CODES
            )
            grids[unusable] = GribGrid.of_positions(by_code[_POSITION_CODES[0]].layout, *angles)
            used |= {(unusable, code) for code in _POSITION_CODES}
    for field in fields:
        if (field.grid, field.product.code) not in used:
            yield replace(field, grid=grids[field.grid]) if field.grid in grids else field
