"""The conventions of single models and tools, one in each file.

Their names for fields are in ``fields/vocabulary``.
"""

from typing import Any

from ..producer import Producer
from .arcgis import Arcgis
from .cdo import Cdo
from .cfgrib import Cfgrib
from .cmip import Cmip
from .cosmo import Cosmo
from .flexpart import Flexpart
from .fvcom import Fvcom
from .mpas import Mpas
from .nemo import Nemo
from .pop import Pop
from .roms import Roms
from .ufs import Ufs
from .ugrid import Ugrid
from .um import UnifiedModel
from .wrf import Wrf
from .xesmf import Xesmf

PRODUCERS: tuple[Producer, ...] = (
    Wrf(),
    Cosmo(),
    Roms(),
    Pop(),
    Nemo(),
    Fvcom(),
    Mpas(),
    Ugrid(),
    Flexpart(),
    UnifiedModel(),
    Ufs(),
    Cmip(),
    Cdo(),
    Cfgrib(),
    Xesmf(),
    Arcgis(),
)

INDEX_TABLES = frozenset(name for each in PRODUCERS for name in each.index_tables.split())

_FIELD_MARKS = [(each, set(each.field_marks.split())) for each in PRODUCERS if each.field_marks]


def producer_of(variable: Any) -> Producer | None:
    """Return the model that wrote a variable, if its coordinates or attributes show that."""
    coords = getattr(variable, "dim_coords", ()) + getattr(variable, "aux_coords", ())
    marks = {*variable.attributes, *(coord.var_name for coord in coords)}
    marks |= {f"{coord.var_name}(2-D)" for coord in coords if coord.ndim > 1}
    return next((each for each, own in _FIELD_MARKS if own & marks), None)
