"""Count a file's fields without our readers, and check that other tools can read the output."""

import math
import re
import shutil
import subprocess

import eccodes
import iris.fileformats.pp
import netCDF4
import xarray as xr

from tests.benchmarks.sweep.positions import require

# The variables that these attributes name describe the grid, and are not fields.
DESCRIBING = (
    "coordinates",
    "bounds",
    "grid_mapping",
    "formula_terms",
    "cell_measures",
    "mesh",
    "climatology",
)
POSITION = re.compile(
    r"degrees?_?[ne]|latitude|longitude|projection_[xy]_|\b(x?lat|x?long?)(\b|_)", re.I
)


def check_arrived(path, output, messages):
    """Check that each field is in the output, or else that a warning said it is not."""
    with netCDF4.Dataset(output) as after:
        start = path.read_bytes()[:4]
        if start[:3] == b"CDF" or start[1:4] == b"HDF":
            with netCDF4.Dataset(path) as before:
                check_variables(before, after, messages)
        elif not re.search("left out|dropped", messages, re.I):
            given = pp_fields(path) if path.suffix == ".pp" else grib_fields(path)
            arrived = sum(slices_of(each, after) for each in after.variables.values())
            require(arrived == given, f"{given} fields went in, and {arrived} came out")


def attribute(variable, name):
    return str(getattr(variable, name, ""))


def check_variables(before, after, messages):
    describing = set(before.dimensions)
    for variable in before.variables.values():
        if attribute(variable, "cf_role").endswith("connectivity"):
            describing.add(variable.name)
        of_mesh = attribute(variable, "cf_role") == "mesh_topology"
        for name in variable.ncattrs() if of_mesh else DESCRIBING:
            describing.update(re.findall(r"[\w.-]+", attribute(variable, name)))
    for name, variable in before.variables.items():
        labels = " ".join([name, *(attribute(variable, key) for key in ("units", "standard_name"))])
        if {f"var_{name}", re.sub(r"\W", "_", name)} - {name} & after.variables.keys():
            continue  # Iris changes a name that starts with a digit, or has a hyphen.
        if name not in after.variables:
            is_excused = name in describing or not variable.ndim or POSITION.search(labels)
            is_excused = is_excused or (
                variable.size > 1 and re.search(r"(?i)(^.?|_)l(at|on)(2d)?$", name)
            )
            require(is_excused or name in messages, f"{name} was lost without a word")
        elif name not in describing and not POSITION.search(labels):
            result = after[name]
            has_units = attribute(result, "units") or attribute(result, "invalid_units")
            had_units = attribute(variable, "units").strip() not in ("", "-", "unknown", "no_unit")
            require(has_units or not had_units, f"{name} lost its units")
            had_name, has_name = (
                attribute(each, "long_name") or attribute(each, "standard_name")
                for each in (variable, result)
            )
            is_replaced = attribute(result, "regridded_with") == "the target's own"
            require(has_name or is_replaced or not had_name, f"{name} lost its name")
            for dim, size in zip(variable.dimensions, variable.shape, strict=True):
                is_same = dim not in result.dimensions or len(after.dimensions[dim]) == size
                require(
                    is_same or dim in result.dimensions[-2:] or dim in target_dims(after),
                    f"{name} lost part of {dim}",
                )


def target_dims(dataset):
    return {
        name
        for name, variable in dataset.variables.items()
        if attribute(variable, "standard_name") in ("latitude", "longitude")
    }


def slices_of(variable, dataset):
    horizontal = target_dims(dataset)
    if len(horizontal & set(variable.dimensions)) < 2:
        return 0
    return math.prod(len(dataset.dimensions[d]) for d in variable.dimensions if d not in horizontal)


def grib_fields(path):
    count = 0
    eccodes.codes_grib_multi_support_on()
    with open(path, "rb") as file:
        while message := eccodes.codes_grib_new_from_file(file):
            eccodes.codes_release(message)
            count += 1
        eccodes.codes_grib_multi_support_reset_file(file)
    eccodes.codes_grib_multi_support_off()
    return count


def pp_fields(path):
    orders = (iris.fileformats.pp.load(str(path), little_ended=each) for each in (False, True))
    return next(filter(None, (sum(1 for _ in fields) for fields in orders)), 0)


def check_other_readers(output):
    with xr.open_dataset(output, decode_times=False, decode_timedelta=False) as dataset:
        dataset.load()
    with netCDF4.Dataset(output) as dataset:
        # CDO reads no more than four dimensions.
        plain = [n for n, v in dataset.variables.items() if v.ndim <= 3 and slices_of(v, dataset)]
    for name in plain[:1]:
        commands = {
            "lonlat": ["cdo", "-s", "griddes", str(output)],
            "Pixel Size": ["gdalinfo", "-nomd", f'NETCDF:"{output}":{name}'],
        }
        for sign_of_a_grid, command in commands.items():
            if shutil.which(command[0]):
                done = subprocess.run(command, capture_output=True, text=True, errors="replace")
                require(sign_of_a_grid in done.stdout, f"{command[0]} finds no grid: {done.stderr}")
