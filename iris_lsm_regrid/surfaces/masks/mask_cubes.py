"""Make cubes of land masks and land fractions."""

import os
from collections.abc import Collection
from typing import Any, Literal

import numpy as np
from iris.cube import Cube

from ...cubes.cell_bounds import with_bounds
from ...cubes.cube_grid import label_of
from ...cubes.grid_detection.grid_choice import read_grid
from ...cubes.target import GRID_ATTRIBUTES, Target
from ...formats.geojson.features import Where
from ...support import options
from ...support.arrays import realised
from ...support.errors import GridError, warn
from .arguments import check_mask
from .decoding import MaskDecoder, is_one_of, missing_points
from .finding import attached_mask_or_self, mask_cube, mask_field
from .mask_types import BUILTIN, Coastline
from .sampling import sample

_LAND_MASK: dict[str, Any] = {"standard_name": "land_binary_mask", "units": "1"}


def land_mask(
    cube: Cube | str | os.PathLike[str],
    *,
    threshold: float = 0.5,
    land_values: Collection[float] | float | None = None,
    missing: Literal["land", "sea"] | None = None,
) -> Cube:
    r"""Convert a land-sea mask of any convention to a CF ``land_binary_mask``.

    The schemes read most masks as they are. Use this function to choose another threshold, or to
    say what is land when a field's metadata does not.

    Parameters
    ----------
    cube : Cube or path
        A binary mask, a land or sea fraction, a categorical field, or a field that is missing
        over one surface. From a file, the field that is named as a mask is used, or else the only
        field.
    threshold : float, default 0.5
        The least land fraction, from 0 to 1, that counts as land. It is not used with
        ``land_values`` or ``missing``.
    land_values : number or collection of numbers, optional
        The values that mean land. All others are sea, as are missing points unless ``missing``
        is ``"land"``.
    missing : {"land", "sea"}, optional
        The surface of the points that are masked or NaN. Without ``land_values``, all other
        points are the other surface: so ``"land"`` reads a mask from a sea temperature field.

    Returns
    -------
    Cube
        1 for land and 0 for sea, as int8, with the coordinates of ``cube``.

    Raises
    ------
    MaskError
        If no one field of a file is the mask. Also, without ``land_values`` or ``missing``, if
        the field cannot be read as a mask, or if it has no standard name or legend and is plainly
        the opposite of the real coastline.
    OptionError
        If an argument has the wrong type or is out of range.

    See Also
    --------
    land_mask_from_coastline : Make a mask for a grid that has none.
    land_fraction : Compute the land fraction of each cell from a coastline.

    Notes
    -----
    Without ``land_values`` or ``missing``, the field's names, units and legend say how to read
    it. A point with land fraction :math:`f` is land if

    .. math:: f \ge \text{threshold}

    where a percentage is first divided by 100, and a sea fraction :math:`s` gives
    :math:`f = 1 - s`.

    Examples
    --------
    A categorical field, in which 1 and 2 are kinds of land:

    >>> from iris_lsm_regrid import points_cube
    >>> categories = points_cube([50, 51, 52], [0, 0, 0], data=[0, 1, 2])
    >>> land_mask(categories, land_values=[1, 2]).data
    array([0, 1, 1], dtype=int8)

    A land fraction, where a quarter is enough to count as land:

    >>> fraction = points_cube([50, 51, 52], [0, 0, 0], data=[0.1, 0.3, 0.9])
    >>> fraction.rename("land_area_fraction")
    >>> land_mask(fraction, threshold=0.25).data
    array([0, 1, 1], dtype=int8)

    A sea temperature, which is missing over land:

    >>> sst = points_cube([50, 51, 52], [0, 0, 0], data=[285.0, float("nan"), float("nan")])
    >>> land_mask(sst, missing="land").data
    array([0, 1, 1], dtype=int8)
    """
    check_mask(cube, "cube", optional=False)
    threshold = options.number("threshold", threshold, 0, 1)
    options.choice("missing", missing, (None, "land", "sea"))
    cube = mask_cube(cube)
    if land_values is None and missing is None:
        cube = attached_mask_or_self(cube)
    values = realised(cube.core_data())
    gaps = missing_points(values)
    if land_values is not None:
        codes = list(land_values) if isinstance(land_values, Collection) else [land_values]
        land = is_one_of(np.ma.getdata(values), [options.number("land_values", c) for c in codes])
    elif missing is not None:
        land = np.full(cube.shape, missing == "sea")
        if gaps is None:
            warn(
                f"No point of {label_of(cube)} is missing, so the mask has no {missing}. If the "
                "file has a land-sea mask of its own, use that."
            )
    else:
        land = _decoder_for(cube.copy(values), threshold)(values)
        gaps = None
    if gaps is not None:
        land = np.where(gaps, missing == "land", land)

    mask = cube.copy(np.asarray(land, np.int8))
    kept = {k: v for k, v in mask.attributes.items() if k.startswith(GRID_ATTRIBUTES)}
    mask.metadata = Cube(0, attributes=kept, **_LAND_MASK).metadata
    for variable in mask.ancillary_variables():
        mask.remove_ancillary_variable(variable)
    return mask


def _decoder_for(cube: Cube, threshold: float) -> MaskDecoder:
    settings: dict[str, Any] = {"threshold": threshold, "is_declared_mask": True}
    try:
        cube_grid = read_grid(cube)
    except GridError:  # With no positions, its polarity cannot be checked.
        return MaskDecoder(cube, label_of(cube), all_values=lambda: cube.data, **settings)
    return mask_field(cube, cube, tuple(range(cube.ndim)), cube_grid, **settings).decoder


