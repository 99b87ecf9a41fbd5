"""Coastal errors of real fields: ``python -m tests.benchmarks.sea_coast FILE:NAME...``.

Each field is coarsened three and five times, by means and by sampling, and regridded back. CDO is
used if it is on the path, and ESMF if ``LSM_XESMF_PYTHON`` names a Python that has xESMF.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import netCDF4
import numpy as np

from iris_lsm_regrid import LSMBilinear, land_mask_from_coastline, load, save
from iris_lsm_regrid.fields.record import Record
from iris_lsm_regrid.support.arrays import with_nan
from iris_lsm_regrid.surfaces.masks.first_slice import first_slice
from tests import builders as make
from tests.benchmarks.fields import rms
from tests.benchmarks.measure import table

XESMF = """
import sys, time, numpy as np, xarray as xr, xesmf
given = np.load(sys.argv[1])
source = {"lat": given["lat"], "lon": given["lon"], "mask": np.isfinite(given["values"]) * 1}
target = {"lat": given["to_lat"], "lon": given["to_lon"]}
source, target = (xr.Dataset({k: (("y", "x"), v) for k, v in g.items()}) for g in (source, target))
options = {"extrap_method": "nearest_s2d", "ignore_degenerate": True}
start = time.perf_counter()
regridder = xesmf.Regridder(source, target, "bilinear", periodic=bool(given["periodic"]), **options)
result = regridder(xr.DataArray(np.nan_to_num(given["values"]), dims=("y", "x"))).values
np.savez(sys.argv[2], result=result, seconds=time.perf_counter() - start)
"""


def read(text):
    path, name = text.rsplit(":", 1)
    record = Record(next(each for each in load(path) if each.var_name == name))
    grid = record.grid.grid
    lon, lat = grid.lonlat()
    return [
        each.reshape(grid.shape)
        for each in (lat, lon, with_nan(first_slice(record.cube, record.grid)))
    ]


def coarsened(lat, lon, values, factor, by_means):
    """A block of the coarse grid has a mean if half of it is valid."""
    rows, columns = (length // factor * factor for length in values.shape)
    middle = slice(factor // 2, rows, factor), slice(factor // 2, columns, factor)
    if not by_means:
        return lat[middle], lon[middle], values[middle]
    blocks = values[:rows, :columns].reshape(rows // factor, factor, -1, factor)
    is_valid = np.isfinite(blocks).mean(axis=(1, 3)) >= 0.5
    return lat[middle], lon[middle], np.where(is_valid, np.nanmean(blocks, axis=(1, 3)), np.nan)


def by_xesmf(source, target, periodic=False):
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        names = dict(zip(("lat", "lon", "values"), source, strict=True))
        np.savez(given, **names, to_lat=target[0], to_lon=target[1], periodic=periodic)
        command = [os.environ["LSM_XESMF_PYTHON"], "-c", XESMF, given, found]
        subprocess.run(command, check=True, capture_output=True, cwd=folder)
        with np.load(found) as file:
            return file["result"], float(file["seconds"])


def by_cdo(cube, target):
    with tempfile.TemporaryDirectory() as folder:
        save(cube, f"{folder}/in.nc")
        save(target, f"{folder}/to.nc")
        command = ["cdo", "remapbil,to.nc", "-setmisstonn", "in.nc", "out.nc"]
        subprocess.run(command, check=True, capture_output=True, cwd=folder)
        with netCDF4.Dataset(f"{folder}/out.nc") as file:
            return with_nan(file[cube.name()][:])


def trial(fine, factor, by_means, is_independent):
    """Give each method's error over that of the default coast, where the source's cell is mixed."""
    coarse = coarsened(*fine, factor, by_means)
    cube = make.points(*coarse[:2]).copy(coarse[2])
    target = make.mask(make.points(*fine[:2]), np.isnan(fine[2]))
    mask = make.mask(cube, np.isnan(coarse[2]))
    if is_independent:  # The target's coast is the true one, and not the model's.
        land = land_mask_from_coastline(target).data == 1
        is_of_land = np.isnan(fine[2])[land].mean() < 0.5
        target = make.mask(target, land != is_of_land)
    found = {
        coast: make.filled(
            cube.regrid(target, LSMBilinear(mask, fallback="nearest", mdtol=1, coast=coast))
        )
        for coast in ("idw", "connected")
    }
    if shutil.which("cdo") and not is_independent:
        found["CDO"] = by_cdo(cube, target)
    if "LSM_XESMF_PYTHON" in os.environ and not is_independent:
        found["ESMF"] = by_xesmf(coarse, fine)[0]
    share = mask.copy(mask.data * 1.0).regrid(target, LSMBilinear(use_masks=False)).data
    scored = (share > 1e-6) & np.isfinite([fine[2], *found.values()]).all(axis=0)
    errors = {title: rms((values - fine[2])[scored]) for title, values in found.items()}
    return {title: error / errors["idw"] for title, error in errors.items()}


def rows(texts):
    every = defaultdict(list)
    for text in texts:
        fine, own = read(text), defaultdict(list)
        for factor, by_means in (3, True), (3, False), (5, True), (5, False):
            ratios = trial(fine, factor, by_means, is_independent=False)
            ratios["independent"] = trial(fine, factor, by_means, is_independent=True)["connected"]
            for title, ratio in ratios.items():
                own[title].append(ratio)
                every[title].append(ratio)
        yield summary(Path(text).name, own)
    yield summary("All", every)


def summary(title, ratios):
    names = "connected", "ESMF", "CDO", "independent"
    means = [f"{np.exp(np.log(ratios[n]).mean()):.2f}" if ratios[n] else "" for n in names]
    return [title, means[0], f"{max(ratios['connected']):.2f}", *means[1:]]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["Field", "Connected", "Its worst trial", "ESMF", "CDO", "Connected, another coast"]
    table('Coastal error over that of `coast="idw"`', header, rows(sys.argv[1:]))
