"""Find the mask that the user means: a cube, a file, a coastline, or one on the grid's cube."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from iris.cube import Cube, CubeList
from iris.util import broadcast_to_shape

from ..arrays import Array, digest, is_lazy, realised
from ..coastline import builtin
from ..coastline.features import SUFFIXES, Where
from ..errors import GridError, MaskError, OptionError
from ..geometry.grids import Grid, PointGrid
from .conventions import Reader, mask_name
from .dataarrays import as_cube, is_dataarray
from .grids import CubeGrid, has_grid, label_of, read_grid
from .layers import Layer
from .loading import load

MaskLike: TypeAlias = Cube | str | os.PathLike[str] | None
BUILTIN = "builtin"
_DESCRIPTION = ("standard_name", "long_name", "var_name", "units", "attributes")


@dataclass(frozen=True)
class MaskField:
    """A mask's values, unread, laid out as (layers, grid)."""

    data: Any
    grid: Grid
    layers: tuple[Layer, ...]
    reader: Reader


@dataclass(frozen=True)
class Coastline:
    """A function from longitudes and latitudes to land, and a fingerprint of it.

    Attributes
    ----------
    in_blocks
        Whether to call it on threads, a block of points at a time, or once for them all.
    """

    is_land: Callable[[Array, Array], Array]
    key: str
    in_blocks: bool = True

    @classmethod
    def of(cls, source: Any, where: Where = None) -> "Coastline":
        """Make the built-in coastline, or one from GeoJSON or shapely geometry."""
        if not (isinstance(source, str) and source == BUILTIN):
            from ..coastline.polygons import Polygons  # Most programs never need its imports.

            polygons = Polygons(source, where)
            return cls(polygons.is_land, polygons.key(), in_blocks=False)
        if where is not None:
            raise OptionError("The built-in coastline has no features for where to select.")
        return cls(builtin.is_land, BUILTIN)


Mask: TypeAlias = MaskField | Coastline


def check_mask(mask: object, name: str, optional: bool = True) -> None:
    """Refuse an argument that is no kind of mask."""
    is_mask = isinstance(mask, Cube | CubeList | str | os.PathLike) or is_dataarray(mask)
    if not (is_mask or (optional and mask is None)):
        raise OptionError(
            f"{name} must be a cube, a file path or 'builtin', but is {type(mask).__name__}. "
            "Put an array on its grid first, with a cube named 'land_binary_mask'."
        )


def describe_mask(mask: MaskLike) -> str:
    """Give a short text that differs for different masks, without realising any."""
    mask = as_cube(mask) if is_dataarray(mask) else mask
    if isinstance(mask, CubeList):
        return f"[{', '.join(map(describe_mask, mask))}]"
    if isinstance(mask, Cube):
        parts: list[object] = [mask.name(), str(mask.units), str(dict(mask.attributes))]
        for coord in mask.coords():
            parts += [coord.name(), str(coord.units), coord.coord_system, mask.coord_dims(coord)]
            parts += _content(coord.core_points())
        return f"<{mask.name()} {mask.shape} {digest(*parts, *_content(mask.core_data()))[:16]}>"
    if mask is None or mask == BUILTIN:
        return repr(mask)
    path = os.path.abspath(mask)
    status = os.stat(path) if os.path.exists(path) else None
    return f"<{path!r} {digest(status and (status.st_size, status.st_mtime_ns))[:16]}>"


def _content(data: Any) -> list[object]:
    if is_lazy(data):
        return [data.name]
    values = np.ma.getdata(data)
    mask = np.ma.getmask(data) if np.ma.is_masked(data) else None
    return [values.tolist() if values.dtype.hasobject else values, mask]


def find_mask(mask: MaskLike, cube: Cube, found: CubeGrid, side: str) -> Mask:
    """Resolve the ``source_mask`` or ``target_mask`` argument for ``cube``."""
    if mask is None:
        if side == "target" and mask_name(cube):
            return _field(cube, cube, tuple(range(cube.ndim)), found)
        carried = carried_mask(cube, found)
        if carried is None:
            itself = "use a mask cube as the target, " if side == "target" else ""
            raise MaskError(
                f"There is no land-sea mask for the {side}, {label_of(cube)}. Pass {side}_mask "
                f"as a cube, a file path or 'builtin', {itself}give the cube a 'land_binary_mask' "
                "or 'land_area_fraction' ancillary variable, or set use_masks=False."
            )
        return carried
    is_path = isinstance(mask, str | os.PathLike)
    if is_path and (mask == BUILTIN or os.fspath(mask).lower().endswith(SUFFIXES)):
        return Coastline.of(mask)
    chosen = itself_or_carried(mask_cube(mask, found.grid))
    own = _by_shape(chosen, found) or read_grid(chosen)
    return _field(chosen, chosen, tuple(range(chosen.ndim)), own)


