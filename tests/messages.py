"""GRIB messages for tests, built from ecCodes' samples, and read back by ecCodes alone."""

import eccodes
import numpy as np

LATITUDES, LONGITUDES = np.arange(59.0, 49, -1), np.arange(350.0, 360)
RAMP = np.arange(100.0).reshape(10, 10)
GRID = {
    "Ni": 10,
    "Nj": 10,
    "iDirectionIncrementInDegrees": 1,
    "jDirectionIncrementInDegrees": 1,
    "latitudeOfFirstGridPointInDegrees": 59,
    "latitudeOfLastGridPointInDegrees": 50,
    "longitudeOfFirstGridPointInDegrees": 350,
    "longitudeOfLastGridPointInDegrees": 359,
}


def message(values=RAMP, edition=2, sample=None, grid=GRID, **keys):
    """A message's bytes. NaN in the values is missing, and None sets a key to missing."""
    handle = eccodes.codes_grib_new_from_samples(sample or f"regular_ll_sfc_grib{edition}")
    for key, value in (*grid.items(), ("bitsPerValue", 24), *keys.items()):
        if value is None:
            eccodes.codes_set_missing(handle, key)
        elif np.ndim(value):
            eccodes.codes_set_array(handle, key, value)
        else:
            eccodes.codes_set(handle, key, value)
    values = np.broadcast_to(values, (10, 10)) if grid is GRID else values
    if values is not None:
        if np.isnan(values).any():
            eccodes.codes_set(handle, "bitmapPresent", 1)
        eccodes.codes_set_values(handle, np.nan_to_num(np.ravel(values).astype(float), nan=9999))
    encoded = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return encoded


def wmo(code):
    names = ("discipline", "parameterCategory", "parameterNumber")
    return dict(zip(names, map(int, code.split(".")), strict=True))


def level(kind, value=0, factor=0, side="First"):
    return {
        f"typeOf{side}FixedSurface": kind,
        f"scaleFactorOf{side}FixedSurface": factor,
        f"scaledValueOf{side}FixedSurface": value,
    }


def write(path, *messages):
    path.write_bytes(b"".join(messages))
    return path


def read(path, *keys):
    """Some keys of each message, by name. Missing values are NaN."""
    found = []
    with open(path, "rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            eccodes.codes_set(handle, "missingValue", 1e36)
            own = {}
            for key in keys:
                is_array = key in ("values", "latitudes", "longitudes", "pv")
                get = eccodes.codes_get_array if is_array else eccodes.codes_get
                own[key] = get(handle, key) if eccodes.codes_is_defined(handle, key) else None
            if "values" in own:
                own["values"][own["values"] == 1e36] = np.nan
            found.append(own)
            eccodes.codes_release(handle)
    return found
