"""Score schemes on the user's own field: thin it, regrid it back, and measure the error."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from iris.coords import AuxCoord
from iris.cube import Cube

from ..cubes.coords import role_of
from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.grids import read_grid
from ..cubes.target import Target
from ..methods.scaffold.pair import UNKNOWN
from ..schemes.base import Scheme
from ..schemes.bilinear import LSMBilinear
from ..support import options
from ..support.arrays import Array, with_nan
from ..support.errors import DataError, MaskError, OptionError
from ..surfaces.arguments import check_mask
from ..surfaces.finding import find_mask
from ..surfaces.masks import MaskLike
from ..surfaces.sampling import sample


class Score(NamedTuple):
    """Root-mean-square errors, in the field's units, and the values that each is over."""

    coastal: float
    open: float
    n_coastal: int
    n_open: int


class Scores(dict[str, Score]):
    """Each scheme's `Score`, by name. It prints as a table."""

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        rows = (f"{name:{width}}  {s.coastal:9.4g}  {s.open:9.4g}" for name, s in self.items())
        return "\n".join([f"{'':{width}}  {'coastal':>9}  {'open':>9}", *rows])


def compare_schemes(
    cube: Cube, mask: MaskLike, schemes: Mapping[str, Any] | Sequence[Any], *, factor: int = 2
) -> Scores:
    """Keep every n-th point of a field, regrid back, and give each scheme's errors.

    A dropped point is coastal if plain bilinear interpolation would give it weight from
    the other surface, and open if not. Only points that every scheme fills are scored.

    Parameters
    ----------
    cube : Cube
        The field. All its slices are scored together.
    mask : Cube, path, "builtin" or None
        Its land-sea mask, which replaces the masks of this package's schemes.
    schemes : list, or dict by name
        Any Iris regridding schemes.
    factor : int
        The n. Of stations or a mesh, one point in n² is kept, at random with a fixed seed.

    Returns
    -------
    dict
        For each scheme's name or ``repr``, a named tuple of ``coastal`` and ``open``
        root-mean-square errors, and the counts ``n_coastal`` and ``n_open``.
    """
    check_mask(mask, "mask")
    factor = options.count("factor", factor, 2)
    named = dict(schemes) if isinstance(schemes, Mapping) else _named(schemes)
    if not named or not all(hasattr(scheme, "regridder") for scheme in named.values()):
        raise OptionError("schemes must be a list or dict of schemes, such as [LSMBilinear()].")
    found = read_grid(cube)
    flags = sample(find_mask(mask, cube, found, "source"), found.grid).flags()
    if flags.size != found.grid.size or (flags == UNKNOWN).any():
        raise MaskError(f"The mask must be one slice, and cover all of {label_of(cube)}.")
    truth = with_nan(found.grid_last(cube.core_data(), tuple(range(cube.ndim))))
    truth = truth.reshape(-1, *found.grid.shape)
    fields, land = _bare(cube, found, truth, flags.reshape(found.grid.shape))

    kept: tuple[Any, ...] = (slice(None, None, factor),) * 2
    if len(found.dims) == 1:
        kept = (np.sort(np.random.default_rng(0).permutation(flags.size)[:: factor**2]),)
    thin, thin_land = fields[(slice(None), *kept)], land[kept]
    errors, scored = {}, np.isfinite(truth)
    scored[(slice(None), *kept)] = False
    for name, scheme in named.items():
        if isinstance(scheme, Scheme):
            scheme = replace(scheme, source_mask=thin_land, target_mask=land)
        errors[name] = with_nan(thin.regrid(land, scheme).data) - truth
        scored &= np.isfinite(errors[name])
    plain = abs(LSMBilinear(use_masks=False).regridder(thin_land, land).matrix)
    other = np.where(flags, plain @ (1 - thin_land.data.ravel()), plain @ thin_land.data.ravel())
    scored &= (plain.sum(axis=1) > 0).reshape(land.shape)
    if not scored.any():
        raise DataError(f"No dropped point of {label_of(cube)} is filled. Use a smaller factor.")
    coastal = (other > 0).reshape(land.shape)
    parts = scored & coastal, scored & ~coastal
    counts = [int(part.sum()) for part in parts]
    return Scores(
        (name, Score(_rms(error[parts[0]]), _rms(error[parts[1]]), *counts))
        for name, error in errors.items()
    )


def _named(schemes: Any) -> dict[str, Any]:
    listed = schemes if isinstance(schemes, Sequence) else [schemes]
    return {repr(scheme): scheme for scheme in listed}


def _bare(cube: Cube, found: CubeGrid, values: Array, flags: Array) -> tuple[Cube, Cube]:
    """Give the fields and the mask with the grid last, and with nothing that cannot be sliced."""
    if None in found.dims:
        raise DataError(f"The grid of {label_of(cube)} is one line. Pass a whole field.")
    target = Target.of(cube)
    placed = [p for p in target.coords if role_of(p.coord)]
    if cube.mesh:
        placed = [p._replace(coord=AuxCoord.from_coord(p.coord)) for p in placed]
    target = replace(target, coords=tuple(placed))
    fields, land = Cube(values), Cube(flags.astype(np.int8), "land_binary_mask", units="1")
    target.add_to(fields, {axis: axis + 1 for axis in range(flags.ndim)})
    target.add_to(land, {axis: axis for axis in range(flags.ndim)})
    return fields, land


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2))) if errors.size else float("nan")
