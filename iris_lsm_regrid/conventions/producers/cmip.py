"""The Coupled Model Intercomparison Project, whose files CMOR writes."""

from typing import Any

from ..producer import Producer

_SEA_REALMS = {"ocean", "seaIce", "ocnBgchem"}


class Cmip(Producer):
    """It puts each field in one or more realms."""

    name = "CMIP"
    file_marks = "realm"


def is_of_the_sea(attributes: Any) -> bool:
    """Say whether a field's realms are all defined only over the sea."""
    realms = set(str(attributes.get("realm")).split())
    return bool(realms) and realms <= _SEA_REALMS
