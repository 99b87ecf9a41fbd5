"""Accuracy on real fields: ``python -m tests.benchmarks.fields FOLDER``.

Each NetCDF file in the folder has 2-D ``lat``, ``lon``, ``land``, perhaps ``orography``, and
fields named as in GROUPS, with a number after an underscore. A CSV file named as one of them,
and ending ``_stations.csv``, holds reports for it, whose ``time_index`` is that number.
"""

import sys
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

import iris.analysis
import netCDF4
import numpy as np
from iris.cube import Cube

from iris_lsm_regrid import LSMBilinear, LSMDownscale, points_cube, regrid_cubes
from tests import builders as make
from tests.benchmarks.measure import table

GROUPS = {
    "t2m": ("Temperature", "air_temperature", "K"),
    "skt": ("Temperature", "surface_temperature", "K"),
    "sp": ("Surface pressure", "surface_air_pressure", "Pa"),
    "q2m": ("Humidity", "specific_humidity", "1"),
    "d2m": ("Humidity", "dew_point_temperature", "K"),
    "rh2m": ("Humidity", "relative_humidity", "unknown"),
    "shf": ("Heat fluxes", "surface_upward_sensible_heat_flux", "W m-2"),
    "lhf": ("Heat fluxes", "surface_upward_latent_heat_flux", "W m-2"),
    "u10": ("Wind", "eastward_wind", "m s-1"),
    "speed": ("Wind", "wind_speed", "m s-1"),
    "prate": ("Precipitation", "precipitation_flux", "kg m-2 s-1"),
    "precip": ("Precipitation", "precipitation_amount", "kg m-2"),
}
LAPSE_RATE = -0.0065
PLAIN = LSMBilinear(use_masks=False)


class Ground(NamedTuple):
    land: Cube
    heights: Cube | None

    @classmethod
    def of(cls, grid, arrays):
        land = make.mask(grid, arrays["land"], "land_area_fraction", dtype=float)
        if "orography" not in arrays:
            return cls(land, None)
        heights = make.mask(grid, arrays["orography"], "surface_altitude", dtype=float)
        heights.units = "m"
        return cls(land, heights)


def read(path):
    with netCDF4.Dataset(path) as file:
        arrays = {name: np.array(values[:], float) for name, values in file.variables.items()}
    for name in [name for name in arrays if name.startswith("v10")]:
        arrays[f"speed{name[3:]}"] = np.hypot(arrays.pop(name), arrays[f"u10{name[3:]}"])
    return arrays


def thinned(values):
    return values[::2, ::2]


