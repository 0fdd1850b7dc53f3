"""Raw samples with phones in them, and `prach detect` as a process that they are piped into."""

import json
import os
import select
import subprocess
import sys
import time

import numpy as np

from prach.model.cell import Cell
from tests.host.searching import air
from tests.host.searching.air import Sent

RATE_HZ = 1_920_000
# Ncs 46, so that a burst's edges in time help to find a carrier offset.
CELL_KEYS = {"zero_correlation_zone_config": 8}
CELL = Cell(n_prb=6, prach_config_index=14, root_sequence_index=0, prach_freq_offset=0, **CELL_KEYS)
GRID = air.lowest_grid(CELL)
STREAM = ("--rate", RATE_HZ, "--datatype", "ci16_le")
SAMPLE_BYTES = 4
DELAY_S = 5e-6
# Far beyond what any step takes, even on a computer that is busy with other work.
PATIENCE_S = 240


def phones(subframes, energy_db=35.0):
    """One in each of those subframes, each with another preamble."""
    return [
        Sent((7 * n + 3) % 64, ms * 1e-3 + DELAY_S, energy_db) for n, ms in enumerate(subframes)
    ]


def samples(sent, duration_s, offset_hz=0.0, seed=0):
    """`offset_hz` is a number, or a function of time."""
    (made,) = air.samples_of(CELL, GRID, sent, duration_s, np.random.default_rng(seed))
    times_s = np.arange(len(made)) / RATE_HZ
    offsets_hz = offset_hz(times_s) if callable(offset_hz) else np.full(len(made), offset_hz)
    return made * np.exp(2j * np.pi * np.cumsum(offsets_hz) / RATE_HZ)


def as_ci16(made):
    return np.rint(200 * made.view(float)).astype("<i2").tobytes()


def heard(records):
    """Each record's preamble and subframe."""
    return [
        (each["preamble"], round(1e3 * (each["second"] + each["occasion_s"]))) for each in records
    ]


def expected(sent):
    return [(each.preamble, round(1e3 * each.arrival_s)) for each in sent]


class Detect:
    """A running `prach detect --json`. Use it in a `with` block."""

    def __init__(self, *arguments):
        command = [sys.executable, "-m", "prach.host", "detect", *map(str, arguments), "--json"]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0)
        self._unread = {self.process.stdout: b"", self.process.stderr: b""}

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.__exit__(*exception)

    def send(self, content):
        content = memoryview(content)
        while content:
            content = content[self.process.stdin.write(content) :]

    def _line(self, stream):
        deadline_s = time.monotonic() + PATIENCE_S
        while b"\n" not in self._unread[stream]:
            assert select.select([stream], [], [], max(deadline_s - time.monotonic(), 0))[0]
            more = os.read(stream.fileno(), 1 << 16)
            assert more, self.finish()
            self._unread[stream] += more
        line, self._unread[stream] = self._unread[stream].split(b"\n", 1)
        return line.decode()

    def record(self):
        return json.loads(self._line(self.process.stdout))

    def wait_for_note(self, text):
        while text not in (line := self._line(self.process.stderr)):
            pass
        return line

    def finish(self):
        """Ends the input. Gives the exit status, and the records and notes not yet read."""
        rests = self.process.communicate(timeout=PATIENCE_S)
        out, err = (
            (unread + rest).decode()
            for unread, rest in zip(self._unread.values(), rests, strict=True)
        )
        return self.process.returncode, [json.loads(line) for line in out.splitlines()], err
