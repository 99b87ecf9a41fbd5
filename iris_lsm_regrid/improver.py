"""A stand-in for IMPROVER's ``RegridLandSea``, so that a chain needs only to change its import."""

from enum import Enum
from typing import Any

import numpy as np
from iris.cube import Cube

from .cubes.cube_grid import label_of
from .engine.core import Core
from .engine.regridder import core_of
from .fields.identification import Field
from .fields.record import Record
from .methods.nearest import NearestAlongAxes
from .methods.scaffold.method import Method
from .schemes import LSMAreaWeighted, LSMBilinear, LSMNearest
from .schemes.base import EXTRAPOLATION_MODES, Scheme
from .support import options
from .support.arrays import with_nan
from .support.classification import Kind
from .support.errors import OptionError, warn
from .surfaces.masks.first_slice import first_slice

__all__ = ["RegridLandSea"]

_NO_TITLE, _POST_PROCESSED = "unknown", "Post-Processed"


class _Mode(Enum):
    BILINEAR = "bilinear"
    NEAREST = "nearest"
    AREA_WEIGHTED = "esmf-area-weighted"
    NEAREST_WITH_MASK = "nearest-with-mask"
    NEAREST_2 = "nearest-2"
    BILINEAR_2 = "bilinear-2"
    NEAREST_WITH_MASK_2 = "nearest-with-mask-2"
    BILINEAR_WITH_MASK_2 = "bilinear-with-mask-2"


_WITH_MASKS = (_Mode.NEAREST_WITH_MASK, _Mode.NEAREST_WITH_MASK_2, _Mode.BILINEAR_WITH_MASK_2)
_BILINEAR = (_Mode.BILINEAR, _Mode.BILINEAR_2, _Mode.BILINEAR_WITH_MASK_2)
_EXTRAPOLATING = (_Mode.BILINEAR, _Mode.NEAREST, _Mode.NEAREST_WITH_MASK)
_DIFFERENCES = {
    _Mode.NEAREST_WITH_MASK: "it follows 'nearest-with-mask-2', so some coastal points differ",
    _Mode.AREA_WEIGHTED: "cells of latitude and longitude are bounded by parallels, where ESMF "
    "has great circles, so values differ a little where the field is steep",
}


class _NearestAlongAxes(LSMNearest):
    def _method(self) -> Method:
        return NearestAlongAxes(vicinity=options.number("landmask_vicinity", self.vicinity, 0))


