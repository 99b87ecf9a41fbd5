"""Run ``python -m tests.benchmarks``, with the names of the tables to print if not all."""

import sys
import warnings

from tests.benchmarks.chain import chain
from tests.benchmarks.esmf import esmf
from tests.benchmarks.files import files
from tests.benchmarks.gapfill import gapfill
from tests.benchmarks.growth import growth
from tests.benchmarks.kriging import accuracy, kriging
from tests.benchmarks.native_grids import native
from tests.benchmarks.ocean import coasts, ocean
from tests.benchmarks.releases import releases
from tests.benchmarks.scale import scale
from tests.benchmarks.shell import shell
from tests.benchmarks.sisters import sisters
from tests.benchmarks.speed import ratios, times
from tests.benchmarks.surfaces import areas, downscale
from tests.benchmarks.vectors import vectors

TABLES = {
    table.__name__: table
    for table in (
        chain,
        shell,
        growth,
        ocean,
        coasts,
        releases,
        ratios,
        times,
        esmf,
        scale,
        sisters,
        downscale,
        areas,
        native,
        vectors,
        kriging,
        gapfill,
        files,
        accuracy,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TABLES):
        sys.exit(f"No table {', '.join(unknown)}. There are: {', '.join(TABLES)}.")
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or TABLES:
        TABLES[name]()
