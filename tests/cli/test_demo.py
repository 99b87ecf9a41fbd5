import re
import socket

import iris
import matplotlib.image
import numpy as np
from click.testing import CliRunner

from iris_lsm_regrid.cli import main


def test_the_demo_runs_offline(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", None)
    outcome = CliRunner().invoke(main, ["demo", "--output", str(tmp_path)], catch_exceptions=False)
    plain, ours = map(float, re.findall(r"error ([\d.]+) K", outcome.output))
    assert ours < plain / 2
    result = iris.load_cube(tmp_path / "demo.nc")
    assert result.shape == (197, 176)
    values = result.data.filled(np.nan)
    assert 275 < values.min() < values.max() < 300
    assert matplotlib.image.imread(tmp_path / "demo.png").std() > 0.1
