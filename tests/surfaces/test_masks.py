"""Masks as users have them. Each form must give the values of the plain 0 and 1."""

import iris
import numpy as np
import pytest
from iris.coords import AncillaryVariable, AuxCoord
from iris.cube import Cube
from iris.fileformats.pp import STASH
from numpy.testing import assert_array_equal

from iris_lsm_regrid import (
    FileError,
    LSMBilinear,
    MaskError,
    RegridWarning,
    cache_info,
    land_mask,
    points_cube,
)
from tests import builders as make


def named(cube, values, name="unknown", units="1", **attributes):
    result = cube.copy(values)
    result.metadata = Cube(0, units=units, attributes=attributes).metadata
    if name != "unknown":
        result.rename(name)
    return result


FLAGS = {"flag_values": np.arange(4), "flag_meanings": "land open_sea sea_ice land_ice"}
BITS = {"flag_masks": np.array([1, 2, 8]), "flag_meanings": "water land sea_ice"}
ODD = np.arange(23) % 2
FORMS = {
    "boolean": lambda land: (land,),
    "floats": lambda land: (land.astype(">f4"),),
    "unsigned": lambda land: (land.astype("u8"), "my_mask"),
    "minus one": lambda land: (-1 * land, "land_binary_mask"),
    "fraction": lambda land: (np.where(land, 0.5, 0.49), "land_area_fraction"),
    "percent": lambda land: (np.where(land, 50, 49), "land_area_fraction", "%"),
    "ERA5": lambda land: (np.where(land, 1.00002, 0.3), "lsm", None),
    "long name": lambda land: (np.where(land, 0.7, 0.3), "Land-sea mask"),
    "sea mask": lambda land: (1 - land, "sea_binary_mask"),
    "sea fraction": lambda land: (np.where(land, 50.0, 51), "sea_area_fraction", "%"),
    "NEMO": lambda land: ((~land).astype("i1"), "tmask"),
    "land only": lambda land: (np.ma.masked_equal(0.9 * land, 0), "land_area_fraction"),
    "sea only": lambda land: (np.where(land, np.nan, 0.9), "sea_area_fraction"),
    "hidden values": lambda land: (
        np.ma.array(np.ones(land.shape), mask=~land),
        "land_binary_mask",
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("lazy", [False, True])
def test_conventions(coast, form, lazy):
    mask = named(coast.source_mask, *FORMS[form](coast.source_mask.data == 1))
    mask = mask.copy(mask.lazy_data()) if lazy else mask
    assert coast._replace(source_mask=mask).regrid() == coast.regrid()
    assert land_mask(mask) == coast.source_mask
    assert mask.has_lazy_data() == lazy


def test_flags(coast):
    land = coast.source_mask.data == 1
    for codes, flags in ((np.where(land, 3 * ODD, 1 + ODD), FLAGS), (np.where(land, 2, 9), BITS)):
        assert land_mask(named(coast.source_mask, codes, "surface", **flags)) == coast.source_mask


def test_percent_up_to_one_is_a_fraction(coast):
    mask = named(coast.source_mask, 0.9 * coast.source_mask.data, "land_area_fraction", "%")
    with pytest.warns(RegridWarning, match="no value is above 1"):
        assert coast._replace(source_mask=mask).regrid() == coast.regrid()


def test_percent_is_judged_by_the_whole_mask_not_the_part_that_is_read():
    source = make.with_field(make.grid(np.arange(-60, 61.0), np.arange(360.0)))
    percent = make.mask(source, lambda lat, lon: np.where(lon > 300, 100, 0.9), dtype=float)
    percent = named(percent, percent.lazy_data(), "land_area_fraction", "%")
    target = make.mask(make.grid([0.5], [100.5]), 0)
    assert make.rule_names(LSMBilinear(percent).regridder(source, target)) == "bilinear"


@pytest.mark.parametrize(("item", "scale"), [(30, 1), (505, 0.8)])
def test_stash_codes_in_a_file_of_many_fields(coast, tmp_path, item, scale):
    values = (scale * coast.source_mask.data).astype("f4")
    mask = named(coast.source_mask, values, STASH=STASH(1, 0, item))
    assert coast._replace(source_mask=mask).regrid() == coast.regrid()
    coast.cube.attributes["STASH"] = STASH(1, 3, 236)
    path = tmp_path / "fields [1].pp"
    iris.save([coast.cube, mask], path)
    assert coast._replace(source_mask=path).regrid() == coast.regrid()


def test_one_file_can_hold_both_masks(coast, tmp_path):
    path = str(tmp_path / "masks.nc")
    iris.save(list(coast[1:]), path)
    assert coast.cube.regrid(coast.target, LSMBilinear(path, path)) == coast.regrid()
    with pytest.raises(MaskError, match="several masks"):
        coast.cube[1:].regrid(coast.target, LSMBilinear(path))


def test_land_mask_options(coast):
    land = coast.source_mask.data == 1
    codes = named(coast.cube, np.where(land, 1 + ODD, 7), "surface_type")
    assert land_mask(codes, land_values=[1, 2]) == coast.source_mask
    fraction = named(coast.cube, np.where(land, 0.3, 0.29).astype("f4"))
    assert land_mask(fraction, threshold=0.3) == coast.source_mask
    sea_only = coast.cube.copy(np.ma.array(coast.cube.data, mask=land))
    assert land_mask(sea_only, missing="land") == coast.source_mask
    assert land_mask(coast.cube.copy(np.where(land, 1, np.nan)), missing="sea") == coast.source_mask


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda land: (280.0 + land, "air_temperature", "K"), "ordinary field"),
        (lambda land: (0.0 * land, "precipitation_flux", "kg m-2 s-1"), "ordinary field"),
        (lambda land: (1.0 * land, "sea_ice_area_fraction"), "ordinary field"),
        (lambda land: (0.7 * land, "cloudiness"), "not named as a mask"),
        (lambda land: (1 * land, "ocean_points"), "whether 1 is land or sea"),
        (lambda land: (land * (1 + ODD), "land_binary_mask"), "land_values"),
        (lambda land: (100.0 * land, "land_area_fraction"), "set its units to '%'"),
        (lambda land: (np.ma.masked_equal(1 * land, 1), "land_binary_mask"), "missing='land'"),
    ],
)
def test_what_is_no_mask_is_refused(coast, form, message):
    mask = named(coast.source_mask, *form(coast.source_mask.data == 1))
    with pytest.raises(MaskError, match=message) as caught:
        coast._replace(source_mask=mask).regrid()
    assert repr(mask.name()) in str(caught.value)


