"""The error table of Kim, Shim and Shin (2019), Atmosphere 10(3), 123, on our grids.

Run ``python -m tests.benchmarks.paper``.
"""

import numpy as np
from scipy.special import sph_harm_y

from iris_lsm_regrid import LSMBilinear
from tests import builders as make

# L1, L2 and Linf, times 1000. The paper prints 22.5 for the first Linf, evidently a slip.
PAPER = {
    ("lat-lon", "cube"): (1.47, 1.59, 2.25),
    ("lat-lon", "Fibonacci"): (1.44, 1.56, 2.24),
    ("lat-lon", "random"): (1.40, 1.54, 2.27),
    ("cube", "lat-lon"): (1.92, 2.11, 4.61),
    ("cube", "Fibonacci"): (1.88, 2.09, 7.40),
    ("cube", "random"): (1.92, 2.11, 4.51),
    ("Fibonacci", "cube"): (1.72, 1.76, 2.34),
    ("Fibonacci", "lat-lon"): (1.72, 1.76, 2.43),
    ("Fibonacci", "random"): (1.73, 1.77, 2.33),
    ("random", "cube"): (4.08, 6.15, 131),
    ("random", "lat-lon"): (3.94, 5.85, 105),
    ("random", "Fibonacci"): (4.09, 6.11, 96.8),
}
COUNT = 48_602


def harmonic(lat, lon):
    return sph_harm_y(8, 6, np.radians(90 - lat), np.radians(lon)).real


def cubed_sphere():
    """The Gauss-Lobatto nodes of ne30np4, centred on 38°N 127°E."""
    nodes = (np.array([-1, -(0.2**0.5), 0.2**0.5]) + 1) / 2
    ticks = (np.append(np.add.outer(np.arange(30), nodes), 30) / 30 - 0.5) * np.pi / 2
    x, y, z = np.unique(make.cube_faces(ticks).reshape(3, -1).round(12) + 0.0, axis=1)
    cos, sin = np.cos(np.radians(38)), np.sin(np.radians(38))
    lat, lon = make.to_latlon(x * cos - z * sin, y, x * sin + z * cos)
    return make.points(lat, lon + 127)


def grids():
    rng = np.random.default_rng(0)
    return {
        "lat-lon": make.grid(np.arange(-89.5, 90), np.arange(0.5, 360)),
        "cube": cubed_sphere(),
        "Fibonacci": make.fibonacci(COUNT),
        "random": make.points(rng.uniform(-90, 90, COUNT), rng.uniform(0, 360, COUNT)),
    }


def errors(source, target):
    scheme = LSMBilinear(use_masks=False, stencil="four_point")
    truth = make.with_field(target, harmonic).data.ravel()
    error = make.with_field(source, harmonic).regrid(target, scheme).data.ravel() - truth
    return [1e3 * np.linalg.norm(error, n) / np.linalg.norm(truth, n) for n in (1, 2, np.inf)]


if __name__ == "__main__":
    cubes = grids()
    print("| From → to | L1 | Paper | L2 | Paper | L∞ | Paper |\n|---|" + "--:|" * 6)
    for (source, target), theirs in PAPER.items():
        pairs = zip(errors(cubes[source], cubes[target]), theirs, strict=True)
        cells = (f"{ours:#.3g} | {paper:#.3g}".rstrip(".") for ours, paper in pairs)
        print(f"| {source} → {target} | {' | '.join(cells)} |")
