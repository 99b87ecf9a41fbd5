"""Each fast path gives what the plain one does."""

import io
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

from iris_lsm_regrid import LSMBilinear, LSMNearest, clear_cache, native
from iris_lsm_regrid.geometry.search.kdtree import KdTree
from iris_lsm_regrid.methods.scaffold import method, source_window
from iris_lsm_regrid.support import progress
from tests import builders as make

needs_kernel = pytest.mark.skipif(native.kernel is None, reason="built without a compiler")


@given(
    st.integers(0, 10**6),
    st.integers(0, 700),
    st.sampled_from([1, 2, 8, 17, 64]),
    st.sampled_from([0.2, np.inf]),
    st.sampled_from([0, 1, 9]),
)
def test_the_tree_finds_what_scipys_does(seed, size, count, reach, decimals):
    rng = np.random.default_rng(seed)
    points, places = (
        rng.random((3, size)).round(decimals),
        rng.normal(0, 0.03, (3, 200)).cumsum(axis=1) + 0.5,
    )
    found, distances = KdTree(points).query(places, count, reach)
    expected = (
        KDTree(points.T).query(places.T, range(1, count + 1), distance_upper_bound=reach)[0].T
    )
    assert_allclose(distances, expected, 1e-15)
    padded = np.c_[points, np.full(3, np.inf)]
    assert_allclose(np.linalg.norm(padded[:, found] - places[:, None], axis=0), expected, 1e-15)
    assert all(len(set(column[column < size])) == (column < size).sum() for column in found.T)


def displaced():
    return make.curvilinear(
        make.grid(np.linspace(-88, 88, 60), np.arange(0, 360, 3.0), make.ROTATED)
    )


SOURCES = {
    "mesh": lambda: make.mesh(30),
    "points": lambda: make.fibonacci(6000),
    "curvilinear": displaced,
}


@needs_kernel
@pytest.mark.parametrize("source", SOURCES)
def test_the_kernels_stencils_match_the_numpy_fallback(source, monkeypatch):
    case = make.Case.of(
        SOURCES[source](), make.grid(np.linspace(-90, 90, 61), np.arange(0, 360, 4.5))
    )
    ours = case.regridder().matrix
    clear_cache()
    monkeypatch.setattr(native, "kernel", None)
    twins = case.regridder().matrix
    assert_array_equal(ours.indices, twins.indices)
    assert_allclose(ours.data, twins.data, 0, 1e-11)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("scheme", [LSMBilinear, LSMNearest])
def test_a_window_gives_the_whole_grids_weights_or_is_not_used(source, scheme, monkeypatch):
    rng, used = np.random.default_rng(0), []
    cube = SOURCES[source]()

    def watched(*arguments):
        used.append(source_window.build_from_nearby_sources(*arguments))
        return used[-1]

    monkeypatch.setattr(method, "build_from_nearby_sources", watched)
    for lat, lon, margin, fallback in (
        (50, 0, 12, "mask"),
        (88, 0, 12, "mask"),
        (-20, 180, 9, "nearest"),
        (0, 9, 3, "nearest"),
    ):
        case = make.Case.of(
            cube, make.points(rng.uniform(lat - 2, lat + 2, 50), rng.uniform(lon - 2, lon + 2, 50))
        )
        matrices = []
        for least in (0, 10**9):
            monkeypatch.setattr(source_window, "_LEAST_SOURCE", least)
            monkeypatch.setattr(source_window, "_MARGIN", margin)
            clear_cache()
            matrices.append(case.regridder(scheme, fallback=fallback).matrix)
        assert (matrices[0] != matrices[1]).nnz == 0
    assert {each is None for each in used[::2]} == {True, False}


@pytest.mark.filterwarnings("ignore:.*no source of their own surface within")
def test_a_window_does_not_hide_land_beyond_it(monkeypatch):
    monkeypatch.setattr(source_window, "_LEAST_SOURCE", 0)
    monkeypatch.setattr(source_window, "_MARGIN", 12)
    cube = make.fibonacci(6000)
    land = make.mask(cube, make.latlon(cube)[0] < -60)
    island = make.mask(make.points([0.0], [0.0]), 1)
    assert land.regrid(island, LSMBilinear(land, fallback="nearest")).data == 1


@pytest.mark.parametrize(
    ("y", "x"),
    [
        (np.linspace(-90, 90, 37), np.arange(0, 360, 5.0)),
        (np.linspace(88, 20, 35), np.linspace(-40, 40, 5)),
        (np.arange(-60, 60, 3.0), np.arange(-180, 180, 3.0)),
    ],
)
def test_nearest_on_aligned_grids_is_nearest_anywhere(y, x):
    for target in (
        make.grid(np.linspace(-90, 90, 145), np.arange(0, 360, 1.25)),
        make.grid(np.arange(-89.3, 90, 0.7), np.arange(-50.1, 60, 0.9)),
    ):
        source = make.grid(y, x)
        matrices = [
            make.Case.of(source, each).regridder(LSMNearest).matrix
            for each in (target, make.curvilinear(target))
        ]
        assert (matrices[0] != matrices[1]).nnz == 0


@needs_kernel
def test_the_kernel_refuses_arrays_that_do_not_fit():
    tree = {"items": np.zeros((5, 4)), "splits": np.zeros((1, 2))}
    four = {"x": np.zeros((4, 3)), "y": np.zeros((4, 3))}
    calls = {
        "build_tree": tree,
        "nearest": {
            **tree,
            "places": np.zeros((3, 7)),
            "found": np.zeros((2, 7), "i4"),
            "distances": np.zeros((2, 7)),
        },
        "choose_four": {
            **four,
            "apart": np.zeros(3),
            "chosen": np.zeros((4, 3), "i8"),
            "weights": np.zeros((4, 3)),
        },
        "invert_cells": {**four, "places": np.zeros((2, 3))},
    }
    for name, arrays in calls.items():
        getattr(native.kernel, name)(**arrays)
        for key, array in arrays.items():
            for wrong in (array[..., 1:].copy(), array.astype("f4")):
                with pytest.raises((ValueError, TypeError)):
                    getattr(native.kernel, name)(**{**arrays, key: wrong})
    with pytest.raises(ValueError, match="do not fit"):
        native.kernel.build_tree(**{**tree, "items": np.full((5, 4), np.nan)})


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_build_shows_progress_on_a_terminal(coast, is_terminal, monkeypatch):
    stream, fill = io.StringIO(), method.Block.finish
    stream.isatty = lambda: is_terminal

    def slowly(block):
        for _ in range(500 if is_terminal else 5):
            time.sleep(0.01 * ("%" not in stream.getvalue()))
        return fill(block)

    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0.01)
    monkeypatch.setattr(method.Block, "finish", slowly)
    coast.regridder()
    assert ("Building weights: step" in stream.getvalue()) == is_terminal
    assert stream.getvalue().endswith("\r") == is_terminal
