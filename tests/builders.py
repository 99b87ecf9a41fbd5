"""Cubes and fields for tests and benchmarks."""

from typing import NamedTuple

import iris.coord_systems as cs
import numpy as np
from iris.coords import AuxCoord, DimCoord
from iris.cube import Cube
from iris.mesh import Connectivity, MeshXY

from iris_lsm_regrid import LSMBilinear

SPHERE = cs.GeogCS(6371229.0)
GRS80 = cs.GeogCS(6378137.0, 6356752.314140356)
ROTATED = cs.RotatedGeogCS(37.5, 177.5, ellipsoid=SPHERE)
UK_LAEA = cs.LambertAzimuthalEqualArea(54.9, -2.5, ellipsoid=GRS80)


def grid(y, x, system=SPHERE):
    """A cube of zeros with 1-D coordinates."""
    names, units = ("projection_y_coordinate", "projection_x_coordinate"), "m"
    if isinstance(system, cs.GeogCS | None):
        names, units = ("latitude", "longitude"), "degrees"
    elif isinstance(system, cs.RotatedGeogCS):
        names, units = ("grid_latitude", "grid_longitude"), "degrees"
    coords = [
        (DimCoord(points, name, units=units, coord_system=system), dim)
        for dim, (points, name) in enumerate(zip((y, x), names, strict=True))
    ]
    return Cube(
        np.zeros((len(y), len(x))), "air_temperature", units="K", dim_coords_and_dims=coords
    )


def points(lat, lon):
    """A cube of zeros with a position for each point: curvilinear if 2-D, else stations."""
    dims = tuple(range(np.ndim(lat)))
    coords = [
        (AuxCoord(np.asanyarray(values).copy(), name, units="degrees"), dims)
        for values, name in ((lat, "latitude"), (lon, "longitude"))
    ]
    return Cube(np.zeros(np.shape(lat)), "air_temperature", units="K", aux_coords_and_dims=coords)


def latlon(cube):
    """The true position of every point, by Cartopy, as Iris would find it."""
    if cube.coords("latitude") and (cube.coord("latitude").ndim == 2 or cube.ndim == 1):
        return cube.coord("latitude").copy().points, cube.coord("longitude").copy().points
    y, x = (cube.coord(axis=axis, dim_coords=True) for axis in "yx")
    xs, ys = np.meshgrid(x.points.astype(float), y.points.astype(float))
    if y.name() == "latitude":
        return ys, xs
    found = SPHERE.as_cartopy_crs().transform_points(y.coord_system.as_cartopy_crs(), xs, ys)
    return found[..., 1], found[..., 0]


def curvilinear(cube):
    """The same points and data, with 2-D coordinates only."""
    return _like(cube, points(*latlon(cube)).copy(cube.data))


def scattered(cube):
    """The same points and data, as a list of stations."""
    return _like(cube, points(*(angles.ravel() for angles in latlon(cube))).copy(cube.data.ravel()))


def _like(cube, result):
    result.metadata = cube.metadata
    return result


def unit(cube):
    """The unit vector of every point, a row each."""
    phi, lam = (np.radians(angles.ravel()) for angles in latlon(cube))
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def to_latlon(x, y, z):
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def cube_faces(ticks):
    """Points at the given angles on each of a cube's six faces, as (3, 6, n, n)."""
    a, b = np.meshgrid(np.tan(ticks), np.tan(ticks))
    one = np.ones_like(a)
    faces = [(one, a, b), (-a, one, b), (-one, -a, b), (a, -one, b), (-b, a, one), (b, a, -one)]
    return np.moveaxis(np.array(faces), 1, 0)