def test_unexplained_flags_are_refused(coast):
    flags = {"flag_values": [0, 1, 2], "flag_meanings": "sea land coast"}
    with pytest.raises(MaskError, match=r"\[2\].*neither land nor sea.*land_values"):
        land_mask(named(coast.cube, 2 * coast.source_mask.data, **flags))


def test_a_mask_is_never_guessed(coast, tmp_path):
    with pytest.raises(MaskError, match=r"for the source.*source_mask.*'builtin'.*ancillary"):
        coast.cube.regrid(coast.target, LSMBilinear())
    template = named(coast.target, 0 * coast.target.data)
    with pytest.raises(MaskError, match=r"for the target.*target_mask"):
        coast._replace(target=template).regrid()
    with pytest.raises(MaskError, match="for the source"):
        coast.source_mask.regrid(coast.target, LSMBilinear())
    with pytest.raises(FileError, match="no file 'built-in'"):
        coast._replace(source_mask="built-in").regrid()
    (tmp_path / "mask.nc").write_text("not NetCDF")
    with pytest.raises(FileError, match="cannot load"):
        coast._replace(source_mask=tmp_path / "mask.nc").regrid()


def test_masks_carried_by_the_cubes(coast):
    expected = coast.regrid().data
    cube, target = coast.cube.copy(), named(coast.target, 0 * coast.target.data)
    cube.add_ancillary_variable(
        AncillaryVariable(coast.source_mask.data.T, "land_binary_mask"), (1, 0)
    )
    target.add_aux_coord(AuxCoord(1 - coast.target.data, "sea_binary_mask"), (0, 1))
    regridder = LSMBilinear().regridder(cube, target)
    assert_array_equal(regridder(cube).data, expected)
    assert_array_equal(regridder(coast.cube).data, expected)

    cube.ancillary_variable().data = 1 - cube.ancillary_variable().data
    inverted = coast._replace(source_mask=coast.source_mask.copy(1 - coast.source_mask.data))
    assert_array_equal(regridder(cube).data, inverted.regrid().data)


@pytest.mark.parametrize("times", [1, 3])
def test_a_mask_that_only_repeats_is_squeezed(coast, times):
    mask = make.stack(coast.source_mask, np.stack([coast.source_mask.data] * times), "time")
    case = coast._replace(source_mask=make.transposed(mask, (2, 0, 1)))
    assert case.regrid() == coast.regrid()
    assert (case.regridder().matrix != coast.regridder().matrix).nnz == 0


@pytest.fixture
def deepening(coast):
    """Masks and a field at three depths, with more land the deeper it is."""

    def by_depth(cube):
        lat, lon = make.latlon(cube)
        land = [make.islands(lat, lon) | (lon > edge) for edge in (9, 0, -3)]
        return make.stack(cube, np.array(land, "i1"), "depth", [5.0, 50, 500], "m")

    mask = by_depth(coast.source_mask)
    cube = make.stack(coast.cube, coast.cube.data + 30 * mask.data, "depth", [5.0, 50, 500], "m")
    return make.Case(cube, mask, by_depth(coast.target))


