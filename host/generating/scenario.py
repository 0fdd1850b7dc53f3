"""Generated recordings: phones in a channel, with the truth as annotations."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from prach.host.generating.sampling import Sampler, Sampling
from prach.host.recordings import write_sigmf
from prach.host.recordings.preparation import positions_within
from prach.model import _urban, interference, waveform
from prach.model.cell import BaseCell
from prach.model.channel import Channel, faded_burst
from prach.model.errors import InputError
from prach.model.tables import BASIC_RATE_HZ, SPEED_OF_LIGHT_M_S
from prach.model.timing import Occasion, SampleGrid, occasions
from prach.model.waveform import Phone

MAX_BURSTS = 100_000  # each is an annotation, held in memory
TRUTH_VERSION = 1
FULL_SCALES = {"cf32_le": 1.0, "ci16_le": 32768.0, "ci8": 128.0, "cu8": 128.0}

_NOISE_DBFS = -30.0
_CREST = 4.0  # peak over rms, allowed for so that integer samples do not clip
_LONGEST_ECHO_S = 10e-6
_NOISE, _PHASE, _FADING, _TRAFFIC, _INTERFERER_PHASE = range(5)


@dataclass(frozen=True)
class Tone:
    """An interfering carrier."""

    frequency_hz: float  # from the recording's centre
    power_db: float


@dataclass(frozen=True)
class Traffic:
    """Ordinary uplink data on some resource blocks, as interference."""

    first_prb: int
    prb_count: int
    power_db: float


class _Slot(NamedTuple):
    """An occasion at one frequency position. Times count from SFN 0."""

    occasion: Occasion
    cell: BaseCell
    subframe_s: Fraction
    start_s: Fraction
    end_s: Fraction

    @classmethod
    def every(cls, cell: BaseCell, grid: SampleGrid) -> Iterator["_Slot"]:
        for occasion in occasions(cell, grid):
            subframe_s = Fraction(occasion.sample, grid.rate_hz)
            burst_ts, sequence_ts = cell.starts[occasion.number]
            edges_ts = burst_ts, sequence_ts + cell.format.sequence_ts
            start_s, end_s = (subframe_s + Fraction(ts, BASIC_RATE_HZ) for ts in edges_ts)
            yield cls(occasion, cell, subframe_s, start_s, end_s)


@dataclass(frozen=True)
class Scenario:
    """Each burst has a new carrier phase and new fading, on each antenna.

    Each frequency position counts as an occasion. `sampling` may give another rate than `grid`.
    """

    cell: BaseCell
    grid: SampleGrid
    phones: tuple[Phone, ...]
    occasion_count: int = 1
    channel: Channel | None = None
    tones: tuple[Tone, ...] = ()
    traffic: tuple[Traffic, ...] = ()
    noisy: bool = True
    seed: int = 0
    # For each occasion, (index of a phone, its preamble). Without it, all phones send in each.
    schedule: tuple[tuple[tuple[int, int], ...], ...] | None = None
    sampling: Sampling = Sampling()  # noqa: RUF009

    def __post_init__(self) -> None:
        for phone in self.phones:
            self.cell.preamble(phone.preamble)
        if self.occasion_count < 1 or self.seed < 0:
            raise InputError("there must be at least one occasion, and a seed cannot be negative")
        if self.occasion_count * max(1, len(self.phones)) > MAX_BURSTS:
            raise InputError(f"occasions times phones must not pass {MAX_BURSTS:,}")
        assert self._samplers  # refuses a rate that does not hold the band

    @property
    def rate_hz(self) -> float:
        return self.sampling.rate_hz or self.grid.rate_hz

    @property
    def occasions(self) -> list[Occasion]:
        """Their samples are those of `grid`, from SFN 0."""
        return [slot.occasion for slot in self._slots]

    @property
    def subframe_count(self) -> int:
        """Up to the end of the subframe in which the last burst ends."""
        latest_s = max([0.0, *(phone.delay_s for phone in self.phones)])
        end = math.ceil((self._slots[-1].end_s + Fraction(latest_s)) * 1000)
        return end - self._first_subframe

    def senders(self, occasion_index: int) -> list[tuple[int, Phone]]:
        if self.schedule is None:
            return list(enumerate(self.phones))
        return [
            (number, replace(self.phones[number], preamble=preamble))
            for number, preamble in self.schedule[occasion_index]
        ]

    def subframes(self) -> Iterator[np.ndarray]:
        """Samples on a scale where the noise has unit power, shaped as a recording's."""
        # A late or early burst reaches into the subframes beside its own.
        nearby = defaultdict(list)
        for number, slot in enumerate(self._slots):
            for index in range(
                math.floor(slot.start_s * 1000) - 1, math.ceil(slot.end_s * 1000) + 1
            ):
                nearby[index].append(number)
        for index in range(self._first_subframe, self._first_subframe + self.subframe_count):
            slots = nearby.pop(index, [])
            rows = [self._heard(index, slots, antenna) for antenna in range(self.sampling.antennas)]
            yield rows[0] if len(rows) == 1 else np.array(rows)

    def truth(self, phone: Phone) -> dict[str, float]:
        return {
            "preamble": phone.preamble,
            "root": self.cell.preamble(phone.preamble).root,
            "delay_s": phone.delay_s,
            "range_m": phone.delay_s * SPEED_OF_LIGHT_M_S,
            "snr_db": phone.snr_db,
            "cfo_hz": phone.cfo_hz,
        }

    def annotations(self) -> list[dict[str, object]]:
        found: list[dict[str, object]] = []
        for index, slot in enumerate(self._slots):
            times_s = [time_s - self.sampling.start_s for time_s in (slot.start_s, slot.end_s)]
            first, end = (math.floor(time_s * Fraction(self.rate_hz) + 0.5) for time_s in times_s)
            found += (
                {
                    "core:sample_start": first,
                    "core:sample_count": end - first,
                    "core:label": f"preamble {phone.preamble}",
                    "prach:sfn": slot.occasion.sfn,
                    "prach:subframe": slot.occasion.subframe,
                    "prach:number": slot.occasion.number,
                    "prach:resource": slot.cell.resource,
                    "prach:phone": number,
                    "prach:arrival_s": float(times_s[0]) + phone.delay_s,
                    **{f"prach:{name}": value for name, value in self.truth(phone).items()},
                }
                for number, phone in self.senders(index)
            )
        return found

    def unit_amplitude(self) -> float:
        """The noise's rms as a fraction of full scale: -30 dBFS, or less if the rest would clip."""
        powers_db = [phone.snr_db for phone in self.phones] * len(self._samplers)
        powers_db += [source.power_db for source in self.tones]
        powers_db += [source.power_db for source in self.traffic]
        if not all(abs(power_db) <= waveform.MAX_SNR_DB for power_db in powers_db):
            raise InputError(f"a power must lie within ±{waveform.MAX_SNR_DB} dB")
        total_power = 1 + sum(10 ** (power_db / 10) for power_db in powers_db)
        return min(10 ** (_NOISE_DBFS / 20), 1 / (_CREST * math.sqrt(total_power)))

    @cached_property
    def _samplers(self) -> dict[BaseCell, Sampler]:
        """By frequency position."""
        held = positions_within(self.cell, self.rate_hz, self.sampling.carrier_at_hz)
        return {cell: Sampler(cell, self.rate_hz, self.sampling) for cell in held}

    @cached_property
    def _slots(self) -> list[_Slot]:
        return list(itertools.islice(self._every_slot(), self.occasion_count))

    def _every_slot(self) -> Iterator[_Slot]:
        streams = (_Slot.every(cell, self.grid.of(cell)) for cell in self._samplers)
        merged = heapq.merge(*streams, key=lambda slot: slot.occasion)
        start_s = self.sampling.start_s
        return itertools.dropwhile(lambda slot: slot.start_s < start_s, merged)

    @property
    def _first_subframe(self) -> int:
        return math.floor(self.sampling.start_s * 1000)

    def _sample_from(self, time_s: Fraction) -> int:
        """The recording's first sample at or after a time."""
        return max(0, math.ceil((time_s - self.sampling.start_s) * Fraction(self.rate_hz)))

    def _heard(self, index: int, slots: Iterable[int], antenna: int) -> np.ndarray:
        """What one antenna hears in the subframe `index` after SFN 0."""
        first, end = (self._sample_from(Fraction(n, 1000)) for n in (index, index + 1))
        samples = np.zeros(end - first, complex)
        if self.noisy:
            samples += waveform.noise(self._rng(_NOISE, index, also=(antenna,)), len(samples))
        for slot_index in slots:
            slot = self._slots[slot_index]
            sampler = self._samplers[slot.cell]
            for number, phone in self.senders(slot_index):
                around_s = _LONGEST_ECHO_S + sampler.reach_s
                low = max(
                    first, self._sample_from(slot.start_s + Fraction(phone.delay_s - around_s))
                )
                high = min(end, self._sample_from(slot.end_s + Fraction(phone.delay_s + around_s)))
                if low < high:
                    draw = self._burst(slot, number, phone, antenna)
                    burst = sampler.samples(draw, slot.subframe_s, low, high - low)
                    samples[low - first : high - first] += burst
        self._add_interference(samples, index, first, antenna)
        return samples

    def _add_interference(self, samples: np.ndarray, index: int, first: int, antenna: int) -> None:
        if not (self.tones or self.traffic):
            return
        for number, heard in enumerate(self._interferers(index, first, len(samples))):
            turn = self._rng(_INTERFERER_PHASE, number).uniform(0, math.tau) if antenna else 0.0
            samples += heard * np.exp(1j * turn)

    def _interferers(self, index: int, first: int, count: int) -> Iterator[np.ndarray]:
        for tone in self.tones:
            yield interference.tone(self.rate_hz, tone.frequency_hz, tone.power_db, first, count)
        first_s = self.sampling.start_s + first / Fraction(self.rate_hz)
        for number, user in enumerate(self.traffic):
            yield interference.uplink_traffic(
                self.cell,
                self.rate_hz,
                user.first_prb,
                user.prb_count,
                user.power_db,
                self._rng(_TRAFFIC, index, number),
                late_s=float(first_s - Fraction(index, 1000)),
                count=count,
                carrier_at_hz=self.sampling.carrier_at_hz,
            )

    def _burst(
        self, slot: _Slot, number: int, phone: Phone, antenna: int
    ) -> Callable[[SampleGrid, int, int], np.ndarray]:
        """Draws any part of one burst, on any grid."""
        occasion, cell = slot.occasion, slot.cell
        which = round(slot.subframe_s * Fraction(self.rate_hz)), number
        also = occasion.number, cell.resource, antenna
        turn = self._rng(_PHASE, *which, also=also).uniform(0, math.tau)
        phone = replace(phone, phase_rad=phone.phase_rad + turn)

        def draw(grid: SampleGrid, first: int, count: int) -> np.ndarray:
            if self.channel is None:
                return waveform.burst(cell, grid, phone, first, count, occasion.number)
            rng = self._rng(_FADING, *which, also=also)
            return faded_burst(cell, grid, phone, self.channel, rng, first, count, occasion.number)

        return draw

    def _rng(self, *purpose: int, also: tuple[int, ...] = ()) -> np.random.Generator:
        """`also` counts unless it is all 0, so that a second antenna leaves the first alone."""
        key = purpose + also if any(also) else purpose
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def parse_channel(text: str) -> Channel | None:
    """A channel from its name, such as AWGN, ETU70 or TDLC300-100."""
    if name := _urban.spelled(text):
        raise InputError(f"the channel {name} depends on where the phones are, so it needs --scene")
    return None if text.strip().upper() == "AWGN" else Channel.parse(text)


