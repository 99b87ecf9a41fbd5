"""Make mask cubes and station cubes."""

import os
from collections.abc import Collection, Sequence
from typing import Any, Literal

import numpy as np
from iris.coords import AuxCoord
from iris.cube import Cube
from numpy.typing import ArrayLike

from .. import options
from ..arrays import Array, realised
from ..coastline.features import Where
from ..errors import GridError, OptionError
from .conventions import Reader, has_codes, missing_points
from .grids import label_of, read_grid
from .masks import BUILTIN, Coastline, check_mask, itself_or_carried, mask_cube, peak
from .surface import sample
from .target import GRID_ATTRIBUTES, Target

_LAND_MASK: dict[str, Any] = {"standard_name": "land_binary_mask", "units": "1"}


def land_mask(
    cube: Cube | str | os.PathLike[str],
    *,
    threshold: float = 0.5,
    land_values: Collection[float] | float | None = None,
    missing: Literal["land", "sea"] | None = None,
) -> Cube:
    """Turn a mask of any convention into a CF ``land_binary_mask``.

    Parameters
    ----------
    cube : Cube or path
        A binary mask, a land or sea fraction, category codes, or any field.
    threshold : float
        The least fraction of land, from 0 to 1, that counts as land.
    land_values : number or collection of numbers, optional
        The codes that mean land. All others are sea.
    missing : {"land", "sea"}, optional
        The surface of the missing points. Without ``land_values``, all other points are
        the other surface: so ``"land"`` reads a mask from a sea temperature field.

    Returns
    -------
    Cube
        1 for land and 0 for sea, as int8, with the coordinates of ``cube``.

    Examples
    --------
    >>> codes = points_cube([50, 51, 52], [0, 0, 0], data=[0, 1, 2])
    >>> land_mask(codes, land_values=[1, 2]).data
    array([0, 1, 1], dtype=int8)
    """
    check_mask(cube, "cube", optional=False)
    threshold = options.number("threshold", threshold, 0, 1)
    options.choice("missing", missing, (None, "land", "sea"))
    cube = mask_cube(cube)
    if land_values is None and missing is None:
        cube = itself_or_carried(cube)
    values = realised(cube.core_data())
    gaps = missing_points(values)
    if land_values is not None:
        codes = list(land_values) if isinstance(land_values, Collection) else [land_values]
        land = has_codes(np.ma.getdata(values), [options.number("land_values", c) for c in codes])
    elif missing is not None:
        land = np.full(cube.shape, missing == "sea")
    else:
        land = Reader(cube, label_of(cube), lambda: peak(values), threshold, True)(values)
        gaps = None
    if gaps is not None:
        land = np.where(gaps, missing == "land", land)

    mask = cube.copy(np.asarray(land, np.int8))
    kept = {k: v for k, v in mask.attributes.items() if k.startswith(GRID_ATTRIBUTES)}
    mask.metadata = Cube(0, attributes=kept, **_LAND_MASK).metadata
    for variable in mask.ancillary_variables():
        mask.remove_ancillary_variable(variable)
    return mask


def land_mask_from_coastline(grid: Cube, coastline: Any = BUILTIN, *, where: Where = None) -> Cube:
    """Make a land-sea mask on any grid, from where each point lies.

    Parameters
    ----------
    grid : Cube
        Any cube on the grid. Its data is not read.
    coastline : "builtin", path, dict or shapely geometry
        The built-in one is NOAA's GLOBE mask, at about 1 km, whose lakes are land. Others
        are polygons in longitude and latitude, as GeoJSON or from shapely.
    where : dict or function, optional
        Use only the features with these values of their properties (a list means any of
        them), or for whose properties the function is true.

    Returns
    -------
    Cube
        A ``land_binary_mask`` on the grid alone.

    Examples
    --------
    >>> paris_and_the_north_sea = points_cube([48.86, 56.0], [2.35, 3.0])
    >>> land_mask_from_coastline(paris_and_the_north_sea).data
    array([1, 0], dtype=int8)
    """
    target = Target.of(grid)
    surface = sample(Coastline.of(coastline, where), target.found.grid)
    return target.cube(surface.flags().view(np.int8), **_LAND_MASK)


def points_cube(
    latitudes: ArrayLike,
    longitudes: ArrayLike,
    *,
    land: ArrayLike | None = None,
    data: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    altitudes: ArrayLike | None = None,
) -> Cube:
    """Make a cube of stations, to use as a source or a target.

    Parameters
    ----------
    latitudes, longitudes : array_like
        Degrees, one of each for each station.
    land : array_like, optional
        1 or True for a station on land. It becomes a ``land_binary_mask`` coordinate, so
        that schemes need no other mask for these points.
    data : array_like, optional
        Values, with the stations along the last dimension. The default is zeros.
    names : sequence of str, optional
        They become a ``station_name`` coordinate.
    altitudes : array_like, optional
        Metres. `LSMWindow` counts them in its distances.

    Returns
    -------
    Cube

    Examples
    --------
    >>> stations = points_cube([50.2, 60.1], [-5.3, -1.2], names=["Camborne", "Lerwick"])
    >>> stations.coord("station_name").points.tolist()
    ['Camborne', 'Lerwick']
    """
    count = np.size(latitudes)

    def column(values: Any, name: str, dtype: type) -> Array:
        try:
            array: Any = np.ma.array(values, dtype, ndmin=1, copy=True)
        except (TypeError, ValueError) as error:
            raise OptionError(f"{name} must be numbers: {error}.") from None
        if array.shape != (count,) or not count:
            raise GridError(
                f"{name} must be 1-D, with one value for each of the {count} latitudes, and at "
                f"least one, but has shape {array.shape}."
            )
        return array.filled(np.nan if dtype is float else "")

    coords = [
        AuxCoord(column(latitudes, "latitudes", float), "latitude", units="degrees"),
        AuxCoord(column(longitudes, "longitudes", float), "longitude", units="degrees"),
    ]
    if names is not None:
        coords.append(AuxCoord(column(names, "names", str), long_name="station_name"))
    if altitudes is not None:
        coords.append(AuxCoord(column(altitudes, "altitudes", float), "altitude", units="m"))
    if land is not None:
        flags = column(land, "land", float)
        if not np.isin(flags, (0, 1)).all():
            raise OptionError(f"land must be 0 or 1 for each station, but has {np.unique(flags)}.")
        coords.append(AuxCoord(flags.astype(np.int8), **_LAND_MASK))
    if data is None:
        data = np.zeros(count, np.float32)
    values = data if hasattr(data, "dask") else np.array(data, ndmin=1, subok=True)
    if np.shape(values)[-1] != count:
        raise GridError(
            f"data must have the {count} stations along its last dimension, but has shape "
            f"{np.shape(values)}."
        )
    cube = Cube(values, aux_coords_and_dims=[(coord, np.ndim(values) - 1) for coord in coords])
    read_grid(cube)  # Refuses impossible positions now, rather than at the first regrid.
    return cube
