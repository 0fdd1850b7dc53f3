"""The speed and memory of the command line, in processes of its own."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.fft

from prach.host.evaluation.scorecard import Figure

_CELL = """n_prb = 100
prach_config_index = 14
root_sequence_index = 0
zero_correlation_zone_config = 1
prach_freq_offset = 4
"""
_REPEATS = 3


class Cost(NamedTuple):
    wall_s: float
    peak_mb: float


def host_figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(prefix="prach-") as scratch:
        folder = Path(scratch)
        (folder / "cell.toml").write_text(_CELL)

        def recording(occasions: int, phones: int) -> Path:
            path = folder / f"{phones}-phones-{occasions}.sigmf-meta"
            size = "--occasions", str(occasions), "--phones", str(phones)
            _cost("generate", path, "--cell", folder / "cell.toml", "--datatype", "ci16_le", *size)
            return path

        def detect(path: Path, engine: str, repeats: int = _REPEATS) -> Cost:
            arguments = "detect", path, "--cell", folder / "cell.toml", "--engine", engine, "--json"
            return min(_cost(*arguments) for _ in range(repeats))

        one_s, ten_s, hits = recording(1000, 0), recording(10_000, 0), recording(100, 1)
        short, long = detect(one_s, "float"), detect(ten_s, "float")
        rate = "occasions/s"
        yield Figure("detect, float, noise", 10_000 / long.wall_s, rate, None, 2000)
        yield Figure("detect, float, noise", long.wall_s / 10_000 / _fft_s(), "bare FFTs")
        fixed_short, fixed_long = detect(one_s, "fixed", 1), detect(ten_s, "fixed", 1)
        yield Figure("detect, fixed, noise", 10_000 / fixed_long.wall_s, rate, None, 200)
        detect(recording(1, 1), "verilator", 1)  # compiles it
        simulated = detect(hits, "verilator", 1)
        yield Figure("detect, verilator, a hit in each", 100 / simulated.wall_s, rate, None, 5)
        for name, cost in (
            ("float, 1 s", short),
            ("float, 10 s", long),
            ("fixed, 1 s", fixed_short),
            ("fixed, 10 s", fixed_long),
        ):
            yield Figure(f"Memory of detect, {name}", cost.peak_mb, "MB", 300)
    yield Figure("prach --help", min(_cost("--help") for _ in range(5)).wall_s, "s", 0.3)


def _cost(*arguments: str | Path) -> Cost:
    """Of a whole run on one core, start-up included."""
    core = {min(os.sched_getaffinity(0))}
    began = time.perf_counter()
    process = subprocess.Popen(
        [Path(sys.executable).with_name("prach"), *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, core),
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Cost(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6)


def _fft_s() -> float:
    """One scipy FFT of 24,576 points, in double precision."""
    sequence = np.random.default_rng(0).standard_normal(2 * 24_576).view(complex)
    times_s = []
    for _ in range(500):
        began = time.perf_counter()
        scipy.fft.fft(sequence)
        times_s.append(time.perf_counter() - began)
    return min(times_s)
