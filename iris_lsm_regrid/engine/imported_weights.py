"""Make a regridder's parts from another tool's weights, and check that they fit the grids."""

import numpy as np
import scipy.sparse
from iris.coords import AuxCoord, DimCoord
from iris.cube import Cube

from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.target import Target
from ..fields.mask_recognition import mask_type
from ..fields.record import Record
from ..formats.weights.foreign import ForeignWeights, Positions
from ..formats.weights.saved_regridder import SavedRegridder
from ..formats.weights.scheme_description import SchemeDescription
from ..geometry.cells.regions import RegionGrid
from ..geometry.grids.grid_types import Grid
from ..geometry.grids.spacing import are_same_places, distance_between, spacing_at
from ..support.arrays import Array
from ..support.errors import GridError, with_command_line_advice
from ..weights.operator import ApplyOptions
from ..weights.pieces import Piece
from ..weights.rules import Rule
from ..weights.sparse import Weights

_SAMPLE = 2000  # Source points.
_REACH = 1.5  # Spacings of the coarser grid, within which a source has a target that uses it.


def imported(
    file: ForeignWeights, source: Record | None, target: Record | None, threads: int | None
) -> SavedRegridder:
    """Pair a file's weights with the grids that are given, or else with its own."""
    source, sources = _side(file, "source", source, file.source, file.sources)
    target, targets = _side(file, "target", target, file.target, file.targets)
    grids = source.grid.grid, target.grid.grid
    matrix = file._replace(sources=sources, targets=targets).matrix(grids[1].size, grids[0].size)
    if not (file.source and file.target) and not _links_are_short(matrix, *grids):
        raise GridError(
            f"The weights in {file.name} link points that are far apart on these grids. Give the "
            "source and target that they were made for, with their points in the same order."
        )
    return SavedRegridder(
        description=SchemeDescription(
            scheme=f"Imported({file.method!r})" if file.method else "Imported()",
            rules=(Rule.OUTSIDE, Rule.IMPORTED),
            options=ApplyOptions(threads=threads),
            extra_units={},
            uses_altitudes=False,
            understood={"Source grid": source.grid.origin, "Target grid": target.grid.origin},
        ),
        source=source.grid,
        target=Target.of(target.cube, is_mask=mask_type, read_grid=target.read_grid),
        operator=_as_weights(matrix, *grids),
        target_land=None,
        fingerprints={},
    )


def _side(
    file: ForeignWeights, side: str, given: Record | None, own: Positions | None, indices: Array
) -> tuple[Record, Array]:
    """Give a field on one of the two grids, and the file's indices as that grid numbers them."""
    if given is None and own is None:
        error = GridError(f"The weights in {file.name} lack their grids. Give {side} too.")
        raise with_command_line_advice(error, "give --target")
    record = given or Record(_cube_at(own))  # type: ignore[arg-type]
    cube_grid: CubeGrid = record.grid
    numbers = np.arange(size := cube_grid.grid.size)
    if own is None and indices.max(initial=0) < size:
        return record, indices
    if own and own.lon.size == size:
        for order in (numbers, numbers.reshape(cube_grid.shape).T.ravel()):
            is_used = np.isin(numbers, indices) | (side == "target")
            places = own.lon.ravel()[is_used], own.lat.ravel()[is_used]
            if are_same_places(cube_grid.grid, order[is_used], *places):
                return record, order[indices]
    raise GridError(
        f"The weights in {file.name} are for another {side} grid than that of "
        f"{label_of(record.cube)}, which has {size:,} points over {cube_grid.grid.extent()}, "
        "or for the same points in another order."
    )


def _cube_at(positions: Positions) -> Cube:
    """Make a cube on a file's grid, with 1-D axes if it is one of latitude and longitude."""
    lon, lat, corners = positions
    cube = Cube(np.broadcast_to(np.int8(0), lon.shape))
    has_axes = lon.ndim == 2 and (lon == lon[:1]).all() and (lat == lat[:, :1]).all()
    for dim, name, points in ((0, "latitude", lat), (1, "longitude", lon)):
        bounds = None if corners is None else corners[1 - dim]
        names = {"standard_name": name, "var_name": name[:3], "units": "degrees"}
        if not has_axes:
            bounds = None if bounds is None else np.ma.masked_invalid(bounds)
            cube.add_aux_coord(AuxCoord(points, bounds=bounds, **names), range(lon.ndim))
            continue
        points = np.unwrap(points[0], period=360) if dim else points[:, 0]
        try:
            cube.add_dim_coord(DimCoord(points, **names), dim)
        except ValueError:  # They are not in order.
            cube.add_aux_coord(AuxCoord(points, **names), dim)
    return cube


def _links_are_short(matrix: scipy.sparse.csr_array, source: Grid, target: Grid) -> bool:
    """Say whether most sources are used near where they are. Some may be extrapolated too."""
    by_source = matrix.tocsc()
    used = np.flatnonzero(np.diff(by_source.indptr))
    if isinstance(target, RegionGrid) or not used.size:
        return True
    used = np.random.default_rng(0).choice(used, min(used.size, _SAMPLE), replace=False)
    links = by_source[:, used]
    sources = np.repeat(used, np.diff(links.indptr))
    spacing = np.maximum(spacing_at(source, sources), spacing_at(target, links.indices))
    apart = distance_between(source, sources, target, links.indices) / spacing.clip(min=1)
    return not np.median(np.fmin.reduceat(apart, links.indptr[:-1])) > _REACH


def _as_weights(matrix: scipy.sparse.csr_array, source: Grid, target: Grid) -> Weights:
    counts = np.diff(matrix.indptr).astype(np.int32).reshape((1, *target.shape)[-2:])
    whole = Piece(
        counts=counts,
        indices=matrix.indices.astype(np.int32),
        values=matrix.data,
        rules=np.where(counts > 0, Rule.IMPORTED, Rule.OUTSIDE).astype(np.int8),
    )
    return Weights(
        source_shape=source.shape,
        target_shape=target.shape,
        pieces=tuple(whole.split(axis=2 - len(target.shape))),
        selects=bool(counts.max() == 1 and (matrix.data == 1).all()),
    )
