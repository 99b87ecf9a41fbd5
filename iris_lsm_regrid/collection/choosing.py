"""The table that says how each field of a whole file is best regridded."""

import re
from enum import Enum
from typing import NamedTuple

from iris.cube import Cube

from ..cubes.kinds import is_code, spelt


class Family(Enum):
    """The rows of the table, by what is said of them."""

    CODE = "a code"
    ONE_SURFACE = "a field of one surface"
    UPPER_AIR = "an upper-air field, or sea-level pressure"
    SURFACE_FLUX = "a flux between the ground or sea and the air"
    AMOUNT = "precipitation, radiation or another amount"
    SURFACE_PRESSURE = "surface pressure"
    NEAR_SURFACE = "near-surface temperature, humidity or wind"
    OTHER = "not in the table"


class _Row(NamedTuple):
    family: Family
    words: str
    short_names: str = ""


# The first row that matches a field's name counts. Short names are CMIP's, ECMWF's and WRF's.
_ROWS = (
    _Row(
        Family.UPPER_AIR,
        r"at (mean )?sea level|sea level pressure|msl|geopotential|tropopause",
        "psl|slp|zg|gh",
    ),
    _Row(Family.SURFACE_FLUX, r"runoff", "mrros?|s?s?ro"),
    _Row(
        Family.ONE_SURFACE,
        r"soil|sea (water|surface|ice|floor)|ocean|\bwaves?\b(?! (flux|rad))|swell|salinity|leaf|"
        r"canopy|vegetation|"
        r"surface snow|snow (depth|cover|amount|density|albedo|water|area)|land ice|\bice (cover|"
        r"thick|conc)",
        r"sst|tos|sos|[uv]o|thetao|si(conc|thick|[uv])|ci|stl\d|swvl\d|sd|sn[wdc]|tsl|mrsos?|tslb|"
        r"smois|lai|swh",
    ),
    _Row(
        Family.SURFACE_FLUX,
        r"(sensible|latent|ground) heat|evapo|transpiration",
        "hf[ls]s|s[sl]hf|evspsbl|hfx|lh",
    ),
    _Row(
        Family.AMOUNT,
        r"precip|rain|snowfall|graupel|hail|flux|radiation|amount|emission|deposition|content|"
        r"thickness of",
        r"pr|prc|prsn|prate|tp|cp|lsp|sf|r[sl][du][st]|s[st]rd?|rainn?c",
    ),
    _Row(Family.SURFACE_PRESSURE, r"^(surface (air )?|air )pressure$", "ps|sp|psfc"),
    _Row(
        Family.NEAR_SURFACE,
        r"(?<!brightness )(?<!top )temperature|humidity|dew ?point|wind|gust",
        r"tas(min|max)?|ts|t2m?|2[td]|d2m|skt|tsk|hu[sr]s|q2m?|r2|[uv]as|sfcwind|[uv]10m?|10[uv]",
    ),
)

# What codes say of fields that Iris leaves unnamed: WMO's table 4.2, ECMWF's 128, and STASH.
_CODES = (
    (
        r"GRIB2:d002|GRIB2:d010|GRIB1:t128c098n(031|034|039|04[0-2]|139|141|170|183|236)|m0[23]s|"
        r"m01s08i2(23|25)",
        "soil",
    ),
    (r"GRIB2:d000c000n01[01]|GRIB1:t128c098n(14[67]|182)", "latent heat"),
    (
        r"GRIB2:d000c001n0(0[7-9]|10|37|5[2-6]|65)|GRIB2:d000c00[45]|GRIB1:t128c098n(14[2-4]|169|"
        r"17[5-9]|228)",
        "amount",
    ),
    (r"GRIB2:d000c000n0(0[04-6]|17)|GRIB1:t128c098n(16[78]|235)", "temperature"),
    (r"GRIB2:d000c003n001|GRIB1:t128c098n151", "sea level pressure"),
    (r"GRIB1:t128c098n134", "surface pressure"),
)
_LEVELS = re.compile(r"level|hybrid|sigma|potential temperature|^(lev|plev\d*|eta|bottom top)$")
_HIGHEST_SCREEN = 100.0  # Metres.


def family_of(cube: Cube) -> Family:
    """Find a field's row of the table, from its metadata."""
    if is_code(cube):
        return Family.CODE
    family = _by_name(cube)
    if family is Family.ONE_SURFACE or any("depth" in spelt(coord) for coord in cube.coords()):
        return Family.ONE_SURFACE
    if is_aloft(cube):
        return Family.UPPER_AIR
    if family is Family.NEAR_SURFACE and spelt(cube).startswith("probability"):
        return Family.OTHER
    return family


def _by_name(cube: Cube) -> Family:
    code = f"{cube.attributes.get('GRIB_PARAM')} {cube.attributes.get('STASH')}"
    hints = (words for pattern, words in _CODES if re.search(pattern, code))
    short = (cube.var_name or "").lower()
    for name in (spelt(cube), *hints):
        for row in _ROWS:
            if re.search(row.words, name):
                return row.family
    return next((row.family for row in _ROWS if re.fullmatch(row.short_names, short)), Family.OTHER)


def is_aloft(cube: Cube) -> bool:
    """Say whether a field is on levels of pressure or of a model, or well above the ground."""
    for coord in cube.coords():
        name = spelt(coord)
        if coord.dtype.kind not in "iuf" or coord.var_name == "threshold" or coord.ndim > 1:
            continue
        if name in ("height", "heightaboveground") and coord.units.is_convertible("m"):
            if coord.units.convert(float(coord.points.max()), "m") > _HIGHEST_SCREEN:
                return True
        elif coord.units.is_convertible("Pa"):
            if coord.points.max() > 0:  # PP files give -1 for no level.
                return True
        elif _LEVELS.search(name) and "pseudo" not in name:
            return True
    return False
