"""An output appears whole or not at all, and says which of its values are missing."""

import json
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import dask.array as da
import netCDF4
import numpy as np
import pytest
import shapely

from iris_lsm_regrid import (
    LSMAreaWeighted,
    read_regions,
    save,
)
from tests import builders as make
from tests.formats.netcdf.files import (
    LAT,
    LON,
)
from tests.test_geojson import collection, feature


def test_nothing_is_left_by_writers_that_outlast_an_error():
    def block(values, block_id):
        if block_id[0] == 0:
            time.sleep(0.05)
            raise KeyboardInterrupt
        time.sleep(0.2)
        return values

    data = da.zeros((2, 4, 5), chunks=(1, 4, 5))
    with pytest.raises(KeyboardInterrupt):
        save(
            make.stack(make.grid(LAT, LON), data.map_blocks(block, meta=np.empty((0, 0, 0)))),
            "out.nc",
        )
    time.sleep(0.3)
    assert not list(Path().iterdir())


def test_a_file_that_cannot_grow_names_the_cause():
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))

    save(make.grid(LAT, LON), "in.nc")
    line = "regrid in.nc -t 0.01 --bounds 0 50 4 53 --no-masks -o out.nc"
    program = [sys.executable, "-B", "-c", "from iris_lsm_regrid.cli import main; main()"]
    done = subprocess.run(
        [*program, *line.split()], preexec_fn=limit, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.strip()[-15:]) == (1, "File too large.")
    assert [each.name for each in Path().iterdir()] == ["in.nc"]


def test_a_regions_null_is_missing(tmp_path):
    boxes = [feature(shapely.box(x, 0, x + 1, 1), ok=ok) for x, ok in ((0, True), (2, None))]
    (tmp_path / "r.geojson").write_text(json.dumps(collection(*boxes)))
    field = make.with_field(make.grid(np.arange(5.0), np.arange(5.0)))
    save(field.regrid(read_regions("r.geojson"), LSMAreaWeighted()), "out.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert file["ok"][:].tolist() == [1, None]
