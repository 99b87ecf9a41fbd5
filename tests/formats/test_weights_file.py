import shutil
import subprocess
from contextlib import nullcontext
from pathlib import Path

import iris
import iris.analysis
import iris.coord_systems as cs
import netCDF4
import numpy as np
import pytest
import scipy.sparse
from iris.coords import AncillaryVariable, AuxCoord
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    FileError,
    GridError,
    LSMAreaWeighted,
    LSMBilinear,
    LSMDownscale,
    LSMKriging,
    OptionError,
    RegridWarning,
    Variogram,
    load_regridder,
)
from iris_lsm_regrid.formats.weights import container as files
from tests import builders as make
from tests import oracles
from tests.schemes.test_contract import SCHEMES, SOURCES, TARGETS, case

SIMPLE = (LSMKriging, {"kind": "simple", "variogram": Variogram("spherical", 9e5, 2)})
EVERY = {**SCHEMES, "simple kriging": SIMPLE}
FIXTURES = Path(__file__).parents[2] / "resources" / "weights"


def round_trip(regridder, tmp_path):
    regridder.save(tmp_path / "weights.nc")
    return load_regridder(tmp_path / "weights.nc")


@pytest.mark.parametrize(("number", "scheme"), list(enumerate(EVERY)))
@pytest.mark.parametrize("shift", range(3))
@pytest.mark.filterwarnings("ignore:The connected coast clips")
def test_a_loaded_regridder_gives_the_same_bits(number, scheme, shift, tmp_path):
    each = case(list(SOURCES)[(number + 3 * shift) % 7], list(TARGETS)[(number + 2 * shift) % 6])
    each = make.Case(*map(make.transposed, each)) if shift == 1 else each
    kind, options = EVERY[scheme]
    if kind is LSMAreaWeighted:
        each = each._replace(target=case(next(iter(SOURCES)), next(iter(TARGETS))).target)
    regridder = each.regridder(kind, mdtol=0.4, extrapolation_mode="mask", **options)
    loaded = round_trip(round_trip(regridder, tmp_path), tmp_path)
    cube = each.cube.copy(np.where(each.cube.data % 1 < 0.1, np.nan, each.cube.data))
    assert loaded(cube) == regridder(cube)
    assert loaded(cube).data.tobytes() == regridder(cube).data.tobytes()
    assert loaded.rules == regridder.rules
    assert repr(loaded) == repr(regridder)
    assert kind is LSMDownscale or (loaded.matrix != regridder.matrix).nnz == 0
    for name in ("variance", "neighbours_used"):
        assert getattr(loaded, name, None) == getattr(regridder, name, None)
    with pytest.raises(GridError, match="another grid"):
        loaded(each.target)


@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear, make.scattered])
def test_weights_of_many_pieces(coast, form, tmp_path):
    target = form(make.grid(np.linspace(49, 59, 700), np.linspace(-8, 3, 400)))
    regridder = make.Case.of(coast.cube, target).regridder()
    assert_array_equal(round_trip(regridder, tmp_path)(coast.cube).data, regridder(coast.cube).data)


@pytest.mark.parametrize(
    "system",
    [
        None,
        cs.GeogCS.from_datum("WGS84"),
        cs.GeogCS(6378137, inverse_flattening=298.257223563),
        cs.OSGB(),
        cs.RotatedGeogCS(37.5, 177.5, 3),
        cs.TransverseMercator(49, -2, 4e5, -1e5, 0.9996, make.GRS80),
        cs.LambertConformal(50, 0, secant_latitudes=(40, 60)),
        cs.AlbersEqualArea(50, 0, standard_parallels=(40, 60)),
        cs.PolarStereographic(90, 0, true_scale_lat=70),
        cs.Stereographic(50, 0, scale_factor_at_projection_origin=0.9),
        cs.Mercator(0, standard_parallel=10),
        cs.ObliqueMercator(30, 50, 0),
        cs.Geostationary(0, 0, 35785831, "y"),
        cs.VerticalPerspective(50, 0, 1e7),
    ],
    ids=lambda system: type(system).__name__,
)
def test_the_targets_coordinates_come_back_exactly(system, tmp_path):
    source, target = (
        case("lat-lon", "lat-lon").cube.copy(),
        make.grid([1, 2], np.float32([3, 4]), system),
    )
    target.dim_coords[0].guess_bounds()
    target.dim_coords[1].attributes = {"note": '\'); "é" \\', "range": np.float32([1, 2]), "n": 3}
    target.add_aux_coord(
        AuxCoord(np.ma.masked_equal([[1, 0], [2, 3]], 0), long_name="zone"), (0, 1)
    )
    target.add_aux_coord(AuxCoord(["Zürich", ""], long_name="label"), 0)
    target.attributes.globals["mosg__grid_version"] = "1.3.0"
    source.add_ancillary_variable(AncillaryVariable(source.data > 280, "land_binary_mask"), (0, 1))
    regridder = LSMBilinear(None, "builtin").regridder(source, target)
    assert round_trip(regridder, tmp_path)(source) == regridder(source)


