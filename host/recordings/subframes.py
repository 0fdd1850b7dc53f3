"""Cuts a recording into subframes, and brings each to the level of the 12-bit input."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import eq
from typing import NamedTuple

import numpy as np

from prach.host.recordings import Recording
from prach.host.recordings._pieces import MOST_MISSING as MOST_MISSING
from prach.host.recordings._pieces import Piece, cuts, pieces
from prach.model.cell import BaseCell
from prach.model.golden.arithmetic import SAMPLE_MAX, SAMPLE_MIN
from prach.model.measurement import FULL_SCALE_LSB
from prach.model.timing import FRAME_ZERO, FrameTime, Occasion, SampleGrid

_LEVEL_BLOCKS = 64
_GLITCH_BLOCKS = 3
_GLITCH_RATIO = 4
# Rails show as equal peaks in three blocks, among this many of the highest.
_RAIL_BLOCKS = 12
_MAGNITUDE_BITS = SAMPLE_MAX.bit_length()
_DB_PER_BIT = 20 * math.log10(2)


class Level(NamedTuple):
    gain_bits: int
    peak: float  # the largest I or Q, before the gain


class _AsRecorded(NamedTuple):
    """A sequence in the user's own samples, which are (antenna, sample)."""

    samples: np.ndarray
    rate_hz: float
    center_hz: float  # where the engine's 0 Hz lies in them


