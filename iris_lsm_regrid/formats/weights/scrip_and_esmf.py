"""Weights for other tools: SCRIP files for CDO, and ESMF files for NCO and xESMF."""

import os
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...geometry.cells.bounds_checks import anticlockwise
from ...geometry.cells.cell_choice import edges_of
from ...geometry.cells.edges import Edges
from ...geometry.grids.grid_types import Grid
from ...support.arrays import Array
from ..atomic_writing import atomic
from ..netcdf.opening import writing

FORMATS = ("scrip", "esmf")
_Contents = dict[str, tuple[tuple[str, ...], Array, str | None]]


class _Side(NamedTuple):
    """One grid of the pair, with the share of each cell in use, and cell edges if conservative."""

    grid: Grid
    fraction: Array
    edges: Edges | None

    @property
    def areas(self) -> Array:
        # ESMF too leaves areas at zero for weights that are not conservative.
        return self.edges.areas * self.edges.is_counted if self.edges else np.zeros(self.grid.size)


def export(
    path: str | os.PathLike[str],
    form: str,
    matrix: scipy.sparse.csr_array,
    *,
    source: Grid,
    target: Grid,
    covered: Array | None = None,
    surface: Array | None = None,
    sums: bool = False,
) -> None:
    """Write a matrix of weights, (targets, sources), in the ``form`` "scrip" or "esmf".

    Points are numbered with x varying fastest. For conservative weights, ``covered`` is the share
    of each target cell that is inside the source. ``surface`` is its fraction of land or of sea, if
    the weights are for that surface alone, and ``sums`` says that they sum totals per cell.
    """
    matrix.sum_duplicates()
    has_weights = np.diff(matrix.indptr) > 0
    sides = _Side(source, np.ones(source.size), None), _Side(target, has_weights * 1.0, None)
    method = {"map_method": "Bilinear remapping"}
    if covered is not None:
        share = 1 if surface is None else surface
        sides = _conservative_sides(matrix, source, target, covered * has_weights, share, sums)
        # NCO divides by the target's fraction, unless it is told that this has been done.
        is_normalised = (
            surface is not None or sums or np.allclose(matrix.sum(axis=1)[has_weights], 1)
        )
        method = {
            "map_method": "Conservative remapping",
            "normalization": "fracarea" if is_normalised else "destarea",
        }
    attributes, variables = (_scrip if form == "scrip" else _esmf)(matrix.tocoo(), sides)
    attributes |= method
    with (
        atomic(path) as partial,
        writing(partial, "w", format="NETCDF4_CLASSIC") as dataset,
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


def _conservative_sides(
    matrix: Any, source: Grid, target: Grid, covered: Array, share: Any, sums: bool
) -> tuple[_Side, _Side]:
    """Return both grids with their edges, and the share of each cell that the weights use."""
    target_side = _Side(target, (covered * share).clip(0, 1), edges_of(target, source.system.datum))
    source_side = _Side(source, np.ones(source.size), edges_of(source))
    if sums:
        return source_side._replace(fraction=matrix.sum(axis=0).clip(0, 1)), target_side
    # A mean's weights were normalised to sum to one, and those that conserve a total were not.
    given = (
        target_side.areas * share * np.where(np.isclose(matrix.sum(axis=1), 1), covered, 1)
    ) @ matrix
    used = np.divide(
        given, source_side.areas, out=np.zeros(source.size), where=source_side.areas > 0
    )
    return source_side._replace(fraction=used.clip(0, 1)), target_side


def _scrip(links: Any, sides: Any) -> tuple[dict[str, str], _Contents]:
    variables: _Contents = {
        "src_address": (("num_links",), links.col + 1, None),
        "dst_address": (("num_links",), links.row + 1, None),
        "remap_matrix": (("num_links", "num_wgts"), links.data[:, np.newaxis], None),
    }
    attributes = {
        "conventions": "SCRIP",
        "normalization": "none",
    }
    for side, name, each in zip(("src", "dst"), ("source", "dest"), sides, strict=True):
        grid = each.grid
        size, (lon, lat) = (f"{side}_grid_size",), np.radians(np.nan_to_num(grid.lonlat()))
        attributes[f"{name}_grid"] = "curvilinear" if len(grid.shape) == 2 else "unstructured"
        variables |= {
            f"{side}_grid_dims": ((f"{side}_grid_rank",), np.array(grid.shape[::-1]), None),
            f"{side}_grid_center_lat": (size, lat, "radians"),
            f"{side}_grid_center_lon": (size, lon, "radians"),
            # Not the land mask: CDO recomputes the weights unless this flags the valid points.
            f"{side}_grid_imask": (size, np.ones(grid.size, bool), "unitless"),
            f"{side}_grid_frac": (size, each.fraction, "unitless"),
        }
        if each.edges:
            corners = (*size, f"{side}_grid_corners")
            corner_lon, corner_lat = np.radians(anticlockwise(*np.nan_to_num(each.edges.corners())))
            variables |= {
                f"{side}_grid_area": (size, each.areas, "square radians"),
                f"{side}_grid_corner_lat": (corners, corner_lat, "radians"),
                f"{side}_grid_corner_lon": (corners, corner_lon, "radians"),
            }
    return attributes, variables


def _esmf(links: Any, sides: Any) -> tuple[dict[str, str], _Contents]:
    variables: _Contents = {
        "S": (("n_s",), links.data, None),
        "col": (("n_s",), links.col + 1, None),
        "row": (("n_s",), links.row + 1, None),
    }
    for side, letter, each in zip(("src", "dst"), "ab", sides, strict=True):
        grid = each.grid
        size, (lon, lat) = (f"n_{letter}",), np.nan_to_num(grid.lonlat())
        corner_lon, corner_lat = anticlockwise(
            *(np.nan_to_num(each.edges.corners()) if each.edges else _corners(grid, lon, lat))
        )
        if side == "dst":
            mask = each.fraction > 0
        elif each.edges:
            mask = each.edges.is_counted
        else:
            mask = np.ones(grid.size, bool)
        variables |= {
            f"{side}_grid_dims": ((f"{side}_grid_rank",), np.array(grid.shape[::-1]), None),
            f"xc_{letter}": (size, lon, "degrees"),
            f"yc_{letter}": (size, lat, "degrees"),
            f"xv_{letter}": ((*size, f"nv_{letter}"), corner_lon, "degrees"),
            f"yv_{letter}": ((*size, f"nv_{letter}"), corner_lat, "degrees"),
            f"mask_{letter}": (size, mask, "unitless"),
            f"frac_{letter}": (size, each.fraction, "unitless"),
            f"area_{letter}": (size, each.areas, "square radians"),
        }
    attributes = {
        "conventions": "NCAR-CSM",
        "normalization": "destarea",
    }
    return attributes, variables


def _corners(grid: Grid, lon: Array, lat: Array) -> tuple[Array, Array]:
    """Return four corners per cell, as (points, 4). A scattered point's are the point itself."""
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
