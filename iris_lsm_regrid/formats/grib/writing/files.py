"""Write cubes as GRIB. A slice that was read from GRIB keeps its message's product sections."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from cf_units import Unit
from iris.cube import Cube

from ....cubes.cube_grid import CubeGrid, label_of
from ....cubes.grid_detection.grid_choice import read_grid
from ....fields.vectors.frames import frame_to_write
from ....geometry.grids.grid_types import RectilinearGrid
from ....support.arrays import Array, computed_slices, with_nan
from ....support.classification import Frame
from ....support.errors import FileError, warn
from ....support.grib_message import Message, UnusableMessage, opened
from ..original_messages import Place, origin_of, places_of
from ..reading.messages import sections_of
from ..reading.products import ALONG_THE_GRID, FLAGS
from .edition_conversion import in_edition_2
from .grid_keys import check_grid, set_grid
from .product_keys import MISSING, ProductKeys, is_another_quantity
from .splicing import spliced, spliced_in_edition_1

_BITS = 24  # As many as float32 has, and enough to hold any category exactly.
_DIFFERENCES = re.compile(
    "standard_deviation|standard_error|(?<!mid_)range|difference|anomaly|depression|spread"
    "|analysis error"
)


def write_grib(cubes: list[Cube], path: Path, keeps_edition: bool) -> None:
    """Write one message for each horizontal slice of each cube.

    Messages are in edition 2 where possible. With ``keeps_edition``, slices that were read from
    edition 1 stay in it, if it can hold the new grid.
    """
    frames = [frame_to_write(cube, "GRIB") for cube in cubes]
    # Other tools treat the grid-relative flag as part of the grid, so scalars copy the vectors'.
    scalar_frame = Frame.GRID if set(frames) - {None} == {Frame.GRID} else Frame.EARTH
    warnings: dict[str, dict[str, None]] = {}
    templates: dict[Any, bytes | UnusableMessage] = {}
    with path.open("wb") as stream:
        for cube, frame in zip(cubes, frames, strict=True):
            writer = _CubeWriter(
                cube,
                is_along_grid=(frame or scalar_frame) is Frame.GRID,
                keeps_edition=keeps_edition,
                templates=templates,
            )
            try:
                stream.writelines(writer.messages())
            except UnusableMessage as error:
                raise FileError(
                    f"A {path.suffix} file cannot hold {label_of(cube)}: {error}. Use NetCDF."
                ) from None
            for warning in writer.warnings:
                warnings.setdefault(warning, {})[repr(cube.name())] = None
    for warning, names in warnings.items():
        warn(warning.format(", ".join(names)))


class _CubeWriter:
    """Makes the messages of one cube.

    ``templates`` caches the encoded grids, and is shared between cubes.

    Attributes
    ----------
    warnings
        The texts to warn with, each with ``{}`` where the cube's name goes.
    """

    def __init__(
        self, cube: Cube, is_along_grid: bool, keeps_edition: bool, templates: dict[Any, Any]
    ) -> None:
        cube = _with_increasing_map_axes(cube)
        self._cube, self._cube_grid = cube, read_grid(cube)
        self._is_along_grid, self._keeps_edition = is_along_grid, keeps_edition
        self._templates, self._product_keys = templates, ProductKeys(cube)
        self._products_written: set[bytes] = set()
        self.warnings: set[str] = set()

    def messages(self) -> Iterator[bytes]:
        cube, dims = self._cube, self._cube_grid.dims
        places = places_of(cube, dims, {coord.name() for coord in cube.coords()})
        for values, place, sections in zip(
            _slices(cube, self._cube_grid), places, self._original_sections(), strict=True
        ):
            if sections and (header := self._reused_header(sections)):
                units = origin_of(cube).units  # type: ignore[union-attr]
            else:
                header, units = self._new_header(place), self._product_keys.units
            if units and cube.units != Unit(units):
                values = _converted(values, cube, units)
            with opened(header) as message:
                flags = message.integer(FLAGS) & ~ALONG_THE_GRID
                message.update({FLAGS: flags | ALONG_THE_GRID * self._is_along_grid})
                _set_values(message, values)
                yield message.encoded()

    def _original_sections(self) -> Iterator[dict[int, bytes] | None]:
        """Yield each slice's header sections as read, or None if its metadata has changed."""
        cube, origin = self._cube, origin_of(self._cube)
        is_unchanged = (
            origin is not None
            and not is_another_quantity(cube)
            and cube.cell_methods == origin.cell_methods
            and (str(cube.units) == origin.units or cube.units.is_convertible(origin.units))
            and all(
                str(c.units) == u for name, u in origin.coords.items() for c in cube.coords(name)
            )
        )
        places = list(places_of(cube, self._cube_grid.dims, origin.coords if origin else ()))
        is_unchanged = is_unchanged and len(set(places)) == len(places)
        for place in places:
            yield origin.sections.get(place) if origin and is_unchanged else None

    def _grid_template(self, edition: int) -> bytes:
        """Give a message that has the cube's grid, and zeros as values."""
        key = edition, self._cube_grid.grid.digest
        if key not in self._templates:
            is_regular = isinstance(self._cube_grid.grid, RectilinearGrid)
            sample = f"{'regular_ll_sfc' if is_regular else 'reduced_gg_pl'}_grib{edition}"
            try:
                with opened(sample) as message:
                    set_grid(message, self._cube, self._cube_grid)
                    check_grid(message, self._cube_grid)
                    self._templates[key] = message.encoded()
            except UnusableMessage as error:
                self._templates[key] = error
        if isinstance(template := self._templates[key], UnusableMessage):
            raise template
        return template

    def _reused_header(self, sections: dict[int, bytes]) -> bytes | None:
        """Combine a slice's original product sections with the new grid, or give None.

        A GRIB 1 product is converted to edition 2, unless that would change its meaning or the
        caller keeps the edition. It is converted anyway, if it can be, when edition 1 cannot hold
        the grid.
        """
        if sections[0][7] == 2:
            return spliced(sections, self._grid_template(edition=2))
        is_member = bool(self._cube.coords("realization"))
        converted = None if self._keeps_edition else in_edition_2(sections, is_member)
        if converted is None:
            try:
                header = spliced_in_edition_1(sections, self._grid_template(edition=1))
            except UnusableMessage:
                converted = in_edition_2(sections, is_member)
            else:
                if not self._keeps_edition:
                    self.warnings.add("ecCodes cannot convert {}, so they stay in edition 1.")
                return header
        return spliced(converted, self._grid_template(edition=2)) if converted else None

    def _new_header(self, place: Place) -> bytes:
        """Build a GRIB 2 header from the cube's metadata, for a slice with no usable original.

        A warning is recorded if the parameter has no code, or if two slices get the same header.
        """
        with opened("GRIB2") as message:
            message.update({"deleteLocalDefinition": 1, "tablesVersion": 21})
            message.update({"typeOfProcessedData": MISSING, "generatingProcessIdentifier": MISSING})
            message.update(self._product_keys.keys(place))
            sections = sections_of(message.encoded())
        if (
            not self._product_keys.is_complete
            or (product := sections[1] + sections[4]) in self._products_written
        ):
            self.warnings.add(
                "A GRIB file cannot hold the name, units, coordinates or cell methods of {}, so "
                "they are written without. NetCDF would keep them."
            )
        else:
            self._products_written.add(product)
        return spliced(sections, self._grid_template(edition=2))


