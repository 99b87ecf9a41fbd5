import iris
import iris.analysis
import numpy as np
import pytest

from iris_lsm_regrid import LSMBilinear, LSMNearest, OptionError, compare_schemes
from tests import builders as make


def test_scores_by_hand():
    source = make.grid([0.0, 1, 2], [0.0, 1, 2, 3, 4])
    cube = make.with_field(source, lambda lat, lon: np.where(lon > 2.5, 10, lon**2))
    mask = make.mask(source, lambda lat, lon: lon > 2.5)
    schemes = {"iris": iris.analysis.Linear(), "ours": LSMBilinear("builtin", "builtin")}
    scores = compare_schemes(make.transposed(cube), mask, schemes)
    # Column 3 is coastal, and Linear gives it 7 for 10. Column 1 gets 2 for 1.
    assert scores["iris"] == pytest.approx((3, (3 / 6) ** 0.5, 3, 6))
    assert scores["ours"].coastal == pytest.approx(0)
    assert repr(scores).splitlines()[1].split() == ["iris", "3", "0.7071"]


def test_the_real_uk_field_scores_as_in_the_prototype(sample):
    names = "air_potential_temperature", "surface_altitude"
    cube, height = iris.load_cubes(sample("uk_hires.pp"), names)
    schemes = [LSMBilinear(use_masks=False), LSMBilinear(), LSMBilinear(coast="kriging")]
    scores = compare_schemes(cube[0, 0], make.mask(height, height.data != 0), schemes, factor=5)
    found = [score.coastal for score in scores.values()]
    assert found == pytest.approx([0.158, 0.188, 0.157], 0.01)


def test_meshes_are_thinned_too():
    case = make.Case.of(make.mesh(40), make.mesh(1), lambda lat, lon: lat > lon / 9)
    schemes = [LSMBilinear(), LSMBilinear(use_masks=False), LSMNearest()]
    masked, plain, nearest = compare_schemes(case.cube, case.source_mask, schemes).values()
    assert masked.coastal < plain.coastal
    assert masked.open < nearest.open / 5
    assert masked.n_coastal + masked.n_open == 6 * 40 * 40 * 3 / 4


def test_bad_arguments(coast):
    with pytest.raises(OptionError, match="list or dict of schemes"):
        compare_schemes(coast.cube, "builtin", ["linear"])
    with pytest.raises(OptionError, match="factor must be"):
        compare_schemes(coast.cube, "builtin", [LSMBilinear()], factor=1)
