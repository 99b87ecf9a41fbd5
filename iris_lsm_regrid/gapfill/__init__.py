"""Fill missing data by solving Laplace's equation, which gives the smoothest field that fits.

The functions take the arguments of the gridfill package, and skyborn's extra keywords.
"""

from typing import Any, Literal

import numpy as np
from iris.cube import Cube

from ..cubes.cube_grid import label_of
from ..fields.identification import Field
from ..support import options
from ..support.arrays import is_lazy
from ..support.classification import Kind
from ..support.errors import GridError, MaskError, OptionError, warn
from ..surfaces.masks import mask_cubes
from ..surfaces.masks.mask_types import is_auto, is_builtin
from .rows_and_columns import HorizontalLayout, is_plain_array, land_from_array, land_from_mask
from .slices import Filler

__all__ = ["fill", "fill_cube"]


def fill(
    grids: Any,
    xdim: int,
    ydim: int,
    eps: float | None = None,
    relax: float = 0.6,
    itermax: int = 100,
    initzonal: bool = False,
    cyclic: bool = False,
    verbose: bool = False,
    *,
    initzonal_linear: bool = False,
    initial_value: float = 0.0,
    solver: Literal["direct", "relaxation"] = "direct",
    land_mask: Any = None,
) -> tuple[Any, Any]:
    r"""Fill the masked and NaN points of an array, by solving Laplace's equation in index space.

    Parameters
    ----------
    grids : array
        Real or lazy, with two or more dimensions. It is not changed.
    xdim, ydim : int
        Its x and y dimensions.
    eps : float, optional
        For relaxation: stop once no value changes by more than this. The default is 1e-4.
    relax : float
        For relaxation: the relaxation factor, above 0 and below 2.
    itermax : int
        For relaxation: the greatest number of sweeps.
    initzonal, initzonal_linear : bool
        For relaxation: take as the first guess each row's mean, or linear interpolation along each
        row. If both are set, the second is used.
    cyclic : bool
        Whether x is periodic. The other edges are reflecting.
    verbose : bool
        Print a line for each slice that is filled.
    initial_value : float
        For relaxation: the first guess, if it is not taken from the rows.
    solver : {"direct", "relaxation"}
        Whether to solve the sparse linear system directly, or by red-black relaxation.
    land_mask : array, Cube or path, optional
        With the shape of ``grids``, or of one slice. Land is then filled only from land, and sea
        only from sea.

    Returns
    -------
    filled : array
        Of the same dtype, with valid values unchanged. A real array is masked only if some masked
        points stay missing.
    converged : array of bool
        One flag for each slice, in a flat array: whether the solver converged and no gap is left.

    Warns
    -----
    RegridWarning
        If any flag is false.

    See Also
    --------
    fill_cube : The same for a cube.
    iris_lsm_regrid.gapfill.xarray.fill : The same for a DataArray.

    Notes
    -----
    The valid values are the boundary conditions, and each missing point satisfies the five-point
    form of :math:`\nabla^2 x = 0`:

    .. math:: x_{j,i} = \tfrac{1}{4} (x_{j-1,i} + x_{j+1,i} + x_{j,i-1} + x_{j,i+1})

    With ``land_mask``, the mean is over the neighbours of the same surface type. A gap that touches
    no valid value, such as a lake with no data, stays missing.

    Examples
    --------
    >>> fill(np.array([[1.0, np.nan, np.nan, 7.0]]), xdim=1, ydim=0)
    (array([[1., 3., 5., 7.]]), array([ True]))
    """
    if hasattr(grids, "coords"):
        raise OptionError("fill takes an array. Use fill_cube, or gapfill.xarray.fill.")
    data = grids if is_lazy(grids) else np.asanyarray(grids)
    y, x = (
        options.count(name, dim, -data.ndim, data.ndim - 1) % data.ndim
        for name, dim in (("ydim", ydim), ("xdim", xdim))
    )
    if x == y:
        raise GridError(f"xdim and ydim are both dimension {x}. Give two different ones.")
    if is_builtin(land_mask) or is_auto(land_mask):
        raise MaskError("An array has no positions to find a coastline at. Use fill_cube.")
    if not (land_mask is None or is_plain_array(land_mask)):
        land_mask = mask_cubes.land_mask(land_mask).data
    land = None if land_mask is None else land_from_array(land_mask, data.shape, (y, x))
    filler = Filler.from_arguments(locals())
    filled, converged = filler(data, HorizontalLayout((y, x)), land)
    if not (is_lazy(filled) or np.ma.is_masked(filled)):
        filled = np.asarray(filled)
    return filled, converged


def fill_cube(
    cube: Cube,
    eps: float | None = None,
    relax: float = 0.6,
    itermax: int = 100,
    initzonal: bool = False,
    full_output: bool = False,
    verbose: bool = False,
    inplace: bool = False,
    *,
    cyclic: bool | None = None,
    initzonal_linear: bool = False,
    initial_value: float = 0.0,
    solver: Literal["direct", "relaxation"] = "direct",
    land_mask: Any = None,
) -> Any:
    """Fill the masked and NaN points of a cube, by solving Laplace's equation.

    Parameters
    ----------
    cube : Cube
        On a grid of rows and columns. A lazy cube gives a lazy result.
    eps, relax, itermax, initzonal, initzonal_linear, initial_value, verbose, solver
        As for `fill`.
    full_output : bool
        Also return flags for the slices that have **not** converged, as gridfill does.
    inplace : bool
        Put the result in ``cube`` itself.
    cyclic : bool, optional
        Whether x is periodic. By default, whether the longitudes go round the globe.
    land_mask : Cube, path, "builtin" or array, optional
        Fill sea only from sea, and land only from land.

    Returns
    -------
    filled : Cube
    not_converged : array of bool
        Only with ``full_output``.

    Raises
    ------
    GridError
        If the cube has no rows and columns, as with stations or an unstructured grid.

    See Also
    --------
    fill : The same for an array. It gives the equation.

    Examples
    --------
    >>> from iris_lsm_regrid import make_grid
    >>> cube = make_grid(1, bounds=(0, 50, 3, 52)).copy(np.array([[1.0, np.nan, 3.0]] * 2))
    >>> fill_cube(cube).data
    array([[1., 2., 3.],
           [1., 2., 3.]])
    """
    layout = HorizontalLayout.of(cube)
    if Field(cube).kind in (Kind.DIRECTION, Kind.CATEGORICAL):
        warn(
            f"Filling treats {label_of(cube)} as plain numbers, but it holds directions or "
            "categories."
        )
    filler = Filler.from_arguments(locals())
    land = None if land_mask is None else land_from_mask(land_mask, cube, layout.dims)
    filled, converged = filler(cube.core_data(), layout, land)
    if inplace:
        cube.data = filled
    result = cube if inplace else cube.copy(filled)
    return (result, ~converged) if full_output else result
