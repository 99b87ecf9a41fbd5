"""The Climate Data Operators, when they convert GRIB to NetCDF."""

import re
from typing import Any

from ..producer import Producer
from ..variables import Variables


class Cdo(Producer):
    """It names a parameter that it does not know after its code."""

    name = "CDO"

    def made(self, marks: set[Any], variables: Variables) -> bool:
        """Look for such a name."""
        return any(grib_code(str(name), each.attrs) for name, each in variables.items())


def grib_code(name: str, attributes: Any) -> tuple[int, ...]:
    """Return the GRIB code in a variable's name, as `grib_code_of` does."""
    # Iris cannot write the dots, so our own outputs have underscores.
    if found := re.fullmatch(r"param(\d+)[._](\d+)[._](\d+)", name):
        return 2, *map(int, found.groups()[::-1])
    table = str(attributes.get("table"))
    if re.fullmatch(r"var\d+", name) and table.isdecimal():
        return 1, int(table), 98, int(name[3:])  # CDO assumes that the table is ECMWF's.
    return ()