def mesh(n, location="face"):
    """A cube of zeros on a cubed-sphere mesh with n by n faces a panel."""
    edges = np.linspace(-np.pi / 4, np.pi / 4, n + 1)
    nodes, number = np.unique(
        cube_faces(edges).reshape(3, -1).round(12) + 0.0, axis=1, return_inverse=True
    )
    number = number.reshape(6, n + 1, n + 1)
    corners = number[:, :-1, :-1], number[:, :-1, 1:], number[:, 1:, 1:], number[:, 1:, :-1]

    def coords(vectors, place):
        lat, lon = to_latlon(*vectors)
        return [
            (AuxCoord(values, name, var_name=f"{place}_{axis}", units="degrees"), axis)
            for values, name, axis in ((lon, "longitude", "x"), (lat, "latitude", "y"))
        ]

    topology = MeshXY(
        2,
        coords(nodes, "node"),
        Connectivity(np.stack(corners, -1).reshape(-1, 4), "face_node_connectivity"),
        face_coords_and_axes=coords(
            cube_faces((edges[1:] + edges[:-1]) / 2).reshape(3, -1), "face"
        ),
        var_name="cubed_sphere",
    )
    on_mesh = [(coord, 0) for coord in topology.to_MeshCoords(location)]
    zeros = np.zeros(on_mesh[0][0].shape)
    return Cube(zeros, "air_temperature", units="K", aux_coords_and_dims=on_mesh)


def fibonacci(count):
    """Stations spread evenly over the globe."""
    step = np.arange(count) + 0.5
    return points(np.degrees(np.arcsin(2 * step / count - 1)), step * 180 * (1 + 5**0.5) % 360)


def reduced_gaussian(rows):
    """An octahedral reduced Gaussian grid, as GRIB files hold it."""
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(rows)[0]))
    counts = 20 + 4 * np.minimum(np.arange(rows), np.arange(rows)[::-1])
    return points(np.repeat(lat, counts), np.concatenate([np.arange(n) * 360 / n for n in counts]))


def smooth(lat, lon):
    """A field that is smooth over the whole sphere, with a gradient of up to 0.6 a degree."""
    phi, lam = np.radians(lat), np.radians(lon)
    x, y, z = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
    return 280 + 20 * z + 10 * x - 15 * y + 8 * x * z


def with_field(cube, field=smooth):
    return cube.copy(np.array(field(*latlon(cube)), float))


def mask(cube, land, name="land_binary_mask", units="1", dtype=np.int8):
    """A mask on a cube's grid, from values or from a function of latitude and longitude."""
    values = land(*latlon(cube)) if callable(land) else land
    if np.shape(values) != cube.shape:
        values = np.broadcast_to(values, cube.shape)
    result = cube.copy(np.asanyarray(values).astype(dtype))
    result.rename(name)
    result.units = units
    return result


def islands(lat, lon):
    """A made-up coast, with features a few degrees across."""
    return np.sin(np.radians(lon) * 37 + 1) * np.cos(np.radians(lat) * 43) > 0.2


def stack(cube, data, name="realization", values=None, units="1"):
    """A cube on the same grid, with one more dimension in front."""
    values = np.arange(len(data), dtype=np.int32) if values is None else values
    result = Cube(data, dim_coords_and_dims=[(DimCoord(values, name, units=units), 0)])
    result.metadata = cube.metadata
    for coord in cube.coords():
        add = result.add_dim_coord if coord in cube.dim_coords else result.add_aux_coord
        add(coord.copy(), tuple(dim + 1 for dim in cube.coord_dims(coord)))
    return result


def filled(cube):
    """A cube's values, with NaN where they are masked."""
    return np.ma.filled(cube.data.astype(float), np.nan)


class Case(NamedTuple):
    """A field, its mask, and a target that is a mask."""

    cube: Cube
    source_mask: Cube
    target: Cube

    @classmethod
    def of(cls, source, target, land=islands):
        cube = with_field(source, lambda lat, lon: smooth(lat, lon) + 5 * land(lat, lon))
        return cls(cube, mask(source, land), mask(target, land))

    def regridder(self, scheme=LSMBilinear, **options):
        return scheme(self.source_mask, **options).regridder(self.cube, self.target)

    def regrid(self, cube=None, scheme=LSMBilinear, **options):
        cube = self.cube if cube is None else cube
        return cube.regrid(self.target, scheme(self.source_mask, **options))

    def map_source(self, change):
        return Case(change(self.cube), change(self.source_mask), self.target)


def transposed(cube, order=None):
    cube = cube.copy()
    cube.transpose(order)
    return cube


def rule_names(regridder):
    """The name of each target's rule."""
    rules = regridder.rules
    attributes = rules.attributes
    names = dict(zip(attributes["flag_values"], attributes["flag_meanings"].split(), strict=True))
    return np.vectorize(names.get, otypes=[object])(rules.data)
