"""The module that ``iris.use_plugin("lsm_regrid")`` imports: this package's public names."""

from iris_lsm_regrid import *  # noqa: F403
from iris_lsm_regrid import __all__ as __all__