@pytest.mark.parametrize("lazy", [False, True])
def test_each_depth_gets_its_own_weights(deepening, lazy):
    expected = np.array([make.Case(*(c[n] for c in deepening)).regrid().data for n in range(3)])
    cube = make.stack(deepening.cube, np.stack([deepening.cube.data] * 2))
    cube = make.transposed(cube, (2, 0, 3, 1))
    cube = cube.copy(cube.lazy_data()) if lazy else cube
    result = deepening.regrid(cube)
    assert result.has_lazy_data() == lazy
    assert_array_equal(result.data[:, 1].transpose(2, 0, 1), expected)

    regridder = deepening.regridder()
    some = deepening.cube[:0:-1]
    some.coord("depth").convert_units("km")
    assert_array_equal(regridder(some).data, expected[:0:-1])
    assert_array_equal(regridder(deepening.cube[1]).data, expected[1])
    with pytest.raises(MaskError, match="many sets of weights"):
        regridder.matrix  # noqa: B018


def test_equal_slices_share_weights(deepening):
    for mask in deepening[1:]:
        mask.data[2] = mask.data[0]
    deepening.regrid()
    assert cache_info().misses == 2


def test_a_carried_mask_may_differ_by_depth(deepening):
    expected = deepening.regrid().data
    mask = AncillaryVariable(deepening.source_mask.data, "land_binary_mask")
    deepening.cube.add_ancillary_variable(mask, (0, 1, 2))
    result = deepening._replace(source_mask=None).regrid()
    assert_array_equal(result.data, expected)
    assert_array_equal(result.ancillary_variable().data, deepening.target.data)


def test_slices_that_cannot_be_paired_are_refused(deepening, coast):
    with pytest.raises(MaskError, match="differs along 'depth'"):
        deepening.regrid(make.stack(coast.cube, deepening.cube.data))
    deepening.cube.coord("depth").points = [5.0, 60, 500]
    with pytest.raises(MaskError, match="no one slice for the value 60"):
        deepening.regrid()


def test_a_nemo_mask_has_no_coordinates_at_all(deepening):
    flat = make.curvilinear(deepening.cube[0])
    cube = make.stack(flat, deepening.cube.data, "depth", [5.0, 50, 500], "m")
    tmask = Cube(1 - deepening.source_mask.data[np.newaxis], var_name="tmask")
    result = make.Case(cube, tmask, deepening.target).regrid()
    np.testing.assert_allclose(result.data, deepening.regrid().data, 1e-12)


def finer(mask):
    grid = make.grid(np.arange(40, 70, 0.125), np.arange(340, 380, 0.125))
    return make.mask(grid, make.islands)


def staggered(mask):
    mask = mask.copy()
    for coord in mask.coords():
        coord.points = (coord.points - 0.25).astype(np.float32)
    return mask


ELSEWHERE = {
    "finer and larger": finer,
    "staggered": staggered,
    "another order": lambda mask: make.transposed(mask[::-1]),
    "2-D": make.curvilinear,
    "points": lambda mask: make.scattered(mask)[::-1],
}


@pytest.mark.parametrize("form", ELSEWHERE)
def test_a_mask_on_another_grid_is_sampled(coast, form):
    mask = ELSEWHERE[form](coast.source_mask)
    assert coast._replace(source_mask=mask).regrid() == coast.regrid()


@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear])
def test_a_mask_must_cover_just_the_points_in_use(coast, form):
    world = make.Case.of(make.grid(np.arange(-80, 80, 0.5), np.arange(0, 360, 0.5)), coast.target)
    regional = form(finer(None)[::4, ::4])
    assert world._replace(source_mask=regional).regrid() == world.regrid()
    extents = "It spans latitude 40 to 54.5, longitude -20 to 19.5, and the {} spans latitude {}"
    with pytest.raises(MaskError, match=extents.format("source", "-80 to 79.5")):
        world._replace(source_mask=regional[:30]).regrid()
    with pytest.raises(MaskError, match=extents.format("target", "50.3 to 57.6")):
        world.cube.regrid(coast.target, LSMBilinear(regional, regional[:30]))

    wide = make.grid(np.arange(0, 80.0), np.arange(-60, 60.0))
    result = coast.cube.regrid(wide, LSMBilinear(regional, regional))
    assert np.isfinite(result.data).sum() == 9 * 12


