"""The automatic choice of a scheme, as a scheme for ``cube.regrid``."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from functools import partial
from typing import Any, NoReturn

from iris.cube import Cube

from ...cubes.cube_grid import label_of
from ...fields.overrides import aliases_of, check_treat
from ...fields.record import Record
from ...schemes import LSMDownscale
from ...support.errors import DataError, OptionError
from ..variable_selection import is_field
from .regrid_cubes import regrid_cubes


@dataclass(frozen=True, eq=False)
class LSMAuto:
    """Regrid each cube with the scheme that `regrid_cubes` chooses for it.

    One scheme then serves fields of the air, the soil and the sea. A result's attribute
    ``regridded_with`` says what was chosen. It sees one cube at a time, so to rotate a vector, use
    `regrid_cubes` or `regrid_vectors`.

    Parameters
    ----------
    source_mask, target_mask : Cube, path, "auto" or "builtin", optional
        The land-sea masks. By default, each is the one that its cube carries. Failing that, they
        are found as for the mask ``"auto"`` of `Scheme`.
    source_orography, target_orography : Cube or path, optional
        By default, those that the cubes carry. They are used only if both grids have one.
    treat : dict, optional
        What fields are, by their names, as for `regrid_cubes`. Names of other fields are ignored.

    See Also
    --------
    regrid_cubes : The same for all of a model's fields together.

    Examples
    --------
    >>> from iris_lsm_regrid import make_grid
    >>> rain = make_grid(10)
    >>> rain.standard_name, rain.units = "precipitation_flux", "kg m-2 s-1"
    >>> rain.regrid(make_grid(30), LSMAuto()).attributes["regridded_with"].partition("(")[0]
    'LSMAreaWeighted'
    """

    source_mask: Any = None
    target_mask: Any = None
    _: KW_ONLY
    source_orography: Any = None
    target_orography: Any = None
    treat: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        LSMDownscale(**static_fields_of(self))  # Making a scheme checks them.
        if self.treat is not None:
            check_treat(self.treat)

    def regridder(self, src_grid: Cube, target_grid: Cube) -> Callable[[Cube], Cube]:
        """Return the function that ``cube.regrid`` calls. It chooses anew for each cube.

        Parameters
        ----------
        src_grid, target_grid : Cube
            Any cubes on the two grids.

        Returns
        -------
        callable
            It takes a cube, and returns one on the target's grid.
        """
        return partial(self._regrid, target=target_grid)

    def interpolator(self, cube: Cube, coords: Any) -> NoReturn:
        """Refuse ``cube.interpolate``, and say what to use.

        Raises
        ------
        OptionError
            Always.
        """
        raise OptionError("LSMAuto is for cube.regrid. Make the places a target with points_cube.")

    def _regrid(self, cube: Cube, target: Cube) -> Cube:
        record = Record(cube)
        if not (record.grid and is_field(record)):
            raise DataError(f"There is no field to regrid in {label_of(cube)}.")
        treat = {k: v for k, v in (self.treat or {}).items() if k in aliases_of(cube)}
        return regrid_cubes([cube], target, treat=treat, **static_fields_of(self))[0]


def static_fields_of(scheme: LSMAuto) -> dict[str, Any]:
    """Return the masks and orographies that an `LSMAuto` was given, by name."""
    given = {each.name: getattr(scheme, each.name) for each in fields(scheme)}
    return {name: each for name, each in given.items() if name != "treat" and each is not None}
