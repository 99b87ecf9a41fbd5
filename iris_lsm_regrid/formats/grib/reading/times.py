"""Read a GRIB field's times, and the statistic that was taken over them."""

from datetime import datetime, timedelta
from typing import Any

from iris.coords import CellMethod

from ....support.errors import warn
from ....support.grib_message import Message, UnusableMessage
from .scalar_coords import Scalar

EPOCH = datetime(1970, 1, 1)
SINCE_EPOCH = "hours since 1970-01-01 00:00:00"
PARTS_OF_A_DATE = ("year", "month", "day", "hour", "minute", "second")

STATISTICS = {
    0: "mean",
    1: "sum",
    2: "maximum",
    3: "minimum",
    4: "difference",
    5: "root_mean_square",
    6: "standard_deviation",
    7: "covariance",
    8: "negative_difference",
    9: "ratio",
    10: "standardized_anomaly",
    11: "sum",
    12: "return_period",
    13: "median",
    100: "severity",
    101: "mode",
    102: "index",
}
"""WMO's code table 4.10, as cell methods."""

# Edition 1's code table 5. Its code 2, "between two times", does not say which statistic.
_STATISTICS_IN_EDITION_1 = {
    "mean": (3, 6, 7, 51, 113, 115, 117, 123),
    "sum": (4, 114, 116, 124),
    "difference": (5,),
    "covariance": (118,),
    "standard_deviation": (119, 125),
}
# The indicators of a statistic over a series, and whether P1 is the time of its first field.
_SERIES = dict.fromkeys((113, 114, 115, 116, 119, 125), True)
_SERIES |= dict.fromkeys((118, 123, 124), False)
# The indicators for which ecCodes has no steps, and the signs that they give P1 and P2.
_PERIOD_SIGNS = {6: (-1, -1), 7: (-1, 1), 51: (0, 1)}
# Code table 4.4: each unit's name and length in seconds. _MONTHS has those counted in months.
_UNITS = {
    0: ("minutes", 60),
    1: ("hours", 3600),
    2: ("days", 86400),
    10: ("3 hours", 3 * 3600),
    11: ("6 hours", 6 * 3600),
    12: ("12 hours", 12 * 3600),
    13: ("seconds", 1),
}
_MONTHS = {3: 1, 4: 12, 5: 120, 6: 360, 7: 1200}
_NUDGED = 13  # COSMO's own indicator, for an analysis that is valid at its date.
_IS_VALIDITY_TIME = (2, 3)  # Code table 1.2: the date is that of the field, not of its run.


def times_of(message: Message) -> tuple[list[Scalar], list[CellMethod]]:
    """Give a field's time coordinates, and the cell methods of any statistics over time."""
    try:
        reference = _date(message)
    except ValueError:
        # A climatology has no year. Its month and day then tell its fields apart.
        parts = ((part, message.integer(part) or 0) for part in ("month", "day", "hour"))
        return [Scalar(part, "1", value) for part, value in parts], []
    read = _in_edition_1 if message.integer("edition") == 1 else _in_edition_2
    return read(message, reference)


def _date(message: Message, suffix: str = "") -> datetime:
    parts: list[Any] = [message.integer(part + suffix) or 0 for part in PARTS_OF_A_DATE]
    return datetime(*parts)


def _in_edition_1(message: Message, reference: datetime) -> tuple[list[Scalar], list[CellMethod]]:
    indicator = message.integer("timeRangeIndicator")
    unit = message.integer("unitOfTimeRange")
    if indicator == _NUDGED:
        return _instant_coords(reference, reference), []
    first, last = _steps_in_edition_1(message, reference)
    if indicator in (0, 1, 10):
        return _instant_coords(reference, last), []
    methods = (name for name, codes in _STATISTICS_IN_EDITION_1.items() if indicator in codes)
    period, time = _interval_coords(reference, first, last)
    if indicator in _SERIES:
        # The statistic is of N fields that are P2 apart, which ecCodes' steps leave out.
        count = max(1, message.integer("numberIncludedInAverage") or 1)
        start = _add_time(reference, message.integer("P1") * _SERIES[indicator], unit)
        end = _add_time(start, (count - 1) * message.integer("P2"), unit)
        ends = min(first, start), max(last, end)
        period, time = (
            own._replace(bounds=whole.bounds)
            for own, whole in zip((period, time), _interval_coords(reference, *ends), strict=True)
        )
    return [period, time], [CellMethod(name, "time") for name in methods]