@pytest.mark.filterwarnings("ignore:.*no source of their own surface within")
def test_a_far_search_reads_more_of_the_mask():
    source = make.with_field(make.grid(np.arange(-60, 61.0), np.arange(360.0)))
    mask = make.mask(source, lambda lat, lon: (lat == 20) & np.isin(lon, (130, 330)))
    island = make.mask(make.grid([0.5], [100.5]), 1)
    result = source.regrid(island, LSMBilinear(mask, fallback="nearest"))
    assert result.data.item() == make.smooth(20, 130)
    with pytest.raises(MaskError, match="does not cover"):
        source.regrid(island, LSMBilinear(mask[50:90, 90:140], fallback="nearest"))


@pytest.mark.parametrize(
    ("var_name", "long_name", "one_is_land"),
    [
        ("tmask", "land-sea mask", False),
        ("mask", "Land-sea mask (1=sea, 0=land)", False),
        ("mask", "Land-sea mask: 0 = land; 1 = sea", False),
        ("mask", "land mask, ocean=1", False),
        ("mask", "mask (1 = sea)", False),
        ("m", "grid mask (0 = land)", False),
        ("mask", "Land/sea mask: 0 land, 1 water", False),
        ("mask_u", "mask on U-points", False),
        ("mask", "Land-sea mask (0 for water)", True),
    ],
)
def test_a_name_may_say_which_surface_is_one(coast, var_name, long_name, one_is_land):
    mask = named(coast.cube, coast.source_mask.data == one_is_land, long_name)
    mask.var_name = var_name
    assert land_mask(mask) == coast.source_mask


@pytest.mark.parametrize("name", ["sea_binary_mask", "surface"])
def test_missing_flags_are_the_other_surface(coast, name):
    sea = np.ma.masked_equal(1 - coast.source_mask.data, 0)
    mask = named(coast.cube, sea, name, flag_values=[0, 1], flag_meanings="land sea")
    assert land_mask(mask) == coast.source_mask


@pytest.mark.parametrize(
    ("name", "dtype"), [("cloud_binary_mask", "?"), ("air_temperature", "i2"), ("snow cover", "f4")]
)
def test_other_fields_of_zeros_and_ones_are_refused(coast, name, dtype):
    with pytest.raises(MaskError, match="ordinary field"):
        land_mask(named(coast.cube, coast.source_mask.data.astype(dtype), name))


def test_levels_are_not_paired_with_as_many_days_or_members(deepening, coast):
    flat = make.curvilinear(coast.cube)
    days = make.stack(flat, deepening.cube.data, "time", None, "days since 2020-01-01")
    tmask = Cube(1 - deepening.source_mask.data, var_name="tmask")
    levels = make.stack(coast.source_mask, deepening.source_mask.data, "model_level_number")
    for cube, mask in ((days, tmask), (make.stack(flat, deepening.cube.data), levels)):
        with pytest.raises(MaskError, match="matches no one dimension"):
            cube.regrid(coast.target, LSMBilinear(mask))


def test_a_few_stations_are_no_mask_for_far_places(coast):
    stations = make.mask(make.points([40.0, 70, 45], [-30.0, 0, 40]), [1, 0, 1])
    with pytest.raises(MaskError, match="does not cover"):
        coast.cube.regrid(coast.target, LSMBilinear(coast.source_mask, stations))


def test_a_result_does_not_carry_a_mask_that_was_overruled(coast):
    stations = points_cube([51, 55.5], [-3, 0.2], land=[1, 0])
    same, other = (make.mask(stations, land) for land in ([1, 0], [0, 0]))
    assert coast.cube.regrid(stations, LSMBilinear("builtin", same)).coords("land_binary_mask")
    assert not coast.cube.regrid(stations, LSMBilinear("builtin", other)).coords("land_binary_mask")


def test_a_cube_that_carries_a_mask_stands_for_that_mask(coast):
    stations = points_cube([51, 55.5], [-3, 0.2], land=[1, 0])
    assert land_mask(stations).data.tolist() == [1, 0]
    expected = coast.cube.regrid(stations, LSMBilinear(coast.source_mask))
    carrier = make.stack(coast.cube, np.zeros((2, 17, 23)))
    sea = AncillaryVariable(1 - coast.source_mask.lazy_data().T, "sea_binary_mask")
    carrier.add_ancillary_variable(sea, (2, 1))
    assert coast.cube.regrid(stations, LSMBilinear(carrier, stations)) == expected


@pytest.mark.parametrize("key", [{"comment": "1 = ocean, 0 = land"}, {"option_0": "land"}])
def test_an_attribute_may_say_which_surface_is_one(coast, key):
    assert (
        land_mask(named(coast.cube, 1 - coast.source_mask.data, "mask", **key)) == coast.source_mask
    )