def _with_increasing_map_axes(cube: Cube) -> Cube:
    """Reverse a projected grid's axes if they decrease, as ecCodes and GDAL would misplace it."""
    cube_grid = read_grid(cube)
    grid = cube_grid.grid
    if not isinstance(grid, RectilinearGrid) or grid.system.angular:
        return cube
    axes = zip(cube_grid.dims, (grid.y, grid.x), strict=True)
    flipped = [dim for dim, points in axes if points[0] > points[-1]]
    steps = (-1 if dim in flipped else 1 for dim in range(cube.ndim))
    return cube[tuple(slice(None, None, step) for step in steps)] if flipped else cube


def _converted(values: Array, cube: Cube, units: str) -> Array:
    """Convert a cube's values. A spread of 1 °C is 1 K, so a difference takes no offset."""
    labels = [cube.name(), str(cube.attributes.get("units_metadata"))]
    labels += [each.method for each in cube.cell_methods]
    offset = cube.units.convert(0.0, units) if _DIFFERENCES.search(" ".join(labels)) else 0
    return cube.units.convert(values, units) - offset


def _slices(cube: Cube, cube_grid: CubeGrid) -> Iterator[Array]:
    """Yield each horizontal slice flattened, with NaN where missing."""
    data = cube_grid.grid_last(cube.core_data(), tuple(range(cube.ndim)))
    for values in computed_slices(data, ndim=len(cube_grid.grid.shape)):
        yield with_nan(values).ravel()


def _set_values(message: Message, values: Array) -> None:
    gaps = ~np.isfinite(values)
    # ecCodes marks missing data by a number, which must differ from every real value.
    marker = float(2 * np.abs(values[~gaps]).max(initial=0) + 9999)
    message.update({"bitsPerValue": _BITS, "missingValue": marker})
    if gaps.any():
        message.update({"bitmapPresent": 1})
    message.update({"values": np.where(gaps, marker, values)})
