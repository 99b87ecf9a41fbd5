"""The table that a GRIB message itself refers to, which is WMO's or its centre's.

ecCodes names a message after the nearest of ECMWF's parameters, which may be another quantity or
have other units. So these tables come first.
"""

import csv
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from ...support.grib_message import opened

NCEP, ECMWF, MRMS = 7, 98, 161
"""The numbers of some centres."""

_REANALYSIS, _MDL = 1, 14  # NCEP's sub-centres that have their own upper half of table 2.
_NCAR, _AVIATION = 60, range(190, 194)  # NCAR's products for NCEP's Aviation Weather Center.
_CDAS = (80, 180)  # These generating processes have used both the reanalysis table and the usual.

NCEP_LEVELS = {
    201: "oceanSingleLayer",
    204: "highestTroposphericFreezing",
    206: "gridScaleCloudBottom",
    207: "gridScaleCloudTop",
    209: "boundaryLayerCloudBottom",
    210: "boundaryLayerCloudTop",
    211: "boundaryLayerCloudLayer",
    212: "lowCloudBottom",
    213: "lowCloudTop",
    214: "lowCloudLayer",
    215: "cloudCeiling",
    216: "cumulonimbusBase",
    217: "cumulonimbusTop",
    220: "planetaryBoundaryLayer",
    222: "middleCloudBottom",
    223: "middleCloudTop",
    224: "middleCloudLayer",
    232: "highCloudBottom",
    233: "highCloudTop",
    234: "highCloudLayer",
    235: "oceanIsotherm",
    236: "oceanLayer",
    237: "oceanMixedLayerBottom",
    238: "oceanIsothermalLayerBottom",
    239: "oceanLayerAbove26C",
    240: "oceanMixedLayer",
    241: "orderedSequenceData",
    242: "convectiveCloudBottom",
    243: "convectiveCloudTop",
    244: "convectiveCloudLayer",
    245: "lowestLevelWetBulb0",
    246: "maximumEquivalentPotentialTemperature",
    247: "equilibrium",
    248: "shallowConvectiveCloudBottom",
    249: "shallowConvectiveCloudTop",
    251: "deepConvectiveCloudBottom",
    252: "deepConvectiveCloudTop",
    253: "supercooledLiquidWaterBottom",
    254: "supercooledLiquidWaterTop",
}
"""NCEP's types of level in GRIB 1, from wgrib. Most are named as ecCodes has them in GRIB 2."""


class Row(NamedTuple):
    """A parameter as its table has it. WMO's GRIB 2 tables have no abbreviations."""

    abbreviation: str | None
    name: str
    units: str


@cache
def _table(name: str) -> dict[str, Row]:
    lines = files(__package__).joinpath(f"{name}.csv").read_text("utf-8").splitlines()
    return {code: Row(*rest) for code, *rest in csv.reader(x for x in lines if x[0] != "#")}


def row_in_edition_1(
    table: int, centre: int, number: int, sub_centre: int | None = None, process: int | None = None
) -> Row | None:
    """Look up a GRIB 1 parameter. If two of NCEP's tables may apply, they must agree."""
    if table < 128 and number < 128:
        return _table("wmo_1").get(str(number))
    if centre != NCEP or sub_centre == ECMWF:
        return None
    names = [{132: "reanalysis"}.get(table, str(table))]
    if table <= 3:
        is_open = sub_centre is None or (sub_centre == 0 and process in _CDAS and table < 3)
        usual = ["2", "reanalysis"] if is_open else ["2"]
        names = {_REANALYSIS: ["reanalysis"], _MDL: ["mdl"]}.get(sub_centre or 0, usual)
    first, *others = (_table("ncep_1").get(f"{name}.{number}") for name in names)
    agree = first and all(each and each[::2] == first[::2] for each in others)
    return first if agree else None


def row_in_edition_2(
    code: tuple[int, ...], centre: int | None, process: int | None = None
) -> Row | None:
    """Look up a discipline, category and number."""
    if max(code) < 192:
        return _in_wmos_latest(code)
    if centre == _NCAR and process in _AVIATION:
        centre = NCEP
    name = {NCEP: "ncep_2", MRMS: "mrms_2"}.get(centre or 0)
    return _table(name).get(".".join(map(str, code))) if name else None


@cache
def _in_wmos_latest(code: tuple[int, ...]) -> Row | None:
    """Ask ecCodes for WMO's row. Centres use new codes without raising their tables' version."""
    keys = ("discipline", "parameterCategory", "parameterNumber")
    with opened("GRIB2") as message:
        message.update({"tablesVersion": message.integer("tablesVersionLatestOfficial")})
        message.update(dict(zip(keys, code, strict=True)))
        encoded = message.encoded()
    with opened(encoded) as message:  # Reopen it, as a handle keeps the first table it read.
        name, units = (message.text(key) or "" for key in ("parameterName", "parameterUnits"))
    return None if re.match(r"\d*$|unknown|Reserved|Missing", name) else Row(None, name, units)


def name_of_code(code: Sequence[int]) -> str:
    """Name a parameter by its edition and three numbers, less the centre in edition 1."""
    edition, *numbers = code
    return f"GRIB{edition} parameter {'.'.join(map(str, numbers[:: 2 if edition == 1 else 1]))}"