class RegridLandSea:
    """Regrid as IMPROVER's plugin of this name does, with its arguments in its order.

    Unlike IMPROVER's, it takes any kind of grid, caches its weights, and keeps a lazy cube lazy. A
    warning says whenever the values are known to differ from IMPROVER's.

    Parameters
    ----------
    regrid_mode : str
        ``"bilinear"``, ``"bilinear-2"``, ``"bilinear-with-mask-2"``, ``"nearest"``,
        ``"nearest-2"``, ``"nearest-with-mask"``, ``"nearest-with-mask-2"`` or
        ``"esmf-area-weighted"``.
    extrapolation_mode : {"nanmask", "nan", "mask", "error", "extrapolate"}
        What to do for a target point outside the source. As in IMPROVER, it applies only to
        ``"bilinear"``, ``"nearest"`` and ``"nearest-with-mask"``. Otherwise that point is missing.
    landmask : Cube, optional
        The source's land-sea mask, for a mode with a mask. It may cover a larger area.
    landmask_vicinity : float
        The distance, in metres, within which a lake or an island may find its own surface type.
    mdtol : float
        For ``"esmf-area-weighted"``, the fraction of a target cell that may be missing.
    rtol_grid_spacing : float, optional
        It has no effect, as the spacing need not be even.

    Raises
    ------
    OptionError
        If an option is not valid, or if the mode needs ``landmask`` and lacks it.

    See Also
    --------
    iris_lsm_regrid.LSMBilinear : The scheme of ``"bilinear-with-mask-2"``, with more options.

    Examples
    --------
    >>> from iris_lsm_regrid import land_mask_from_coastline, make_grid
    >>> source, target = make_grid(10), land_mask_from_coastline(make_grid(5))
    >>> plugin = RegridLandSea("bilinear-with-mask-2", landmask=land_mask_from_coastline(source))
    >>> plugin(source, target, regridded_title="Forecast").attributes["title"]
    'Post-Processed Forecast'
    """

    def __init__(
        self,
        regrid_mode: str = "bilinear",
        extrapolation_mode: str = "nanmask",
        landmask: Cube | None = None,
        landmask_vicinity: float = 25000,
        mdtol: float = 1,
        rtol_grid_spacing: float | None = None,
    ) -> None:
        self._mode = mode = options.member("regrid_mode", regrid_mode, _Mode)
        options.choice("extrapolation_mode", extrapolation_mode, EXTRAPOLATION_MODES)
        if mode in _WITH_MASKS and landmask is None:
            raise OptionError(f"The mode {regrid_mode!r} needs the source's mask, as landmask.")
        given: dict[str, Any] = {"use_masks": False}
        if mode in _WITH_MASKS:
            given = {"source_mask": landmask, "vicinity": landmask_vicinity}
        if mode in _EXTRAPOLATING:
            given["extrapolation_mode"] = extrapolation_mode
        self._scheme: Scheme
        if mode is _Mode.AREA_WEIGHTED:
            self._scheme = LSMAreaWeighted(mdtol=mdtol, extrapolation_mode="mask", **given)
        else:
            self._scheme = (LSMBilinear if mode in _BILINEAR else _NearestAlongAxes)(**given)

    def process(self, cube: Cube, target_grid: Cube, regridded_title: str | None = None) -> Cube:
        """Regrid a cube.

        Parameters
        ----------
        cube : Cube
            The field.
        target_grid : Cube
            Anything on the target grid. For a mode with a mask, it is the target's land-sea mask.
        regridded_title : str, optional
            The result's ``title`` attribute, which is otherwise ``"unknown"``.

        Returns
        -------
        Cube
            The field on the target grid, whose ``mosg__grid_`` attributes are that grid's.
        """
        regridder = self._scheme.regridder(cube, target_grid)
        if difference := self._difference(cube, core_of(regridder)):
            warn(f"With {self._mode.value!r}, the values are not all IMPROVER's: {difference}.")
        result = regridder(cube)
        for name in result.attributes.keys() - cube.attributes.keys():
            del result.attributes[name]  # Only the grid attributes that it had are replaced.
        result.attributes["title"] = _NO_TITLE if regridded_title is None else regridded_title
        return result

    def __call__(self, cube: Cube, target_grid: Cube, regridded_title: str | None = None) -> Cube:
        """Do as `process`, and start any title with "Post-Processed", as IMPROVER's plugins do."""
        result = self.process(cube, target_grid, regridded_title)
        title = result.attributes["title"]
        if title != _NO_TITLE and _POST_PROCESSED not in title:
            result.attributes["title"] = f"{_POST_PROCESSED} {title}"
        return result

    def _difference(self, cube: Cube, core: Core) -> str | None:
        """Say how the result will differ from IMPROVER's, if it will."""
        is_a_mean = self._mode in (*_BILINEAR, _Mode.AREA_WEIGHTED)
        if is_a_mean and Field(cube).kind in (Kind.CATEGORICAL, Kind.DIRECTION):
            return f"{label_of(cube)} holds categories or directions, which it averages as numbers"
        extrapolates = self._scheme.extrapolation_mode == "extrapolate"
        if self._mode is _Mode.BILINEAR and extrapolates and core.weights.n_outside:
            return "a point outside the source takes the nearest value, and not a linear trend"
        if self._mode is _Mode.BILINEAR_WITH_MASK_2:
            values = first_slice(cube, Record(cube).grid)
            if values is not None and np.isnan(with_nan(values)).any():
                return "a missing source that has no weight does not make a coastal point missing"
        return _DIFFERENCES.get(self._mode)
