"""Regrid a collection's fields, building as few regridders as possible."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from iris.cube import Cube

from ..engine.core import Core
from ..engine.regridder_building import build_core
from ..engine.vectors import Foreign, regrid_pair
from ..fields.record import Record
from ..geometry.cells.regions import RegionGrid
from ..schemes import LSMBilinear
from ..schemes.base import Scheme, recipe_of
from ..support.classification import Frame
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
        for record in records:
            with suppress(GridError, MaskError, DataError):  # The error is reported below.
                if mask_variables(record.cube, record.grid):
                    self.regridder(record, scheme)
        return apply_to_each_field(
            records, losses, lambda each: regrid_field(each, self.regridder(each, scheme), losses)
        )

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
        rotated = on_source_grid.regrid_pair(components, unmasked, dropped=dropped, **frames)
        u, v = (first.regrid(Record(each), warns=False, dropped=dropped) for each in rotated)
        return u, v


def regrid_field(
    record: Record, regridder: Core | Foreign, losses: Losses, warns: bool = True
) -> Cube:
    """Regrid one field, adding the names of what it drops to ``losses`` for one joint warning."""
    if isinstance(regridder, Core):
        return regridder.regrid(record, warns=warns, dropped=losses.dropped)
    return regridder(record.cube)
