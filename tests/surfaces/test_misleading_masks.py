"""Masks whose labels mislead, each against the land that it really means."""

import re

import dask.array as da
import numpy as np
import pytest
from iris.coords import AncillaryVariable
from iris.cube import CubeList
from numpy.testing import assert_array_equal

from iris_lsm_regrid import (
    LSMBilinear,
    MaskError,
    land_mask,
    land_mask_from_coastline,
    load_regridder,
    points_cube,
)
from iris_lsm_regrid.fields.mask_legends import UnreadableLegend, read_legend
from tests import builders as make
from tests.surfaces.test_masks import named

ONE_IS_SEA = [
    "1 = sea",
    "0=land, 1=ocean",
    "Land-sea mask (1=sea; 0=land)",
    "land: 0 sea: 1",
    "sea=1 land=0",
    "land (0) or sea (1)",
    "1 over ocean and 0 over land",
    "Ocean points are 1, land points are 0.",
    "Land cover (0=land, 1=sea)",
    "0 if land, 1 if ocean at tracer points",
    "0 for land, otherwise 1",
    "0/1 = land/water",
    "sea and land are 1 and 0 respectively",
    "1 - water, 0 - land",
    "0 land, 1 sea",
    "one for water, zero for land",
    "value of 1 indicates open water; 0 indicates land",
    "100% = all water, 0% = all land",
    "wet=1, dry=0",
    "1.0 = not land",
    "LAND MASK (0 FOR LAND, 1 FOR WATER)",
    "Version 2 of the 1 km land/sea mask. Sea is 1.",
    "ocean=true",
]


@pytest.mark.parametrize("text", ONE_IS_SEA)
@pytest.mark.parametrize("place", ["long_name", "comment", "description"])
def test_a_key_in_ordinary_words(coast, text, place):
    def opposite(found):
        return "land" if found[0].lower() != "land" else "sea"

    land = coast.source_mask.data
    mask = named(coast.cube, 1 - land, **({} if place == "long_name" else {place: text}))
    mask.var_name, mask.long_name = "mask", text if place == "long_name" else None
    assert land_mask(mask) == coast.source_mask
    swapped = re.sub("(?i)land|sea|ocean|water", opposite, text)
    assert (
        all(
            (surface.value == "land") == bool(code)
            for code, surface in read_legend(swapped).items()
        )
        or "wet" in text
    )


@pytest.mark.parametrize(
    "text",
    [
        "Land-sea mask (0 - 1)",
        "land or sea",
        "Fraction of land, not sea, between 0 and 1",
        "1 km land and ocean data",
        "Land Sea Mask, 0 or 1",
    ],
)
def test_words_that_are_no_key(text):
    assert read_legend(text) == {}


@pytest.mark.parametrize(
    "text", ["land and sea are 0 and 1", "1 = land, 1 = sea", "0, 1: sea, land"]
)
def test_a_key_that_cannot_be_read_is_an_error(coast, text):
    with pytest.raises(UnreadableLegend):
        read_legend(text)
    with pytest.raises(MaskError, match=r"not plainly which is which.*land_values"):
        land_mask(named(coast.cube, coast.source_mask.data, "lsm", comment=text))


@pytest.mark.parametrize(
    ("text", "land", "sea"),
    [
        ("LAND MASK (1 FOR LAND, 2 FOR WATER)", 1, 2),
        ("0=ocean, 1=land, 2=lake, 3=small island, 4=ice shelf", 4, 2),
    ],
)
def test_a_key_of_other_codes(coast, text, land, sea):
    mask = named(
        coast.cube, np.where(coast.source_mask.data, land, sea), "LSMASK", description=text
    )
    assert land_mask(mask) == coast.source_mask


@pytest.mark.parametrize("name", ["umask", "wet_u", "wet_c", "maskC", "maskInC", "mask_u"])
def test_wet_masks(coast, name):
    assert land_mask(named(coast.cube, 1.0 - coast.source_mask.data, name)) == coast.source_mask


@pytest.fixture
def earth():
    return land_mask_from_coastline(make.grid(np.arange(-89.0, 90, 2), np.arange(1.0, 360, 2)))


@pytest.mark.parametrize(
    ("name", "units"), [("Land Sea Mask", "1"), ("landseamask", "%"), ("mask", "1")]
)
@pytest.mark.parametrize(
    "form", [lambda c: c, lambda c: c[60:80, :20], make.scattered, lambda c: c.copy(c.lazy_data())]
)
def test_the_opposite_of_the_earth_is_refused_until_it_is_stated(earth, name, units, form):
    whole = 100 if units == "%" else 1
    mask, station = (
        form(named(earth, whole * (1.0 - earth.data), name, units)),
        points_cube([50], [9], land=[1]),
    )
    for attempt in (lambda: land_mask(mask), lambda: mask.regrid(station, LSMBilinear(mask))):
        with pytest.raises(MaskError, match=r"opposite of the Earth.*rename it 'sea_"):
            attempt()
    mask.rename("sea_binary_mask")
    assert_array_equal(land_mask(mask).data, form(earth).data)
    assert_array_equal(
        land_mask(form(named(earth, whole * earth.data, name, units))).data, form(earth).data
    )


