"""Conservation, and agreement with mathematics, Iris, CDO and NCO."""

import re
import shutil
import subprocess
from functools import cache

import iris.analysis
import iris.coord_systems as cs
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from iris.coords import AuxCoord, CellMeasure
from iris.cube import Cube
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    GridError,
    LSMAreaWeighted,
    cell_areas,
    clear_cache,
    load_regridder,
    native,
)
from iris_lsm_regrid.xarray import regrid
from tests import builders as make

PLAIN = LSMAreaWeighted(use_masks=False)
EARTH = 4 * np.pi * 6_371_008.8**2


def world(rows, columns, system=make.SPHERE, west=0.0):
    return make.grid(
        (np.arange(rows) + 0.5) * 180 / rows - 90,
        (np.arange(columns) + 0.5) * 360 / columns + west,
        system,
    )


def with_halo():
    lat, lon = make.latlon(world(14, 24, cs.RotatedGeogCS(70, 40)))
    return make.points(*(angles[:, np.r_[23, 0:24, 0]] for angles in (lat, lon)))


def concave():
    """The bounds of a global grid, with every other corner pushed far into its cell."""
    lat, lon = np.meshgrid(np.linspace(-90, 90, 13), np.linspace(0, 360, 25), indexing="ij")
    lat[2:-2:2, 1:-1:2] += 11
    lon[2:-2:2, 1:-1:2] += 11
    cube = make.curvilinear(world(12, 24))
    for name, a in (("latitude", lat), ("longitude", lon)):
        cube.coord(name).bounds = np.stack([a[:-1, :-1], a[1:, :-1], a[1:, 1:], a[:-1, 1:]], -1)
        cube.coord(name).points = cube.coord(name).bounds.mean(axis=-1)
    return cube


GLOBAL = {
    "lat-lon": lambda: world(18, 30),
    "fine": lambda: world(45, 64, west=-180)[::-1],
    "with poles": lambda: make.grid(np.linspace(-90, 90, 13), np.linspace(0, 360, 21)),
    "Gaussian": lambda: make.grid(
        np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0])), np.arange(32) * 11.25
    ),
    "two by three": lambda: world(2, 3),
    "rotated": lambda: world(16, 28, make.ROTATED),
    "curvilinear": lambda: make.curvilinear(world(18, 30)),
    "halo": with_halo,
    "concave": concave,
    "mesh": lambda: make.mesh(7),
    "cube": lambda: make.mesh(1),
    "nodes": lambda: make.mesh(6, "node"),
    "reduced": lambda: make.reduced_gaussian(16),
    "points": lambda: make.fibonacci(300),
}


@cache
def grid(name):
    cube = GLOBAL[name]()
    return cube, cell_areas(cube).data


@pytest.mark.parametrize("name", GLOBAL)
def test_global_cells_tile_the_sphere(name):
    assert_allclose(grid(name)[1].sum(), EARTH, 1e-13)


def test_a_halo_with_bounds_counts_once():
    cube, target = cell_areas(with_halo()).copy(np.ones((14, 26))), world(6, 8)
    cube.rename("flux")
    result = cube.regrid(target, LSMAreaWeighted(use_masks=False, keep="total"))
    assert_allclose(result.data, 1, 1e-9)


@pytest.mark.parametrize("source", GLOBAL)
def test_the_global_integral_is_kept_for_every_pairing(source):
    cube, areas = grid(source)
    cube = cube.copy(np.random.default_rng(0).uniform(1, 2, cube.shape))
    for target, target_areas in map(grid, GLOBAL):
        result = cube.regrid(target, LSMAreaWeighted(use_masks=False, mdtol=0))
        assert_allclose((result.data * target_areas).sum(), (cube.data * areas).sum(), 1e-12)


NAMES = st.sampled_from(sorted(GLOBAL.keys() - {"two by three", "cube"}))


