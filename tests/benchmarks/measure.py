"""Timing, peak memory and tables."""

import compileall
import ctypes
import gc
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import iris_lsm_regrid
from iris_lsm_regrid import clear_cache

PROGRAM = Path(sys.executable).with_name("iris-lsm-regrid")


def seconds(function, budget=1.5, most=30):
    """The best of at least three runs. The first can be far slower, as memory is first touched."""
    times = []
    while len(times) < most and (len(times) < 3 or sum(times) < budget):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
        del result
    return min(times)


def in_turns(*functions, turns):
    """The best time of each. They take turns, so that a drift in speed treats all alike."""
    times = [[seconds(function, most=1) for function in functions] for _ in range(turns)]
    return [min(own) for own in zip(*times, strict=True)]


def cold(function):
    """The same function, starting from an empty cache."""
    return lambda: (clear_cache(), function())[1]


def _status(name):
    return 1024 * int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def peak_bytes(function):
    """How far one run raises the resident memory, result included. NaN but on Linux."""
    if sys.platform != "linux":
        return float("nan")
    clear_cache()
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS")
    function()
    return _status("VmHWM") - before


def process(*command):
    """The time and peak memory of a whole process."""
    # A child's peak starts at its parent's size, so a small process is the parent.
    watcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    found = subprocess.check_output([sys.executable, "-c", watcher, *map(str, command)]).split()
    return float(found[0]), int(found[1]) * 1024


def processes(commands, output, turns):
    """The best time and highest peak of each command. They take turns, as speed may drift."""
    compileall.compile_dir(Path(iris_lsm_regrid.__file__).parent, quiet=1)  # As pip does.

    def run(command):
        output.unlink(missing_ok=True)
        return process(*command) if all(command) and shutil.which(command[0]) else (np.nan,) * 2

    runs = np.array([[run(command) for command in commands] for _ in range(turns)])
    return list(zip(runs[..., 0].min(axis=0), runs[..., 1].max(axis=0), strict=True))


def ms(duration):
    return f"{duration * 1e3:.0f}" if duration > 0.01 else f"{duration * 1e3:.1f}"


def mb(size):
    return f"{size / 1e6:.0f}"


def table(title, header, rows):
    """Print Markdown, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|---|" + "--:|" * (len(header) - 1))
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
