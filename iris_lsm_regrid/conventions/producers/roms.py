"""The Regional Ocean Modeling System, and CROCO, which is built on it."""

from typing import Any, ClassVar

import numpy as np

from ...support.arrays import with_nan
from ...support.classification import Frame, Surface
from ..producer import Producer, Stagger
from ..variables import Variable, Variables


class Roms(Producer):
    """Every field is defined only over the sea, even its forcing. Currents are along its grid."""

    name = "ROMS"
    file_marks = "xi_rho eta_rho lon_rho"
    field_marks = "lon_rho(2-D) lon_u(2-D) lon_v(2-D) lon_psi(2-D)"
    frame = Frame.GRID
    surface = Surface.SEA
    staggering: ClassVar = {
        "xi_u": Stagger("xi_rho", 1),
        "eta_u": Stagger("eta_rho", None),
        "xi_v": Stagger("xi_rho", None),
        "eta_v": Stagger("eta_rho", 1),
        "xi_psi": Stagger("xi_rho", 1),
        "eta_psi": Stagger("eta_rho", 1),
    }

    def is_cut_out_rightly(
        self, variable: Variable, variables: Variables, starts: tuple[int | None, int | None]
    ) -> bool:
        """Check the masks of a subset: a velocity point is wet only between two wet mass points."""
        if None not in starts:
            # The mask of psi points depends on the slip condition, so go by those of u and v.
            return _mask_fits(variables, "mask_u", axis=1) and _mask_fits(variables, "mask_v", 0)
        masks = (name for name, each in variables.items() if each.dims == variable.dims[-2:])
        name = next((each for each in masks if str(each).startswith("mask_")), None)
        return _mask_fits(variables, name, axis=1 if starts[0] is None else 0)


def _mask_fits(variables: Variables, name: Any, axis: int) -> bool:
    """Say whether the mask of points staggered along an axis shows that they follow the mass's."""
    if name not in variables or "mask_rho" not in variables:
        return False
    wet, actual = (
        np.moveaxis(with_nan(variables[each].values) > 0.5, axis, 0) for each in ("mask_rho", name)
    )
    expected = wet[:-1] & wet[1:]
    has_coast = expected.any() and not expected.all()
    return bool(has_coast and np.array_equal(actual[:-1], expected))
