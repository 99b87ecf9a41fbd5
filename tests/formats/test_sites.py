"""Site lists as people save them."""

import csv
import json

import numpy as np
import pyproj
import pytest
from iris.coords import AuxCoord
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    FileError,
    LSMBilinear,
    LSMDownscale,
    RegridWarning,
    load,
    points_cube,
    read_sites,
    save,
)
from iris_lsm_regrid.formats.tables import text_tables
from iris_lsm_regrid.formats.tables.site_lists import sites_of
from tests import builders as make
from tests.collection.test_whole_files import command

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
        ("lat,lon\n,2\n", "row 2 .*blank, and so is every other"),
        ("lat,lon\nnorth,2\n", "row 2 .*not an angle"),
        ('lat,lon,name\n1,2,a\n50,-4,"Plymouth\n51,-3,Exeter\n', "row 3 .*quote"),
        ('lat,lon,name\n50,-4,"Plymouth\n51,-3,Exeter\n52,-2,"Bath"\n', "row 2 .*quote"),
        ("lat,Longitude (W)\n40,-105\n", "row 2 .*heading that says south or west"),
        ("lat,lon,altitude (furlongs)\n1,2,3\n", "Give m or ft"),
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
    monkeypatch.setattr(text_tables, "MAX_SITE_BYTES", 20)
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


