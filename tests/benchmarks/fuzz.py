"""Feed damaged files to the parsers that are our own, under a cap on time and memory.

    python -m tests.benchmarks.fuzz [SECONDS_FOR_EACH_PARSER]

A parser may accept a file, or raise one of our errors. Anything else is a fault, and its input is
kept in the folder that is printed.
"""

import json
import random
import re
import resource
import signal
import sys
import tempfile
import time
import warnings
from pathlib import Path

import netCDF4

from iris_lsm_regrid import RegridError, make_grid, read_regions, read_sites
from iris_lsm_regrid.formats.grib.reading.messages import is_grib, records_in, sections_of
from iris_lsm_regrid.formats.netcdf.truncation import check_not_truncated
from iris_lsm_regrid.formats.region_files import is_region_file
from tests.messages import message

SECONDS, BYTES = 10, 4 << 30
WORDS = (
    b'0 -1 1e308 nan inf 99999999999 4000000 " , ; = # [ ] { } null \\ \xff \x00 \xc2\xb0'.split()
)


def classic_netcdf(folder, form):
    with netCDF4.Dataset(folder / "seed.nc", "w", format=form) as file:
        file.title = "A seed"
        file.createDimension("time", None)
        file.createDimension("x", 3)
        file.createVariable("x", "f8", ("x",)).units = "m"
        file.createVariable("field", "i2", ("time", "x"))[:2] = 1
    return (folder / "seed.nc").read_bytes()


def grib_sections(path):
    return is_grib(path) and [sections_of(encoded) for _, encoded in records_in(str(path), [])]


def regions(path):
    return is_region_file(path) and read_regions(path, name="name")


def parsers(folder):
    """Each parser, the suffix of its files, and some good ones."""
    ring = [[170, 0], [-170, 0], [-170, 10], [170, 10], [170, 0]]
    shapes = [
        {"type": "Polygon", "coordinates": [ring]},
        {"type": "MultiPolygon", "coordinates": [[ring]]},
    ]
    features = [
        {"type": "Feature", "properties": {"name": "Point", "n": 1}, "geometry": each}
        for each in shapes
    ]
    grids = [
        "gridtype = lonlat\nxsize = 4\nysize = 3\nxfirst = 0\nxinc = 1\nyvals = 1 2 3\n",
        "gridtype = gaussian\nxsize = 8\nysize = 4\nnumLPE = 2\n",
        "gridtype = curvilinear\ngridsize = 4\nxsize = 2\nysize = 2\n"
        "xvals = 0 1 0 1\nyvals = 0 0 1 1\n",
        "gridtype = unstructured\ngridsize = 1\nnvertex = 3\nxvals = 1\nyvals = 1\n"
        "xbounds = 0 2 1\nybounds = 0 0 2\n",
        "gridtype = projection\nxsize = 3\nysize = 3\nxfirst = 0\nxinc = 1\nyfirst = 0\nyinc = 1\n"
        "grid_mapping_name = rotated_latitude_longitude\n"
        "grid_north_pole_latitude = 40\ngrid_north_pole_longitude = 170\n",
    ]
    sites = [
        'id,name,lat,lon,Height (m),land\n007,"Køge, Bugt",55d30m15sN,12°15\'E,1.5,sea\n',
        "# A comment\nName;Breite;Länge;Höhe\nA;51,5;7,25;1.200,5\n",
    ]
    forms = ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA")
    return [
        (grib_sections, ".grib", [message(edition=1) + b"gap" + message(), message() * 2]),
        (check_not_truncated, ".nc", [classic_netcdf(folder, form) for form in forms]),
        (make_grid, ".txt", [each.encode() for each in grids]),
        (read_sites, ".csv", [each.encode(code) for each in sites for code in ("utf-8", "utf-16")]),
        (
            regions,
            ".geojson",
            [json.dumps({"type": "FeatureCollection", "features": features}).encode()],
        ),
    ]


def damaged(seed, rng):
    data = bytearray(seed)
    for _ in range(rng.choice((1, 1, 2, 5))):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice((0, 1, 1, 4, 40))
        numbers = list(re.finditer(rb"-?\d+", data))
        if numbers and rng.random() < 0.3:
            start, end = rng.choice(numbers).span()
        del numbers  # Their matches hold the buffer.
        part = data[start:end]
        data[start:end] = rng.choice(
            (b"", rng.randbytes(len(part)), b"\xff" * len(part), part * 3, rng.choice(WORDS))
        )
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


class TooSlow(BaseException):
    """No parser can catch this."""


def too_slow(*_):
    raise TooSlow


def fuzz(parser, path, seeds, seconds, damaged=damaged, write=Path.write_bytes):
    rng, end, count, faults = random.Random(0), time.monotonic() + seconds, 0, set()
    for seed in seeds:
        write(path, seed)
        parser(path)
    while time.monotonic() < end:
        path.unlink()
        write(path, damaged(rng.choice(seeds), rng))
        count += 1
        signal.alarm(SECONDS)
        try:
            parser(path)
        except RegridError:
            pass
        except (Exception, TooSlow) as error:
            if (fault := repr(error)[:60]) not in faults:
                faults.add(fault)
                path.with_stem(f"fault{count}").write_bytes(path.read_bytes())
                print(f"  fault{count}{path.suffix}: {error!r:.200}")
        finally:
            signal.alarm(0)
    print(f"{parser.__name__}: {count} inputs, {len(faults)} kinds of fault", flush=True)
    return len(faults)


def start():
    """Set the caps, and give a folder to work in and the seconds for each parser."""
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
    signal.signal(signal.SIGALRM, too_slow)
    folder, seconds = Path(tempfile.mkdtemp()), float(sys.argv[1]) if sys.argv[1:] else 30
    print(folder)
    return folder, seconds


if __name__ == "__main__":
    folder, seconds = start()
    counts = [
        fuzz(parser, folder / f"in{suffix}", seeds, seconds)
        for parser, suffix, seeds in parsers(folder)
    ]
    sys.exit(any(counts))
