"""One station's recording of a scene's bursts, over fixed paths and on the station's own clock."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from prach.host.generating._clock import Drift, Drop
from prach.host.generating._sending import Sent
from prach.host.generating.scenario import (
    _FADING,
    _LONGEST_ECHO_S,
    _NOISE,
    _PHASE,
    Scenario,
    _Slot,
)
from prach.host.recordings.preparation import band_hz
from prach.model import waveform
from prach.model._multipath import Paths, burst_by_paths
from prach.model.channel import faded_burst
from prach.model.errors import InputError
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.timing import SampleGrid
from prach.model.waveform import Phone


class Link(NamedTuple):
    """How one phone reaches one station."""

    phone: Phone  # with the straight line's delay, and the power of all paths together
    paths: Paths | None = None  # of unit power; None leaves it to the scenario's channel


class _Received(NamedTuple):
    """A burst in the recording's own time: `slot` is moved by whole subframes."""

    slot: _Slot
    number: int
    phone: Phone
    paths: Paths | None
    first: int  # the samples that it touches
    end: int
    truth: dict[str, float]


@dataclass(frozen=True)
class StationRun(Scenario):
    """From one start of a station to its stop. Times are true, from the scene's start."""

    sent: Sequence[Sent] = ()
    links: Sequence[Link | None] = ()  # by phone; None where no path reaches the station
    drift: Drift = field(kw_only=True)
    begin_s: float = 0.0
    end_s: float = 0.0
    drops: Sequence[Drop] = ()
    metadata: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        for earlier, later in zip(self._lost, self._lost[1:], strict=False):
            if later.start < earlier.stop:
                raise InputError("samples are dropped while an earlier drop still lasts")

    @property
    def subframe_count(self) -> int:
        end_s = self.sampling.start_s + Fraction(self._counted_s(self.end_s))
        return max(math.ceil(round(end_s * 1000, 6)) - self._first_subframe, 1)

    def senders(self, occasion_index: int) -> list[tuple[int, Phone]]:
        burst = self._received[occasion_index]
        return [(burst.number, burst.phone)]

    def subframes(self) -> Iterator[np.ndarray]:
        antennas = range(self.sampling.antennas)
        rngs = [self._rng(_NOISE, also=(antenna,)) for antenna in antennas]
        waiting = deque(sorted(enumerate(self._received), key=lambda each: each[1].first))
        on_air: list[tuple[_Received, np.ndarray]] = []
        end = 0
        for index in range(self._first_subframe, self._first_subframe + self.subframe_count):
            first, end = end, self._sample_from(Fraction(index + 1, 1000))
            rows = np.zeros((len(antennas), end - first), complex)
            for antenna, row in enumerate(rows):
                if self.noisy:
                    row += waveform.noise(rngs[antenna], len(row))
                self._add_interference(row, index, first, antenna)
            while waiting and waiting[0][1].first < end:
                serial, burst = waiting.popleft()
                on_air.append((burst, np.array([self._drawn(serial, each) for each in antennas])))
            for burst, drawn in on_air:
                low, high = max(first, burst.first), min(end, burst.end)
                part = slice(low - burst.first, high - burst.first)
                rows[:, low - first : high - first] += drawn[:, part]
            on_air = [each for each in on_air if each[0].end > end]
            for lost in reversed(self._lost):
                if lost.start < end and first < lost.stop:
                    gone = slice(max(lost.start - first, 0), lost.stop - first)
                    rows = np.delete(rows, gone, axis=1)
            yield rows[0] if len(rows) == 1 else rows

    def annotations(self) -> list[dict[str, object]]:
        """Of the bursts that the recording holds whole, at the samples where they lie."""
        found = []
        notes: list[dict[str, Any]] = super().annotations()
        length = self._sample_from(Fraction(self._first_subframe + self.subframe_count, 1000))
        for burst, note in zip(self._received, notes, strict=True):
            first = round(note["prach:arrival_s"] * self.rate_hz)
            end = first + note["core:sample_count"]
            cut = any(lost.start < end and first < lost.stop for lost in self._lost)
            if first >= 0 and end <= length and not cut:
                missing = sum(len(lost) for lost in self._lost if lost.stop <= first)
                note["core:sample_start"] = first - missing
                note["prach:arrival_s"] -= missing / self.rate_hz
                found.append(note | {f"prach:{key}": value for key, value in burst.truth.items()})
        return found

    @cached_property
    def _slots(self) -> list[_Slot]:
        return [burst.slot for burst in self._received]

    @cached_property
    def _lost(self) -> list[range]:
        return [
            range(first := round(self._counted_s(at_s) * self.rate_hz), first + count)
            for at_s, count in sorted(self.drops)
            if self.begin_s < at_s < self.end_s
        ]

    @cached_property
    def _received(self) -> list[_Received]:
        bursts = (
            self._placed(sent, link)
            for sent in self.sent
            if (link := self.links[sent.phone]) and sent.slot.cell in self._samplers
        )
        length = self._sample_from(Fraction(self._first_subframe + self.subframe_count, 1000))
        return [burst for burst in bursts if burst.end > 0 and burst.first < length]

    def _counted_s(self, time_s: float) -> float:
        """What the station's clock reads then, counted from its first sample."""
        return time_s - self.begin_s + self.drift.gain_s(self.begin_s, time_s)

    def _placed(self, sent: Sent, link: Link) -> _Received:
        """The clock is read at the middle of the burst, which is too short to be stretched."""
        slot, delay_s = sent.slot, link.phone.delay_s + sent.late_s
        half_s = slot.cell.format.symbol_s * slot.cell.format.repeats / 2
        middle_s = float(slot.end_s - self.sampling.start_s) - half_s + delay_s
        shift_s = delay_s + self._counted_s(middle_s) - middle_s
        whole_s = Fraction(round(shift_s * 1000), 1000)
        moved = slot._replace(
            subframe_s=slot.subframe_s + whole_s,
            start_s=slot.start_s + whole_s,
            end_s=slot.end_s + whole_s,
        )
        rate = self.drift.rate(middle_s)
        signal_hz = (self.sampling.carrier_hz or 0.0) + sum(band_hz(slot.cell)) / 2
        phone = replace(
            link.phone,
            preamble=sent.preamble,
            delay_s=shift_s - float(whole_s),
            cfo_hz=link.phone.cfo_hz + sent.cfo_hz - signal_hz * rate / (1 + rate),
        )
        around_s = _LONGEST_ECHO_S + self._samplers[slot.cell].reach_s
        latest_s = 0.0 if link.paths is None else float(link.paths.delays_s.max())
        first = self._sample_from(moved.start_s + Fraction(phone.delay_s - around_s))
        end = self._sample_from(moved.end_s + Fraction(phone.delay_s + around_s + latest_s))
        truth = {
            "delay_s": delay_s,
            "range_m": delay_s * SPEED_OF_LIGHT_M_S,
            "true_arrival_s": float(slot.start_s - self.sampling.start_s) + delay_s,
            "rate_ppm": rate * 1e6,
        }
        return _Received(moved, sent.phone, phone, link.paths, first, end, truth)

    def _drawn(self, serial: int, antenna: int) -> np.ndarray:
        slot, _, phone, paths, first, end, _ = self._received[serial]
        # Fixed paths carry the phase between the antennas themselves.
        rng = self._rng(_PHASE, serial, also=(antenna if paths is None else 0,))
        phone = replace(phone, phase_rad=rng.uniform(0, math.tau))

        def draw(grid: SampleGrid, *part: int) -> np.ndarray:
            span = part[0], part[1], slot.occasion.number
            if paths is not None:
                return burst_by_paths(slot.cell, grid, phone, paths, antenna, *span)
            if self.channel is None:
                return waveform.burst(slot.cell, grid, phone, *span)
            fading = self._rng(_FADING, serial, also=(antenna,))
            return faded_burst(slot.cell, grid, phone, self.channel, fading, *span)

        return self._samplers[slot.cell].samples(draw, slot.subframe_s, first, end - first)
