"""The name and units of a GRIB parameter, and the parameter that goes with a name."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from cf_units import Unit, suppress_errors
from iris.std_names import STD_NAMES

from ...conventions.grib_tables import ECMWF, Row, name_of_code, row_in_edition_1, row_in_edition_2
from ...fields.vocabulary import measure_the_same
from ...support.grib_message import Message

_SPELLINGS = {
    "1": r"\(0 ?- ?1\)|0(-|to)1|\(-1 to 1\)|dimensionless|numeric|proportion|fraction|index",
    "m": r"gpm|m|m of water( equivalent)?",
    "m s-1": r"m of water( equivalent)? s-1|m/s",
    "degrees": r"deg(ree)?s?\.?( (true|coming from|n|e))?",
    "degC": r"(deg(ree)?s? )?c",
    "hPa": r"mb",
    "knot": r"kt",
    "unknown": r"~|-|\?*|unknown|missing|reserved|various",
}
_NO_NAME = re.compile(r"unknown|missing|reserved.*|~|\d*|(experimental|local).*", re.IGNORECASE)
# A few rows of ecCodes' GRIB 1 tables read as "None Vertical velocity m s**-1".
_NAME_AND_UNITS = re.compile(r"None (?P<name>.*?)(?P<units>( (m|s|K|kg|Pa|W|J|%)(\*\*-?\d)?)*)")
_TOP_OF_ATMOSPHERE, _SUMS = 8, (1, 11)  # In code tables 4.5 and 4.10.
_CHANGING_UNITS = ("probabilityType", "typeOfRelationToReferenceDataset")


class Parameter(NamedTuple):
    """A GRIB parameter's names and units.

    Attributes
    ----------
    var_name
        ecCodes' short name. It is None if ``parameter_names.toml`` names the code, so that the
        output variable takes that name.
    units
        As UDUNITS spells them, or else as ecCodes does.
    keys
        ecCodes' keys for the parameter, such as ``shortName``, with their values.
    """

    standard_name: str | None
    long_name: str | None
    var_name: str | None
    units: str
    keys: tuple[tuple[str, Any], ...]

    @property
    def name(self) -> str:
        """The standard name, or else the long name."""
        return str(self.standard_name or self.long_name)


@cache
def _name_table() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files(__package__).joinpath("parameter_names.toml").read_text("utf-8"))


def code_of(message: Message) -> str:
    """Give a parameter's code, spelt as Iris's attribute ``GRIB_PARAM`` is."""
    if message.integer("edition") == 1:
        keys = ("table2Version", "centre", "indicatorOfParameter")
        return "GRIB1:t{:03d}c{:03d}n{:03d}".format(*(message.integer(key) for key in keys))
    keys = ("discipline", "parameterCategory", "parameterNumber")
    return "GRIB2:d{:03d}c{:03d}n{:03d}".format(*(message.integer(key) for key in keys))


def numbers_in(code: object) -> list[int]:
    """Give the edition and the three numbers of a ``GRIB_PARAM``, however it is spelt."""
    return [int(number) for number in re.findall(r"\d+", str(code))]


def parameter_of(
    message: Message, code: str, level_type: int | None, hours: float | None = None
) -> Parameter:
    """Find a message's names and units. This takes ecCodes milliseconds, so cache the result.

    The message's own table gives the meaning and units. If ecCodes' parameter agrees with it, we
    use that one's names, which are more specific. ``hours`` is the length of its period, if any.
    A CF name that our table gives the code goes on top, if the units and type of level agree.
    """
    keys, short_name = _in_eccodes(message)
    if row := _in_own_table(message, code):
        if not keys or _is_another_parameter(keys["name"], row, code, level_type, hours):
            short_name = row.abbreviation and row.abbreviation.lower()
            keys = {"shortName": short_name, "name": row.name, "units": row.units}
        elif _is_misread(keys, code) or not _has_same_units(
            keys["units"] or "", row.units, message
        ):
            keys = {"shortName": keys.get("shortName"), "name": row.name, "units": row.units}
    units, long_name = udunits_spelling(keys.get("units") or ""), keys.get("name")
    stated_keys = tuple((key, value) for key, value in keys.items() if value is not None)
    name, table_units, *only_level_type = _name_table()["by_code"].get(_code_key(code), ("", ""))
    name = _name_table()["by_level"].get(name, {}).get(str(level_type), name)
    if (
        name
        and only_level_type in ([], [level_type])
        and (units == "unknown" or are_convertible(units, table_units))
    ):
        # The aviation potentials are fractions, although WMO's table gives them in per cent.
        use_table_units = (
            units == "unknown" or Unit(units) == Unit(table_units) or name.startswith("WAFC")
        )
        units = table_units if use_table_units else units
        if name in STD_NAMES:
            return Parameter(name, long_name, None, units, stated_keys)
        return Parameter(None, name, None, units, stated_keys)
    if long_name is None:
        long_name = name_of_code(numbers_in(code))
    if short_name is None or _NO_NAME.fullmatch(short_name):
        short_name = long_name.lower()
    var_name = re.sub(r"\W+", "_", short_name, flags=re.ASCII).strip("_")
    suggested = message.text("cfName") if "paramId" in keys else None
    standard_name = _standard_name(keys.get("shortName"), suggested, units)
    return Parameter(standard_name, long_name, var_name, units, stated_keys)


def is_as_in_eccodes(message: Message) -> bool:
    """Say whether ecCodes has a message's meaning and units right, and so may convert it."""
    start, end = (message.real(key) or 0 for key in ("startStep", "endStep"))
    return "paramId" in dict(parameter_of(message, code_of(message), None, end - start).keys)