@dataclass(frozen=True, eq=False)
class Subframe:
    """A piece of a recording with one sequence at most, and one gain.

    It is a subframe, unless a sequence runs on into the next or shares it with another.
    """

    recorded: np.ndarray  # complex, on the recording's own scale: (samples,) or (antennas, samples)
    level: Level  # of the sequence
    occasion: Occasion | None
    sequence: slice  # all of it, where there is no occasion
    full_scale_dbfs: float = 0.0  # where the 12-bit full scale lies on the recording's scale
    clipped: bool = False  # at the recording's rails, or at those of the 12-bit input
    truncated: bool = False
    _may_clip: bool = True  # at any rail, which takes a closer look to tell
    _origin: tuple[Recording, int] | None = None  # of the sequence, if `recorded` was altered

    @classmethod
    def cut(
        cls, recording: Recording, samples: np.ndarray, sequence: slice, occasion: Occasion | None
    ) -> "Subframe":
        """Zeros stand in for what `samples` lacks of the sequence's end."""
        missing = max(0, sequence.stop - samples.shape[-1])
        if missing:
            samples = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(0, missing)])
        samples = np.ascontiguousarray(samples)
        components = samples[..., sequence].view(samples.real.dtype)
        peaks = _block_peaks(components)
        level, highest = _level(components, peaks), peaks[-_RAIL_BLOCKS:]
        at_own_rail = recording.is_integer and level.peak >= recording.full_scale - 1
        glitched = level.peak > 0 and math.log2(level.peak) + level.gain_bits > _MAGNITUDE_BITS
        return cls(
            samples,
            level,
            occasion,
            sequence,
            (_MAGNITUDE_BITS - level.gain_bits - math.log2(recording.full_scale)) * _DB_PER_BIT,
            clipped=at_own_rail or glitched,
            truncated=missing > 0,
            _may_clip=recording is not recording.source or any(map(eq, highest, highest[2:])),
        )

    def _as_recorded(self, rate_hz: float) -> _AsRecorded:
        if self._origin is None:
            return _AsRecorded(np.atleast_2d(self.recorded[..., self.sequence]), rate_hz, 0.0)
        view, start = self._origin
        first, end = map(
            view.source_index, (start, start + self.sequence.stop - self.sequence.start)
        )
        samples = np.atleast_2d(view.source.read(first, end - first, compact=True))
        return _AsRecorded(samples, view.source.sample_rate_hz, view._center_hz)

    @property
    def sequence_samples(self) -> np.ndarray:
        return self.samples[..., self.sequence]

    @cached_property
    def samples(self) -> np.ndarray:
        """Complex, in LSB of the 12-bit input, not yet rounded."""
        components = self.recorded.astype(complex).view(float)
        with np.errstate(over="ignore"):  # a glitch may reach infinity, and is clipped anyway
            # In two steps, since a gain for the smallest floats is itself too large for one.
            for bits in (self.level.gain_bits // 2, -(-self.level.gain_bits // 2)):
                components *= 2.0**bits
        return np.clip(components, SAMPLE_MIN, SAMPLE_MAX, out=components).view(complex)


def subframe_count(
    recording: Recording,
    cell: BaseCell,
    grid: SampleGrid,
    start: FrameTime = FRAME_ZERO,
    *,
    gaps: bool = True,
) -> int:
    """The most that `subframes` gives."""
    return sum(1 for _ in cuts(recording.sample_count, cell, grid.of(cell), start, gaps))


def subframes(
    recording: Recording,
    cell: BaseCell,
    grid: SampleGrid,
    start: FrameTime = FRAME_ZERO,
    *,
    gaps: bool = True,
) -> Iterator[Subframe]:
    """The whole recording in turn. The last is zero-filled if it holds nearly all of a burst.

    Without `gaps`, what lies between the occasions is not read. Only the RTL needs it.
    """
    return _read_pieces(recording, pieces(recording, cell, grid, start, gaps))


def _read_pieces(recording: Recording, wanted: Iterable[Piece]) -> Iterator[Subframe]:
    for first, end, occasion, sequence_first, sequence_end, warning in wanted:
        samples = recording.read(first, end - first, compact=True)
        if warning:
            warnings.warn(warning, stacklevel=2)
        elif occasion is None:
            yield Subframe.cut(recording, samples, slice(0, samples.shape[-1]), None)
        else:
            sequence = slice(sequence_first - first, sequence_end - first)
            subframe = Subframe.cut(recording, samples, sequence, occasion)
            if recording.source is not recording:
                hidden = reaches_rail(recording, slice(sequence_first, sequence_end))
                origin = recording, sequence_first
                subframe = replace(subframe, clipped=subframe.clipped or hidden, _origin=origin)
            yield subframe


def reaches_rail(recording: Recording, span: slice) -> bool:
    """Whether the user's samples clip there, which resampled ones no longer show."""
    source = recording.source
    if not source.is_integer:
        return False
    first, end = map(recording.source_index, (span.start, span.stop))
    samples = source.read(first, end - first, compact=True)
    components = samples.view(samples.real.dtype)
    lowest, highest = components.min(initial=0), components.max(initial=0)
    if lowest >= SAMPLE_MIN and highest <= SAMPLE_MAX < source.full_scale:  # a 12-bit radio's
        return bool(lowest == SAMPLE_MIN or highest == SAMPLE_MAX)
    return bool(max(-lowest, highest) >= source.full_scale - 1)


def input_level(components: np.ndarray) -> Level:
    """The power of two that fills the 12-bit input. Samples that already suit it keep theirs.

    A glitch far above the rest is left to clip, so that it cannot push the signal under an LSB.
    """
    return _level(components, _block_peaks(components))


def _block_peaks(components: np.ndarray) -> list[float]:
    magnitudes = np.abs(components).ravel()
    edges = np.arange(_LEVEL_BLOCKS) * len(magnitudes) // _LEVEL_BLOCKS
    return np.sort(np.maximum.reduceat(magnitudes, edges)).tolist()


def _level(components: np.ndarray, peaks: list[float]) -> Level:
    fits = peaks[-1] <= SAMPLE_MAX or (peaks[-1] == -SAMPLE_MIN and components.max() <= SAMPLE_MAX)
    if fits and peaks[-1].is_integer() and np.array_equal(components, np.rint(components)):
        return Level(0, peaks[-1])
    level = min(peaks[-1], _GLITCH_RATIO * peaks[-1 - _GLITCH_BLOCKS]) or peaks[-1]
    mantissa, exponent = math.frexp(level)
    touches_rail = mantissa * FULL_SCALE_LSB > SAMPLE_MAX - 1
    return Level(_MAGNITUDE_BITS - exponent - touches_rail, peaks[-1])