def random_case(source, target, seed, binary):
    rng = np.random.default_rng(seed)

    def land(cube):
        values = rng.random(cube.shape) < rng.choice([0.02, 0.4, 0.97])
        values.flat[[values.size // 2, values.size // 2 + 1]] = True, False
        mixed = np.where(
            rng.random(cube.shape) < (0 if binary else 0.2), rng.random(cube.shape), values
        )
        return make.mask(cube, mixed, "land_area_fraction", dtype=float)

    cube = grid(source)[0]
    return make.Case(cube.copy(rng.uniform(1, 2, cube.shape)), land(cube), land(grid(target)[0]))


@settings(max_examples=60)
@given(NAMES, NAMES, st.integers(0, 10**6), st.booleans(), st.sampled_from(["land", "sea", "both"]))
def test_each_surfaces_total_is_kept_though_the_coasts_disagree(
    source, target, seed, binary, surface
):
    case = random_case(source, target, seed, binary)
    result = make.filled(case.regrid(scheme=LSMAreaWeighted, surface=surface, keep="total"))
    before, after = ({"land": m.data, "sea": 1 - m.data, "both": 1}[surface] for m in case[1:])
    assert_array_equal(np.isnan(result), np.broadcast_to(after == 0, result.shape))
    assert_allclose(
        np.nansum(result * after * grid(target)[1]),
        (case.cube.data * before * grid(source)[1]).sum(),
        1e-12,
    )


@given(
    NAMES,
    NAMES,
    st.integers(0, 10**6),
    st.booleans(),
    st.sampled_from(["nearest", "ignore_surface"]),
)
@pytest.mark.filterwarnings("ignore:.*no source of their own surface within")
def test_a_mean_keeps_a_constant_and_keeps_land_from_the_sea(
    source, target, seed, binary, fallback
):
    case = random_case(source, target, seed, binary)
    regridder = case.regridder(LSMAreaWeighted, fallback=fallback)
    assert_allclose(regridder(case.cube.copy(np.full(case.cube.shape, 7.0))).data, 7, 1e-13)
    if binary:
        own = (make.rule_names(regridder) != "fallback") | (fallback == "nearest")
        assert_allclose(
            regridder(case.cube.copy(case.source_mask.data)).data[own],
            case.target.data[own],
            0,
            1e-13,
        )


def bounded(cube):
    for coord in cube.dim_coords:
        coord.guess_bounds()
    return cube


@pytest.mark.parametrize("system", [make.SPHERE, make.ROTATED, make.UK_LAEA])
@pytest.mark.parametrize("count", [7, 60])
@pytest.mark.parametrize("mdtol", [0, 0.4, 1])
def test_it_is_iris_area_weighted_where_that_runs(system, count, mdtol):
    scale, rng = 1e4 if system is make.UK_LAEA else 1, np.random.default_rng(0)
    source = bounded(
        make.grid(np.linspace(70, 20, 23) * scale, np.linspace(-20, 30, 19) * scale, system)
    )
    target = bounded(
        make.grid(
            np.linspace(30, 61, count) * scale, np.linspace(-10, 21, count + 1) * scale, system
        )
    )
    cube = source.copy(np.ma.masked_greater(rng.normal(size=source.shape), 1.3))
    ours, theirs = (
        cube.regrid(target, each)
        for each in (
            LSMAreaWeighted(use_masks=False, mdtol=mdtol),
            iris.analysis.AreaWeighted(mdtol),
        )
    )
    assert_allclose(make.filled(ours), make.filled(theirs), 0, 1e-12)


def test_one_surface_follows_the_formula():
    source, target = (bounded(make.grid([-1.0, 1], x)) for x in ([0.5, 1.5, 2.5, 3.5], [1.0, 3]))
    land = make.mask(source, [1, 0.25, 0, 0], "land_area_fraction", dtype=float)
    case = make.Case(
        source.copy(np.array([[10.0, 20, 30, 40]] * 2)),
        land,
        make.mask(target, [0.5, 0.2], "land_area_fraction", dtype=float),
    )

    def row(**options):
        return make.filled(case.regrid(scheme=LSMAreaWeighted, **options))[0]

    assert_allclose(row(surface="land"), [12, 20])
    assert_allclose(row(surface="land", fallback="mask"), [12, np.nan])
    assert_allclose(row(surface="land", fallback="ignore_surface"), [12, 35])
    assert_allclose(row(surface="land", keep="total"), [15, 0])
    assert_allclose(row(), [0.5 * 12 + 0.5 * 20, 0.2 * 20 + 0.8 * 35])


@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear])
@pytest.mark.parametrize("has_kernel", [True, False])
def test_the_part_outside_the_source_is_missing(form, has_kernel, monkeypatch):
    monkeypatch.setattr(native, "kernel", native.kernel if has_kernel else None)
    source = form(make.grid(np.linspace(-2, 2, 5), np.arange(0.5, 5)))
    source.data = np.full(source.shape, 8.0)
    target = make.grid([-0.5, 0.5], [2.0, 6, 10])

    def row(**options):
        lazy = source.copy(source.lazy_data())
        return lazy.regrid(target, LSMAreaWeighted(use_masks=False, **options)).data[0]

    assert_allclose(row(), [8, 8, np.nan])
    assert_allclose(row(mdtol=0.8), [8, 8, np.nan])
    assert_allclose(row(mdtol=0.7), [8, np.nan, np.nan])
    assert_allclose(row(keep="total"), [8, 2, np.nan], 1e-3)
    assert_allclose(row(extrapolation_mode="extrapolate"), 8)


