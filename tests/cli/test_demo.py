import socket

import iris
import matplotlib.image
import numpy as np
from click.testing import CliRunner

from iris_lsm_regrid.cli import main


def test_the_demo_runs_offline(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", None)
    outcome = CliRunner().invoke(main, ["demo", "--output", str(tmp_path)], catch_exceptions=False)
    assert "coastal_idw=" in outcome.output
    result = iris.load_cube(tmp_path / "demo.nc")
    assert result.coord("time").cell(0).point.month == 1
    values = result.data.filled(np.nan)
    assert 230 < values.min() < values.max() < 300
    assert matplotlib.image.imread(tmp_path / "demo.png").std() > 0.1
