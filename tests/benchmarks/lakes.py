"""Errors over lakes: ``python -m tests.benchmarks.lakes FOLDER``, which is as for `fields`."""

import sys
import warnings
from pathlib import Path

import iris.analysis
import numpy as np

from iris_lsm_regrid import LSMDownscale, land_mask_from_coastline
from tests import builders as make
from tests.benchmarks.fields import Ground, in_own_lines, on_axes, read, rms, thinned
from tests.benchmarks.measure import table

MASKS = ("builtin", "builtin+lakes", "auto")


def rows(folder):
    """Predict 2 m temperature from every second point. A lake's cell is over 90% water."""
    for path in sorted(folder.glob("*.nc")):
        fine = read(path)
        if "t2m_0" not in fine or in_own_lines(fine)["lat"] is not fine["lat"]:
            continue
        coarse = {name: thinned(values) for name, values in fine.items()}
        source, target = (Ground.of(on_axes(arrays), arrays) for arrays in (coarse, fine))
        cube, grid = (
            make.mask(source.land, coarse["t2m_0"], "air_temperature", "K", float),
            on_axes(fine),
        )
        results = [
            cube.regrid(grid, LSMDownscale(source.land, mask)) for mask in (*MASKS, target.land)
        ]
        results.append(cube.regrid(grid, iris.analysis.Linear()))
        errors = [make.filled(each) - fine["t2m_0"] for each in results]
        scored = np.isfinite(errors).all(axis=0)
        lakes = scored & (fine["land"] < 0.1) & (land_mask_from_coastline(grid).data == 1)
        for title, points in ("lakes", lakes), ("all", scored):
            yield [f"{path.stem}, {title}", *(f"{rms(each[points]):.3f}" for each in errors)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["RMSE, K", *MASKS, "The model's own", "`Linear`"]
    table("`LSMDownscale`, by the target's mask", header, rows(Path(sys.argv[1])))