def test_a_missing_source_adds_nothing_to_a_total():
    cube = world(4, 8).copy(np.ma.masked_equal(np.tile([0.0, 6], (4, 4)), 0))
    for keep, expected in (("mean", 6), ("total", 3)):
        assert_allclose(
            cube.regrid(world(2, 4), LSMAreaWeighted(use_masks=False, keep=keep)).data, expected
        )


def test_one_target_may_have_more_sources_than_16_bits_count(tmp_path):
    cube = world(400, 500)
    cube.data = np.random.default_rng(0).random(cube.shape)
    PLAIN.regridder(cube, world(2, 2)).save(tmp_path / "w.nc")
    weighted = (cube.data * cell_areas(cube).data).reshape(2, 200, 2, 250).sum(axis=(1, 3))
    assert_allclose(load_regridder(tmp_path / "w.nc")(cube).data, weighted / (EARTH / 4), 1e-12)


@pytest.mark.skipif(native.kernel is None, reason="built without a compiler")
@pytest.mark.parametrize("source", ["rotated", "concave", "reduced", "points"])
@pytest.mark.parametrize("target", ["lat-lon", "curvilinear", "cube"])
def test_the_kernel_clips_as_its_twin_does(source, target, monkeypatch):
    ours = PLAIN.regridder(grid(source)[0], grid(target)[0]).matrix
    clear_cache()
    monkeypatch.setattr(native, "kernel", None)
    assert abs(PLAIN.regridder(grid(source)[0], grid(target)[0]).matrix - ours).max() < 1e-12


@pytest.mark.parametrize(
    ("corners", "message"), [([0, 2, 1, 3], "edges that cross"), (None, "far from its point")]
)
def test_a_senseless_cell_is_refused_by_its_position(corners, message):
    cube = concave()
    for coord in cube.coords():
        bounds = coord.bounds.copy()
        bounds[1, 0] = bounds[1, 0, corners] if corners else bounds[8, 9]
        bounds[2:] = bounds[2:, :, corners or slice(None)]  # One twisted cell is only left out.
        coord.bounds = bounds
    with pytest.raises(GridError, match=f"latitude -64.75, longitude 10.25 .*{message}"):
        cube.regrid(world(4, 4), PLAIN)


def test_a_result_has_its_bounds_and_the_targets_areas(tmp_path):
    cube, target = make.with_field(world(18, 30)), world(9, 10)[::-1]
    cube.add_cell_measure(CellMeasure(cell_areas(cube).data, "cell_area", units="m2"), (0, 1))
    result = cube.regrid(target, PLAIN)
    assert result.coord("latitude").bounds[0].tolist() == [90, 70]
    assert_allclose(result.cell_measure().data[0], EARTH * (1 - np.sin(np.radians(70))) / 20)
    iris.save(cube, tmp_path / "in.nc")
    regrid(xr.load_dataset(tmp_path / "in.nc"), target, PLAIN).to_netcdf(tmp_path / "out.nc")
    again = iris.load_cube(tmp_path / "out.nc")
    assert_array_equal(again.cell_measure().data, result.cell_measure().data)
    assert_array_equal(again.coord("latitude").bounds, result.coord("latitude").bounds)


def test_a_regridder_refuses_other_bounds():
    cube = bounded(world(6, 6))
    regridder = PLAIN.regridder(cube, world(2, 2))
    cube.coord("longitude").bounds = cube.coord("longitude").bounds + 10
    with pytest.raises(GridError, match="other bounds"):
        regridder(cube)


