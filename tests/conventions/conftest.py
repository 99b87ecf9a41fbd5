import pytest


@pytest.fixture
def path(tmp_path):
    """Give the path of the file to regrid."""
    return tmp_path / "in.nc"