def released_case():
    source = make.grid(np.linspace(50, 58, 9), np.linspace(-8, 3, 12))
    return make.Case.of(source, make.grid(np.linspace(50.3, 57.6, 7), np.linspace(-7.7, 2.8, 8)))


def test_version_1_files_open():
    each = released_case()
    regridder = load_regridder(FIXTURES / "v1_bilinear.nc")
    values, rules = oracles.land_sea_bilinear(each)
    assert_allclose(regridder(each.cube).data, values, 1e-12)
    assert regridder(each.cube).coords() == each.target.coords()
    assert_array_equal(make.rule_names(regridder), rules)

    regridder = load_regridder(FIXTURES / "v1_kriging.nc")
    result = regridder(make.scattered(each.cube).copy(np.full(108, 5.0)))
    assert result.mesh.face_node_connectivity.shape == (54, 4)
    assert_allclose(result.data, 5)
    assert regridder.variance.units == "K2"


def test_version_2_files_open():
    each = released_case()
    regridder = load_regridder(FIXTURES / "v2_downscale.nc")
    low, high = (
        make.mask(cube, cube.coord("latitude").points[:, None] * 100 - 5000, dtype=float)
        for cube in each[1:]
    )
    # Its heights rise 100 m a degree northward, the target's are 50 m more, and its rate is -0.01.
    result = regridder(each.cube.copy(20 - 0.01 * low.data))
    assert_allclose(result.data, 20 - 0.01 * (high.data + 50), 0, 1e-5)

    regridder = load_regridder(FIXTURES / "v2_area_weighted.nc")
    cube, target = each.cube.copy(), each.target.copy()
    for coord in (*cube.dim_coords, *target.dim_coords):
        coord.guess_bounds()
    expected = cube.regrid(target, iris.analysis.AreaWeighted())
    assert_allclose(regridder(each.cube).data, expected.data, 1e-12)
    assert regridder(each.cube).coords() == target.coords()


def test_version_3_files_open():
    each = released_case()
    # Its source is at sea level, and its target 1,050 m up. The fit holds for the first 50 m.
    result = load_regridder(FIXTURES / "v3_downscale.nc")(each.cube.copy(np.full((9, 12), 280.0)))
    assert_allclose(result.data, 280 - 6.5)

    numbered = each.cube.copy(np.arange(108.0).reshape(9, 12))
    # Its two regions are whole source cells, and each of its target cells is two by two of them.
    sums = load_regridder(FIXTURES / "v3_region_sums.nc")(numbered)
    assert_allclose(sums.data, [numbered.data[1:3, 1:4].sum(), numbered.data[5, 8:10].sum()])
    assert sums.coord("region_name").points.tolist() == ["West", "East"]
    maxima = load_regridder(FIXTURES / "v3_maxima.nc")(numbered)
    assert_array_equal(maxima.data, numbered.data[2:5:2, 2:5:2])


def test_a_file_of_release_1_1_keeps_its_fit_at_every_height():
    each, regridder = released_case(), load_regridder(FIXTURES / "v2_downscale.nc")
    pressure = make.mask(each.cube, 1e5, "surface_air_pressure", "Pa", float)
    assert_allclose(regridder(pressure).data, 1e5 - 0.01 * 50, 0, 1e-3)