# Made-up sites at 50.5 N, 8.25 W and 1,345 m, and at 51.5 N, in the layouts of public lists.
LAYOUTS = {
    "NOAA": '"USAF","STATION NAME","LAT","LON","ELEV(M)"\n'
    '"000001","A B","+50.500","-008.250","+1345.0"\n"000002","C","+51.500","+001.000","-0999.9"\n',
    "NOAA's text": "Station History\n\n LAT = Latitude\n LON = Longitude\n\n"
    "USAF   STATION NAME  CTRY LAT     LON      ELEV(M)\n\n"
    "000001 A B           UK   +50.500 -008.250 +1345.0\n"
    "000002 CASTLE GREEN       +51.500 +001.000\n",
    "MIDAS": "Conventions,G,BADC-CSV,1\n" + "comments,G,some words\n" * 60 + "data\n"
    "src_id,station_name,station_latitude,station_longitude,station_elevation\n"
    "00001,A B,50.5,-8.25,1345\n00002,C,51.5,1,NA\nend data\n",
    "DWD": "Stations_id von_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland\n"
    "----------- --------- ------------- --------- --------- ------------ ----------\n"
    "00001 19370101           1345     50.5000   -8.2500 A B            Baden-Württemberg\n"
    "00002 19370101           -999     51.5000    1.0000 C              Bayern\n",
    "DWD's CSV": "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;Stationsname\n"
    "1;1345.00;50.5;-8.25;A B\n2;;51.5;1;C\n",
    "Canada": 'Modified Date: 2022-05-01\n"A note, of sorts."\n'
    "Name,Latitude (Decimal Degrees),Longitude (Decimal Degrees),Latitude,Longitude,Elevation (m)\n"
    "A B,50.5,-8.25,503000000,-81500000,1345\nC,51.5,1,513000000,10000000,\n",
    "a country": "Name;Land;Breite;Länge;Höhe (m ü. NN)\nA B;Irland;50,5;-8,25;1345\nC;NL;51,5;1;\n",
    "prefixes": "SITE_NAME,LOCATION_LAT,LOCATION_LONG,LOCATION_ELEV\nA B,50.5,-8.25,1345\nC,51.5,1,\n",
    "west": "name,Latitude (°N),Longitude (°W),HGHT\nA B,50.5,8.25,1345\nC,51.5,1E,-9999.9\n",
    "degW": "name,lat,Lon (degW),Elevation (m a.s.l.)\nA B,50.5,8.25,1345\nC,51.5,1,-999.99\n",
    "two lines": 'name,"Latitude\n(deg N)","Longitude\n(deg W)",height\nA B,50.5,8.25,1345\nC,51.5,1,\n',
    "units below": "name,lat,lon,alt\n,degrees_north,degrees_west,km\nA B,50.5,8.25,1.345\nC,51.5,1,\n",
    "comments": '# Ours\nname,lat,lon,elevation_masl\n# shut, "1990\nA B,50.5,-8.25,1345\nC,51.5,1,\n',
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_public_lists_are_read_as_they_come(tmp_path, layout):
    sites = read(tmp_path, LAYOUTS[layout].encode("cp1252"))
    assert sites.coord("latitude").points.tolist() == [50.5, 51.5]
    assert sites.coord("longitude").points[0] == -8.25
    assert sites.coord("station_name").points[0] == "A B"
    assert_allclose(sites.coord("altitude").points, [1345, np.nan])
    assert not sites.coords("land_binary_mask")


def test_a_height_above_the_ground_or_in_doubt_is_no_altitude(tmp_path):
    assert not read(tmp_path, "lat,lon,height above ground\n1,2,10\n").coords("altitude")
    assert read(tmp_path, "lat,lon,height,elev\n1,2,10,300\n").coord("altitude").points == 300
    with pytest.warns(RegridWarning, match="none is used"):
        assert not read(tmp_path, "lat,lon,height (agl)\n1,2,10\n").coords("altitude")


def test_sites_with_no_position_or_outside_are_missing(tmp_path):
    with pytest.warns(RegridWarning, match="2 of the 4 sites .* no position.* row 3"):
        sites = read(
            tmp_path, "lat,lon\n50.5,0.5\n,\t\n-99.999,-999.999\n10,10\n".replace("\t", "1")
        )
    cube = make.with_field(make.grid([50.0, 51], [0.0, 1]), lambda lat, lon: lat)
    with pytest.warns(RegridWarning, match="1 of the 4 sites are outside") as said:
        result = cube.regrid(sites, LSMBilinear(use_masks=False))
    assert len(said) == 1
    assert_array_equal(make.filled(result), [50.5, np.nan, np.nan, np.nan])


def test_eastings_and_northings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(make.with_field(make.grid([52.0, 53], [1.0, 2]), lambda lat, lon: lat), "in.nc")
    # The worked example of the Ordnance Survey's guide to coordinate systems, on ETRS89.
    (tmp_path / "sites.csv").write_text("name,Easting,Northing\nCaister,651409.804,313177.450\n")
    command("regrid in.nc --no-masks -t sites.csv --target-crs EPSG:27700 -o out.csv")
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert_allclose(
        [float(row["air_temperature"]), float(row["longitude"])], [52.658, 1.716], 0, 1e-3
    )


def test_labels_are_written_back_as_typed_and_namesakes_differ(tmp_path):
    sites = read(tmp_path, "lat,lon,plot,code,row\n50,0,1.1,1E5,2.10\n51,1,1.10,2E3,2.2\n")
    cubes = [make.grid([50.0, 51], [0.0, 1]) for _ in range(2)]
    cubes[0].var_name, cubes[1].var_name = "tasmin", "tasmax"
    save([cube.regrid(sites, LSMBilinear(use_masks=False)) for cube in cubes], tmp_path / "o.csv")
    rows = list(csv.DictReader((tmp_path / "o.csv").read_text().splitlines()))
    assert [[row[key] for key in ("plot", "code", "row")] for row in rows] == [
        ["1.1", "1E5", "2.10"],
        ["1.10", "2E3", "2.2"],
    ]
    assert list(rows[0])[-2:] == ["tasmin", "tasmax"]
    assert sites.coord("row").points.tolist() == [2.1, 2.2]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", "Москва Уфа"),
        ("cp1253", "Αθήνα"),
        ("cp1250", "Plzeň Přerov"),
        ("cp1250", "Łódź Białystok"),
        ("cp1250", "Győr"),
        ("cp1254", "Muğla Eskişehir"),
        ("cp850", "München Köln"),
        ("mac_roman", "Zürich Genève"),
        ("shift_jis", "東京 大阪"),
        ("gbk", "北京 上海"),
    ],
)
def test_names_are_never_garbled(tmp_path, encoding, names):
    text = "lat,lon,name\n" + "".join(f"1,2,{name}\n" for name in names.split())
    with pytest.raises(FileError, match="encoding cannot be told"):
        read(tmp_path, text.encode(encoding))


@pytest.mark.parametrize(
    "names",
    [
        "Zürich Genève Besançon",
        "Tromsø Ålesund Bodø",
        "Málaga Logroño",
        "Egilsstaðir Höfn Ísafjörður",
        "São Camões",
        "L’Aquila Forlì",
    ],
)
def test_western_names_are_read_from_windows_1252(tmp_path, names):
    text = "lat,lon,name\n" + "".join(f"1,2,{name}\n" for name in names.split())
    found = read(tmp_path, text.encode("cp1252")).coord("station_name").points
    assert found.tolist() == names.split()


