"""The Regional Ocean Modeling System, and CROCO, which is built on it."""

from typing import ClassVar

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
        masks = (each for name, each in variables.items() if str(name).startswith("mask_"))
        staggered = next((each for each in masks if each.dims == variable.dims[-2:]), None)
        if staggered is None or "mask_rho" not in variables:
            return False
        expected = with_nan(variables["mask_rho"].values) > 0.5
        if starts[0] is not None:
            expected = expected[:-1] & expected[1:]
        if starts[1] is not None:
            expected = expected[:, :-1] & expected[:, 1:]
        actual = with_nan(staggered.values)[: expected.shape[0], : expected.shape[1]] > 0.5
        if None not in starts:
            # At the coast, the mask of psi points depends on the slip condition.
            return bool(actual[expected].all())
        return bool(expected.any() and not expected.all() and (actual == expected).all())