def _steps_in_edition_1(message: Message, reference: datetime) -> tuple[datetime, datetime]:
    """Give the first and last times of a field, from its periods P1 and P2."""
    indicator, unit = message.integer("timeRangeIndicator"), message.integer("unitOfTimeRange")
    if unit in _MONTHS or indicator in _PERIOD_SIGNS:
        first, last = (
            _add_time(reference, sign * message.integer(key), unit)
            for sign, key in zip(_PERIOD_SIGNS.get(indicator, (1, 1)), ("P1", "P2"), strict=True)
        )
        return first, max(first, last)
    message.update({"stepUnits": "s"})
    start, end = (timedelta(seconds=message.integer(key)) for key in ("startStep", "endStep"))
    return reference + start, reference + end


def _in_edition_2(message: Message, reference: datetime) -> tuple[list[Scalar], list[CellMethod]]:
    if not message.has("forecastTime"):
        return [Scalar("time", SINCE_EPOCH, _hours(reference - EPOCH))], []
    count = message.integer("forecastTime") or 0
    if count < -(2**30):
        count = -count - 2**31  # GRIB has a sign bit, but some producers write two's complement.
    lead = count, message.integer("indicatorOfUnitOfTimeRange")
    is_validity_time = message.integer("significanceOfReferenceTime") in _IS_VALIDITY_TIME
    first, methods = _add_time(reference, *lead), []
    if message.has("typeOfStatisticalProcessing") and message.has("lengthOfTimeRange"):
        scalars, methods = (
            _interval_coords(reference, first, _interval_end(message, first)),
            _cell_methods(message),
        )
        if is_validity_time:
            return scalars, methods
    else:
        if is_validity_time:
            first, reference = reference, reference - (first - reference)
        scalars = _instant_coords(reference, first)
    reference_time = Scalar("forecast_reference_time", SINCE_EPOCH, _hours(reference - EPOCH))
    return [*scalars, reference_time], methods


def _interval_end(message: Message, first: datetime) -> datetime:
    """Give the end of a statistic's interval: as stated, or else from the interval's length."""
    try:
        stated = _date(message, "OfEndOfOverallTimeInterval")
    except ValueError:
        stated = first
    length = message.integer("lengthOfTimeRange") or 0
    if stated > first or length > 2**30:
        return stated
    if length:
        warn(
            "Some GRIB fields' periods end no later than they start, yet have a length. They are "
            "taken to run for that length from their start, so check their times."
        )
    return _add_time(first, length, message.integer("indicatorOfUnitForTimeRange"))


def _cell_methods(message: Message) -> list[CellMethod]:
    """Give a cell method for each nested time range. GRIB lists the outermost first."""
    keys = ("typeOfStatisticalProcessing", "timeIncrement", "indicatorOfUnitForTimeIncrement")
    methods = []
    for code, step, unit in zip(*(message.array(key).astype(int) for key in keys), strict=True):
        has_step = 0 < step < 2**31 - 1 and unit in _UNITS
        if code in STATISTICS:
            interval = f"{step} {_UNITS[unit][0]}" if has_step else None
            methods.append(CellMethod(STATISTICS[code], "time", intervals=interval))
    return methods[::-1]


def _add_time(start: datetime, count: int, unit: int) -> datetime:
    """Add ``count`` units of time to a date. ``unit`` is a code of table 4.4."""
    if not count:
        return start
    if unit in _UNITS:
        return start + timedelta(seconds=count * _UNITS[unit][1])
    if unit not in _MONTHS:
        raise UnusableMessage(f"its unit of time, code {unit}, is not one of WMO's")
    years, month = divmod(start.month - 1 + count * _MONTHS[unit], 12)
    return start.replace(start.year + years, month + 1, 1) + timedelta(days=start.day - 1)


def _hours(span: timedelta) -> float:
    return span.total_seconds() / 3600


def _instant_coords(reference: datetime, valid: datetime) -> list[Scalar]:
    return [
        Scalar("forecast_period", "hours", _hours(valid - reference)),
        Scalar("time", SINCE_EPOCH, _hours(valid - EPOCH)),
    ]


def _interval_coords(reference: datetime, first: datetime, last: datetime) -> list[Scalar]:
    return [
        Scalar.between(name, units, _hours(first - origin), _hours(last - origin))
        for name, units, origin in (
            ("forecast_period", "hours", reference),
            ("time", SINCE_EPOCH, EPOCH),
        )
    ]
