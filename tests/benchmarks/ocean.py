"""Ocean models' grids and meshes, beside CDO and ESMF."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from iris_lsm_regrid import LSMBilinear, land_mask_from_coastline, load, make_grid
from tests import builders as make
from tests.benchmarks.measure import cold, in_turns, mb, ms, peak_bytes, process, seconds, table
from tests.benchmarks.sea_coast import by_xesmf
from tests.meshes import triangles

LEVELS, MONTHS, TURNS = 75, 12, 3


def write_ocean(path, months=MONTHS):
    """Write a curvilinear grid of about one degree, whose sea shrinks with depth."""
    row, column = np.meshgrid(np.linspace(-78, 89.5, 332), np.arange(360.0), indexing="ij")
    lat = row - 4 * np.cos(np.radians(2 * column)) * np.sin(np.radians(2 * row.clip(min=0))) ** 2
    lon = column + 3 * np.sin(np.radians(row))
    land = land_mask_from_coastline(make.points(lat, lon)).data == 1
    floor = 1 + LEVELS * np.abs(np.sin(lat / 9) + np.cos(lon / 13)) / 1.5
    is_dry = land | (np.arange(LEVELS)[:, np.newaxis, np.newaxis] >= floor)
    with netCDF4.Dataset(path, "w") as file:
        for name, length in {"time": None, "depth": LEVELS, "y": 332, "x": 360}.items():
            file.createDimension(name, length)
        for name, dims, values, units in (
            ("time", ("time",), 30 * np.arange(months), "days since 2000-01-01"),
            ("depth", ("depth",), np.geomspace(0.5, 6000, LEVELS), "m"),
            ("latitude", ("y", "x"), lat, "degrees_north"),
            ("longitude", ("y", "x"), lon, "degrees_east"),
        ):
            file.createVariable(name, "f8", dims)[:] = values
            file[name].standard_name, file[name].units = name, units
        field = file.createVariable("thetao", "f4", ("time", "depth", "y", "x"), fill_value=1e20)
        field.standard_name, field.units = "sea_water_potential_temperature", "K"
        field.coordinates = "latitude longitude"
        for month in range(months):
            values = np.broadcast_to(make.smooth(lat, lon) + month, is_dry.shape)
            field[month] = np.ma.masked_where(is_dry, values)


def ocean():
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "ocean.nc"), Path(folder, "out.nc")
        write_ocean(source)
        program = Path(sys.executable).with_name("iris-lsm-regrid")
        commands = {
            "`regrid -t 0.5`": (program, "regrid", source, "-t", 0.5, "-o", out),
            "`cdo remapbil`": ("cdo", "-P", 2, "-f", "nc4", "remapbil,global_0.5", source, out),
        }
        found = {title: [] for title in commands}
        for title in list(commands) * TURNS:  # They take turns, as a machine's speed may drift.
            out.unlink(missing_ok=True)
            found[title].append(process(*commands[title]))
    rows = (
        [title, f"{min(runs)[0]:.1f}", mb(np.max(runs, axis=0)[1])] for title, runs in found.items()
    )
    table(f"{LEVELS} levels of {MONTHS} months", ["Command", "Seconds", "Peak MB"], rows)


def _to_a_quarter_degree():
    with tempfile.TemporaryDirectory() as folder:
        write_ocean(path := Path(folder, "ocean.nc"), months=1)
        cube = load(path)[0][0]
        cube.data, target = cube.data, make_grid(0.25)
        for coord in cube.coords():
            coord.points = coord.points
    top = cube[0]
    schemes = {coast: LSMBilinear(surface="sea", coast=coast) for coast in ("connected", "idw")}
    ours = seconds(cold(lambda: top.regrid(target, schemes["connected"])))
    if "LSM_XESMF_PYTHON" in os.environ:
        theirs = by_xesmf((*make.latlon(top), make.filled(top)), make.latlon(target), True)[1]
        yield "Connected coast, cold", ms(ours), "xESMF", ms(theirs), f"{theirs / ours:.1f}"
    for title, field in ("one field", top), ("18 levels", cube[:18]):
        ours, idw = in_turns(*(partial(field.regrid, target, s) for s in schemes.values()), turns=9)
        yield f"Cached, {title}", ms(ours), '`"idw"`', ms(idw), f"{idw / ours:.2f}"


ESMF = """
import sys, time, esmpy, numpy as np
given, system = np.load(sys.argv[1]), {"coord_sys": esmpy.CoordSys.SPH_DEG}
nodes, faces, points = given["nodes"], given["faces"], given["points"]
start = time.perf_counter()
mesh = esmpy.Mesh(2, 2, **system)
mesh.add_nodes(len(nodes), np.arange(len(nodes)) + 1, nodes.ravel(), np.zeros(len(nodes)))
mesh.add_elements(len(faces), np.arange(len(faces)) + 1, np.full(len(faces), 3), faces.ravel())
stream = esmpy.LocStream(points.shape[1], **system)
stream["ESMF:Lat"], stream["ESMF:Lon"] = points
fields = esmpy.Field(mesh), esmpy.Field(stream)
esmpy.Regrid(*fields, unmapped_action=esmpy.UnmappedAction.IGNORE)(*fields)
print(time.perf_counter() - start)
"""


def _from_a_million_faces():
    def is_wet(lat, lon):
        return land_mask_from_coastline(make.points(lat, lon)).data == 0

    cube = triangles(np.arange(-78, 80, 0.28), np.arange(-180, 179.8, 0.28), is_wet)
    target, scheme = make_grid(0.25), LSMBilinear(use_masks=False, stencil="faces")
    regrid = cold(lambda: cube.regrid(target, scheme))
    ours, faces = seconds(regrid), cube.mesh.face_node_connectivity.indices
    title = f"{len(faces):,} faces, cold, {mb(peak_bytes(regrid))} MB"
    if "LSM_XESMF_PYTHON" not in os.environ:
        return title, ms(ours), "", "", ""
    with tempfile.TemporaryDirectory() as folder:
        nodes, points = (
            np.column_stack(make.latlon(cube)[::-1]),
            np.reshape(make.latlon(target), (2, -1)),
        )
        np.savez(path := Path(folder, "mesh.npz"), nodes=nodes, faces=faces, points=points)
        command = [os.environ["LSM_XESMF_PYTHON"], "-c", ESMF, path]
        theirs = float(subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL))
    return title, ms(ours), "ESMF", ms(theirs), f"{theirs / ours:.1f}"


def coasts():
    """``LSM_XESMF_PYTHON`` may name a Python that has xESMF."""
    header = ["To 0.25°", "ms", "Beside", "Its ms", "Times as fast"]
    table("Ocean grids and meshes", header, [*_to_a_quarter_degree(), _from_a_million_faces()])
