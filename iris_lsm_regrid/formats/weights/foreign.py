"""Read the weights that ESMF, xESMF, NCO and CDO write."""

import math
import os
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...support.arrays import Array, with_nan
from ...support.errors import FileError, first_line
from ..file_version import FileVersion
from ..netcdf.headers import is_netcdf
from ..netcdf.opening import reading
from ..netcdf.truncation import check_not_truncated

_MOST_VALUES = 2**31 - 1
_EXPANSION = 1100  # The most that zlib can shrink anything by.
_LARGEST_FRACTION = "largest area fraction"


class _Layout(NamedTuple):
    """The names of a format's variables. The last three have a place for each grid's label."""

    weights: str
    sources: str
    targets: str
    labels: tuple[str, str]
    lon: str
    lat: str
    corners: tuple[str, str]


_LAYOUTS = (
    _Layout("S", "col", "row", ("a", "b"), "xc_{}", "yc_{}", ("xv_{}", "yv_{}")),
    _Layout(
        "remap_matrix",
        "src_address",
        "dst_address",
        ("src", "dst"),
        "{}_grid_center_lon",
        "{}_grid_center_lat",
        ("{}_grid_corner_lon", "{}_grid_corner_lat"),
    ),
)


class Positions(NamedTuple):
    """A grid's points in degrees, in its own shape, and any corners along one more dimension."""

    lon: Array
    lat: Array
    corners: tuple[Array, Array] | None


class ForeignWeights(NamedTuple):
    """The links of a weights file, numbered from 0, and whichever grids it has."""

    name: str
    method: str
    weights: Array
    sources: Array
    targets: Array
    source: Positions | None
    target: Positions | None

    def matrix(self, n_target: int, n_source: int) -> scipy.sparse.csr_array:
        """Give the weights, (targets, sources). The indices must be within those sizes."""
        entries = self.weights, (self.targets, self.sources)
        return scipy.sparse.coo_array(entries, (n_target, n_source)).tocsr()


def read_foreign(path: str | os.PathLike[str]) -> ForeignWeights:
    """Read a file in ESMF's or SCRIP's format, refusing any that a matrix does not describe."""
    name = repr(os.fspath(path))
    not_weights = FileError(
        f"{name} is not a weights file of ours, ESMF's, xESMF's or CDO's, or it is damaged. "
        "Make one with regridder.save."
    )
    if not is_netcdf(path):
        raise not_weights
    check_not_truncated(path)
    try:
        with reading(FileVersion.of(os.path.abspath(path))) as dataset:
            layout = next((each for each in _LAYOUTS if each.weights in dataset.variables), None)
            if layout is None:
                raise not_weights
            most = min(_MOST_VALUES, _EXPANSION * os.path.getsize(path))
            if any(math.prod(each.shape) > most for each in dataset.variables.values()):
                raise ValueError("it claims to hold far more than its own size")
            return _read(dataset, layout, name)
    except FileError:
        raise
    except Exception as error:  # The NetCDF library fails in many ways.
        raise FileError(f"The weights file {name} is damaged ({first_line(error)}).") from error


def _read(dataset: Any, layout: _Layout, name: str) -> ForeignWeights:
    method, weights = str(getattr(dataset, "map_method", "")).strip(), dataset[layout.weights]
    if math.prod(weights.shape[1:]) > 1 or _LARGEST_FRACTION in method.lower():
        raise FileError(
            f"The weights in {name}, of the method {method or 'unnamed'!r}, are more than a "
            "matrix: they also need the field's gradients, or its categories. Use LSMBilinear, "
            "or LSMAreaWeighted, which has a second order and keeps categories whole."
        )
    indices = [dataset[each][:].ravel() for each in (layout.sources, layout.targets)]
    values = weights[:].ravel()
    if (
        any(np.ma.is_masked(each) for each in indices)
        or np.isfinite(np.ma.getdata(values)[np.ma.getmaskarray(values)]).any()
    ):
        raise ValueError("some of its links were never written")
    for each in indices:
        if each.shape != values.shape or each.dtype.kind not in "iu" or np.any(each < 1):
            raise ValueError("its indices cannot be right")
    values = with_nan(values).astype(float)
    if np.any(np.abs(values) > 1e15):
        raise ValueError("its weights cannot be right")
    sources, targets = (np.asarray(each, np.int64) - 1 for each in indices)
    kept = ~np.isin(targets, targets[np.isnan(values)])  # So xESMF marks the unmapped targets.
    grids = [
        _positions(dataset, layout, label, side)
        for label, side in zip(layout.labels, ("src", "dst"), strict=True)
    ]
    for grid, each in zip(grids, (sources, targets), strict=True):
        if grid and each.max(initial=0) >= grid.lon.size:
            raise ValueError("its indices are beyond its grids")
    return ForeignWeights(name, method, values[kept], sources[kept], targets[kept], *grids)


def _positions(dataset: Any, layout: _Layout, label: str, side: str) -> Positions | None:
    names = [each.format(label) for each in (layout.lon, layout.lat, *layout.corners)]
    lon, lat, *corners = (_degrees(dataset.variables.get(each)) for each in names)
    if lon is None or lat is None:
        return None
    dims = dataset.variables.get(f"{side}_grid_dims")
    shape = tuple(int(n) for n in dims[:][::-1] if n != 1) if dims is not None else ()
    # ESMF gives a mesh's one dimension a length of 1.
    shape = shape if len(shape) == 2 else (lon.size,)
    if not lon.size or min(shape) < 1 or np.any(np.abs(lat) > 90.001):
        raise ValueError("its positions cannot be right")
    x, y = corners
    has_corners = x is not None and y is not None and x.size >= 3 * lon.size and np.ptp(y, 1).any()
    bounds = (x.reshape(*shape, -1), y.reshape(*shape, -1)) if has_corners else None  # type: ignore[union-attr]
    return Positions(lon.reshape(shape), lat.clip(-90, 90).reshape(shape), bounds)


def _degrees(variable: Any) -> Array | None:
    if variable is None:
        return None
    values = with_nan(variable[:]).astype(float)
    values[~(np.abs(values) < 1e3)] = np.nan  # ESMF pads the corners with -9999.
    if str(getattr(variable, "units", "")).startswith("rad"):
        return np.degrees(values).round(11)
    return values
