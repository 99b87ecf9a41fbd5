"""Regrid with ``--weights``: a file of ours, or of ESMF's, xESMF's or CDO's."""

from collections.abc import Callable
from functools import partial
from typing import Any

from iris.cube import Cube

from ..collection.containers import regrid_with
from ..collection.driver import FieldOperation, Losses, apply_to_each_field
from ..collection.shared_regridders import regrid_field
from ..engine.core import Core
from ..engine.imported_weights import imported
from ..engine.regridder import core_of, load_regridder
from ..engine.weights_files import as_core
from ..fields.record import Record
from ..formats.weights import container
from ..formats.weights.foreign import read_foreign
from ..support.errors import OptionError
from .arguments import as_flags

_OF_THE_TARGET = {"target", "bounds", "target_crs", "target_positions", "region_name"}


def weights_operation(
    options: dict[str, Any], make_target: Callable[[], Cube]
) -> tuple[FieldOperation, str]:
    """Return the operation that applies the weights, and a summary of their scheme."""
    path, threads = options.pop("weights"), options.pop("num_threads", None)
    if unexpected := options.keys() - _OF_THE_TARGET:
        raise OptionError(f"--weights fixes the scheme, so leave out {as_flags(unexpected)}.")
    if container.is_ours(path):
        if options:
            raise OptionError(
                f"--weights fixes the target and scheme, so leave out {as_flags(options)}."
            )
        core = core_of(load_regridder(path, num_threads=threads))
        return partial(regrid_with, core), core.description.scheme
    given = Record(make_target()) if "target" in options else None
    if options.keys() - {"scheme"}:  # Regions imply a scheme.
        raise OptionError(f"Without --target, leave out {as_flags(options)}.")
    file = read_foreign(path)
    cores: dict[str, Core] = {}

    def regrid(record: Record, losses: Losses) -> Cube:
        if (grid := record.grid.grid.digest) not in cores:
            cores[grid] = as_core(imported(file, record, given, threads))
        return regrid_field(record, cores[grid], losses)

    def regrid_each(records: list[Record], losses: Losses) -> list[Cube | None]:
        return apply_to_each_field(records, losses, partial(regrid, losses=losses))

    return regrid_each, "imported weights"
