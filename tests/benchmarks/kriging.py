"""Kriging's speed, and each scheme's accuracy on real fields."""

from pathlib import Path

import iris
import iris.analysis
import iris_sample_data
from pykrige.ok import OrdinaryKriging

from iris_lsm_regrid import LSMBilinear, LSMKriging, Variogram, compare_schemes
from tests import builders as make
from tests.benchmarks import speed
from tests.benchmarks.measure import seconds, table
from tests.benchmarks.sisters import HEADER, row, stations
from tests.benchmarks.workloads import workload


def _stations():
    cube, masks = stations(2000, 200)
    lat, lon = make.latlon(masks.target_mask)

    def peer():
        model = OrdinaryKriging(*make.latlon(cube)[::-1], cube.data, "spherical", [4, 2, 0.1])
        return model.execute("grid", lon[0], lat[:, 0], backend="C", n_closest_points=16)

    scheme = LSMKriging(*masks, variogram=Variogram("spherical", 2e5, 4, 0.1))
    title = "`LSMKriging`, 2,000 stations to 40,000 points"
    return row(title, cube, masks.target_mask, scheme, "PyKrige, C", peer)


def kriging():
    masks = workload("uk")
    cube, target = masks.fields(), masks.target_mask
    scheme, idw = LSMBilinear(*masks, coast="kriging"), LSMBilinear(*masks)
    rows = [_stations()]
    for name, peer in (("Iris `Linear`", speed.linear), ("IMPROVER", speed.improver)):
        rows.append(row('`coast="kriging"`, `uk`', cube, target, scheme, name, peer(cube, masks)))
    table("Kriging, milliseconds", HEADER, rows)
    ours, plain = (seconds(lambda s=s: cube.regrid(target, s), 3, 100) for s in (scheme, idw))
    print(f'\nCached, `coast="kriging"` takes {ours / plain:.2f} times as long as `"idw"`.')


def _real_fields():
    def load(*parts, name=None):
        return iris.load_cube(Path(iris_sample_data.path, *parts), name)

    height = load("uk_hires.pp", name="surface_altitude")
    uk = load("uk_hires.pp", name="air_potential_temperature")[0, 0]
    yield "UK potential temperature, 1.5 km", uk, make.mask(height, height.data != 0), 5
    surface = load("GloSea4", "ensemble_000.pp")[:, 8:-8]
    yield "Global surface temperature, August", surface[0], "builtin", 2
    yield "Global surface temperature, January", surface[-1], "builtin", 2
    yield "Global air temperature, 1.25° by 1.875°", load("A1B.2098.pp")[8:-8], "builtin", 2
    yield "Global air temperature, 2.5° by 3.75°", load("air_temp.pp")[4:-4], "builtin", 2
    yield "North American air temperature", load("E1_north_america.nc")[0], "builtin", 2


def accuracy():
    schemes = iris.analysis.Linear(), LSMBilinear(), LSMBilinear(coast="kriging")
    rows = []
    for name, cube, mask, factor in _real_fields():
        scores = list(compare_schemes(cube, mask, schemes, factor=factor).values())
        errors = [*(score.coastal for score in scores), scores[0].open]
        rows.append([name, factor, *(f"{error:.3f}" for error in errors)])
    header = ["Field", "n", "`Linear`", '`"idw"`', '`"kriging"`', "Away from coasts"]
    table("Root-mean-square error at the coast, K", header, rows)
