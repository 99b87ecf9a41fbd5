"""Site lists as people save them."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from iris_lsm_regrid import FileError, LSMBilinear, read_sites
from iris_lsm_regrid.formats import tables

CLEAN = """\
id,name,lat,lon,altitude,land,rain
03772,Heathrow,51.5,-0.25,25,1,1.5
00007,Køge Bugt,-55.5,12.25,1200.5,0,
"""
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac lines": CLEAN.replace("\n", "\r").encode(),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "title and gaps": ("Our sites, 2020\n\n" + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
    "hemispheres": CLEAN.replace("51.5", "51.5N")
    .replace("-0.25", "0°15' W")
    .replace("-55.5", "S 55 30")
    .encode(),
    "other names": CLEAN.replace(
        "id,name,lat,lon,altitude,land",
        "Station ID, NAME ,Latitude (deg),Long.,Elevation (m),Is Land",
    ).encode(),
    "words": CLEAN.replace("25,1,", "25 m,TRUE,").replace("5,0,", "5,sea,NA").encode(),
}


def read(tmp_path, content, name="sites.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_sites(tmp_path / name)


def test_a_clean_file(tmp_path):
    assert {coord.name(): coord.points.tolist() for coord in read(tmp_path, CLEAN).coords()} == {
        "station_id": ["03772", "00007"],
        "station_name": ["Heathrow", "Køge Bugt"],
        "latitude": [51.5, -55.5],
        "longitude": [-0.25, 12.25],
        "altitude": [25, 1200.5],
        "land_binary_mask": [1, 0],
        "rain": [1.5, None],
    }


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_it_was_saved_gives_the_same(tmp_path, form):
    assert read(tmp_path, SAVED[form]) == read(tmp_path, CLEAN)


def test_feet_and_unknown_altitudes(tmp_path):
    sites = read(tmp_path, "lat,lon,elev_ft\n1,1,1000\n2,2,\n3,3,-9999\n")
    assert_array_equal(sites.coord("altitude").points, [304.8, np.nan, np.nan])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\nlat,lon\n1,2\n\n91,2\n", "row 5 .*latitude, '91', is not on the Earth"),
        ("lat,lon\n51.5E,2\n", "row 2 .*N or S"),
        ("lat,lon\n-51.5S,2\n", "row 2 .*one sign"),
        ("lat,lon\n51 75,2\n", "row 2 .*minutes"),
        ("lat,lon\n,2\n", "row 2 .*not an angle"),
        ("lat,lon\n51,5,2,5\n", "row 2 .*4 values for 2 columns"),
        ("lat;lon;alt\n51;2;1.200\n", "row 2 .*decimal mark or a thousands mark"),
        ("lat,lon,land\n51,2,maybe\n", "row 2 .*neither land nor sea"),
        ("lat,latitude,lon\n1,2,3\n", "could each be the latitude"),
        ("x,y\n1,2\n", "names the columns latitude and longitude"),
        ("lat,lon\n", "no rows"),
        ("lat,lon,name\n1,1,ø\n".encode() + b"2,2,\xf8\n", "row 3 .*is UTF-8, but"),
        (b"PK\3\4\0\0\x81" + b"z" * 40, "not text"),
    ],
)
def test_what_is_ambiguous_or_impossible_names_its_row(tmp_path, content, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, content)


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_SITE_BYTES", 20)
    with pytest.raises(FileError, match="over the limit"):
        read(tmp_path, CLEAN)


def test_improvers_list_gives_a_spot_cube(tmp_path, coast):
    listed = [
        {"altitude": 25.0, "latitude": 51.5, "longitude": -0.25, "wmo_id": 3772},
        {"altitude": None, "latitude": 52, "longitude": 1, "wmo_id": None},
    ]
    sites = read(tmp_path, json.dumps(listed), "sites.json")
    result = coast.cube.regrid(sites, LSMBilinear(use_masks=False))
    assert {coord.name(): coord.dtype.str for coord in result.coords()} == {
        "spot_index": "<i4",
        "altitude": "<f4",
        "latitude": "<f4",
        "longitude": "<f4",
        "wmo_id": "<U5",
    }
    assert result.coord("wmo_id").points.tolist() == ["03772", "None"]
    listed[1]["latitude"] = "north"
    with pytest.raises(FileError, match=r"site 2 of .*latitude"):
        read(tmp_path, json.dumps(listed), "sites.json")


def test_geojson_has_the_same_names_and_names_a_bad_feature(tmp_path):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [1, lat]},
            "properties": {"Name": "a", "elevation": 5},
        }
        for lat in (50, 51, 95)
    ]
    sites = read(
        tmp_path, json.dumps({"type": "FeatureCollection", "features": features[:2]}), "a.json"
    )
    assert sites.coord("altitude").points.tolist() == [5, 5]
    assert sites.coord("station_name").points.tolist() == ["a", "a"]
    with pytest.raises(FileError, match="feature 3 of"):
        read(tmp_path, json.dumps({"type": "FeatureCollection", "features": features}), "a.json")