def test_small_or_made_up_masks_do_not_meet_the_earth(earth):
    portugal = make.grid(np.linspace(37.5, 42, 40), np.linspace(-14, -4, 40))
    for mask in (
        named(earth, 1 - earth.data, "lsm")[60:70, :10],
        named(earth, make.islands(*make.latlon(earth)), "lsm"),
        named(portugal, make.latlon(portugal)[1] < -9, "lsm"),
    ):
        assert_array_equal(land_mask(mask).data, mask.data)


def test_the_earth_settles_a_key_against_a_standard_name(earth, coast):
    for values in (earth.data, 1 - earth.data):
        assert land_mask(named(earth, values, "land_binary_mask", comment="1 = sea")) == earth
    with pytest.raises(MaskError, match="says the opposite"):
        land_mask(named(coast.cube, coast.source_mask.data, "land_binary_mask", comment="1 = sea"))


@pytest.mark.parametrize(
    "parts",
    [
        {
            "FRLAND": [1, 0, 0.3, 0, 0],
            "FRLANDICE": [0, 1, 0.3, 0, 0],
            "FROCEAN": [0, 0, 0.4, 1, 0],
            "FRLAKE": [0, 0, 0, 0, 1],
        },
        {"land_area_fraction": [1, 1, 0.6, 0.3, 0], "land_ice_area_fraction": [0, 1, 0, 0.3, 0]},
    ],
)
def test_ice_sheets_are_land_and_count_once(parts):
    grid = make.grid([70.0], np.arange(5.0))
    cubes = CubeList(named(grid, np.array([values], float), name) for name, values in parts.items())
    assert land_mask(cubes).data.tolist() == [[1, 1, 1, 0, 0]]


@pytest.mark.parametrize(
    ("flags", "land", "sea"),
    [
        (
            {
                "flag_masks": [3, 3, 3, 4],
                "flag_values": [0, 1, 2, 4],
                "flag_meanings": "sea land lake cloud",
            },
            5,
            6,
        ),
        (
            {"flag_masks": [1, 1, 2], "flag_values": [0, 1, 2], "flag_meanings": "land sea cloud"},
            2,
            3,
        ),
        ({"flag_masks": [1, 2], "flag_meanings": "cloud ocean"}, 1, 3),
    ],
)
def test_flag_masks(coast, flags, land, sea):
    mask = named(coast.cube, np.where(coast.source_mask.data, land, sea), "flags", **flags)
    assert land_mask(mask) == coast.source_mask


def test_ecmwfs_land_fraction_in_grib_1(coast):
    values = np.where(coast.source_mask.data, 0.7, 0.2)
    mask = named(coast.cube, values, "UNKNOWN LOCAL PARAM 172.128", "no_unit")
    assert coast._replace(source_mask=CubeList([coast.cube, mask])).regrid() == coast.regrid()


def test_the_summary_says_how_each_mask_was_read(coast, tmp_path):
    regridder = LSMBilinear(
        named(coast.cube, 1 - coast.source_mask.data, "tmask"), "builtin"
    ).regridder(coast.cube, coast.target)
    regridder.save(tmp_path / "w.nc")
    for text in (repr(regridder), repr(load_regridder(tmp_path / "w.nc"))):
        assert "Source mask: the cube 'tmask', with large values as sea, by its name" in text
        assert "Target mask: the built-in coastline" in text
        assert "Source grid: latitude-longitude axes, from 'latitude' and 'longitude'" in text


def test_schemes_whose_masks_carry_other_masks_differ(coast):
    cubes = [coast.cube.copy(), coast.cube.copy()]
    for value, cube in enumerate(cubes):
        cube.add_ancillary_variable(
            AncillaryVariable(np.full(cube.shape, value), "land_binary_mask"), (0, 1)
        )
    assert LSMBilinear(cubes[0]) != LSMBilinear(cubes[1])


@pytest.mark.parametrize("lon", [0.2, 1.8])
def test_what_missing_points_are_does_not_depend_on_the_part_read(lon):
    grid = make.grid(np.arange(100) / 100, np.arange(200) / 100)
    values = np.ma.zeros(grid.shape, np.int8)
    values[:, 100:] = 1
    values[50, [20, 180]] = np.ma.masked
    mask = grid.copy(da.from_array(values, asarray=False))
    mask.rename("surface_type")
    mask.attributes = {"flag_values": [0, 1], "flag_meanings": "sea land"}
    with pytest.raises(MaskError, match="could be land or sea"):
        grid.regrid(make.grid([0.5, 0.51], [lon, lon + 0.01]), LSMBilinear(mask, mask))
