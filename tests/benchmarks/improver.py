"""Our `RegridLandSea` beside IMPROVER's: ``python -m tests.benchmarks.improver``.

IMPROVER must be importable. The field is a real forecast of surface temperature, on its own grid
and on one of 0.25 degrees, which has lakes and islands.
"""

import warnings

import iris.analysis
import numpy as np
from iris_sample_data import path

from iris_lsm_regrid import land_mask_from_coastline
from iris_lsm_regrid.improver import RegridLandSea
from tests import builders as make
from tests.benchmarks.measure import table


def inputs(spacing):
    cube = iris.load_cube(f"{path}/GloSea4/ensemble_000.pp")[:2]
    cube = cube.intersection(longitude=(-40, 30), latitude=(35, 75))
    if spacing:
        lat, lon = np.arange(40, 70, spacing, "f4"), np.arange(-30, 20, spacing, "f4")
        cube = cube.interpolate([("latitude", lat), ("longitude", lon)], iris.analysis.Linear())
    cube.data = np.array(cube.data)
    y, x = (
        np.arange(n, dtype=np.float32) * 4000 + first
        for n, first in ((485, -1036e3), (521, -1158e3))
    )
    target = make.grid(y, x, make.UK_LAEA)
    for coord in (*target.dim_coords, cube.coord("latitude"), cube.coord("longitude")):
        coord.guess_bounds()
    cube.attributes.update(title="Global", mosg__grid_domain="global")
    target = land_mask_from_coastline(target)
    target.attributes.update(mosg__grid_domain="uk_extended", mosg__grid_type="standard")
    return cube, land_mask_from_coastline(cube), target


def metadata_differences(ours, theirs):
    found = [k for k in ours.metadata._fields if getattr(ours, k) != getattr(theirs, k)]
    names = {each.name() for each in (*ours.coords(), *theirs.coords())}
    found += [name for name in sorted(names) if ours.coords(name) != theirs.coords(name)]
    found += ["dtype"] * (ours.dtype != theirs.dtype)
    return found + ["masked array"] * (np.ma.isMA(ours.data) != np.ma.isMA(theirs.data))


def rows(spacing):
    from improver.regrid.landsea import RegridLandSea as Theirs

    cube, mask, target = inputs(spacing)
    at_sea = cube.copy(np.ma.masked_where(np.broadcast_to(mask.data, cube.shape) == 1, cube.data))
    for mode in Theirs.REGRID_REQUIRES_LANDMASK:
        row, metadata = [f"`{mode}`"], set()
        for field in (cube, at_sea):
            try:
                ours, theirs = (
                    each(mode, landmask=mask)(field.copy(), target.copy(), "UK")
                    for each in (RegridLandSea, Theirs)
                )
            except ImportError:  # One mode needs iris-esmf-regrid.
                break
            first, second = make.filled(ours), make.filled(theirs)
            apart = np.abs(first - second)
            counts = (apart > 0), (apart > 1e-3), np.isnan(first) != np.isnan(second)
            row.append(
                " / ".join(f"{each.sum():,}" for each in counts) + f", {np.nanmax(apart):.1g} K"
            )
            metadata.update(metadata_differences(ours, theirs))
        yield *row, ", ".join(sorted(metadata))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    title = "Of 505,370 values, those that differ at all / by 0.001 K / in being missing"
    for spacing in (None, 0.25):
        table(title, ["Mode", "Whole field", "Missing on land", "Metadata"], rows(spacing))
