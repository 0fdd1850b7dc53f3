"""Talks to the simulated RTL through harness.v."""

import contextlib
import subprocess
import threading
from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from prach.host.engines.simulators import Announce, simulator_command
from prach.model.counters import COUNTER_FIELDS, SEARCH_COUNTER_FIELDS, Counters, SearchCounters
from prach.model.errors import ToolError
from prach.model.fields import pack, unpack
from prach.model.parameters import CLOCK_HZ, DEFAULT_BUILD, SAMPLE_BITS, Build
from prach.model.report import HEADER_WORDS, PEAK_WORDS, REPORT_WORD_BITS, Report, decode_report
from prach.model.search_settings import SEARCH_FIELDS, SearchSettings
from prach.model.settings import SETTING_FIELDS, TABLE_FIELDS, Settings
from prach.model.timing import FrameTime
from prach.model.window_report import WindowReport, decode_window_report, is_window_report

_ARGUMENT_BITS = 24
_ARGUMENT_MASK = (1 << _ARGUMENT_BITS) - 1
_SETTINGS_COMMANDS = 20
_SEARCH_COMMANDS = 10
_PACE_PER_CLOCK = 65536
_SFN_BITS = 10


class _Command(IntEnum):
    SAMPLE = 0
    SYNC = 1
    RESTART = 2
    SETTINGS = 3
    PACE = 4
    TAPS = 5
    READY = 6
    PAIR = 7
    ROW = 8
    SEARCH = 9


@dataclass
class Outcome:
    """What the RTL did in one `run`. Times count clocks from reset."""

    counters: Counters | None = None
    reports: list[Report] = field(default_factory=list)
    taps: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    sequence_ends: list[int] = field(default_factory=list)
    last_peaks: list[int] = field(default_factory=list)
    report_ends: list[int] = field(default_factory=list)
    search_counters: SearchCounters | None = None  # of a build with `search`
    windows: list[WindowReport] = field(default_factory=list)


class Harness:
    """A running simulation. Calls queue commands, and `run` carries them out."""

    def __init__(
        self, simulator: str, build: Build = DEFAULT_BUILD, announce: Announce = lambda _: None
    ) -> None:
        self._queued: list[bytes] = []
        self._words: list[tuple[int, int]] = []  # of an unfinished report, each with its time
        command = simulator_command(simulator, build, announce)
        try:
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        except OSError as error:
            raise ToolError(f"cannot run {command[0]}: {error.strerror}") from error

    def __enter__(self) -> "Harness":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(BrokenPipeError), self._process:
            pass

    def configure(self, settings: Settings) -> None:
        packed = pack(SETTING_FIELDS, settings.ports)
        for part in reversed(range(_SETTINGS_COMMANDS)):
            self._queue(_Command.SETTINGS, packed >> part * _ARGUMENT_BITS & _ARGUMENT_MASK)
        for index, row in enumerate(settings.table):
            self._queue(_Command.ROW, index)
            self._queued.append(pack(TABLE_FIELDS, vars(row)).to_bytes(4, "big"))

    def configure_search(self, search: SearchSettings) -> None:
        """In place of `configure`, for a build with `search`, before the first sample."""
        self.configure(search.settings)
        packed = pack(SEARCH_FIELDS, search.ports).to_bytes(4 * _SEARCH_COMMANDS, "big")
        for first in range(0, len(packed), 4):
            self._queue(_Command.SEARCH, 0)
            self._queued.append(packed[first : first + 4])

    def restart(self, start: FrameTime) -> None:
        self._queue(_Command.RESTART, start.sfn | start.subframe << _SFN_BITS)

    def pace(self, sample_rate_hz: float) -> None:
        """Feed samples as a radio would to a 200 MHz clock. Until then, one comes on each clock."""
        self._queue(_Command.PACE, int(CLOCK_HZ / sample_rate_hz * _PACE_PER_CLOCK))

    def show_taps(self, shown: bool) -> None:
        self._queue(_Command.TAPS, shown)

    def accept_reports(self, accepted: bool) -> None:
        self._queue(_Command.READY, accepted)

    def feed(self, samples: np.ndarray) -> None:
        """`samples` is 12-bit integers: (2, n), or (2, antennas, n)."""
        i, q = samples & (1 << SAMPLE_BITS) - 1
        words = np.atleast_2d(i | q << SAMPLE_BITS)
        if len(words) == 2:
            words[0] |= _Command.PAIR << _ARGUMENT_BITS
        self._queued.append(words.T.astype(">u4").tobytes())

    def run(self) -> Outcome:
        """Carry out what is queued, then wait until the detector is idle or may not report."""
        self._queue(_Command.SYNC, _ARGUMENT_MASK)
        commands, self._queued = b"".join(self._queued), []
        # The simulator answers while it reads, so one thread for both could fill the pipes.
        writer = threading.Thread(target=self._write, args=(commands,), daemon=True)
        writer.start()
        outcome = self._read()
        writer.join()
        return outcome

    def _queue(self, command: _Command, argument: int) -> None:
        self._queued.append((command << _ARGUMENT_BITS | argument).to_bytes(4, "big"))

    def _write(self, commands: bytes) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # `_read` reports a simulator that died
            self._process.stdin.write(commands)
            self._process.stdin.flush()

    def _read(self) -> Outcome:
        assert self._process.stdout
        outcome = Outcome()
        for line in self._process.stdout:
            try:
                kind, value, *clock = line.decode().split()
                if kind == "sync":
                    outcome.counters = Counters(**unpack(COUNTER_FIELDS, int(value, 16)))
                    return outcome
                if kind == "hung":
                    raise ToolError("the RTL never finished an occasion")
                if kind == "word":
                    self._take_word(int(value, 16), int(clock[0]), outcome)
                elif kind == "windows":
                    counts = unpack(SEARCH_COUNTER_FIELDS, int(value, 16))
                    outcome.search_counters = SearchCounters(**counts)
                elif kind == "end":
                    outcome.sequence_ends.append(int(value))
                else:
                    outcome.taps[kind].append(int(value, 16))
            except ValueError as error:
                raise ToolError(f"the simulator printed {line.strip()!r}: {error}") from error
        raise ToolError(f"the simulator stopped with status {self._process.wait()}")

    def _take_word(self, beat: int, clock: int, outcome: Outcome) -> None:
        last, word = divmod(beat, 1 << REPORT_WORD_BITS)
        self._words.append((word, clock))
        if last:
            words, clocks = zip(*self._words, strict=True)
            self._words = []
            if is_window_report(words):
                outcome.windows.append(decode_window_report(words))
                return
            report = decode_report(words)
            outcome.reports.append(report)
            outcome.last_peaks.append(clocks[HEADER_WORDS + PEAK_WORDS * len(report.peaks) - 1])
            outcome.report_ends.append(clock)
