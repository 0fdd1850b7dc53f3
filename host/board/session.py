"""One run of a board's receiver, from its start: the reports, and the samples behind them."""

import secrets
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prach.gateware.board.registers import (
    COUNT_BITS,
    LENGTH_FRACTION_BITS,
    MOST_WORDS_BEFORE_BINS,
    POINTER_BITS,
    PROGRESS_SHIFT,
    QUEUE_BASE,
    SAMPLES_BASE,
    STAMP_FIELDS,
    STAMP_WORDS,
    TABLE_BASE,
    WORD_BITS,
    Source,
    memory_words,
    queue_words,
)
from prach.gateware.layouts import FRAME_TIME, HEADER
from prach.host.board.board import Board
from prach.host.board.clock import Alignment, Pulse
from prach.host.board.links.link import BoardLost
from prach.model.errors import InputError
from prach.model.fields import pack, unpack
from prach.model.parameters import PHASE_BITS, SAMPLE_BITS
from prach.model.report import Report, decode_report
from prach.model.search_settings import SearchSettings
from prach.model.settings import TABLE_FIELDS, Settings
from prach.model.timing import FRAME_ZERO, FrameTime
from prach.model.window_report import WindowReport, decode_window_report

_PULSE = ("pulse_count", "pulse_sample", "pulse_tick", "pulse_sum", "radio_phase")
_PULSE_READINGS = 3
_SAMPLE_MASK = (1 << SAMPLE_BITS) - 1


class Stamped(NamedTuple):
    report: Report
    held_at: int | None  # where the board holds its subframe's samples, if it does

    def without_bins(self) -> "Stamped":
        """The same with its peaks alone."""
        return self._replace(report=replace(self.report, bins=None))


class News(NamedTuple):
    reports: list[Stamped]
    pulse: Pulse | None  # if there has been a new one
    capture_held: bool  # from before the reports were read