def averaged(values):
    rows, columns = (length // 3 for length in values.shape)
    return values[: 3 * rows, : 3 * columns].reshape(rows, 3, columns, 3).mean(axis=(1, 3))


def on_axes(arrays):
    return make.grid(arrays["lat"][:, 0], np.unwrap(arrays["lon"][0], period=360))


def in_own_lines(arrays):
    """Place a projected grid by its rows and columns, so that `Linear` can regrid it."""
    lat, lon = arrays["lat"], np.unwrap(arrays["lon"], period=360)
    if np.ptp(lat, axis=1).max() < 1e-3 and np.ptp(lon, axis=0).max() < 1e-3:
        return arrays | {"lon": lon}
    spacing = np.median(np.hypot(np.diff(lat), np.diff(lon) * np.cos(np.radians(lat[:, 1:]))))
    rows, columns = (spacing * (each - each.mean()) for each in np.indices(lat.shape))
    return arrays | {"lat": rows, "lon": columns}


def scored_points(coarsen, source, target):
    """Coastal points, but for those that were kept, and the outer two coarse cells."""
    step, start = (2, 0) if coarsen is thinned else (3, 1)
    rows, columns = (
        (np.arange(fine) - start >= 2 * step) & (np.arange(fine) - start <= (coarse - 3) * step)
        for fine, coarse in zip(target.land.shape, source.land.shape, strict=True)
    )
    inside = np.outer(rows, columns)
    if coarsen is thinned:
        inside[::2, ::2] = False
    share = source.land.copy((source.land.data >= 0.5) * 1.0).regrid(target.land, PLAIN).data
    return inside & (np.where(target.land.data >= 0.5, 1 - share, share) > 1e-6)


def scheme(kind, **options):
    def predict(cube, source, target):
        return cube.regrid(target.land, kind(source.land, target.land, **options)).data

    return predict


def downscale(cube, source, target, **options):
    heights = {"source_orography": source.heights, "target_orography": target.heights}
    return scheme(LSMDownscale, **heights, **options)(cube, source, target)


def rise(source, target):
    return target.heights.data - source.heights.regrid(target.land, PLAIN).data


def fixed_lapse_rate(cube, source, target):
    if source.heights is None or cube.name() not in ("air_temperature", "surface_temperature"):
        return None
    return cube.regrid(target.land, PLAIN).data + LAPSE_RATE * rise(source, target)


def gridpp_gradient(cube, source, target):
    try:
        import gridpp
    except ImportError:
        return None
    if source.heights is None or cube.ndim < 2:
        return None
    slope = gridpp.calc_gradient(
        source.heights.data, cube.data, gridpp.LinearRegression, 1, 0, 30, 0
    )
    slope = cube.copy(np.array(slope, float)).regrid(target.land, PLAIN).data
    return cube.regrid(target.land, PLAIN).data + slope * rise(source, target)


def automatic(cube, source, target):
    others = [each for each in source if each is not None]
    return regrid_cubes([cube, *others], [each for each in target if each is not None])[0].data


METHODS = {
    "`LSMBilinear`": scheme(LSMBilinear),
    '`coast="kriging"`': scheme(LSMBilinear, coast="kriging"),
    "Fixed lapse rate": fixed_lapse_rate,
    "gridpp": gridpp_gradient,
    "`auto`": automatic,
    "The fit alone": partial(downscale, standard_atmosphere=False),
    "`LSMDownscale`": downscale,
}


def rms(error):
    return float(np.sqrt(np.mean(error**2)))


def trials(folder):
    """Give each trial's group, and each method's coastal error over plain bilinear's."""
    for path in sorted(folder.glob("*.nc")):
        if path.with_name(f"{path.stem}_stations.csv").exists():
            continue
        fine = in_own_lines(read(path))
        for coarsen in (thinned, averaged):
            coarse = {name: coarsen(values) for name, values in fine.items()}
            source, target = (Ground.of(on_axes(arrays), arrays) for arrays in (coarse, fine))
            scored = scored_points(coarsen, source, target)
            for name in fine:
                if name.split("_")[0] not in GROUPS:
                    continue
                group, standard_name, units = GROUPS[name.split("_")[0]]
                cube = source.land.copy(coarse[name])
                cube.rename(standard_name)
                cube.units = units
                linear = cube.regrid(target.land, iris.analysis.Linear()).data
                found = {title: method(cube, source, target) for title, method in METHODS.items()}
                yield (
                    group + ", no orography" * (source.heights is None),
                    {
                        title: rms((values - fine[name])[scored])
                        / rms((linear - fine[name])[scored])
                        for title, values in found.items()
                        if values is not None
                    },
                )


def coarsened(folder):
    ratios = defaultdict(lambda: defaultdict(list))
    for group, found in trials(folder):
        for title, ratio in found.items():
            ratios[group][title].append(ratio)
    rows = (
        [
            group,
            len(found["`LSMDownscale`"]),
            *(
                f"{np.exp(np.log(found[title]).mean()):.3f}" if found[title] else ""
                for title in METHODS
            ),
            f"{max(found['`LSMDownscale`']):.2f}",
        ]
        for group, found in sorted(ratios.items(), key=lambda item: ("," in item[0], item[0]))
    )
    table("Coastal error over bilinear's", ["Fields", "Trials", *METHODS, "Its worst trial"], rows)


def at_stations(arrays, reports, number):
    source = Ground.of(make.points(arrays["lat"], arrays["lon"]), arrays)
    cube = source.land.copy(arrays[f"t2m_{number}"])
    cube.rename("air_temperature")
    cube.units = "K"
    sites = points_cube(reports["lat"], reports["lon"])
    target = Ground.of(sites, {"land": 1, "orography": reports["elevation"]})
    found = {"Bilinear": cube.regrid(sites, PLAIN).data}
    found |= {title: method(cube, source, target) for title, method in METHODS.items()}
    errors = {title: each - reports["t2m"] for title, each in found.items() if each is not None}
    return errors, rise(source, target)


def stations(path):
    arrays = read(path.with_name(path.name.replace("_stations.csv", ".nc")))
    reports = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    reports = reports[reports["network"] == "synop"]
    errors, rises = zip(
        *(
            at_stations(arrays, reports[reports["time_index"] == number], number)
            for number in np.unique(reports["time_index"])
        ),
        strict=True,
    )
    errors = {title: np.concatenate([each[title] for each in errors]) for title in errors[0]}
    served = np.isfinite(list(errors.values())).all(axis=0)
    groups = {
        "All": served,
        "Over 200 m off": served & (np.abs(np.concatenate(rises)) > 200),
        "Filtered": served & (np.abs(errors["Fixed lapse rate"]) <= 12),
    }
    rows = (
        [title, *(f"{rms(each[kept]):.3f}" for kept in groups.values())]
        for title, each in errors.items()
    )
    header = ["RMSE, K", *(f"{title} ({kept.sum()})" for title, kept in groups.items())]
    table(f"At the SYNOP stations of {path.name}", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    coarsened(Path(sys.argv[1]))
    for each in Path(sys.argv[1]).glob("*_stations.csv"):
        stations(each)
