"""A parameter means what its message's own table says. GDAL's copy of NCEP's is an oracle."""

import csv
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
from cf_units import Unit

import iris_lsm_regrid as lsm
from iris_lsm_regrid.fields.identification import Field
from iris_lsm_regrid.fields.overrides import aliases_of
from iris_lsm_regrid.formats.grib.parameters import code_of, is_unit, parameter_of
from iris_lsm_regrid.support.classification import Kind, Level, Surface
from iris_lsm_regrid.support.grib_message import opened
from tests.messages import level, message, read, wmo, write


def first(number, centre=7, table=2, **keys):
    code = {"centre": centre, "table2Version": table, "indicatorOfParameter": number}
    return message(edition=1, deleteLocalDefinition=1, **code, **keys)


def second(code, centre=7, **keys):
    return message(centre=centre, localTablesVersion=1, **wmo(code), **keys)


def parameter(encoded):
    with opened(encoded) as own:
        return parameter_of(own, code_of(own), 1)


def table(name):
    text = files("iris_lsm_regrid.conventions.grib_tables").joinpath(name).read_text("utf-8")
    return list(csv.reader(text.splitlines()[2:]))


@pytest.fixture
def loaded(tmp_path):
    return lambda *messages: lsm.load(write(tmp_path / "in.grib", *messages))


@pytest.mark.parametrize("centre", [7, 78, 98])
def test_wmos_table_2_has_its_own_units_from_every_centre(centre):
    # The rows that ecCodes has in other units, as WMO's Manual on Codes gives them.
    stated = {10: "Dobson", 57: "kg m-2", 58: "kg m-2", 86: "kg m-2", 90: "kg m-2", 122: "W m-2"}
    rows = table("wmo_1.csv")
    assert len(rows) == 127
    for number, _, _, units in rows:
        found = parameter(first(int(number), centre))
        assert Unit(found.units) == Unit(stated.get(int(number), units)), found


def test_nceps_parameters_have_the_units_in_gdals_table():
    path = Path(rasterio.__file__).parent / "gdal_data" / "grib2_table_4_2_local_NCEP.csv"
    ours, compared = {row[0] for row in table("ncep_2.csv")}, 0
    for *code, _, _, units, _ in list(csv.reader(path.read_text("utf-8").splitlines()))[1::3]:
        units = units.replace("K g", "kg").replace("*", " ")
        if (
            ".".join(code) in ours
            and is_unit(units)
            and set(units) & set("mKW")
            and "-" not in units
        ):
            found, compared = parameter(second(".".join(code))), compared + 1
            assert Unit(found.units) == Unit(units), found
            assert "parameter " not in found.name
    assert compared > 60


def test_lying_snow_is_a_land_field_in_either_edition(loaded, tmp_path):
    (cube,) = loaded(first(65))
    assert (Field(cube).surface, Field(cube).quantity) == (Surface.LAND, None)
    with pytest.warns(lsm.RegridWarning, match="stay in edition 1"):
        lsm.save(cube, tmp_path / "out.grib2")
    keys = "edition", "table2Version", "indicatorOfParameter"
    assert [[own[key] for key in keys] for own in read(tmp_path / "out.grib2", *keys)] == [
        [1, 2, 65]
    ]


