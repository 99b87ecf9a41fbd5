"""Run ``python -m tests.benchmarks``, with the names of the tables to print if not all."""

import sys
import warnings

from tests.benchmarks import scale, sisters, speed

TABLES = {
    "ratios": speed.ratios,
    "times": speed.times,
    "scale": scale.scale,
    "sisters": sisters.sisters,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TABLES):
        sys.exit(f"No table {', '.join(unknown)}. There are: {', '.join(TABLES)}.")
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or TABLES:
        TABLES[name]()