def write_scenario(
    path: Path,
    scenario: Scenario,
    datatype: str = "cf32_le",
    progress: Callable[[Iterable[np.ndarray]], Iterable[np.ndarray]] = iter,
    metadata: Mapping[str, object] | None = None,
) -> Path:
    """Writes SigMF, and returns the file to open."""
    if datatype not in FULL_SCALES:
        raise InputError(f"cannot write {datatype!r}: choose from {', '.join(FULL_SCALES)}")
    gain = scenario.unit_amplitude() * FULL_SCALES[datatype]
    sampling, rat = scenario.sampling, scenario.cell.rat.upper()
    when = f"lies {sampling.start_us:.12g} µs after the start of" if sampling.start_us else "starts"
    return write_sigmf(
        path,
        (gain * samples for samples in progress(scenario.subframes())),
        sample_rate_hz=scenario.rate_hz,
        datatype=datatype,
        description=f"Generated {rat} PRACH; the first sample {when} SFN 0, subframe 0",
        annotations=scenario.annotations(),
        metadata={
            "prach:truth_version": TRUTH_VERSION,
            "prach:cell": scenario.cell.describe(),
            "prach:channel": str(scenario.channel or "AWGN"),
            "prach:seed": scenario.seed,
            **sampling.metadata(),
            **(metadata or {}),
        },
    )
