"""What a cube remembers of its file, and of what the user has stated about it.

It is all held in one attribute, so that it follows the cube through slicing, joining, regridding
and pickling.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

import yaml
from iris.cube import Cube

from ..conventions.header import Header
from ..conventions.variables import Variable
from .horizontal_coords import horizontal_dims

ATTRIBUTE = "iris_lsm_regrid_source"


class SourceFormat(Enum):
    """The formats of which a cube's own metadata does not tell all."""

    NETCDF = "NetCDF"
    GEOTIFF = "GeoTIFF"


class Dimension(NamedTuple):
    """A dimension of a file that is horizontal, or that has no coordinate to keep its name."""

    name: Any
    length: int
    is_horizontal: bool


@dataclass(frozen=True)
class Provenance:
    """Where a cube came from.

    Attributes
    ----------
    levels
        The name of its file's vertical dimension, if that has no coordinate. The cube is on such a
        level even after one has been picked out.
    stated
        The user's words for what it is, from ``treat``.
    header, variable
        For a cube from NetCDF or xarray, its file's header and its own entry there.
    var_name
        The cube's own, as it was loaded.
    merged
        The headers of any other files whose fields Iris joined to those of its own.
    """

    format: SourceFormat | None = None
    levels: str = ""
    stated: str = ""
    dimensions: tuple[Dimension, ...] = ()
    header: Header | None = None
    variable: Variable | None = None
    var_name: str | None = None
    merged: tuple[Header, ...] = ()

    @property
    def text(self) -> str:
        """The part that can change a result, and so must match for cubes to be joined."""
        parts = {"format": self.format and self.format.value, "levels": self.levels}
        return urlencode({k: v for k, v in (parts | {"stated": self.stated}).items() if v})

    def on_another_grid(self, outlived: Sequence[Any]) -> "Provenance":
        """Return what is still true of a regridded cube, which has the dimensions ``outlived``.

        Positions may have spanned one of those, as WRF's span its times.
        """
        kept = (each for each in self.dimensions if not each.is_horizontal or each.name in outlived)
        return replace(
            self,
            format=SourceFormat.NETCDF if self.header else None,
            stated="",
            dimensions=tuple(each._replace(is_horizontal=False) for each in kept),
        )

    def to_save(self, names: Sequence[Any]) -> "Provenance":
        """Return what a NetCDF file would not otherwise tell of a cube with these dimensions."""
        return Provenance(
            format=self.format if self.format is SourceFormat.GEOTIFF else None,
            levels="" if self.levels in names else self.levels,
        )


class _Text(str):
    """A provenance's text, which holds the rest of it. To Iris it is plain text."""

    provenance: Provenance

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Text":
        return self


yaml.SafeDumper.add_representer(_Text, lambda dumper, text: dumper.represent_str(str(text)))


def provenance_of(variable: Any) -> Provenance:
    """Return the provenance of a cube. That of any other variable is empty."""
    attributes = variable.attributes
    text = attributes.get(ATTRIBUTE, "")
    if isinstance(text, _Text):
        return text.provenance
    # Only the text survives in a file. Files from release 1.2 have an attribute for each part.
    parts = dict(parse_qsl(str(text))) if str(text) else {}
    named = str(parts.get("format", attributes.get("source_format")))
    return Provenance(
        format=SourceFormat.GEOTIFF if named == SourceFormat.GEOTIFF.value else None,
        levels=str(parts.get("levels", attributes.get("vertical_dimension", ""))),
    )


def update_provenance(cube: Cube, **changes: Any) -> None:
    """Change some parts of a cube's provenance, in place."""
    set_provenance(cube, replace(provenance_of(cube), **changes))


def set_provenance(cube: Cube, provenance: Provenance) -> None:
    """Give a cube a provenance, in place. An empty one leaves no attribute."""
    for name in (ATTRIBUTE, "vertical_dimension"):
        cube.attributes.pop(name, None)
    if provenance.text:
        cube.attributes.locals[ATTRIBUTE] = text = _Text(provenance.text)
        text.provenance = provenance


def variable_of(cube: Cube) -> Variable | None:
    """Return a cube's entry in its file's header, unless it has since become something else.

    Arithmetic and renaming keep a cube's attributes, but not its ``var_name``.
    """
    provenance = provenance_of(cube)
    return provenance.variable if cube.var_name == provenance.var_name else None


def is_raster(variable: Any) -> bool:
    """Say whether a variable comes from a GeoTIFF, and so may be far too big for memory."""
    return provenance_of(variable).format is SourceFormat.GEOTIFF


def dimensions_to_remember(cube: Cube, names: Sequence[Any]) -> tuple[Dimension, ...]:
    """Return the `Provenance.dimensions` of a cube, whose last dimensions have these names."""
    horizontal = horizontal_dims(cube)
    return tuple(
        Dimension(name, cube.shape[dim], dim in horizontal)
        for dim, name in enumerate(names, start=cube.ndim - len(names))
        if dim in horizontal or not cube.coords(dimensions=dim, dim_coords=True)
    )


def dimension_names(cube: Cube) -> tuple[Any, ...]:
    """Return the file's own name for each dimension of a cube, or None where that is not known."""
    names = {cube.coord_dims(coord)[0]: coord.var_name for coord in cube.dim_coords}
    if remembered := provenance_of(cube).dimensions:
        horizontal = horizontal_dims(cube)
        bare = [dim for dim in range(cube.ndim) if dim not in names and dim not in horizontal]
        for dims, is_horizontal in ((bare, False), (horizontal, True)):
            own = [each for each in remembered if each.is_horizontal is is_horizontal]
            labelled = {names.get(dim) for dim in dims} & {each.name for each in own}
            lengths = {dim: cube.shape[dim] for dim in dims if names.get(dim) not in labelled}
            names |= _matched(lengths, [each for each in own if each.name not in labelled])
    return tuple(names.get(dim) for dim in range(cube.ndim))


def _matched(lengths: dict[int, int], remembered: list[Dimension]) -> dict[int, Any]:
    """Pair some dimensions with a file's, though they may have been cut, dropped or reordered."""
    now, then = list(lengths.values()), [each.length for each in remembered]
    if len(now) == len(then) and all(map(operator.le, now, then)):
        return {dim: each.name for dim, each in zip(lengths, remembered, strict=True)}
    # If they were only reordered, a length tells which is which. Otherwise any longer one may have
    # been cut to that length.
    fits = operator.eq if sorted(now) == sorted(then) else operator.ge
    names = {dim: [e.name for e in remembered if fits(e.length, n)] for dim, n in lengths.items()}
    only = {dim: each[0] for dim, each in names.items() if len(each) == 1}
    return {dim: name for dim, name in only.items() if list(only.values()).count(name) == 1}
