"""How soon live input reports a burst, what it costs, and whether its memory grows.

Latency is measured on a clock that other programs cannot disturb. It runs with the detector's CPU
time, and when the detector waits for samples it jumps to the moment when a radio would send them.
"""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from prach.host.commands.recording_input import Opened
from prach.host.evaluation.scorecard import Figure
from prach.host.files.log_writer import open_log
from prach.host.live._feeds import Feed
from prach.host.live._receiver import Job, Receiver
from prach.host.recordings import Recording
from prach.host.recordings.contents import Contents
from prach.model import waveform
from prach.model.cell import Cell
from prach.model.timing import SampleGrid

# rtl_sdr's default, which is the coarsest of the usual tools at these rates.
_CHUNK_SAMPLES = 131_072
# The samples repeat after this, so one phone falls at ever new places in chunks and blocks.
_PERIOD_MS = 110
_DURATION_S = 6.0
_NOISE_LSB = 200
_OFFSET_HZ = 84_700.0  # 100 ppm of 847 MHz, and a whole number of turns in a period


class _Case(NamedTuple):
    name: str
    rate_hz: int
    n_prb: int
    search: bool
    auto: bool


_CASES = (
    _Case("1.92 Msps, --search --cfo auto", 1_920_000, 6, search=True, auto=True),
    _Case("1.92 Msps, timed", 1_920_000, 6, search=False, auto=False),
    _Case("30.72 Msps, --search --cfo auto", 30_720_000, 100, search=True, auto=True),
    _Case("30.72 Msps, timed", 30_720_000, 100, search=False, auto=False),
)


class _SimulatedRadio(Feed):
    """Repeats one period of ci16 samples, on the clock that the module describes."""

    def __init__(self, period: np.ndarray, rate_hz: float) -> None:
        self._twice, self._period_samples = np.concatenate([period, period]), len(period)
        super().__init__(self._of_length(1, rate_hz))
        self.ended, self.waited_s, self._began_s = False, 0.0, math.nan

    def _of_length(self, sample_count: int, rate_hz: float) -> Recording:
        def components(start: int, count: int) -> np.ndarray:
            return self._twice[start % self._period_samples :][:count].copy().T

        contents = Contents.of_type(components, sample_count, self._twice.dtype)
        return Recording(Path("radio"), contents, rate_hz, ExitStack())

    @property
    def now_s(self) -> float:
        if math.isnan(self._began_s):
            return 0.0
        return time.thread_time() - self._began_s + self.waited_s

    @property
    def received(self) -> int:
        return int(self.now_s * self.rate_hz) // _CHUNK_SAMPLES * _CHUNK_SAMPLES

    @property
    def is_live(self) -> bool:
        return True

    def recording(self, sample_count: int) -> Recording:
        return self._of_length(sample_count, self.rate_hz)

    def wait_for(self, sample_count: int) -> bool:
        if math.isnan(self._began_s):  # the radio starts once the detector has
            self._began_s = time.thread_time()
        due_s = math.ceil(sample_count / _CHUNK_SAMPLES) * _CHUNK_SAMPLES / self.rate_hz
        self.waited_s += max(due_s - self.now_s, 0)
        return True


def _cell(n_prb: int) -> Cell:
    return Cell(
        n_prb=n_prb,
        prach_config_index=14,
        root_sequence_index=0,
        zero_correlation_zone_config=8,
        prach_freq_offset=0 if n_prb == 6 else 4,
    )


def _period(case: _Case) -> np.ndarray:
    """(sample, I or Q), with one phone that has 40 dB of energy over the noise."""
    grid, rng = SampleGrid.from_rate(case.rate_hz), np.random.default_rng(3)
    samples = waveform.noise(rng, _PERIOD_MS * grid.subframe_samples)
    phone = waveform.Phone(17, 3e-6, 40 - 10 * math.log10(grid.sequence_samples))
    first = 5 * grid.subframe_samples
    samples[first : first + grid.subframe_samples] += waveform.burst(
        _cell(case.n_prb), grid, phone, 0, grid.subframe_samples
    )
    if case.auto:
        samples *= np.exp(2j * np.pi * _OFFSET_HZ / case.rate_hz * np.arange(len(samples)))
    return np.rint(_NOISE_LSB * samples.view(float)).astype("<i2").reshape(-1, 2)


def _latency_figures(case: _Case, log: Path) -> Iterator[Figure]:
    radio = _SimulatedRadio(_period(case), case.rate_hz)
    job = Job(
        watching=Opened(radio.recording(1), _cell(case.n_prb), 0.0)._watching("0:0", 1e-9, 1),
        cfo_hz=None if case.auto else 0.0,
        carrier_hz=847e6,
        search=case.search,
        engine="float",
        station="bench",
    )
    latencies_s = []
    with open_log(log, print) as append:
        for found, _ in Receiver(radio, job, lambda _: None, lambda _: None).run():
            append(found)
            began_s = found.second + found.occasion_s
            if found.preamble != 17 or round(1e3 * began_s) != 5 + _PERIOD_MS * len(latencies_s):
                raise RuntimeError(f"{case.name}: a phone was lost or misnamed at {began_s} s")
            latencies_s.append(radio.now_s - began_s)
            if began_s > _DURATION_S:
                break
    yield Figure(f"{case.name}: median latency", float(np.median(latencies_s)), "s")
    yield Figure(f"{case.name}: worst latency", max(latencies_s), "s", 0.2)
    yield Figure(f"{case.name}: load", 1 - radio.waited_s / radio.now_s, "CPU s/s", 1.0)


def _memory_figures(folder: Path) -> Iterator[Figure]:
    case, cell = _CASES[0], folder / "cell.toml"
    keys = "n_prb", "prach_config_index", "root_sequence_index", "zero_correlation_zone_config"
    cell.write_text(
        "".join(f"{key} = {getattr(_cell(6), key)}\n" for key in (*keys, "prach_freq_offset"))
    )
    command = [sys.executable, "-m", "prach.host", "detect", "-", "--cell", str(cell), "--search"]
    command += ["--rate", str(case.rate_hz), "--datatype", "ci16_le", "--cfo", "auto"]
    content, sent_ms, quiet = _period(case).tobytes(), 0, subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as process:
        assert process.stdin
        for duration_s in 20, 120:
            while sent_ms < 1000 * duration_s:
                process.stdin.write(content)
                sent_ms += _PERIOD_MS
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak_kb = int(status.partition("VmHWM:")[2].split()[0])
            yield Figure(f"Memory after {duration_s} s through a pipe", peak_kb / 1024, "MB", 300)
        process.kill()
        with suppress(BrokenPipeError):
            process.stdin.close()


def live_figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(prefix="prach-") as scratch:
        for case in _CASES:
            yield from _latency_figures(case, Path(scratch, "log.jsonl"))
        yield from _memory_figures(Path(scratch))
