import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from iris_lsm_regrid import RegridWarning, clear_cache
from iris_lsm_regrid.engine.weights_cache import WeightsProvider
from iris_lsm_regrid.formats.weights import disk_cache as store
from tests import builders as make
from tests.formats.test_weights_file import released_case

CHILD = """
import hashlib, os, pathlib, signal, sys
from tests.formats.test_weights_file import released_case
if sys.argv[1] == "die":
    os.replace = lambda part, _: (os.truncate(part, 500), os.kill(os.getpid(), signal.SIGKILL))
print("ready", flush=True)
sys.stdin.read()
for power in range(8):
    print(hashlib.sha1(released_case().regrid(power=power).data).hexdigest())
"""


@pytest.fixture
def builds(monkeypatch):
    """The list of weights that get built."""
    built, build = [], WeightsProvider._build
    monkeypatch.setattr(WeightsProvider, "_build", lambda *args: built.append(1) or build(*args))
    return built


def anew(case, **options):
    clear_cache()
    return case.regrid(**options)


def test_weights_outlive_the_memory_cache(coast, tmp_path, builds, monkeypatch):
    expected = coast.regrid()
    assert coast.regrid(cache_dir=tmp_path / "new" / "folder") == expected
    monkeypatch.setenv("IRIS_LSM_REGRID_CACHE", str(tmp_path / "new" / "folder"))
    assert anew(coast) == expected
    assert len(builds) == 1
    assert anew(coast, power=3) != expected


@pytest.mark.parametrize("damage", ["empty", "truncated", "flipped", "another's"])
def test_a_damaged_entry_is_rebuilt(coast, tmp_path, builds, damage):
    expected = coast.regrid(cache_dir=tmp_path)
    (entry,) = tmp_path.iterdir()
    whole = entry.read_bytes()
    coast.regrid(cache_dir=tmp_path / "other", power=3)
    entry.write_bytes(
        {
            "empty": b"",
            "truncated": whole[:-8],
            "flipped": whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:],
            "another's": next((tmp_path / "other").iterdir()).read_bytes(),
        }[damage]
    )
    assert anew(coast, cache_dir=tmp_path) == expected
    assert len(builds) == 3
    assert entry.read_bytes() == whole


def test_a_change_to_a_method_starts_afresh(coast, tmp_path, builds, monkeypatch):
    coast.regrid(cache_dir=tmp_path)
    read = Path.read_bytes
    monkeypatch.setattr(
        Path, "read_bytes", lambda path: read(path) + b" " * (path.name == "coastal_rules.py")
    )
    monkeypatch.setattr(store, "code_version", store.code_version.__wrapped__)
    anew(coast, cache_dir=tmp_path)
    assert len(builds) == 2


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, None])
def test_a_folder_that_takes_nothing_gives_a_warning(coast, tmp_path, monkeypatch, code):
    def refuse(path, *_):
        path.touch()
        raise OSError(code, os.strerror(code))

    expected, folder = coast.regrid(), tmp_path / "cache"
    if code:
        monkeypatch.setattr(
            Path, "open", lambda p, *a, real=Path.open: (refuse if a == ("xb",) else real)(p, *a)
        )
    else:
        folder.touch()
    with pytest.warns(RegridWarning, match="were not kept"):
        assert anew(coast, cache_dir=folder) == expected
    assert not list(tmp_path.glob("cache/*"))


def test_racing_processes_and_one_killed_while_writing(tmp_path, builds):
    def start(role):
        return subprocess.Popen(
            [sys.executable, "-c", CHILD, role],
            env={**os.environ, "IRIS_LSM_REGRID_CACHE": str(tmp_path)},
            cwd=Path(__file__).parents[2],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    victim, *racers = children = [start(role) for role in ("die", "race", "race", "race")]
    assert [child.stdout.readline() for child in children] == ["ready\n"] * 4
    victim.communicate("")
    assert victim.returncode == -signal.SIGKILL
    (partial,) = tmp_path.iterdir()
    os.utime(partial, (0, 0))
    for child in racers:
        child.stdin.close()
    outputs = [child.stdout.read() for child in racers]
    assert [child.wait() for child in racers] == [0] * 3
    assert len(set(outputs)) == 1
    assert len(set(outputs[0].split())) == len(list(tmp_path.iterdir())) == 8

    stored = [released_case().regrid(power=power, cache_dir=tmp_path) for power in range(8)]
    assert not builds
    assert stored == [anew(released_case(), power=power) for power in range(8)]


@pytest.mark.filterwarnings("ignore:.*no source of their own surface within")
def test_a_warm_cache_starts_no_build_where_the_first_window_is_too_small(tmp_path, builds):
    source = make.grid(np.arange(-60.0, 61), np.arange(360.0))
    case = make.Case.of(source, make.grid([0.5], [9.5]), lambda lat, lon: (lon > 99) | (lon == 9.5))
    expected = case.regrid(cache_dir=tmp_path, fallback="nearest")
    assert len(builds) == 2
    assert anew(case, cache_dir=tmp_path, fallback="nearest") == expected
    assert len(builds) == 2


def test_an_entry_that_is_a_link_is_replaced_and_never_followed(coast, tmp_path, builds):
    expected = coast.regrid(cache_dir=tmp_path / "cache")
    (entry,) = (tmp_path / "cache").iterdir()
    entry.rename(tmp_path / "theirs")
    entry.symlink_to(tmp_path / "theirs")
    before = (tmp_path / "theirs").stat()
    assert anew(coast, cache_dir=tmp_path / "cache") == expected
    assert (len(builds), entry.is_symlink()) == (2, False)
    assert (tmp_path / "theirs").stat().st_ino == before.st_ino