def test_version_4_files_open():
    each, regridder = released_case(), load_regridder(FIXTURES / "v4_connected.nc")
    expected = each.regrid(coast="connected", surface="sea")
    assert_allclose(make.filled(regridder(each.cube)), make.filled(expected), 1e-12)
    steps = make.filled(regridder(each.cube.copy(np.indices((9, 12))[1] // 2 % 2 * 1.0)))
    assert 0 <= np.nanmin(steps) < np.nanmax(steps) <= 1 + 1e-15


def test_a_version_4_file_of_second_order_opens():
    each, regridder = released_case(), load_regridder(FIXTURES / "v4_second_order.nc")
    expected = each.regrid(scheme=LSMAreaWeighted, order=2)
    assert_allclose(make.filled(regridder(each.cube)), make.filled(expected), 1e-9)


def test_a_version_4_file_of_another_tools_weights_opens():
    each, regridder = released_case(), load_regridder(FIXTURES / "v4_imported.nc")
    expected = each.cube.regrid(each.target, LSMAreaWeighted(use_masks=False))
    assert_allclose(regridder(each.cube).data, expected.data, 1e-12)


def test_what_version_1_can_hold_is_saved_as_version_1(coast, tmp_path):
    for kind, version in ((LSMBilinear, 1), (LSMDownscale, 2), (LSMAreaWeighted, 2)):
        coast.regridder(kind).save(tmp_path / "w.nc")
        with netCDF4.Dataset(tmp_path / "w.nc") as file:
            assert file.format_version == version


def rewritten(path, change):
    """Damage a file as a careful hand would, so that its checksum still holds."""
    arrays, description, _ = files.read(path)
    change(arrays, description)
    files.write(path, arrays, description, {})


DAMAGE = {
    "range of source indices": lambda a, d: a["indices"].fill(17 * 23),
    "range of cell rows": lambda a, d: a["row"].fill(16),
    "range of weights": lambda a, d: a["values"].fill(np.nan),
    "number of weights": lambda a, d: a["counts"].fill(9),
    "cells' shapes": lambda a, d: a.update(u=a["u"][:, 1:].copy()),
    "type of the counts": lambda a, d: a.update(counts=a["counts"].astype("i4")),
    "shape of the counts": lambda a, d: a["target_shape"].fill(10**9),
    "grids' shapes": lambda a, d: a.update(source_x=a["source_x"][1:]),
    "target's shape": lambda a, d: d["target"].update(shape=[10**9, 10**9]),
    "lacks 'rules'": lambda a, d: a.pop("rules"),
    "not on the Earth": lambda a, d: a["source_x"].__setitem__(0, -1e18),
    "mdtol": lambda a, d: d.update(mdtol=7),
    "not one of Iris's": lambda a, d: d["target"]["coords"][0]["coord_system"].update(
        {"class": "np"}
    ),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_unsound_files_are_refused(coast, message, tmp_path):
    coast.regridder().save(path := tmp_path / "weights.nc")
    rewritten(path, DAMAGE[message])
    with pytest.raises(FileError, match=f"weights.nc' is damaged .*{message}"):
        load_regridder(path)


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("checksum", lambda file: file["values"].__setitem__(3, 0.5)),
        ("version 5, which is newer.*Upgrade", lambda file: file.setncattr("format_version", 5)),
        ("no format version", lambda file: file.setncattr("format_version", "one")),
        ("not a weights file", lambda file: file.delncattr("title")),
    ],
)
def test_edited_files_are_refused(coast, message, change, tmp_path):
    coast.regridder().save(path := tmp_path / "weights.nc")
    with netCDF4.Dataset(path, "a") as file:
        change(file)
    with pytest.raises(FileError, match=message):
        load_regridder(path)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_truncated_files_are_refused(coast, share, tmp_path):
    coast.regridder().save(path := tmp_path / "weights.nc")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(FileError, match="damaged"):
        load_regridder(path)


def test_any_damaged_byte_of_the_header_is_refused_or_harmless(tmp_path):
    whole, each = (FIXTURES / "v1_bilinear.nc").read_bytes(), released_case()
    expected, messages = load_regridder(FIXTURES / "v1_bilinear.nc")(each.cube), set()
    for place in range(0, 2400, 4):
        (tmp_path / "w.nc").write_bytes(whole[:place] + b"\x7f" + whole[place + 1 :])
        try:
            assert_array_equal(load_regridder(tmp_path / "w.nc")(each.cube).data, expected.data)
        except FileError as error:
            messages.add(str(error))
    assert any("far more than its own size" in message for message in messages)


def test_weights_with_no_coast(coast, tmp_path):
    regridder = coast.regridder(use_masks=False)
    assert round_trip(regridder, tmp_path)(coast.cube) == regridder(coast.cube)


def test_saving_where_there_is_no_folder(coast, tmp_path):
    with pytest.raises(FileError, match="a folder that exists"):
        coast.regridder().save(tmp_path / "absent" / "weights.nc")


@pytest.mark.parametrize(
    ("form", "names"),
    [("esmf", ("S", "row", "col")), ("scrip", ("remap_matrix", "dst_address", "src_address"))],
)
def test_exports_are_one_based_in_y_x_order(coast, form, names, tmp_path):
    with pytest.warns(RegridWarning, match="ncpdq") if form == "esmf" else nullcontext():
        make.Case(*map(make.transposed, coast)).regridder().export(tmp_path / "w.nc", format=form)
    with netCDF4.Dataset(tmp_path / "w.nc") as file:
        values, row, column = (file[name][:].ravel() for name in names)
        assert file["src_grid_dims"][:].tolist() == [23, 17]
    matrix = scipy.sparse.coo_array((values, (row - 1, column - 1)), (31 * 29, 17 * 23))
    assert_allclose(matrix @ coast.cube.data.ravel(), coast.regrid().data.ravel(), 1e-13)


def test_what_cannot_be_exported(coast, tmp_path):
    with pytest.raises(OptionError, match="'scrip', 'esmf'"):
        coast.regridder().export(tmp_path / "w.nc", "cdo")
    with pytest.raises(OptionError, match="simple kriging"):
        coast.regridder(SIMPLE[0], **SIMPLE[1]).export(tmp_path / "w.nc")


@pytest.mark.parametrize("tool", ["cdo", "ncks"])
@pytest.mark.parametrize("scheme", ["bilinear", "nearest", "bilinear kriging"])
@pytest.mark.parametrize(
    "pair",
    [
        ("lat-lon", "lat-lon"),
        ("lat-lon", "curvilinear"),
        ("curvilinear", "wide"),
        ("lat-lon", "stations"),
    ],
    ids="-".join,
)
def test_cdo_and_nco_give_our_values(tool, scheme, pair, tmp_path):
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    each = case(pair[0], "lat-lon" if pair[1] == "wide" else pair[1])
    if pair[1] == "wide":
        each = make.Case.of(each.cube, make.grid(np.arange(5, 88, 4.0), np.arange(-60, 60, 5.0)))
    regridder = each.regridder(SCHEMES[scheme][0], **SCHEMES[scheme][1])
    source, target, weights, result = (tmp_path / f"{name}.nc" for name in "abcd")
    cube = each.cube.copy()
    for name, short in (("latitude", "lat"), ("longitude", "lon")):
        cube.coord(name).var_name = short
    iris.save(cube, source)
    iris.save(each.target, target)
    regridder.export(weights, "scrip" if tool == "cdo" else "esmf")
    arguments = (
        [f"remap,{target},{weights}"] if tool == "cdo" else ["--rgr", "add_fll", f"--map={weights}"]
    )
    if tool == "ncks" and cube.coord("latitude").ndim == 2:
        arguments += ["--rgr", "lat_nm_in=dim0", "--rgr", "lon_nm_in=dim1"]
    subprocess.run([tool, *arguments, source, result], check=True, capture_output=True)
    with netCDF4.Dataset(result) as file:
        found = np.ma.filled(file["air_temperature"][:], np.nan)
    assert_allclose(found, regridder(cube).data, 1e-12)


def test_export_warns_of_an_order_that_nco_would_misread(coast, tmp_path):
    with pytest.warns(RegridWarning, match="ncpdq"):
        coast.map_source(make.transposed).regridder().export(tmp_path / "w.nc", "esmf")


@pytest.mark.skipif(not shutil.which("ncks"), reason="needs NCO")
@pytest.mark.parametrize("part", [np.s_[3:4], np.s_[:, 3:4], np.s_[3:4, 3:4]])
def test_nco_takes_a_target_of_one_line(coast, tmp_path, part):
    case = coast._replace(target=coast.target[part])
    iris.save(case.cube, tmp_path / "in.nc")
    case.regridder().export(tmp_path / "w.nc", "esmf")
    subprocess.run(["ncks", "--map=w.nc", "in.nc", "out.nc"], cwd=tmp_path, check=True)
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert_allclose(file["air_temperature"][:], case.regrid().data)