@pytest.mark.parametrize(
    ("encoded", "var_name", "units"),
    [
        (first(90), "ro", "kg m-2"),
        (first(204), "dswrf", "W m-2"),
        (first(222, table=130), "sltyp", "1"),
        (first(204, centre=54), "grib1_parameter_2_204", "unknown"),
        (first(15, indicatorOfTypeOfLevel=105, level=2, timeRangeIndicator=2, P2=3), "tmax", "K"),
        (first(15, indicatorOfTypeOfLevel=105, level=2, timeRangeIndicator=2, P2=6), "mx2t6", "K"),
        (second("0.3.196"), "hpbl", "m"),
        (second("0.3.196", centre=54), "grib2_parameter_0_3_196", "unknown"),
        (second("0.1.213"), "cnvmr", "kg kg-1 s-1"),
        (second("0.4.193", **level(8)), "uswrf", "W m-2"),
        (second("0.15.3"), "veril", "kg m-2"),
        (second("0.20.102", tablesVersion=2), "aerosol_optical_thickness", "1"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_names_and_units(loaded, encoded, var_name, units):
    (cube,) = loaded(encoded)
    assert (cube.var_name, cube.units) == (var_name, units)


def test_the_reanalysis_has_its_own_table():
    usual, reanalysis = (
        {r[0]: r for r in table("ncep_1.csv")}[f"{t}.180"] for t in (2, "reanalysis")
    )
    assert usual[2] != reanalysis[2]
    assert parameter(first(180, subCentre=1)).long_name == reanalysis[2]
    assert parameter(first(180, generatingProcessIdentifier=96)).long_name == usual[2]
    assert parameter(first(180, generatingProcessIdentifier=80)).name == "GRIB1 parameter 2.180"


@pytest.mark.filterwarnings("ignore:MRMS marks gaps")
def test_codes_are_categorical(loaded):
    codes = [row[0] for row in table("ncep_2.csv") if row[3] == "categorical"]
    others = first(140), first(225), second("209.6.0", centre=161)
    flight = second("0.19.205", centre=60, generatingProcessIdentifier=192)
    cubes = loaded(*map(second, codes), *others, flight)
    assert len(cubes) == len(codes) + 4
    assert [cube.name() for cube in cubes if Field(cube).kind is not Kind.CATEGORICAL] == []


def test_mrms_gets_a_warning_of_its_undeclared_gaps(loaded):
    with pytest.warns(lsm.RegridWarning, match="negative numbers"):
        assert loaded(second("209.6.1", centre=161))[0].units == "mm h-1"


def test_a_parameter_still_answers_to_its_code(loaded):
    names = set.union(*map(aliases_of, loaded(second("0.3.196"), first(204))))
    assert {"grib2_parameter_0_3_196", "GRIB2 parameter 0.3.196", "grib1_parameter_2_204"} <= names


@pytest.mark.parametrize(
    ("kind", "name"), [(210, "boundaryLayerCloudTop"), (212, "lowCloudBottom")]
)
def test_nceps_types_of_level_are_not_ecmwfs(loaded, kind, name):
    (cube,) = loaded(first(1, indicatorOfTypeOfLevel=kind, level=0))
    assert (cube.attributes["GRIB_typeOfLevel"], Field(cube).level) == (name, Level.ALOFT)
    assert not cube.coords("pressure")


def test_a_repeated_name_keeps_its_code(loaded, tmp_path):
    fields = (("0.250.7", 62000), ("0.250.7", 62001), ("0.250.8", 62000))
    keys = {"productDefinitionTemplateNumber": 48}
    lsm.save(loaded(*(second(c, **keys, aerosolType=a) for c, a in fields)), tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        names = [name[16:] for name in file.variables if name.startswith("grib2")]
    assert names == ["0_250_7", "0_250_7_0", "0_250_8"]


def test_an_unknown_grid_template_gives_one_line(tmp_path):
    encoded, at = bytearray(message()), 16
    while encoded[at + 4] != 3:
        at += int.from_bytes(encoded[at : at + 4])
    encoded[at + 12 : at + 14] = (204).to_bytes(2)
    flags = (
        "regrid",
        write(tmp_path / "in.grib", *[encoded] * 3),
        "-t",
        "1",
        "-o",
        tmp_path / "o.nc",
    )
    code = "from iris_lsm_regrid.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", code, *flags], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)


def test_potential_vorticity_is_no_velocity(loaded):
    (cube,) = loaded(message(np.zeros(1), **wmo("0.2.14"), **level(107, 320)))
    assert cube.standard_name == "ertel_potential_vorticity"
