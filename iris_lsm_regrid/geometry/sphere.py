"""Positions on the Earth.

Angles are in degrees and lengths in metres. Arrays of vectors have the shape (3, ...).
"""

import numpy as np

from ..support.arrays import Array

SEMI_MAJOR_AXIS = 6_378_137.0  # WGS84
ECCENTRICITY_SQUARED = (2 - 1 / 298.257223563) / 298.257223563
MEAN_RADIUS = 6_371_008.8

POLE = 90 - 1e-4
"""The latitude beyond which a point counts as being at the pole, allowing for float32 rounding."""

SAME_PLACE = 1e-3
"""The distance, in metres, within which a target is on top of a source."""


def wrap(lon: Array, start: float = -180.0) -> Array:
    """Bring longitudes into [start, start + 360). Those already there are kept bit for bit."""
    return lon - 360 * np.floor((lon - start) / 360)


def meridian(lat: Array, height: Array | float = 0.0) -> tuple[Array, Array]:
    """Give the distances from the Earth's axis and north of its equatorial plane, on WGS84."""
    sine = np.sin(np.radians(lat))
    cosine = np.where(np.abs(lat) >= POLE, 0.0, np.cos(np.radians(lat)))
    normal = SEMI_MAJOR_AXIS / np.sqrt(1 - ECCENTRICITY_SQUARED * sine * sine)
    return (normal + height) * cosine, (normal * (1 - ECCENTRICITY_SQUARED) + height) * sine


def ecef(lon: Array, lat: Array, height: Array | float = 0.0) -> Array:
    """Give Earth-centred positions on WGS84, in metres."""
    radius, z = meridian(lat, height)
    angle = np.radians(lon)
    return np.stack(np.broadcast_arrays(radius * np.cos(angle), radius * np.sin(angle), z))


def unit_vectors(lon: Array, lat: Array) -> Array:
    """Give positions on the unit sphere."""
    lam, phi = np.radians(lon), np.radians(lat)
    radius = np.cos(phi)
    return np.stack(np.broadcast_arrays(radius * np.cos(lam), radius * np.sin(lam), np.sin(phi)))


def lonlat_of(vectors: Array) -> tuple[Array, Array]:
    """Give the longitudes and latitudes that vectors of any length point to."""
    x, y, z = vectors
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def east_north_up(vectors: Array, lon: Array, lat: Array) -> tuple[Array, Array, Array]:
    """Resolve vectors along the local axes at ``lon`` and ``lat``."""
    x, y, z = vectors
    lam, phi = np.radians(lon), np.radians(lat)
    sin_lam, cos_lam, sin_phi, cos_phi = np.sin(lam), np.cos(lam), np.sin(phi), np.cos(phi)
    outward = x * cos_lam + y * sin_lam
    return (
        y * cos_lam - x * sin_lam,
        z * cos_phi - outward * sin_phi,
        z * sin_phi + outward * cos_phi,
    )


def gnomonic(vectors: Array, lon: Array, lat: Array) -> tuple[Array, Array]:
    """Project on to the plane tangent at ``lon`` and ``lat``. The far side is NaN."""
    east, north, up = east_north_up(vectors, lon, lat)
    up = np.where(up > 1e-3, up, np.nan)
    return east / up, north / up


def fibonacci(count: int) -> tuple[Array, Array]:
    """Give the longitudes and latitudes of a Fibonacci lattice, which covers the sphere evenly."""
    step = np.arange(count)
    return wrap(step * 180 * (3 - 5**0.5)), np.degrees(np.arcsin((2 * step + 1) / count - 1))


def triple(a: Array, b: Array, c: Array) -> Array:
    """Give the triple product a·(b x c), which is positive if three points run anticlockwise.

    It is computed from differences, which keeps its precision for points that are close together.
    """
    (bx, by, bz), (cx, cy, cz) = b - a, c - a
    return a[0] * (by * cz - bz * cy) + a[1] * (bz * cx - bx * cz) + a[2] * (bx * cy - by * cx)