@pytest.mark.parametrize("fill", [-999, -999.99, -9999.9, 9999, -32768])
def test_a_fill_value_for_altitude_is_unknown_in_any_format(tmp_path, fill):
    cube = make.grid([46.0, 47, 48], [7.0, 8, 9])
    ground = make.mask(cube, 2000, "surface_altitude", "m", float)
    scheme = LSMDownscale(use_masks=False, source_orography=ground, lapse_rate=-0.0065)
    places = [(46.5, 7.5, 1000), (47.5, 8.5, fill)]
    listed = [{"latitude": y, "longitude": x, "altitude": z} for y, x, z in places]
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [x, y]},
            "properties": {"elevation": z},
        }
        for y, x, z in places
    ]
    lat, lon, altitudes = zip(*places, strict=True)
    for sites in (
        points_cube(lat, lon, altitudes=altitudes),
        read(tmp_path, json.dumps(listed), "a.json"),
        read(
            tmp_path, json.dumps({"type": "FeatureCollection", "features": features}), "a.geojson"
        ),
        read(tmp_path, "lat,lon,alt\n" + "".join(f"{y},{x},{z}\n" for y, x, z in places)),
    ):
        assert_allclose(cube.regrid(sites, scheme).data, [6.5, 0], 0, 1e-4)


def test_improvers_unique_ids_are_marked_and_errors_name_their_cause(tmp_path):
    listed = [{"latitude": 50, "longitude": n, "met_office_site_id": n} for n in (12, 13)]
    coord = read(tmp_path, json.dumps(listed), "a.json").coord("met_office_site_id")
    assert coord.attributes == {"unique_site_identifier": "true"}
    with pytest.raises(FileError, match="has no 'latitude'"):
        read(tmp_path, '[{"lat": 1, "lon": 2}]', "a.json")
    with pytest.raises(FileError, match="latitude is text"):
        read(tmp_path, '[{"latitude": "1", "longitude": 2}]', "a.json")


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("51d30m15s", 1),
        ("51d 30m 15s N", 1),
        ("51d30m15sS", -1),
        ("-51d30m15s", -1),
        ("51d30m15S", -1),
        ("S51D30M15S", -1),
    ],
)
def test_s_for_seconds_is_not_south(tmp_path, text, sign):
    sites = read(tmp_path, f"lat,lon\n{text},1D30M36S\n")
    assert_allclose(sites.coord("latitude").points, sign * (51.5 + 15 / 3600))
    assert_allclose(sites.coord("longitude").points, 1.51)


def test_an_s_that_could_be_either_is_refused(tmp_path):
    with pytest.raises(FileError, match="seconds or south"):
        read(tmp_path, "lat,lon\n51D30M15S,1\n")


def test_fields_in_different_units_have_their_own_columns(tmp_path):
    cubes = [points_cube([50], [0], data=[value]) for value in (280.0, 7.0)]
    for hour, (cube, units) in enumerate(zip(cubes, ("K", "celsius"), strict=True)):
        cube.rename("air_temperature")
        cube.units = units
        cube.add_aux_coord(AuxCoord(hour, "forecast_period", units="hours"))
    with pytest.warns(RegridWarning, match="Two fields are called"):
        save(cubes, tmp_path / "out.csv")
    with open(tmp_path / "out.csv") as stream:
        assert [row[-2:] for row in csv.reader(stream)][1:] == [["280.0", ""], ["", "7.0"]]


def test_a_field_with_no_level_has_a_column_of_its_own(tmp_path):
    cubes = [points_cube([50], [0], data=[value]) for value in (280.0, 220.0, 101.0)]
    for cube, kind in zip(cubes, ("heightAboveGround", "cloudTop", "surface"), strict=True):
        cube.rename("air_temperature")
        cube.attributes["GRIB_typeOfLevel"] = kind
    cubes[0].add_aux_coord(AuxCoord(2, "height", units="m"))
    save(cubes, tmp_path / "out.csv")
    with open(tmp_path / "out.csv") as stream:
        [row] = csv.DictReader(stream)
    headings = (f"air_temperature_{kind}" for kind in ("heightAboveGround", "cloudTop", "surface"))
    assert [float(row[heading]) for heading in headings] == [280, 220, 101]


