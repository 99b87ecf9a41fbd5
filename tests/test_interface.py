"""A program written against a release keeps working: nothing that it could name goes missing."""

import importlib.util
import json
import tomllib
from pathlib import Path

import pytest

from tests.interface import describe

RELEASES = sorted((Path(__file__).parents[1] / "resources" / "interface").glob("*.json"))


def breaks(then, now):
    for name, parameters in then["names"].items():
        if name not in now["names"]:
            yield f"{name} is gone"
            continue
        today = now["names"][name]
        yield from (f"{name}({p}) changed" for p in parameters if today.get(p) != parameters[p])
        for added in today.keys() - parameters.keys():
            if today[added]["default"] is None:
                yield f"{name}({added}) is newly required"
    for flag, was in then["flags"].items():
        today = now["flags"].get(flag)
        if (
            today is None
            or any(today[key] != was[key] for key in ("type", "values", "repeats", "default"))
            or today["required"] > was["required"]
            or not set(was["choices"]) <= set(today["choices"])
        ):
            yield f"{flag} changed"
    for flag in now["flags"].keys() - then["flags"].keys():
        if now["flags"][flag]["required"] and flag.split()[0] in {
            f.split()[0] for f in then["flags"]
        }:
            yield f"{flag} is newly required"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_argument_default_and_flag_stays(release):
    assert list(breaks(json.loads(release.read_text("utf-8")), describe())) == []


def test_a_break_is_seen():
    then, now = json.loads(RELEASES[0].read_text("utf-8")), describe()
    del now["names"]["Regridder.rules"], now["flags"]["regrid --no-within"]
    now["names"]["LSMBilinear"]["power"]["default"] = "2"
    assert set(breaks(then, now)) == {
        "Regridder.rules is gone",
        "regrid --no-within changed",
        "LSMBilinear(power) changed",
    }


def test_a_scheme_written_from_the_first_manual_still_imports():
    from iris_lsm_regrid import LSMBilinear, options
    from iris_lsm_regrid.methods.engine import Method
    from iris_lsm_regrid.scheme import Scheme

    assert importlib.util.find_spec("iris_lsm_regrid.options").origin.endswith("options.py")
    assert options.count("neighbours", 4) == 4
    assert issubclass(LSMBilinear, Scheme)
    assert "fill" in Method.__abstractmethods__


def test_the_build_lists_every_package_and_every_file_of_c():
    root = Path(__file__).parents[1]
    build = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    files = [path.relative_to(root) for path in (root / "iris_lsm_regrid").rglob("*")]
    packages = {".".join(path.parent.parts) for path in files if path.suffix == ".py"}
    assert packages == set(build["packages"]) - {"iris.plugins.lsm_regrid"}
    (kernel,) = build["ext-modules"]
    of_c = {path.as_posix() for path in files if path.suffix in (".c", ".h")}
    assert of_c == {*kernel["sources"], *kernel["depends"]}
