"""Keep a downscaled dew point from exceeding the air temperature that is regridded with it."""

from typing import Any

import dask.array as da
import numpy as np
from iris.coords import Coord
from iris.cube import Cube

from ...engine.core import Core
from ...engine.mask_slices import apply_real_or_lazy
from ...fields.identification import Field
from ...fields.record import Record
from ...fields.vertical_profiles import profile_of
from ...fields.vocabulary import DryBulb, answer
from ...support.arrays import Array, realised
from ...support.classification import Quantity
from ...weights.operator import ApplyOptions


def matching_temperature(dew_point: Record, others: list[Record]) -> int | None:
    """Return the index in ``others`` of the air temperature at a dew point's times and level.

    The result is None if there is none, or if the field is not a near-surface dew point.
    """
    if dew_point.field.quantity is not Quantity.DEW_POINT or not profile_of(dew_point.field):
        return None
    cube = dew_point.cube
    for index, record in enumerate(others):
        field, other = record.field, record.cube
        if field.quantity is Quantity.TEMPERATURE and profile_of(field) and _is_dry_bulb(field):
            is_alike = other.shape == cube.shape and other.cell_methods == cube.cell_methods
            is_alike = is_alike and record.grid.grid.same_as(dew_point.grid.grid)
            if is_alike and other.units.is_convertible(cube.units) and _share_coords(cube, other):
                return index
    return None


def _is_dry_bulb(field: Field) -> bool:
    """Say whether a temperature's names show it to be the dry-bulb temperature of the air."""
    answers = (answer(DryBulb, each.text, each.units) for each in field.names)
    return next(filter(None, answers), None) is DryBulb.YES


def _share_coords(first: Cube, second: Cube) -> bool:
    """Say whether two cubes agree in each 1-D coordinate that both have."""
    return all(
        _have_same_points(coord, other) and first.coord_dims(coord) == second.coord_dims(other)
        for coord in first.coords()
        for other in second.coords(coord.name())
        if coord.ndim == 1
    )


def _have_same_points(first: Coord, second: Coord) -> bool:
    if first.units != second.units and second.units.is_convertible(first.units):
        return np.array_equal(first.points, second.units.convert(second.points, first.units))
    return np.array_equal(first.points, second.points)


def cap_dew_point(sources: tuple[Record, Record], results: tuple[Cube, Cube], core: Core) -> None:
    """Cap a regridded dew point at the regridded temperature, in place.

    Where the source's dew point was already above its temperature, that excess is interpolated and
    added to the cap. ``sources`` and ``results`` each hold the dew point and then the temperature.
    """
    dew_point, result = sources[0].cube, results[0]

    def in_dew_point_units(cube: Cube) -> Any:
        cube = cube.copy(cube.core_data())
        cube.convert_units(dew_point.units)
        return cube.core_data()

    job = core.prepare(sources[0])
    excess = np.maximum(dew_point.core_data() - in_dew_point_units(sources[1].cube), 0)
    allowed = job.pairing.each(
        lambda weights, data: apply_real_or_lazy(weights.linear(), data, ApplyOptions(mdtol=1.0)),
        [job.grid_last(excess)],
        job.other_dims,
    )
    allowed = job.result(allowed, dropped=[]).core_data()
    cap = in_dew_point_units(results[1]) + np.maximum(allowed, 0)
    values = result.core_data()
    if result.has_lazy_data():
        result.data = da.map_blocks(
            _capped, values, da.asanyarray(cap).rechunk(values.chunks), meta=values._meta
        )
    else:
        result.data = _capped(values, realised(cap))


def _capped(values: Array, cap: Array) -> Array:
    """Return ``values`` lowered to ``cap`` where that is known, with the same type and mask."""
    capped = values.copy()
    cap = np.ma.filled(cap, np.nan)
    np.copyto(np.ma.getdata(capped), cap, "same_kind", where=np.ma.getdata(values) > cap)
    return capped