@pytest.mark.parametrize(
    ("table", "position"),
    [
        ('lat,"Longitude (W positive, E negative)"\n40,105', (40, -105)),
        ("lat,Longitude (+W/-E)\n40,-105", (40, 105)),
        ("Latitude,N/S,Longitude,E/W\n33.9,S,70.6,W", (-33.9, -70.6)),
        ("lat_deg,lat_min,lon_deg,lon_min\n51,45,-1,30", (51.75, -1.5)),
        ("lat,Longitude (east positive west negative)\n51,-3", (51, -3)),
        ("Lat (N+S-),Lon (E+W-)\n51,-3", (51, -3)),
        ('lat,"Longitude (east-positive, west-negative)"\n51,-3', (51, -3)),
        ('lat,"Longitude (-180 to 180, east positive, west negative)"\n51,-3', (51, -3)),
        ('lat,"Longitude (0-360, west positive)"\n51,3', (51, -3)),
        ("lat,Longitude (deg E west positive)\n51,3", (51, -3)),
        ("lat,Longitude (E/W positive/negative)\n51,-3", (51, -3)),
        ("lat,Longitude (negative east)\n51,-3", (51, 3)),
        ("lat,Longitude (west is positive)\n51,-3", (51, 3)),
        ("lat,Longitude +W\n51,-3", (51, 3)),
        ("Latitude (deg N north positive south negative),lon\n51,1", (51, 1)),
        ("Latitude (degrees north negative in southern hemisphere),lon\n-33,1", (-33, 1)),
        ("lat,Longitude (negative in North America)\n51,-3", (51, -3)),
        ("lat,Longitude (negative e.g. -105.2)\n51,-3", (51, -3)),
        ("lat,Longitude (west positive - east negative)\n51,-3", (51, 3)),
        ("lat,Longitude (+180 W to -180 E)\n51,-3", (51, 3)),
        ("lat,Longitude (-180 W to +180 E)\n51,-3", (51, -3)),
        ("lat,Longitude (+ W / - E)\n51,-3", (51, 3)),
        ('lat,"Longitude (degrees, east is negative)"\n51,-3', (51, 3)),
        ("lat,Longitude (+/-180 W/E)\n51,-3", (51, -3)),
        ("lat,Longitude (-180 to +180) W-E\n51,-3", (51, -3)),
        ("lat-N,lon-E\n51,1", (51, 1)),
        ("lat,Longitude (0–360 E)\n51,3", (51, 3)),
        ("lat,Longitude (-180E to 180E)\n51,3", (51, 3)),
        ("lat,Longitude (deg E - WGS84)\n51,3", (51, 3)),
        ("lat,Longitude (°W) - NAD83\n51,3", (51, -3)),
        ("lat - S,lon-W\n51,3", (-51, -3)),
        ("lat,NS,lon,EW\n33d45',S,70d30m00s,W", (-33.75, -70.5)),
        ("lat,NS,lon,EW\n33d45m00s,S,70.5W,W", (-33.75, -70.5)),
        ("lat,N/S,lon\n.5,S,1", (-0.5, 1)),
        ("lat_deg,lat_min,lat_max,lon\n51,50,52,1", (51, 1)),
        ("lat,lat_min,lon\n51,45,1", (51, 1)),
    ],
)
def test_hemispheres_and_minutes_outside_the_position(tmp_path, table, position):
    sites = read(tmp_path, table)
    assert tuple(sites.coord(name).points[0] for name in ("latitude", "longitude")) == position


def test_eastings_in_feet_on_a_map_in_feet(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 2263, always_xy=True).transform(-73.97, 40.78)
    (tmp_path / "s.csv").write_text(f"Easting (ft),Northing (ft)\n{x},{y}\n")
    sites = sites_of(tmp_path / "s.csv", crs="EPSG:2263")
    assert_allclose(sites.coord("longitude").points, -73.97, 0, 1e-6)


def test_rows_that_do_not_line_up_are_refused(tmp_path):
    with pytest.raises(FileError, match="do not line up"):
        read(tmp_path, "lat lon name\n50.1 1.2 Le Havre\n51.0 2.3 Dunkerque\n", "t.txt")


def test_a_table_has_one_unit_for_each_column_and_says_its_periods(tmp_path):
    cubes = [points_cube([50], [0], altitudes=[9], data=[1.0]) for _ in range(2)]
    periods = AuxCoord(6, units="hours", bounds=[3, 9]), AuxCoord(21_600, units="seconds")
    for cube, name, period in zip(cubes, ("rain", "wind"), periods, strict=True):
        cube.rename(name)
        period.rename("forecast_period")
        cube.add_aux_coord(period)
    save(cubes, tmp_path / "out.csv")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 2
    described = json.loads((tmp_path / "out.csv-metadata.json").read_text())
    period, rain, _ = described["tableSchema"]["columns"][-3:]
    assert period["schema:unitText"] == "hours"
    assert rain["dc:coverage"] == ["forecast_period from 3 to 9"]


def test_observations_as_the_source_under_auto(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "obs.csv").write_text("lat,lon,t\n50,0,1\n50,2,1\n52,0,1\n52,2,1\n52,2,-999\n")
    warned = command("regrid obs.csv -v t --scheme auto -t 1 --bounds 0 50 2 52 -o out.nc")
    assert "repeat an earlier row's position" in warned
    assert "such as -999" in warned
    assert_allclose(load("out.nc")[0].data, 1)
