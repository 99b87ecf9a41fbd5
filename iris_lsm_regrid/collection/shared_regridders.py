"""Regrid a collection's fields, building as few regridders as possible."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from iris.cube import Cube
from iris.util import broadcast_to_shape

from ..engine.core import NOT_MEANS, Core, check_target
from ..engine.regridder import Regridder, core_of
from ..engine.regridder_building import build_core
from ..engine.vectors import Foreign, regrid_pair
from ..fields.overrides import aliases_of
from ..fields.record import Record
from ..geometry.cells.regions import RegionGrid
from ..schemes import LSMBilinear
from ..schemes.base import Scheme, recipe_of
from ..support.classification import ONE_SURFACE, Frame, Quantity
from ..support.errors import DataError, GridError, MaskError, OptionError
from ..surfaces.masks.finding import mask_variables
from .driver import Losses, apply_to_each_field


class SharedRegridders:
    """Makes regridders to one target, and reuses each for the other fields that it fits.

    A field that carries no mask uses that of another field on its grid. So each file needs its own
    instance, or its fields could get another file's mask.
    """

    def __init__(self, target: Record) -> None:
        self.target = target
        self._made: dict[int, list[Any]] = defaultdict(list)
        # Python may reuse the id of an object that is gone, so keep each scheme alive.
        self._schemes: dict[int, Any] = {}

    def regridder(self, record: Record, scheme: Any) -> Core | Foreign:
        """Return a regridder that fits a field, building one if none of those made so far does.

        For a scheme that is not this package's, it is a function that calls ``Cube.regrid``.
        """
        made, self._schemes[id(scheme)] = self._made[id(scheme)], scheme
        if isinstance(scheme, Regridder):
            check_target(core_of(scheme), self.target)
            return core_of(scheme)
        if not isinstance(scheme, Scheme):
            made[:] = made or [lambda each: each.regrid(self.target.cube, scheme)]
            return made[0]
        for core in made:
            if core.gives_own_result(record):
                return core
        made.append(build_core(recipe_of(scheme), record, self.target))
        return made[-1]

    def regrid(self, records: list[Record], losses: Losses, scheme: Any) -> list[Cube | None]:
        """Regrid some fields with one scheme, giving None for each that cannot be used.

        The regridders of fields that carry a mask are built first, so that the rest can share them.
        """
        schemes = _with_named_weights(scheme, records)
        for record in records:
            with suppress(GridError, MaskError, DataError):  # The error is reported below.
                if mask_variables(record.cube, record.grid):
                    self.regridder(record, schemes[record])

        def regrid(record: Record) -> Cube:
            return regrid_field(record, self.regridder(record, schemes[record]), losses)

        return apply_to_each_field(records, losses, regrid)

    def regrid_pair(
        self,
        components: tuple[Record, Record],
        schemes: tuple[Any, ...],
        *,
        dropped: list[Any] | None = None,
        **frames: Frame,
    ) -> tuple[Cube, Cube]:
        """Regrid a vector's two components, each with its own scheme.

        For a target of regions, the eastward and northward components are averaged over each.
        """
        regridders = [self.regridder(*pair) for pair in zip(components, schemes, strict=True)]
        first = regridders[0]
        if not (isinstance(self.target.grid.grid, RegionGrid) and isinstance(first, Core)):
            return regrid_pair(components, regridders, self.target, dropped=dropped, **frames)
        if first.provider.extreme:
            raise OptionError("A vector has no least or greatest value. Regrid its speed instead.")
        # The direction of north varies across a large region, so rotate at the source points.
        on_source_grid = SharedRegridders(components[0])
        unmasked = (LSMBilinear(use_masks=False, mdtol=1.0, extrapolation_mode="extrapolate"),) * 2
        u_own, v_own = map(_on_own_surface, components, regridders)
        rotated = on_source_grid.regrid_pair((u_own, v_own), unmasked, dropped=dropped, **frames)
        u, v = (first.regrid(Record(each), warns=False, dropped=dropped) for each in rotated)
        return u, v


def _with_named_weights(scheme: Any, records: list[Record]) -> dict[Record, Any]:
    """Give each field its scheme, with the field that ``weighted_by`` names in place of the name.

    That field is not weighted, and nor is one that has no mean.
    """
    name = getattr(scheme, "weighted_by", None)
    if not isinstance(name, str):
        return dict.fromkeys(records, scheme)
    found = [each for each in records if name in aliases_of(each.cube)]
    if len(found) != 1:
        raise OptionError(
            f"weighted_by must name one of the fields, but {len(found)} are {name!r}."
        )
    weighted, plain = (replace(scheme, weighted_by=each) for each in (found[0].cube, None))
    is_plain = (
        each is found[0] or each.field.kind in NOT_MEANS or each.field.quantity is Quantity.MASK
        for each in records
    )
    return {each: plain if no else weighted for each, no in zip(records, is_plain, strict=True)}


def _on_own_surface(record: Record, core: Core | Foreign) -> Record:
    """Mask a staggered component on the other surface, which rotating would spread to its own."""
    if not isinstance(core, Core) or core.description.surface not in ONE_SURFACE:
        return record
    job = core.prepare(record)
    cube = job.record.cube
    is_other = job.grid.in_cube_order(job.is_other_surface())
    is_other = broadcast_to_shape(is_other, cube.shape, sorted(job.grid.spanned))
    masked_where = da.ma.masked_where if cube.has_lazy_data() else np.ma.masked_where
    return record.beside(cube.copy(masked_where(is_other, cube.core_data())))


def regrid_field(
    record: Record, regridder: Core | Foreign, losses: Losses, warns: bool = True
) -> Cube:
    """Regrid one field, adding the names of what it drops to ``losses`` for one joint warning."""
    if isinstance(regridder, Core):
        return regridder.regrid(record, warns=warns, dropped=losses.dropped)
    return regridder(record.cube)
