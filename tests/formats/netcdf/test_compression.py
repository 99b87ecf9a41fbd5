"""Chunks that we compress and expand ourselves, with the NetCDF library as the oracle."""

import netCDF4
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_array_equal

import iris_lsm_regrid as lsm
from iris_lsm_regrid.cli import main
from iris_lsm_regrid.formats.netcdf import defining, deflated_chunks

SHAPE = 5, 90, 181


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    """Treat small files as large, and count the variables that are found by h5py."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(deflated_chunks, "WORTHWHILE", 0)
    found, real = [], deflated_chunks.Deflated.of
    monkeypatch.setattr(deflated_chunks.Deflated, "of", lambda *a: found.append(a[1]) or real(*a))
    return found


def write(dtype="f4", steps=SHAPE[0], attributes=None, **storage):
    random = np.random.default_rng(0)
    values = np.ma.masked_greater(random.normal(280, 9, SHAPE), 295)
    with netCDF4.Dataset("in.nc", "w") as file:
        units = "hours since 2020-01-01", "degrees_north", "degrees_east"
        for name, length, unit in zip(("time", "lat", "lon"), SHAPE, units, strict=True):
            file.createDimension(name, length)
            file.createVariable(name, "f8", (name,))[:] = np.arange(length) / 2
            file[name].units = unit
        field = file.createVariable("t", dtype, tuple(file.dimensions), zlib=True, **storage)
        field.setncatts(attributes or {})
        field[:steps] = values[:steps]


def stored(path):
    with netCDF4.Dataset(path) as file:
        return file["t"][:].astype(float).filled(np.nan)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shuffle": False, "dtype": "f8"},
        {"chunksizes": (2, 37, 50), "fill_value": -999},
        {"dtype": ">f4", "endian": "big"},
        {"fletcher32": True},
        {"steps": 3, "chunksizes": (1, 90, 181)},
        {"dtype": "i2", "attributes": {"scale_factor": 0.01, "add_offset": 280.0}},
        {"attributes": {"valid_max": np.float32(285)}},
    ],
    ids=str,
)
@pytest.mark.parametrize("keys", [np.s_[:], np.s_[1], np.s_[1:4, 30:80:7, ::-1], np.s_[:, 5, 7]])
def test_values_are_the_librarys(options, keys):
    write(**options)
    found = lsm.load("in.nc")[0][keys].data
    assert_array_equal(np.ma.filled(found.astype(float), np.nan), stored("in.nc")[keys])


@pytest.mark.parametrize("most", [1 << 22, 5000])
@pytest.mark.parametrize("level", [1, 5])
def test_an_output_is_the_same_with_and_without_the_extra(monkeypatch, calls, level, most):
    def run(out):
        flags = f"regrid in.nc --no-masks -t 0.7 --bounds 0 0 99 44 --compress {level} -o {out}"
        assert CliRunner().invoke(main, flags.split()).exit_code == 0
        with netCDF4.Dataset(out) as file:
            return file["t"].filters(), file["t"].chunking(), stored(out).tobytes()

    write()
    monkeypatch.setattr(defining, "_MOST_CHUNK", most)  # Some chunks then pass the edge.
    with_it = run("with.nc")
    assert len(calls) > 1
    calls.clear()
    monkeypatch.setattr(deflated_chunks, "is_available", lambda: False)
    assert (with_it, calls) == (run("without.nc"), [])
    assert with_it[0]["complevel"] == level
    assert 0.1 < np.isnan(stored("with.nc")).mean() < 0.5


def test_a_damaged_chunk_is_an_error(tmp_path):
    write(chunksizes=(1, 90, 181))
    content = bytearray((tmp_path / "in.nc").read_bytes())
    content[len(content) // 2 : len(content) // 2 + 50] = bytes(50)
    (tmp_path / "in.nc").write_bytes(content)
    with pytest.raises(lsm.FileError, match="Cannot read"):
        lsm.save(lsm.load("in.nc"), "out.nc")
