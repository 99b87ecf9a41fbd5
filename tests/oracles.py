"""The methods again, point by point and as plainly as possible, sharing no code with them."""

import numpy as np
import pyproj

from tests import builders as make

_TO_ECEF = pyproj.Transformer.from_crs(4979, 4978).transform


def ecef(lat, lon, height=0.0):
    lat, lon, height = (np.array(a, float).ravel() for a in np.broadcast_arrays(lat, lon, height))
    return np.column_stack(_TO_ECEF(lat, lon, height))


def by_distance(source, target):
    """For each target, all the sources and their distances: nearest, south, then west first."""
    lat, lon = (angles.ravel() for angles in make.latlon(source))
    sources = ecef(lat, lon)
    places = [angles.ravel() for angles in make.latlon(target)]
    for place, east_of in zip(ecef(*places), places[1], strict=True):
        distance = np.linalg.norm(sources - place, axis=1)
        order = np.lexsort(((lon - east_of + 180) % 360, lat, distance.round(4)))
        yield order, distance[order]


def inverse_distance(values, distance, power=1.8):
    if distance[0] < 1e-3:
        return values[0]
    return np.average(values, weights=distance**-power)


def land_sea_bilinear(case, vicinity=25e3, power=1.8, neighbours=4):
    """Values and rule names, for an ascending latitude-longitude source."""
    ys, xs = (case.cube.coord(name).points for name in ("latitude", "longitude"))
    data, land = case.cube.data.ravel(), case.source_mask.data.ravel()
    places = (angles.ravel() for angles in make.latlon(case.target))
    results = []
    for y, x, surface, (order, distance) in zip(
        *places, case.target.data.ravel(), by_distance(case.cube, case.target), strict=True
    ):
        j = min(np.searchsorted(ys, y, side="right") - 1, len(ys) - 2)
        i = min(np.searchsorted(xs, x, side="right") - 1, len(xs) - 2)
        u, v = (x - xs[i]) / (xs[i + 1] - xs[i]), (y - ys[j]) / (ys[j + 1] - ys[j])
        corners = np.array([j, j + 1, j + 1, j]) * len(xs) + [i, i, i + 1, i + 1]
        plain = data[corners] @ [(1 - u) * (1 - v), (1 - u) * v, u * v, u * (1 - v)]
        match = land[corners] == surface
        triangle = [
            [0, 1 - u, u + v - 1, 1 - v],
            [1 - u, 0, v, u - v],
            [1 - u - v, v, 0, u],
            [1 - v, v - u, u, 0],
        ][match.argmin()]
        near = np.flatnonzero(land[order[:neighbours]] == surface)
        lake = np.flatnonzero((land[order[:8]] == surface) & (distance[:8] <= vicinity))[:4]
        if match.all():
            results.append((plain, "bilinear"))
        elif match.sum() == 3 and min(triangle) >= -1e-8:
            results.append((data[corners] @ triangle, "triangle"))
        elif match.any() and near.size:
            value = inverse_distance(data[order[near]], distance[near], power)
            results.append((value, "coastal_idw"))
        elif lake.size:
            value = inverse_distance(data[order[lake]], distance[lake], power)
            results.append((value, "lake_or_island"))
        else:
            results.append((plain, "fallback"))
    return (np.reshape(column, case.target.shape) for column in zip(*results, strict=True))
