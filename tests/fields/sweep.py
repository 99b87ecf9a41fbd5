"""Put every name of CF, of WMO's GRIB tables and of Iris's STASH table through `Field`.

After a change to the vocabulary, rewrite the record and read its diff:

    python -m tests.fields.sweep
"""

import itertools
import tempfile
from functools import cache
from pathlib import Path

import eccodes
from iris.cube import Cube
from iris.fileformats.pp import STASH
from iris.fileformats.um_cf_map import STASH_TO_CF
from iris.std_names import STD_NAMES

from iris_lsm_regrid import load
from iris_lsm_regrid.fields.identification import Field
from tests import builders as make
from tests.messages import message, wmo, write

RECORD = Path(__file__).with_name("record.txt")
GRID = make.grid([0, 1], [0, 1])
CATEGORIES = (*range(23), 190, 191)


def named(name, units, **attributes):
    cube = GRID.copy()
    cube.metadata = Cube(0, attributes=attributes).metadata
    cube.rename(name)
    try:
        cube.units = units
    except ValueError:
        cube.attributes["invalid_units"] = units
    return cube


@cache
def cf_cubes():
    return {name: named(name, own["canonical_units"]) for name, own in STD_NAMES.items()}


@cache
def stash_cubes():
    return {
        code: named(own.standard_name or own.long_name, own.units, STASH=STASH.from_msi(code))
        for code, own in STASH_TO_CF.items()
    }


@cache
def wmo_parameters():
    """The name and units of each row of code table 4.2, as ecCodes has it."""
    handle = eccodes.codes_new_from_message(message())
    version = eccodes.codes_get(handle, "tablesVersionLatestOfficial")
    found = {}
    for discipline, category in itertools.product((0, 1, 2, 3, 4, 10, 20), CATEGORIES):
        # A handle keeps the first table that it has read, so each table needs a new one.
        first = message(0, tablesVersion=version, **wmo(f"{discipline}.{category}.0"))
        handle = eccodes.codes_new_from_message(first)
        for number in range(192):
            eccodes.codes_set(handle, "parameterNumber", number)
            name, units = (eccodes.codes_get(handle, f"parameter{k}") for k in ("Name", "Units"))
            if not (str(name).isdecimal() or name.startswith(("Reserved", "unknown"))):
                found[f"{discipline}.{category}.{number}"] = name, units
        eccodes.codes_release(handle)
    return version, found


@cache
def grib_cubes():
    """Each of those parameters, as it is read from a message."""
    version, parameters = wmo_parameters()
    with tempfile.TemporaryDirectory() as folder:
        messages = (message(0, tablesVersion=version, **wmo(code)) for code in parameters)
        cubes = load(write(Path(folder, "all.grib2"), *messages))
    codes = (cube.attributes["GRIB_PARAM"] for cube in cubes)
    keys = (f"{int(code[7:10])}.{int(code[11:14])}.{int(code[15:])}" for code in codes)
    by_code = dict(zip(keys, cubes, strict=True))
    return {code: by_code[code] for code in parameters}


def answers(cube):
    field = Field(cube)
    properties = field.kind, field.surface, field.level, field.quantity
    kind, *others = (each.value if each else "-" for each in properties)
    return " ".join(["xy"[field.component.axis] if field.component else kind, *others])


def everything():
    return {key: answers(cube) for key, cube in (cf_cubes() | stash_cubes() | grib_cubes()).items()}


def recorded():
    """The answers in the record, by name or code."""
    found, heading = {}, None
    for line in RECORD.read_text("utf-8").splitlines():
        if line.startswith("["):
            heading = line.strip("[]")
        elif not line.startswith("#"):
            found |= dict.fromkeys(line.split(), heading)
    return found


def write_record():
    groups, seen = {}, set()
    for key, answer in everything().items():
        # Hundreds of CF's names differ only in a chemical species, and one stands for them all.
        family = (*key.split("_")[:3], answer)
        if family not in seen:
            seen.add(family)
            groups.setdefault(answer, []).append(key)
    lines = ["# [kind surface level quantity], and what has those answers. See sweep.py."]
    for answer, keys in sorted(groups.items()):
        lines.append(f"[{answer}]")
        rows = {}
        for key in keys:
            start = key[:6] if key in STASH_TO_CF else key.rpartition(".")[0] or key.split("_")[0]
            rows.setdefault(start, []).append(key)
        lines += [" ".join(row) for row in rows.values()]
    RECORD.write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    write_record()
