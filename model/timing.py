"""Sample rates, frame time, and where a cell's occasions fall in a stream of samples."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.formats import FORMAT_0, Format
from prach.model.tables import BASIC_RATE_HZ, SFN_COUNT, SUBCARRIER_SPACING_HZ, SUBFRAMES_PER_FRAME

FFT_POINTS = 1024

# Rates are counted in steps of 1.28 Msps, each of which is one pass for format 0.
RATE_STEP_HZ = FFT_POINTS * SUBCARRIER_SPACING_HZ
STEP_SUBFRAME_SAMPLES = 1280
MIN_PASSES = 3  # of format 0, with no zeros between its samples
MAX_PASSES = 48
MAX_SPREAD = 4
STANDARD_RATES_HZ = tuple(1_920_000 * n for n in (1, 2, 3, 4, 6, 8, 12, 16, 24, 32))

# N_TA,offset by its RRC name, in Ts, which is 64 Tc (TS 38.133 Table 7.1.2-2).
_TIMING_ADVANCE_OFFSETS_TS = {"n0": 0, "n25600": 400, "n39936": 624}


@dataclass(frozen=True)
class SampleGrid:
    """A preamble format at a sample rate of `steps` × 1.28 Msps.

    A symbol, which is one period of the sequence, has `passes` × 1024 / 2^`spread` samples.
    """

    steps: float
    format: Format = FORMAT_0

    @classmethod
    def from_rate(cls, sample_rate_hz: float, format: Format = FORMAT_0) -> "SampleGrid":
        """Only for a rate that the gateware takes as it is."""
        if not cls.takes(sample_rate_hz, format):
            rates = [f"{hz / 1e6:g}e6" for hz in STANDARD_RATES_HZ if cls.takes(hz, format)]
            raise InputError(
                f"a sample rate of {sample_rate_hz:.10g} Hz is not supported for format "
                f"{format.name}: use one of {', '.join(rates)}"
            )
        halves = round(2 * sample_rate_hz / RATE_STEP_HZ)
        return cls(halves / 2 if halves % 2 else halves // 2, format)

    @classmethod
    def takes(cls, sample_rate_hz: float, format: Format = FORMAT_0) -> bool:
        """Whether the gateware can take that format at that rate with no resampling."""
        ratio = 2 * sample_rate_hz / RATE_STEP_HZ
        halves = round(ratio) if math.isfinite(ratio) else 0
        if not (3 <= halves <= 2 * MAX_PASSES and math.isclose(ratio, halves, rel_tol=1e-8)):
            return False
        grid = cls(halves / 2, format)
        return (
            grid.rate_hz % (format.spacing_hz * (FFT_POINTS >> MAX_SPREAD)) == 0
            and grid.symbol_samples >= format.length
            and grid.passes <= MAX_PASSES
        )

    def of(self, cell: BaseCell) -> "SampleGrid":
        """The same rate, for that cell's format."""
        return self if self.format == cell.format else self.from_rate(self.rate_hz, cell.format)

    @property
    def rate_hz(self) -> int:
        return round(self.steps * RATE_STEP_HZ)

    @property
    def symbol_samples(self) -> int:
        return self.rate_hz // self.format.spacing_hz

    @property
    def spread(self) -> int:
        """2^spread - 1 zeros after each sample make a symbol a multiple of 1024 points."""
        return (FFT_POINTS // math.gcd(self.symbol_samples, FFT_POINTS)).bit_length() - 1

    @property
    def passes(self) -> int:
        """The 1024-point FFTs that make up one symbol's transform."""
        return (self.symbol_samples << self.spread) // FFT_POINTS

    def samples(self, time_ts: int) -> int:
        """To the nearest sample."""
        return (2 * time_ts * self.rate_hz + BASIC_RATE_HZ) // (2 * BASIC_RATE_HZ)

    def rounding_s(self, time_ts: int) -> float:
        """How long after its nearest sample an instant lies."""
        excess = time_ts * self.rate_hz - self.samples(time_ts) * BASIC_RATE_HZ
        return excess / (self.rate_hz * BASIC_RATE_HZ)

    @property
    def subframe_samples(self) -> int:
        return self.rate_hz // 1000

    @property
    def prefix_samples(self) -> int:
        return self.samples(self.format.prefix_ts)

    @property
    def sequence_samples(self) -> int:
        """All repeats."""
        return self.symbol_samples * self.format.repeats

    @property
    def burst_samples(self) -> int:
        """The cyclic prefix and all repeats."""
        return self.prefix_samples + self.sequence_samples

    @property
    def sequence(self) -> slice:
        """What is left of a burst that has the format's own cyclic prefix, once that is removed."""
        return slice(self.prefix_samples, self.burst_samples)


def timing_advance_offset_s(cell: BaseCell, name: str = "auto") -> Fraction:
    """How long the uplink's frames begin before the downlink's.

    `name` is SIB1's n-TimingAdvanceOffset. "auto" is what holds without that field: 624 Ts in LTE
    TDD and none in LTE FDD (TS 36.211 8.1), and n25600 in NR.
    """
    key = name.strip().lower()
    if key == "auto":
        key = "n25600" if cell.rat == "nr" else "n39936" if cell.duplex == "tdd" else "n0"
    offset_ts = _TIMING_ADVANCE_OFFSETS_TS.get(f"n{key.removeprefix('n')}")
    if offset_ts is None:
        choices = ", ".join(_TIMING_ADVANCE_OFFSETS_TS)
        raise InputError(f"the timing-advance offset must be {choices} or auto, not {name!r}")
    return Fraction(offset_ts, BASIC_RATE_HZ)


def sequence_span(cell: BaseCell, grid: SampleGrid, number: int = 0) -> slice:
    """The sequence of a subframe's occasion `number`, counted from that subframe's first sample."""
    first = grid.samples(cell.starts[number].sequence_ts)
    return slice(first, first + grid.of(cell).sequence_samples)


@dataclass(frozen=True)
class FrameTime:
    """A subframe on the cell's clock: system frame number 0 to 1023, and subframe 0 to 9."""

    sfn: int = 0
    subframe: int = 0

    def __post_init__(self) -> None:
        if not (0 <= self.sfn < SFN_COUNT and 0 <= self.subframe < SUBFRAMES_PER_FRAME):
            raise InputError(
                f"{self.sfn}:{self.subframe} is no frame time: "
                "the SFN runs from 0 to 1023 and the subframe from 0 to 9"
            )

    def after(self, subframes: int) -> "FrameTime":
        """That many milliseconds later, or earlier if negative. The SFN wraps."""
        frames, subframe = divmod(self.subframe + subframes, SUBFRAMES_PER_FRAME)
        return FrameTime((self.sfn + frames) % SFN_COUNT, subframe)


FRAME_ZERO = FrameTime()


class Occasion(NamedTuple):
    """One chance for phones to send a preamble, placed in a stream and on the cell's clock."""

    sample: int  # index of the first sample of its subframe
    sfn: int
    subframe: int
    number: int = 0  # among the occasions that begin in that subframe

    def first_sample(self, cell: BaseCell, grid: SampleGrid) -> int:
        """The index of the sample nearest to the start of its cyclic prefix."""
        return self.sample + grid.samples(cell.starts[self.number].burst_ts)

    def sequence(self, cell: BaseCell, grid: SampleGrid) -> slice:
        """The samples of the stream that the detector uses: all after the cyclic prefix."""
        span = sequence_span(cell, grid, self.number)
        return slice(self.sample + span.start, self.sample + span.stop)


def occasions(
    cell: BaseCell, grid: SampleGrid, start: FrameTime = FRAME_ZERO
) -> Iterator[Occasion]:
    """Every occasion, without end, of a stream whose first sample is at `start`."""
    for elapsed in itertools.count():
        time = start.after(elapsed)
        if cell.has_occasion(time.sfn, time.subframe):
            for number in range(len(cell.starts)):
                yield Occasion(elapsed * grid.subframe_samples, time.sfn, time.subframe, number)
