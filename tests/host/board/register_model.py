"""A board's registers in Python, for runs of many seconds, which the RTL would take hours over."""

import math
import threading
from dataclasses import replace

import numpy as np

from prach.gateware.board import registers
from prach.gateware.board.registers import QUEUE_BASE, REGISTERS, STAMP_FIELDS, STAMP_WORDS
from prach.host.generating.scenario import Scenario
from prach.model.fields import pack
from prach.model.golden.arithmetic import quantise
from prach.model.golden.detector import trace_occasion
from prach.model.parameters import Build
from prach.model.report import encode_report
from prach.model.settings import Settings
from prach.model.timing import FrameTime
from prach.model.waveform import Phone

SECOND = 1_800_000_000  # the Unix time of the first pulse
FIRST_PULSE_S = 0.3
_BUILD = Build(all_formats=True)
_VERSION_1_WORDS = registers.GROUPS["Search"][0].address


def phone_report(cell, grid):
    scenario = Scenario(cell, grid, (Phone(7, 1e-6, 0.0),))
    (occasion,) = scenario.occasions
    heard = np.concatenate(list(scenario.subframes()))[occasion.sequence(cell, grid)]
    return trace_occasion(quantise(100 * heard), occasion, Settings.for_cell(cell, grid)).report


class RegisterModel:
    """A `Link` to a board of protocol version 1.

    Each poll takes `step_s`, unless `clock` gives the time since the start.
    A phone sends in each of `bursts_ms`, counted from the first pulse, and is heard if the board
    examines that subframe. The radio is silent during `pause_s`.
    """

    name, repeats = "model", 0

    def __init__(self, cell, grid, bursts_ms, ppm=20, pause_s=(math.inf,) * 2, step_s=0.05):
        self._cell, self._grid, self._report = cell, grid, phone_report(cell, grid)
        self._rate_hz, self._pause_s = grid.rate_hz * (1 + ppm * 1e-6), pause_s
        self._bursts_ms, self._step_s = list(bursts_ms), step_s
        self._words, self._ring = [0] * 0x100, [0] * registers.queue_words(_BUILD)
        self._alignments, self._moved = [], threading.Condition()
        self.time_s, self.host_error_s, self.clock = 0.0, 0.0, None
        self.pulses_end_s = math.inf
        self._set(identity=registers.IDENTITY, protocol_version=1, max_passes=24, lanes=8)
        self._set(all_formats=1, antennas=1, has_radio=1)
        self._set(sample_rate_hz=grid.rate_hz, carrier_khz=847_000)

    def now_s(self):
        """The host's clock."""
        return SECOND - FIRST_PULSE_S + self.time_s + self.host_error_s

    def spend(self, duration_s):
        """Returns once that much time has passed, which takes another thread that polls."""
        end_s = self.time_s + duration_s
        with self._moved:
            while self.time_s < end_s and self["source"]:
                assert self._moved.wait(20), "nobody serves the board"

    def read(self, address, count):
        assert address + count <= _VERSION_1_WORDS or address >= registers.TABLE_BASE
        if address >= QUEUE_BASE:
            return self._ring[address - QUEUE_BASE :][:count]
        if address == REGISTERS["session"].address and count > 1:
            self._advance()
        return self._words[address : address + count]

    def write(self, address, words):
        assert address + len(words) <= _VERSION_1_WORDS or address >= registers.TABLE_BASE
        with self._moved:
            self._words[address : address + len(words)] = words
            self._moved.notify_all()
        if address == REGISTERS["align_sample"].address and self["align_sample"] >= self._count():
            sfn, subframe = self["align_time"] % 1024, self["align_time"] >> 10
            length = self["align_length"] / 2**16
            self._alignments.append((self["align_sample"], length, FrameTime(sfn, subframe)))

    def __getitem__(self, name):
        register = REGISTERS[name]
        return sum(self._words[register.address + n] << 32 * n for n in range(register.words))

    def _set(self, **values):
        for name, value in values.items():
            for n in range(REGISTERS[name].words):
                self._words[REGISTERS[name].address + n] = value >> 32 * n & 0xFFFF_FFFF

    def _count(self, time_s=None):
        time_s = self.time_s if time_s is None else time_s
        begin_s, end_s = self._pause_s
        return self._rate_hz * (time_s - (min(time_s, end_s) - begin_s if time_s > begin_s else 0))

    def _is_paused(self, time_s):
        return self._pause_s[0] <= time_s < self._pause_s[1]

    def _advance(self):
        with self._moved:
            self.time_s = self.clock() if self.clock else self.time_s + self._step_s
            self._moved.notify_all()
        self._set(progress=int(self._count()) >> registers.PROGRESS_SHIFT)
        while self._bursts_ms and FIRST_PULSE_S + (self._bursts_ms[0] + 2) / 1e3 < self.time_s:
            if not self._is_paused(burst_s := FIRST_PULSE_S + self._bursts_ms.pop(0) / 1e3):
                self._hear(self._count(burst_s))
        number = math.floor(min(self.time_s - 1e-3, self.pulses_end_s) - FIRST_PULSE_S) + 1
        if number > 0 and not self._is_paused(pulse_s := FIRST_PULSE_S + number - 1):
            position = self._count(pulse_s)
            late = math.ceil(position) - position + 2 + np.arange(registers.PULSE_SAMPLES)
            total = round(np.sum(late / self._rate_hz * 400e6 + 2.5))
            self._set(pulse_count=number, pulse_sample=math.ceil(position), pulse_sum=total)
            self._set(pulse_tick=round(pulse_s * 400e6))

    def _hear(self, position):
        first, length, time = max(each for each in self._alignments if each[0] <= position + 1)
        subframes = round((position - first) / length)
        time = time.after(subframes)
        schedule = {name: self[name] for name in ("schedule", "skipped_frames")}
        if not replace(Settings.for_cell(self._cell, self._grid), **schedule).is_scheduled(time):
            return
        sample = first + round(subframes * length)
        stamp = pack(
            STAMP_FIELDS, {"position": 0, "sample": sample, "sfn": time.sfn, "captured": 0}
        )
        words = encode_report(replace(self._report, subframe=time.subframe))
        words += [stamp >> 32 * n & 0xFFFF_FFFF for n in range(STAMP_WORDS)]
        head = self["queue_head"]
        if (head - self["queue_tail"]) % 2**16 + len(words) >= len(self._ring):
            self._set(reports_dropped=self["reports_dropped"] + 1)
            return
        for place, word in enumerate([len(words), *words], head):
            self._ring[place % len(self._ring)] = word
        self._set(queue_head=(head + 1 + len(words)) % 2**16)