class Session:
    """Starts the receiver. Its first sample is sample 0, and begins the subframe `start`.

    With `capture_samples`, the board holds that many from the first subframe that has a peak.
    `search` gives the further frequency positions, or the windows, of a build that has them.
    """

    def __init__(
        self,
        board: Board,
        settings: Settings,
        source: Source,
        start: FrameTime = FRAME_ZERO,
        capture_samples: int = 0,
        search: SearchSettings | None = None,
    ) -> None:
        board.require_options(settings)
        if source is Source.RADIO:
            board.require_radio()
        self.board, self._antennas = board, settings.combining.antennas
        self.sample_count = self._head = self._tail = self._pulse_count = 0
        self._token = 1 + secrets.randbelow((1 << WORD_BITS) - 1)
        board.write(source=Source.NONE, session=self._token)
        board.write(
            keep_empty=source is Source.MEMORY,
            queue_tail=0,
            capture_samples=capture_samples,
            capture=capture_samples > 0,
            **settings.ports,
        )
        if board.has_search_registers:
            board.write(**(search or SearchSettings(settings)).ports)
        board.link.write(TABLE_BASE, [pack(TABLE_FIELDS, vars(row)) for row in settings.table])
        self.align(Alignment(0, settings.subframe_samples, 0, start))
        board.write(clear=1)
        board.write(source=source)

    def stop(self) -> None:
        if self.board["session"] == self._token:
            self.board.write(source=Source.NONE)

    def align(self, alignment: Alignment) -> None:
        self.board.write(
            align_sample=alignment.sample % (1 << WORD_BITS),
            align_length=round(alignment.subframe_samples * (1 << LENGTH_FRACTION_BITS)),
            align_carrier=alignment.carrier_step % (1 << PHASE_BITS),
            align_time=FRAME_TIME.const(vars(alignment.time)).as_bits(),
        )

    def poll(self, take_reports: bool = True) -> News:
        """Reads the board's state. Reports that it does not take are left to `take_reports`."""
        state = self.board.read("session", "progress", "queue_head", *_PULSE, "capture_held")
        self._require_ours(state["session"])
        moved = state["progress"] - (self.sample_count >> PROGRESS_SHIFT)
        self.sample_count += moved % (1 << WORD_BITS) << PROGRESS_SHIFT
        pulse = self._new_pulse([state[name] for name in _PULSE])
        self._head = state["queue_head"]
        return News(self.take_reports() if take_reports else [], pulse, bool(state["capture_held"]))

    def take_reports(self) -> list[Stamped]:
        """Those that the last `poll` saw waiting. On a serial line this can take 0.7 s."""
        return [self._decode(record) for record in self._take(self._head)]

    def take_windows(self) -> list[WindowReport]:
        """The same while the board searches."""
        reports = (decode_window_report(each[:-STAMP_WORDS]) for each in self._take(self._head))
        return [replace(report, sample=self._unwrapped(report.sample)) for report in reports]

    def replay(self, samples: np.ndarray) -> None:
        """Plays 12-bit integers, (2, n) or (2, antennas, n), a memory's worth at a time."""
        i, q = samples & _SAMPLE_MASK
        words, depth = (i | q << SAMPLE_BITS).T.ravel().tolist(), memory_words(self.board.build)
        for first in range(0, len(words), depth):
            while self.board["replaying"]:
                self._require_ours(self.board["session"])
            piece = words[first : first + depth]
            self.board.link.write(SAMPLES_BASE, piece)
            self.board.write(replay=len(piece) // self._antennas)

    def read_samples(self, position: int, count: int) -> np.ndarray:
        """Shaped as for `replay`, from a stamp's position."""
        depth = memory_words(self.board.build)
        ring = self._read_ring(
            SAMPLES_BASE, depth, position * self._antennas, count * self._antennas
        )
        words = np.reshape(ring, (count, 2)).T if self._antennas == 2 else np.array(ring)
        sign = 1 << SAMPLE_BITS - 1
        return (np.stack([words, words >> SAMPLE_BITS]) & _SAMPLE_MASK ^ sign) - sign

    def _read_ring(self, base: int, depth: int, first: int, count: int) -> list[int]:
        first %= depth
        words = self.board.link.read(base + first, min(count, depth - first))
        return words + self.board.link.read(base, count - len(words))

    def _require_ours(self, token: int) -> None:
        if token == 0:
            raise BoardLost(f"{self.board.name}: the board has been reset")
        if token != self._token:
            raise InputError(f"{self.board.name}: another program has taken the board over")

    def _new_pulse(self, values: list[int]) -> Pulse | None:
        if values[0] == self._pulse_count:
            return None
        for _ in range(_PULSE_READINGS):  # one may come during a burst, and spoil it
            earlier, values = values, list(self.board.read(*_PULSE).values())
            if values == earlier:
                break
        else:
            return None
        self._pulse_count, sample, tick, total, phase = values
        return Pulse(self._pulse_count, self._unwrapped(sample), tick, total, phase)

    def _take(self, head: int) -> list[list[int]]:
        count = (head - self._tail) % (1 << POINTER_BITS)
        if count == 0:
            return []
        words = self._read_ring(QUEUE_BASE, queue_words(self.board.build), self._tail, count)
        self._require_ours(self.board["session"])  # or the words may be another run's
        self.board.write(queue_tail=head)
        self._tail = head
        records, place = [], 0
        while place < count:
            end = place + 1 + words[place]
            records.append(words[place + 1 : end])
            place = end
        return records

    def _decode(self, record: list[int]) -> Stamped:
        words, ending = record[:-STAMP_WORDS], record[-STAMP_WORDS:]
        stamp = unpack(STAMP_FIELDS, sum(word << WORD_BITS * n for n, word in enumerate(ending)))
        if 0 < len(words) <= MOST_WORDS_BEFORE_BINS:
            words[0] &= ~(1 << HEADER["has_bins"].offset)  # the queue may have trimmed them
        sample = self._unwrapped(stamp["sample"])
        report = replace(decode_report(words), sample=sample, sfn=stamp["sfn"])
        return Stamped(report, stamp["position"] if stamp["captured"] else None)

    def _unwrapped(self, sample: int) -> int:
        half = 1 << COUNT_BITS - 1
        return self.sample_count + (sample - self.sample_count + half) % (2 * half) - half