def tool(command, folder):
    if not shutil.which(command.split()[0]):
        pytest.skip("needs CDO and NCO")
    return subprocess.run(command.split(), cwd=folder, check=True, capture_output=True, text=True)


def as_file(cube, path):
    """Save with the corners that we take, as plain polygons."""
    cube = cell_areas(cube).copy(cube.data)
    cube.rename("x")
    if cube.mesh:
        coords = [(AuxCoord.from_coord(coord), 0) for coord in cube.coords()]
        cube = Cube(cube.data, var_name="x", aux_coords_and_dims=coords)
    iris.save(cube, path)


@pytest.mark.parametrize("source", ["ORCA2", "mesh"])
def test_cdo_remapcon_agrees(source, sample, tmp_path):
    cube = make.mesh(16) if source == "mesh" else iris.load_cube(sample("orca2_votemper.nc"))
    # CDO would count the cells that ORCA repeats at its fold twice.
    lat, lon = make.latlon(cube)
    first = np.unique(np.round(lat + 1j * (lon % 360), 3), return_index=True)[1]
    gaps = np.ma.getmaskarray(cube.data) | ~np.isin(np.arange(lat.size), first).reshape(lat.shape)
    cube = cube.copy(np.ma.array(make.smooth(*make.latlon(cube)), mask=gaps, fill_value=1e20))
    target = world(45, 90)
    as_file(cube, tmp_path / "in.nc")
    as_file(target, tmp_path / "target.nc")
    tool("cdo -L remapcon,target.nc -setrtomiss,1e19,1e38 in.nc out.nc", tmp_path)
    ours, theirs = (
        make.filled(cube.regrid(target, PLAIN)),
        make.filled(iris.load_cube(tmp_path / "out.nc")),
    )
    assert (np.isnan(ours) != np.isnan(theirs)).mean() < 1e-3
    assert np.nanmax(np.abs(ours - theirs)) < 1e-4 * np.ptp(cube.data)


def test_nco_and_cdo_take_the_exported_file_as_conservative(tmp_path):
    case = random_case("lat-lon", "Gaussian", seed=1, binary=False)
    case.cube.var_name, case.source_mask.var_name = "x", "land"
    iris.save([case.cube, case.source_mask], tmp_path / "in.nc")
    as_file(case.target, tmp_path / "target.nc")
    PLAIN.regridder(case.cube, case.target).save(tmp_path / "w.nc")
    for form in ("esmf", "scrip"):
        load_regridder(tmp_path / "w.nc").export(tmp_path / f"{form}.nc", form)
    report = tool("ncks --chk_map esmf.nc", tmp_path)
    assert "WARNING" not in report.stdout + report.stderr
    figures = re.findall(r"(?:area_[ab] sum/4\*pi|frac_[ab] m(?:in|ax)): *([\d.]+)", report.stdout)
    assert_allclose(np.array(figures, float), np.ones(6), 1e-12)

    tool("ncks --rgr sgs_frc_nm=land --map=esmf.nc in.nc nco.nc", tmp_path)
    everywhere = case._replace(target=make.mask(case.target, 1))
    ours = make.filled(everywhere.regrid(scheme=LSMAreaWeighted, surface="land", fallback="mask"))
    with netCDF4.Dataset(tmp_path / "nco.nc") as file:
        assert_allclose(file["x"][:][np.isfinite(ours)], ours[np.isfinite(ours)], 1e-12)
    assert "not used" not in tool("cdo remap,target.nc,scrip.nc in.nc cdo.nc", tmp_path).stderr
    with netCDF4.Dataset(tmp_path / "cdo.nc") as file:
        assert_allclose(file["x"][:], case.cube.regrid(case.target, PLAIN).data, 1e-12)


def test_a_sum_over_both_surfaces_needs_no_masks():
    source = make.grid(np.arange(0.5, 10), np.arange(0.5, 10)).copy(np.ones((10, 10)))
    target = make.grid(np.arange(1.0, 10, 2), np.arange(1.0, 10, 2))
    assert_allclose(source.regrid(target, LSMAreaWeighted(statistic="sum")).data, 4)
