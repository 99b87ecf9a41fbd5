"""Check and describe the arguments that name a mask, without reading them."""

import os
from typing import Any

import numpy as np
from iris.cube import Cube, CubeList

from ...formats.xarray_conversion import as_cube, is_dataarray
from ...support.arrays import digest, is_lazy
from ...support.errors import OptionError
from .mask_types import MaskLike, is_auto, is_builtin


def check_mask(mask: object, name: str, optional: bool = True) -> None:
    """Refuse an argument whose type cannot be a mask."""
    is_mask = isinstance(mask, Cube | CubeList | str | os.PathLike) or is_dataarray(mask)
    if not (is_mask or (optional and mask is None)):
        raise OptionError(
            f"{name} must be a cube, a file path, 'auto' or 'builtin', but is "
            f"{type(mask).__name__}. Put an array on its grid first, with a cube named "
            "'land_binary_mask'."
        )


def describe_mask(mask: MaskLike) -> str:
    """Give a short text that differs for different masks, without realising any."""
    mask = as_cube(mask) if is_dataarray(mask) else mask
    if isinstance(mask, CubeList):
        return f"[{', '.join(map(describe_mask, mask))}]"
    if isinstance(mask, Cube):
        parts: list[object] = _labels(mask)
        for coord in mask.coords():
            parts += [*_labels(coord), coord.coord_system, mask.coord_dims(coord)]
            parts += _content(coord.core_points())
        for variable in mask.ancillary_variables():
            parts += [*_labels(variable), variable.cube_dims(mask), *_content(variable.core_data())]
        return f"<{mask.name()} {mask.shape} {digest(*parts, *_content(mask.core_data()))[:16]}>"
    if mask is None or _is_a_word(mask):
        return repr(mask)
    path = os.path.abspath(mask)
    status = os.stat(path) if os.path.exists(path) else None
    return f"<{path!r} {digest(status and (status.st_size, status.st_mtime_ns))[:16]}>"


def name_mask(mask: Any) -> str:
    """Give the name of a mask or an orography, with nothing that tells one copy from another."""
    if isinstance(mask, Cube):
        return f"<{mask.name()}>"
    if is_dataarray(mask):
        return f"<{mask.attrs.get('standard_name') or mask.attrs.get('long_name') or mask.name}>"
    if isinstance(mask, CubeList):
        return "<from a list>"
    return repr(mask) if _is_a_word(mask) else "<from a file>"


def _is_a_word(mask: object) -> bool:
    return mask is None or mask is False or is_builtin(mask) or is_auto(mask)


def _labels(variable: Any) -> list[object]:
    names = variable.standard_name, variable.long_name, variable.var_name
    return [names, str(variable.units), str(dict(variable.attributes))]


def _content(data: Any) -> list[object]:
    """Give what to fingerprint an array by: its Dask name if lazy, or else its values and mask."""
    if is_lazy(data):
        return [data.name]
    values = np.ma.getdata(data)
    mask = np.ma.getmask(data) if np.ma.is_masked(data) else None
    return [values.tolist() if values.dtype.hasobject else values, mask]
