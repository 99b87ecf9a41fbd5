import os
from pathlib import Path

import iris
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

from iris_lsm_regrid import clear_cache
from tests import builders as make

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    # Shrinking a failure that regrids can take many minutes.
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
iris.FUTURE.save_split_attrs = True
iris.FUTURE.date_microseconds = True


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure, so that a missing tool cannot hide a test."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch):
    monkeypatch.delenv("IRIS_LSM_REGRID_CACHE", raising=False)
    clear_cache()


@pytest.fixture
def sample():
    """Give the path of a file of iris-sample-data."""
    import iris_sample_data

    return lambda *parts: Path(iris_sample_data.path, *parts)


@pytest.fixture
def coast():
    """A small field with a step at a made-up coast, and a finer target inside it."""
    source = make.grid(np.linspace(50, 58, 17), np.linspace(-8, 3, 23))
    target = make.grid(np.linspace(50.3, 57.6, 31), np.linspace(-7.7, 2.8, 29))
    return make.Case.of(source, target)