def _in_eccodes(message: Message) -> tuple[dict[str, Any], str | None]:
    """Give the keys of ecCodes' parameter, or of a row of its tables, and a variable's name."""
    # For each key that it fails to find, ecCodes reads more tables, so ask for one first.
    if not _NO_NAME.fullmatch(message.text("name") or ""):
        keys = {key: message.text(key) for key in ("shortName", "name", "units")}
        keys["paramId"] = message.integer("paramId")
        short_name = message.text("cfVarName")
    else:
        keys = {key: message.text(f"parameter{key.title()}") for key in ("name", "units")}
        short_name = None
        if run_together := _NAME_AND_UNITS.fullmatch(keys["name"] or ""):
            keys = run_together.groupdict()
    if _NO_NAME.fullmatch(keys["name"] or "") or message.has_borrowed_name():
        return {}, None
    return keys, short_name


def _in_own_table(message: Message, code: str) -> Row | None:
    edition, *numbers = numbers_in(code)
    process = message.integer("generatingProcessIdentifier")
    if edition == 1:
        table, centre, number = numbers
        return row_in_edition_1(table, centre, number, message.integer("subCentre"), process)
    return row_in_edition_2(tuple(numbers), message.integer("centre"), process)


def _is_another_parameter(
    name: str, row: Row, code: str, level_type: int | None, hours: float | None
) -> bool:
    """Say whether ecCodes' parameter is of another centre's table, another period or the ground."""
    edition, table, _, number = numbers_in(code)
    if edition == 1 and max(table, number) >= 128:  # ecCodes has ECMWF's in place of NCEP's.
        return True
    period = re.search(r"in the last (\d+) hours", name)
    if edition == 1 and period and int(period[1]) != hours:
        return True
    adds_surface = name.startswith("Surface") and "surface" not in row.name.lower()
    return adds_surface and level_type == _TOP_OF_ATMOSPHERE


def _is_misread(keys: dict[str, Any], code: str) -> bool:
    return _code_key(code) in _name_table()["misread"].get(keys.get("shortName", ""), ())


def _has_same_units(ours: str, theirs: str, message: Message) -> bool:
    """Say whether the units of ecCodes' parameter are those of a row, as far as that states any."""
    is_unstated = theirs.lower() == "numeric"
    ours, theirs = udunits_spelling(ours), udunits_spelling(theirs)
    if theirs == "categorical":
        return ours != "unknown" and not is_unit(ours)
    if is_unstated or theirs == "unknown" or not is_unit(theirs):
        return True
    if is_unit(ours) and Unit(ours) == Unit(theirs):
        return True
    if message.integer("edition") == 1:
        return False
    if message.integer("centre") == ECMWF or any(map(message.has, _CHANGING_UNITS)):
        return True  # ECMWF writes its messages from ecCodes' parameters, so they are its table.
    is_sum = message.integer("typeOfStatisticalProcessing") in _SUMS
    summed = f"({theirs}) s"
    return is_sum and is_unit(ours) and is_unit(summed) and Unit(ours) == Unit(summed)


def _code_key(code: str) -> str:
    """Spell a code as our table of names does, or give "" for another centre's table."""
    edition, first, second, third = numbers_in(code)
    if edition == 2:
        return f"{first}.{second}.{third}"
    if first < 128:
        return f"wmo.{third}"
    return f"{first}.{third}" if second == ECMWF else ""


def _standard_name(short_name: str | None, suggested: str | None, units: str) -> str | None:
    """Choose a CF standard name that fits the units: ours for the short name, or else ecCodes'."""
    ours = [
        name for name, row in _name_table()["by_short_name"].items() if short_name in row[0].split()
    ]
    for name in (*ours, suggested or ""):
        if name in STD_NAMES and are_convertible(units, STD_NAMES[name]["canonical_units"]):
            # Only the message's flag can say that a component is eastward.
            return re.sub("^eastward_wind", "x_wind", re.sub("^northward_wind", "y_wind", name))
    return None


def udunits_spelling(eccodes_units: str) -> str:
    """Translate ecCodes' spelling of some units into one that UDUNITS reads."""
    units = eccodes_units.replace("**", "").strip()
    for spelling, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, units, re.IGNORECASE):
            return spelling
    return units


@cache
def is_unit(units: str) -> bool:
    """Say whether UDUNITS parses units correctly. It misreads a power of 2/3 as a division."""
    try:
        with suppress_errors():
            Unit(units)
    except ValueError:
        return False
    return not re.search(r"\d/\d", units)


def are_convertible(units: str, other: str) -> bool:
    """Say whether two strings are valid units of the same physical quantity."""
    return is_unit(units) and is_unit(other) and measure_the_same(Unit(units), Unit(other))


def code_for(name: str) -> tuple[list[int], str, int | None] | None:
    """Give a name's GRIB 2 code, units and any implied type of level, or None if it has no code."""
    row = _name_table()["by_short_name"].get(name, [])
    if len(row) > 1:
        return numbers_in(row[1]), row[2], None
    for code, (row_name, units, *only_level_type) in _name_table()["by_code"].items():
        if row_name == name and code.count(".") == 2:
            return numbers_in(code), units, next(iter(only_level_type), None)
    return None