def mask_variables(cube: Cube, found: CubeGrid) -> list[Any]:
    """Give the ancillary variables and coordinates of a cube that mask its grid."""
    variables = [v for v in (*cube.ancillary_variables(), *cube.aux_coords) if mask_name(v)]
    return [v for v in variables if not found.spanned or set(v.cube_dims(cube)) & set(found.dims)]


def carried_mask(cube: Cube, found: CubeGrid) -> MaskField | None:
    """Give the mask that a cube carries, if it has one."""
    variables = mask_variables(cube, found)
    if not variables:
        return None
    variable = _preferred(variables, label_of(cube))
    return _field(variable, cube, variable.cube_dims(cube), found)


def mask_cube(mask: MaskLike, grid: Grid | None = None) -> Cube:
    """Give the cube itself, or the mask among a file's cubes: on ``grid``, if there is one."""
    if isinstance(mask, Cube):
        return mask
    if is_dataarray(mask):
        return as_cube(mask)
    assert mask is not None
    if isinstance(mask, str | os.PathLike):
        cubes, where = load([mask]), repr(os.fspath(mask))
    else:
        cubes, where = mask, "the cube list"
    masks = [cube for cube in cubes if mask_name(cube)]
    if not masks and len(cubes) == 1:
        return cubes[0]
    if not masks:
        names = ", ".join(sorted({repr(cube.name()) for cube in cubes})[:10])
        raise MaskError(f"No field of {where} is named as a mask: {names}. Pass the right cube.")
    return _preferred([cube for cube in masks if _is_on(cube, grid)] or masks, where)


def itself_or_carried(cube: Cube) -> Cube:
    """Give a cube that was passed as a mask, or the mask that it carries, as stations do."""
    carried = [v for v in (*cube.ancillary_variables(), *cube.aux_coords) if mask_name(v)]
    if mask_name(cube) or not carried:
        return cube
    variable = _preferred(carried, label_of(cube))
    values, dims = values_of_variable(variable), variable.cube_dims(cube)
    mask = cube.copy(broadcast_to_shape(values if dims else values.reshape(()), cube.shape, dims))
    mask.metadata = {name: getattr(variable, name) for name in _DESCRIPTION}
    return mask


def _is_on(cube: Cube, grid: Grid | None) -> bool:
    try:
        return grid is not None and read_grid(cube).grid.same_as(grid)
    except GridError:
        return False


def _preferred(masks: list[Any], where: str) -> Any:
    """Choose a binary mask before a fraction, and land before sea."""
    ranks = [("binary" in str(mask_name(m)), "land" in str(mask_name(m))) for m in masks]
    best = [mask for mask, rank in zip(masks, ranks, strict=True) if rank == max(ranks)]
    if len(best) > 1:
        names = ", ".join(repr(mask.var_name or mask.name()) for mask in best)
        raise MaskError(f"There are several masks in {where}: {names}. Pass the right one's cube.")
    return best[0]


def _by_shape(mask: Cube, found: CubeGrid) -> CubeGrid | None:
    """Lend the grid to a mask with no positions, as NEMO's are, if its shape leaves no doubt."""
    shape = found.grid.shape
    if isinstance(found.grid, PointGrid) and mask.shape[-len(shape) :] == shape:
        return None if has_grid(mask) else CubeGrid(found.grid, (*range(mask.ndim),)[-len(shape) :])
    return None


def _field(variable: Any, cube: Cube, dims: tuple[int, ...], found: CubeGrid) -> MaskField:
    data = found.grid_last(values_of_variable(variable), dims)
    others = [dim for dim in range(cube.ndim) if dim not in found.dims]
    varying = [dim for dim in others if dim in dims]
    layers = tuple(Layer.of(cube, dim, others.index(dim)) for dim in varying if cube.shape[dim] > 1)
    data = data.reshape((*(layer.length for layer in layers), *found.grid.shape))
    label = label_of(cube) if variable is cube else f"{variable.name()!r} on {label_of(cube)}"
    return MaskField(data, found.grid, layers, Reader(variable, label, lambda: peak(data)))


def values_of_variable(variable: Any) -> Any:
    """Give the real or lazy array of a cube, a coordinate or an ancillary variable."""
    return variable.core_points() if hasattr(variable, "core_points") else variable.core_data()


def peak(data: Any) -> float:
    """Give the largest magnitude among the valid values, a chunk at a time if lazy."""

    def magnitudes(values: Array) -> Array:
        return np.nan_to_num(np.abs(np.ma.filled(values.astype(np.float32), 0)))

    return float(
        realised((data.map_blocks(magnitudes) if is_lazy(data) else magnitudes(data)).max())
    )
