"""How time grows with a job's variables and files, and memory with its masks and its source."""

import sys
import tempfile
import warnings
from pathlib import Path

import dask.array as da
import netCDF4
import numpy as np
from click.testing import CliRunner

import iris_lsm_regrid as lsm
from iris_lsm_regrid.cli import main
from tests import builders as make
from tests.benchmarks.measure import cold, in_turns, mb, process, table
from tests.benchmarks.workloads import world


def _file(path, names, hour=0):
    axes = {
        "time": ([hour], "hours since 2020-01-01"),
        "lat": (np.arange(40, 70), "degrees_north"),
        "lon": (np.arange(-20, 20), "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (points, units) in axes.items():
            file.createDimension(name, len(points))
            file.createVariable(name, "f8", (name,))[:] = points
            file[name].units = units
        for name in names:
            file.createVariable(name, "f4", tuple(axes))[:] = 280 + hour
            file[name].units = "K"
    return path


def _job(paths, out):
    flags = "--no-masks", "-t", "2", "--bounds", "-10", "45", "10", "60", "--overwrite", "-o"

    def run():
        outcome = CliRunner().invoke(main, ["regrid", *map(str, paths), *flags, str(out)])
        assert outcome.exit_code == 0, outcome.output

    return cold(run)


def _times(folder):
    def variables(count):
        return [_file(folder / f"{count}.nc", [f"t{n}" for n in range(count)])]

    def files(count):
        return [_file(folder / f"{count}-{n}.nc", ["tas", "ts"], n) for n in range(count)]

    def own_names(count):
        return [_file(folder / f"own-{count}-{n}.nc", [f"t{n}"], n) for n in range(count)]

    for title, inputs, count in (
        ("50 to 500 variables", variables, 50),
        ("10 to 100 files, of the same variables", files, 10),
        ("10 to 100 files, each of its own variable and time", own_names, 10),
    ):
        jobs = (_job(inputs(each), folder / "out.nc") for each in (count, 10 * count))
        few, many = in_turns(*jobs, turns=2)
        yield title, f"{few:.2f}", f"{many:.2f}", f"{many / few:.1f}"


def daily_masks():
    """A year of sea ice, which moves the coast each day."""
    source, target = (lsm.land_mask_from_coastline(world(n, 2 * n)) for n in (180, 360))
    lat = make.latlon(source)[0]
    is_frozen = lat > np.linspace(20, 85, 365)[:, None, None] + 3 * np.sin(np.arange(360) / 20)
    masks = make.stack(source, (is_frozen | (source.data == 1)).astype(np.int8))
    masks.rename("land_binary_mask")
    cube = make.stack(
        source, da.random.default_rng(0).random(masks.shape, "f4", chunks=(10, -1, -1))
    )
    return cube.regrid(target, lsm.LSMDownscale(masks, target)).lazy_data().mean().compute()


def fine_source():
    source = world(3600, 7200)
    cube = source.copy(da.random.default_rng(0).random(source.shape, "f4", chunks=(600, -1)))
    return cube.regrid(world(90, 180), lsm.LSMDownscale("builtin", "builtin")).data


def growth():
    with tempfile.TemporaryDirectory() as folder:
        header = ["`regrid`, less its import", "Few, s", "Many, s", "Times the time"]
        table("Growth", header, _times(Path(folder)))
    jobs = {"365 daily masks, 1° to 0.5°": daily_masks, "One field, 0.05° to 2°": fine_source}
    runs = (process(sys.executable, "-m", __name__, each.__name__) for each in jobs.values())
    rows = ((title, f"{s:.1f}", mb(peak)) for title, (s, peak) in zip(jobs, runs, strict=True))
    table("LSMDownscale, as a whole process", ["Job", "Seconds", "Peak MB"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    globals()[sys.argv[1]]()
