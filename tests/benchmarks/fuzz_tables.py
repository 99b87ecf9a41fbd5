"""Damage the contents of other tools' weights and of mesh tables, in files that are sound NetCDF.

    python -m tests.benchmarks.fuzz_tables [SECONDS_FOR_EACH_READER]

The caps and the verdicts are those of `tests.benchmarks.fuzz`.
"""

import copy
import sys

import netCDF4
import numpy as np

import iris_lsm_regrid as lsm
from tests import builders as make
from tests.benchmarks.fuzz import fuzz, start

NUMBERS = (0, 1, -1, 2, 7, 99, -999, 2**31 - 1, -(2**31), 1e300, 0.5, np.nan, np.inf)
TEXTS = ("", "x", "radians", "degrees", "lon lat", "nv", "Bicubic remapping", "fracarea", "1")
SOURCE, TARGET = (lsm.make_grid(step, bounds=(0, 40, 6, 46)) for step in (1, 2))


def contents_of(path):
    with netCDF4.Dataset(path) as file:
        found = {n: [v.dimensions, np.array(v[...]), v.__dict__] for n, v in file.variables.items()}
        return found | {None: [(), None, file.__dict__]}


def write(path, contents):
    with netCDF4.Dataset(path, "w") as file:
        for name, (dims, values, attributes) in contents.items():
            variable = file
            if name:
                dims = [*dims, "more", "most"][: values.ndim]
                for axis, length in enumerate(values.shape):
                    if len(file.dimensions.get(dims[axis], range(length))) != length:
                        dims[axis] += f"_{length}"
                    if dims[axis] not in file.dimensions:
                        file.createDimension(dims[axis], length)
                variable = file.createVariable(name, values.dtype, dims)
                variable[...] = values
            variable.setncatts({k: v for k, v in attributes.items() if k != "_FillValue"})


def damaged(seed, rng):
    contents = copy.deepcopy(seed)
    for _ in range(rng.choice((1, 1, 2, 4))):
        name = rng.choice(list(contents))
        dims, values, attributes = contents[name]
        how = rng.randrange(8) if name else 0
        if how == 0 and attributes:
            attributes[rng.choice(list(attributes))] = rng.choice((*NUMBERS, *TEXTS, [1, 2]))
        elif how == 1:
            del contents[name]
        elif how == 2 and values.ndim:
            shapes = values[1:], values[:0], values[..., :1], values[..., None], values.ravel()
            contents[name][1] = rng.choice(shapes)[...] if values.ndim < 3 else values[0]
        elif how == 3:
            contents[name][:2] = dims[::-1], values.T
        elif how == 4 and values.dtype.kind != "S":
            contents[name][1] = values.astype(rng.choice(("f4", "i1", "u8", "i8", "S1")))
        elif how > 4 and values.size and values.dtype.kind != "S":
            where = slice(None) if how == 5 else rng.randrange(values.size)
            values.flat[where] = np.array(rng.choice(NUMBERS), float).astype(values.dtype)
    return contents


def weights_seeds(folder):
    regridder = lsm.LSMAreaWeighted(use_masks=False).regridder(SOURCE, TARGET)
    for form in ("scrip", "esmf"):
        regridder.export(folder / "seed.nc", format=form)
        yield (contents := contents_of(folder / "seed.nc"))
    yield {name: contents[name] for name in ("S", "row", "col")} | {None: [(), None, {}]}


def mesh_seeds():
    lat, lon = (each.ravel() for each in make.latlon(SOURCE))
    first = np.arange(36).reshape(6, 6)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack([first + np.int32([0, 1, 7]), first + np.int32([0, 7, 6])]).astype("i4")

    def positions(dim, names, pick=lambda each: each):
        units = zip(names.split(), (lat, lon), ("north", "east"), strict=True)
        return {n: [(dim,), pick(v), {"units": f"degrees_{u}"}] for n, v, u in units}

    def centres(values):
        return values[faces].mean(axis=1)

    def fields(on_nodes=(), on_faces=()):
        return {
            None: [(), None, {}],
            "zeta": [("node",), lat.copy(), dict(on_nodes)],
            "h": [("nele",), centres(lat), dict(on_faces)],
        }

    fvcom = positions("node", "lat lon") | positions("nele", "latc lonc", centres)
    yield fields() | fvcom | {"nv": [("three", "nele"), faces.T + 1, {}]}
    mpas = positions("node", "latVertex lonVertex") | positions("nele", "latCell lonCell", centres)
    mpas["nEdgesOnCell"] = [("nele",), np.full(len(faces), 3, "i4"), {}]
    yield fields() | mpas | {"verticesOnCell": [("nele", "three"), faces + 1, {}]}
    mesh = {"cf_role": "mesh_topology", "topology_dimension": 2, "face_node_connectivity": "nv"}
    mesh |= {"node_coordinates": "lon lat", "face_coordinates": "lonc latc"}
    table = {"cf_role": "face_node_connectivity", "start_index": 0}
    yield (
        fields(*({"mesh": "mesh", "location": each} for each in ("node", "face")))
        | fvcom
        | {"mesh": [(), np.array(0, "i4"), mesh], "nv": [("nele", "three"), faces, table]}
    )


def foreign_weights(path):
    return lsm.load_regridder(path, source=SOURCE, target=TARGET)(SOURCE).data


def foreign_weights_alone(path):
    return lsm.load_regridder(path)(SOURCE).data


def mesh_tables(path):
    lsm.clear_cache()
    schemes = lsm.LSMBilinear(use_masks=False), lsm.LSMAreaWeighted(use_masks=False)
    cubes = [cube for cube in lsm.load(path) if cube.var_name in ("zeta", "h")]
    return [cube.regrid(TARGET, scheme).data for cube in cubes for scheme in schemes]


if __name__ == "__main__":
    folder, seconds = start()
    weights = list(weights_seeds(folder))
    readers = {
        foreign_weights: weights,
        foreign_weights_alone: weights[:2],
        mesh_tables: list(mesh_seeds()),
    }
    counts = [
        fuzz(reader, folder / "in.nc", seeds, seconds, damaged, write)
        for reader, seeds in readers.items()
    ]
    sys.exit(any(counts))
