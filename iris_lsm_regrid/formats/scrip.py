"""Weights for other tools: SCRIP files for CDO, and ESMF files for NCO and xESMF."""

import os
from typing import Any

import netCDF4
import numpy as np
import scipy.sparse

from ..geometry.grids import Grid
from ..support.arrays import Array
from .atomic import atomic

FORMATS = ("scrip", "esmf")
_Contents = dict[str, tuple[tuple[str, ...], Array, str | None]]


def export(
    path: str | os.PathLike[str],
    form: str,
    matrix: scipy.sparse.csr_array,
    *,
    source: Grid,
    target: Grid,
) -> None:
    """Write the matrix between two grids, whose points are in C order of y and x."""
    matrix.sum_duplicates()
    served = np.diff(matrix.indptr) > 0
    links = matrix.tocoo()
    sides = (source, np.ones(source.size, bool)), (target, served)
    attributes, variables = (_scrip if form == "scrip" else _esmf)(links, sides)
    with (
        atomic(path) as partial,
        netCDF4.Dataset(partial, "w", format="NETCDF4_CLASSIC") as dataset,
    ):
        dataset.setncatts({"title": "Land-sea weights from iris-lsm-regrid", **attributes})
        for name, (dims, values, units) in variables.items():
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in dataset.dimensions:
                    dataset.createDimension(dim, size)
            values = values.astype(np.int32) if values.dtype.kind in "biu" else values
            variable = dataset.createVariable(name, values.dtype, dims)
            variable.setncatts({"units": units} if units else {})
            variable[...] = values


def _scrip(links: Any, sides: Any) -> tuple[dict[str, str], _Contents]:
    variables: _Contents = {
        "src_address": (("num_links",), links.col + 1, None),
        "dst_address": (("num_links",), links.row + 1, None),
        "remap_matrix": (("num_links", "num_wgts"), links.data[:, np.newaxis], None),
    }
    attributes = {
        "conventions": "SCRIP",
        "normalization": "none",
        "map_method": "Bilinear remapping",
    }
    for side, name, (grid, served) in zip(("src", "dst"), ("source", "dest"), sides, strict=True):
        size, (lon, lat) = (f"{side}_grid_size",), np.radians(np.nan_to_num(grid.lonlat()))
        attributes[f"{name}_grid"] = "curvilinear" if len(grid.shape) == 2 else "unstructured"
        variables |= {
            f"{side}_grid_dims": ((f"{side}_grid_rank",), np.array(grid.shape[::-1]), None),
            f"{side}_grid_center_lat": (size, lat, "radians"),
            f"{side}_grid_center_lon": (size, lon, "radians"),
            # Never the land mask: CDO makes weights of its own unless this is the valid points.
            f"{side}_grid_imask": (size, np.ones(grid.size, bool), "unitless"),
            f"{side}_grid_frac": (size, served * 1.0, "unitless"),
        }
    return attributes, variables


def _esmf(links: Any, sides: Any) -> tuple[dict[str, str], _Contents]:
    variables: _Contents = {
        "S": (("n_s",), links.data, None),
        "col": (("n_s",), links.col + 1, None),
        "row": (("n_s",), links.row + 1, None),
    }
    for side, letter, (grid, served) in zip(("src", "dst"), "ab", sides, strict=True):
        size, (lon, lat) = (f"n_{letter}",), np.nan_to_num(grid.lonlat())
        corner_lon, corner_lat = _corners(grid, lon, lat)
        variables |= {
            f"{side}_grid_dims": ((f"{side}_grid_rank",), np.array(grid.shape[::-1]), None),
            f"xc_{letter}": (size, lon, "degrees"),
            f"yc_{letter}": (size, lat, "degrees"),
            f"xv_{letter}": ((*size, f"nv_{letter}"), corner_lon, "degrees"),
            f"yv_{letter}": ((*size, f"nv_{letter}"), corner_lat, "degrees"),
            f"mask_{letter}": (size, served, "unitless"),
            f"frac_{letter}": (size, served * 1.0, "unitless"),
            # ESMF too leaves areas at zero for weights that are not conservative.
            f"area_{letter}": (size, np.zeros(grid.size), "square radians"),
        }
    attributes = {
        "conventions": "NCAR-CSM",
        "normalization": "destarea",
        "map_method": "Bilinear remapping",
    }
    return attributes, variables


def _corners(grid: Grid, lon: Array, lat: Array) -> tuple[Array, Array]:
    """Give four corners a cell, anticlockwise. A scattered point's are the point itself."""
    if len(grid.shape) == 1:
        return np.repeat(lon[:, np.newaxis], 4, 1), np.repeat(lat[:, np.newaxis], 4, 1)
    if min(grid.shape) < 2:  # NCO needs the cells of a 2-D grid to have some width.
        east, north = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) * 1e-3
        return lon[:, np.newaxis] + east, (lat[:, np.newaxis] + north).clip(-90, 90)
    x, y = (
        np.stack([a[:-1, :-1], a[:-1, 1:], a[1:, 1:], a[1:, :-1]], -1).reshape(-1, 4)
        for a in np.nan_to_num(grid.corners())
    )
    return x, y
