import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from iris_lsm_regrid import LSMNearest
from tests import builders as make
from tests import oracles
from tests.methods.test_bilinear import cases


@given(cases(), st.sampled_from([0, 25e3, np.inf]))
def test_follows_the_rules_point_by_point(case, vicinity):
    expected, land = [], case.source_mask.data.ravel()
    neighbours = oracles.by_distance(case.cube, case.target)
    for surface, (order, distance) in zip(case.target.data.ravel(), neighbours, strict=True):
        options = [n for n in range(min(8, land.size)) if n < 4 or distance[n] <= vicinity]
        rank = next((n for n in options if land[order[n]] == surface), None)
        rule = "fallback" if rank is None else "nearest" if rank < 4 else "lake_or_island"
        expected.append((case.cube.data.ravel()[order[rank or 0]], rule))
    regridder = case.regridder(LSMNearest, vicinity=vicinity)
    found = regridder(case.cube).data.ravel(), make.rule_names(regridder).ravel()
    assert list(zip(*found, strict=True)) == expected


@pytest.mark.parametrize("dtype", ["?", "i1", ">i4", "i8", "u8", "f2", ">f4", "U20"])
@pytest.mark.parametrize("lazy", [False, True])
def test_keeps_every_type_exactly(coast, dtype, lazy):
    codes = np.arange(coast.cube.data.size).reshape(coast.cube.shape)
    codes = (codes + 2**62 * (dtype in ("i8", "u8"))).astype(dtype)
    cube = coast.cube.copy(codes)
    regridder = coast.regridder(LSMNearest)
    result = regridder(cube.copy(cube.lazy_data()) if lazy else cube)
    assert result.dtype == result.data.dtype == np.dtype(dtype).newbyteorder("=")
    assert not np.ma.isMaskedArray(result.data)
    assert_array_equal(result.data.ravel(), codes.ravel()[regridder.matrix.indices])


@pytest.mark.parametrize("mode", ["nanmask", "nan", "mask"])
@pytest.mark.parametrize("lazy", [False, True])
def test_missing_integers_are_masked(mode, lazy):
    source, target = make.grid([0.0, 1], [0.0, 1]), make.grid([0.1], [0.1, 0.9, 5])
    for data, expected in (
        (np.array([[1, 2], [3, 4]]), [1, 2, None]),
        (np.ma.masked_equal([[1, 2], [3, 4]], 2), [1, None, None]),
    ):
        cube = source.copy(data)
        cube = cube.copy(cube.lazy_data()) if lazy else cube
        result = cube.regrid(target, LSMNearest(use_masks=False, extrapolation_mode=mode)).data
        assert result.tolist() == [expected]
        assert result.dtype == data.dtype
    assert result.fill_value == 2
    assert 2 not in result.data
