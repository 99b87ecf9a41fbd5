"""Which slice of a mask goes with each slice of a field."""

import numpy as np
import pytest
import xarray as xr

from iris_lsm_regrid import LSMNearest, MaskError
from iris_lsm_regrid.xarray import regrid

PLACES = {"lat": [0.0, 0.1], "lon": [0.0, 0.1]}
SITE = xr.Dataset(coords={"lat": [0.05], "lon": [0.05]})
AT_SEA = xr.DataArray(
    [[0]], SITE.coords, ("lat", "lon"), attrs={"standard_name": "land_binary_mask"}
)


def sea_value(mask_dim, field_dim, coords=None):
    """The field is 1 in the west and 2 in the east. The sea is first west, and then east."""
    land = [[[0, 1]] * 2, [[1, 0]] * 2]
    mask = xr.DataArray(land, PLACES, (mask_dim, *PLACES), attrs=AT_SEA.attrs)
    field = xr.DataArray(
        np.tile([1.0, 2], (2, 2, 1)), PLACES | (coords or {}), (field_dim, *PLACES)
    )
    return regrid(field, SITE, LSMNearest(mask, AT_SEA)).values.ravel().tolist()


@pytest.mark.parametrize(
    "dims", [("z", "deptht"), ("nav_lev", "k"), ("Time", "Time"), ("member", "member")]
)
def test_levels_are_paired_by_their_number_and_series_by_their_name(dims):
    assert sea_value(*dims) == [1, 2]


@pytest.mark.parametrize("has_coord", [False, True])
@pytest.mark.parametrize("name", ["member", "ensemble_member", "number", "month", "percentile"])
def test_a_masks_levels_are_never_paired_with_members_or_times(name, has_coord):
    with pytest.raises(MaskError, match="matches no one dimension"):
        sea_value("z", name, {name: [1, 2]} if has_coord else None)


def test_a_masks_times_are_never_paired_with_levels():
    with pytest.raises(MaskError, match="matches no one dimension"):
        sea_value("Time", "depth")
