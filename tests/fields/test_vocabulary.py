"""The vocabulary against the whole of CF's, WMO's and Iris's tables."""

import re

from iris_lsm_regrid.fields.identification import Field
from iris_lsm_regrid.fields.record import records_of
from iris_lsm_regrid.fields.vectors.pairs import group_into_vectors
from iris_lsm_regrid.support.classification import Kind
from tests.fields import sweep

OPPOSITE = {"x": "y", "eastward": "northward", "zonal": "meridional", "u": "v"}


def words(name):
    return re.findall("[a-z0-9]+", name.lower())


def check_pairs(cubes, names):
    """Fields whose names differ only in a word for an axis are paired, if they are a vector."""
    spelt = {tuple(words(name)): key for key, name in names.items()}
    keys = [key for key in cubes if Field(cubes[key]).component]
    groups = group_into_vectors(records_of(cubes[key] for key in keys))
    paired = {keys[place] for places in groups if len(places) == 2 for place in places}
    lone = {
        names[key]
        for own, key in spelt.items()
        if (other := spelt.get(tuple(OPPOSITE.get(word, word) for word in own))) not in (None, key)
        and not {key, other} <= paired
    }
    not_vectors = "square|coordinate|angle|length|deviations|eulerian|derivative.*(wind|direction)"
    assert [name for name in lone if not re.search(f"{not_vectors}|vorticity", name)] == []
    return paired


def test_the_sweep():
    """It is one test, as reading all of WMO's parameters takes a while."""
    _, parameters = sweep.wmo_parameters()
    cubes = sweep.grib_cubes()
    assert len(parameters) > 1000
    for code, (name, units) in parameters.items():
        numbers = "d{:03d}c{:03d}n{:03d}".format(*map(int, code.split(".")))
        by_iris_grib = sweep.named("unknown", "unknown", GRIB_PARAM=f"GRIB2:{numbers}")
        for cube in (cubes[code], by_iris_grib):
            kind = Field(cube).kind
            assert (kind is Kind.CATEGORICAL) == ("code table" in f"{name} {units}".lower()), code
            assert kind is Kind.DIRECTION or "degree true" not in units.lower(), code

    assert len(check_pairs(cubes, {code: own[0] for code, own in parameters.items()})) >= 100
    for table in (sweep.cf_cubes(), sweep.stash_cubes()):
        assert len(check_pairs(table, {key: cube.name() for key, cube in table.items()})) >= 80

    now, then = sweep.everything(), sweep.recorded()
    shared = then.keys() & now.keys()  # The tables differ a little between releases of each.
    assert len(shared) > 0.9 * len(then)
    assert {key: now[key] for key in shared if now[key] != then[key]} == {}
