"""The speed and memory of the command line, in processes of its own and in CPU time.

A machine's speed varies, so times are also given in FFTs: one scipy FFT of 24,576 complex64 points,
timed between the runs. What a longer recording adds to a shorter one leaves start-up out.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.fft

from prach.host.cell_file import read_cell
from prach.host.engines.engines import open_engine
from prach.host.evaluation.scorecard import Figure
from prach.host.pipeline import run_engine, watches
from prach.host.recordings import open_recording

_CELL = """n_prb = 100
prach_config_index = 14
root_sequence_index = 0
zero_correlation_zone_config = {}
prach_freq_offset = 4
"""
_ZONE_BY_ROOTS = {1: 1, 10: 12, 64: 0}
_RAW = "--rate", "30.72e6"
_REPEATS = 3
_SEED_MS = 500  # longer recordings repeat one of this length
# Targets in seconds are for a core that takes this long for the FFT, and figures are scaled to it.
_NOMINAL_FFT_S = 235e-6


class Cost(NamedTuple):
    cpu_s: float
    wall_s: float
    peak_mb: float


class Inputs:
    """Cell files and `ci16_le` recordings with an occasion in every subframe, made on demand."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def cell(self, roots: int = 1) -> Path:
        path = self._folder / f"{roots}-roots.toml"
        path.write_text(_CELL.format(_ZONE_BY_ROOTS[roots]))
        return path

    def generated(self, occasions: int, *options: str, roots: int = 1) -> Path:
        path = self._folder / f"{roots} {occasions} {' '.join(options)}.sigmf-meta"
        if not path.exists():
            sizes = "--datatype", "ci16_le", "--occasions", str(occasions)
            cost("generate", path, "--cell", self.cell(roots), *sizes, *options)
        return path

    def raw(self, duration_ms: int, phones: int = 0) -> Path:
        seed = self.generated(_SEED_MS, "--phones", str(phones)).with_suffix(".sigmf-data")
        path, left = self._folder / f"{phones}-{duration_ms}.ci16", duration_ms * 30_720 * 4
        if not path.exists():
            with path.open("wb") as file:
                while left:
                    with seed.open("rb") as source:  # in pieces, since children inherit our peak
                        while piece := source.read(min(left, 1 << 20)):
                            left -= file.write(piece)
                file.flush()
                os.fsync(file.fileno())  # or the timed runs would pay for writing it
        return path


def host_figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(prefix="prach-") as scratch:
        inputs = Inputs(Path(scratch))

        def detect(engine: str, roots: int = 1) -> tuple[str | Path, ...]:
            return "detect", "--cell", inputs.cell(roots), "--engine", engine, "--json"

        def ffts_per_ms(command: tuple[str | Path, ...], long_ms: int, phones: int = 0) -> float:
            paths, ratios = (inputs.raw(20, phones), inputs.raw(20 + long_ms, phones)), []
            with paths[1].open("rb") as file:  # a first reading costs the kernel more
                while file.read(1 << 20):
                    pass
            for _ in range(_REPEATS):
                short, long = (_in_ffts(*command, path, *_RAW, "--jobs", "1") for path in paths)
                ratios.append((long - short) / long_ms)
            return statistics.median(ratios)

        yield Figure("One FFT", _fft_s() * 1e6, "µs")
        for name, roots, long_ms, phones, target in (
            ("noise, 1 root", 1, 10_000, 0, 0.3),
            ("noise, 64 roots", 64, 2000, 0, 2.0),
            ("one phone", 1, 1000, 1, 4.0),
        ):
            ffts = ffts_per_ms(detect("float", roots), long_ms, phones)
            yield Figure(f"detect, float, {name}", ffts, "FFTs", target)
        fading = inputs.generated(60, "--phones", "1", "--channel", "ETU70")
        median_ms = _median_ffts(fading, inputs.cell()) * _NOMINAL_FFT_S * 1e3
        yield Figure("detect, float, a phone in ETU70, median", median_ms, "ms", 20)
        for name, command, long_ms, target in (
            ("detect --search, 10 roots", (*detect("fixed", 10), "--search"), 2000, 0.4),
            ("scan", ("scan",), 500, 4.0),
        ):
            load = ffts_per_ms(command, long_ms) * _NOMINAL_FFT_S * 1e3
            yield Figure(name, load, "CPU s/s", target)
        rate = 1 / (ffts_per_ms(detect("fixed"), 1000) * _NOMINAL_FFT_S)
        yield Figure("detect, fixed, noise", rate, "occasions/s", None, 500)
        one = inputs.generated(1, "--phones", "1")
        start_ffts = statistics.median(_in_ffts(*detect("fixed"), one) for _ in range(5))
        yield Figure("Start-up of detect", start_ffts * _NOMINAL_FFT_S, "s", 0.5)
        for duration_ms in 1020, 10_020:
            peak_mb = cost(*detect("float"), inputs.raw(duration_ms), *_RAW).peak_mb
            yield Figure(f"Memory of detect, {duration_ms // 1000} s", peak_mb, "MB", 300)
        busy = *detect("float"), inputs.raw(5000, 1), *_RAW
        alone, shared = (cost(*busy, *jobs).wall_s for jobs in (("--jobs", "1"), ()))
        yield Figure(f"Speed-up on {len(os.sched_getaffinity(0))} cores", alone / shared, "times")
    yield Figure("prach --help", min(cost("--help").cpu_s for _ in range(5)), "s", 0.3)


def simulator_figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(prefix="prach-") as scratch:
        inputs = Inputs(Path(scratch))
        detect = "detect", "--cell", inputs.cell(), "--engine", "verilator", "--json"
        cost(*detect, inputs.generated(1, "--phones", "1"))  # compiles it
        rate = 100 / cost(*detect, inputs.generated(100, "--phones", "1")).cpu_s
        yield Figure("detect, verilator, a hit in each", rate, "occasions/s", None, 5)


def cost(*arguments: str | Path) -> Cost:
    """Of a whole run, start-up included."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [Path(sys.executable).with_name("prach"), *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    wall_s = time.perf_counter() - began
    return Cost(usage.ru_utime + usage.ru_stime, wall_s, usage.ru_maxrss * 1024 / 1e6)


def _in_ffts(*arguments: str | Path) -> float:
    before_s, cpu_s = _fft_s(), cost(*arguments).cpu_s
    return cpu_s / statistics.fmean([before_s, _fft_s()])


def _median_ffts(path: Path, cell_path: Path) -> float:
    """Of the time that each occasion takes, which a whole run does not show."""
    ratios = []
    with open_recording(path) as recording:
        (watch,) = watches(recording, read_cell(cell_path))
        engine = open_engine("float", watch.setup)
        for subframe in watch.subframes(gaps=False):
            began = time.process_time()
            watch.detections(*run_engine(engine, [subframe]))
            ratios.append((time.process_time() - began) / _fft_s(10))
    return statistics.median(ratios)


def _fft_s(count: int = 200) -> float:
    sequence = np.random.default_rng(0).standard_normal(2 * 24_576, np.float32).view(np.complex64)
    np.empty(16 << 20, np.uint8)  # glibc then keeps the FFT's arrays, so they cause no page faults
    times_s = []
    for _ in range(count):
        began = time.process_time()
        scipy.fft.fft(sequence)
        times_s.append(time.process_time() - began)
    return statistics.median(times_s)