def land_mask_from_coastline(grid: Cube, coastline: Any = BUILTIN, *, where: Where = None) -> Cube:
    """Make a land-sea mask on any grid, by looking up each of its points in a coastline.

    Parameters
    ----------
    grid : Cube
        Any cube on the grid. Its data is not read.
    coastline : "builtin", "builtin+lakes", path, dict or shapely geometry, default "builtin"
        The built-in one is NOAA's GLOBE mask, at about 1 km, whose lakes are land. With
        ``"builtin+lakes"``, the Caspian and Natural Earth's 1,300 large lakes are water. Others
        are polygons: GeoJSON, a shapefile, a GeoPackage, or shapely's in longitude and latitude.
        A point is land if it is inside a polygon or on its edge.
    where : dict or function, optional
        Use only the features with these values of their properties (a list means any of
        them), or for whose properties the function is true.

    Returns
    -------
    Cube
        A ``land_binary_mask`` with only the grid's dimensions: 1 for land and 0 for sea, as int8.

    Raises
    ------
    GridError
        If the cube has no horizontal grid that can be recognised.
    OptionError
        If the coastline has no polygons, or ``where`` is given with the built-in one.

    See Also
    --------
    land_fraction : Compute the fraction of each cell that is land.
    land_mask : Convert a model's own mask.

    Notes
    -----
    Prefer a model's own mask if you have it. A coastline says what is at a point, and not what
    the model took the cell to be. Where the two differ, a sea value may be treated as land.

    References
    ----------
    - GLOBE Task Team (1999). The Global Land One-kilometer Base Elevation (GLOBE) Digital
      Elevation Model, version 1.0. NOAA. The built-in mask comes from it, by way of Todd Karin's
      ``global-land-mask`` package.

    Examples
    --------
    >>> from iris_lsm_regrid import points_cube
    >>> paris_and_the_north_sea = points_cube([48.86, 56.0], [2.35, 3.0])
    >>> land_mask_from_coastline(paris_and_the_north_sea).data
    array([1, 0], dtype=int8)

    With a coastline of your own, here an island in the North Sea:

    >>> import shapely
    >>> island = shapely.box(2, 55, 4, 57)
    >>> land_mask_from_coastline(paris_and_the_north_sea, island).data
    array([0, 1], dtype=int8)
    """
    target = Target.of(grid)
    surface = sample(Coastline.of(coastline, where), target.cube_grid.grid)
    return target.cube(surface.flags().view(np.int8), **_LAND_MASK)


def land_fraction(grid: Cube, coastline: Any = BUILTIN, *, where: Where = None) -> Cube:
    r"""Compute the fraction of each of a grid's cells that is land, from a coastline.

    Parameters
    ----------
    grid : Cube
        Any cube on the grid. Its data is not read. Its cells come from its bounds, or are
        inferred from its points. Stations have no cells, and get 0 or 1.
    coastline : "builtin", "builtin+lakes", path, dict or shapely geometry, default "builtin"
        As for `land_mask_from_coastline`.
    where : dict or function, optional
        As for `land_mask_from_coastline`.

    Returns
    -------
    Cube
        A ``land_area_fraction``, from 0 to 1, with only the grid's dimensions.

    Raises
    ------
    GridError
        If the cube has no horizontal grid that can be recognised, if its cells are malformed, or
        if it is a set of regions. For regions, regrid a grid's land fraction to them with
        `LSMAreaWeighted`.
    OptionError
        If the coastline has no polygons, or ``where`` is given with the built-in one.

    Warns
    -----
    RegridWarning
        If the cube's bounds do not contain its points, and so are not used.

    See Also
    --------
    land_mask_from_coastline : Say whether each point, and not each cell, is land.
    cell_areas : Compute the areas of the same cells.

    Notes
    -----
    The fraction is estimated from samples spread over the cell:

    .. math:: f = \frac{\sum_k a_k L_k}{\sum_k a_k}

    where :math:`L_k` is 1 if sample :math:`k` is on land and 0 if not, and :math:`a_k` is the
    area that it represents (on the map, for a projected grid). Large grids have fewer samples in
    each cell. With the built-in coastline on a latitude-longitude grid, the samples are whole
    parallels across the cell, and :math:`L_k` is the exact land fraction along each.

    References
    ----------
    - GLOBE Task Team (1999). The Global Land One-kilometer Base Elevation (GLOBE) Digital
      Elevation Model, version 1.0. NOAA.

    Examples
    --------
    Three cells along the English Channel and into France:

    >>> from iris.coords import DimCoord
    >>> lat = DimCoord([50], "latitude", units="degrees", bounds=[49, 51])
    >>> lon = DimCoord([-4, 0, 4], "longitude", units="degrees")
    >>> land_fraction(Cube([[0, 0, 0]], dim_coords_and_dims=[(lat, 0), (lon, 1)])).data.round(1)
    array([[0.2, 0.4, 1. ]])
    """
    target = Target.of(grid)
    cube_grid = with_bounds(grid, target.cube_grid)
    for doubt in cube_grid.doubts:
        warn(doubt)
    cells = cube_grid.grid
    surface = sample(Coastline.of(coastline, where), cells, as_fraction=True)
    return target.cube(
        surface.fraction_and_height().fraction, standard_name="land_area_fraction", units="1"
    )
