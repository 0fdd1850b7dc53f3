"""The detector's run-time settings, as the integers that the gateware takes."""

import itertools
import math
from dataclasses import dataclass, replace
from fractions import Fraction

from prach.model import budget
from prach.model.cell import BaseCell
from prach.model.combining import Combining
from prach.model.errors import InputError
from prach.model.fields import Field, bit_field, describe
from prach.model.parameters import (
    DEFAULT_BUILD,
    MAX_STARTS,
    PHASE_BITS,
    START_BITS,
    THRESHOLD_FRACTION_BITS,
    Build,
)
from prach.model.tables import (
    PREAMBLE_COUNT,
    SEQUENCE_LENGTH,
    SHORT_SEQUENCE_LENGTH,
    SUBFRAMES_PER_FRAME,
)
from prach.model.threshold import DEFAULT_PFA, gate_ratio, gateware_pfa, threshold_ratio
from prach.model.timing import FFT_POINTS, MAX_PASSES, FrameTime, SampleGrid, sequence_span

SEND_NO_BINS, SEND_BINS_ON_HIT, SEND_BINS_ALWAYS = range(3)
SCHEDULE_SUBFRAMES = 2 * SUBFRAMES_PER_FRAME
SCHEDULE_FRAMES = 16
# A build without `all_formats` needs these to be 0.
FORMAT_SETTINGS = ("later_starts", "spread", "more_folds", "stretch_bits", "short", "image_reach")


@dataclass(frozen=True)
class TableRow:
    """Row n gives root number n of a restricted set, and its nth window by root and shift."""

    logical_root: int = bit_field(10, "Logical index of root number n")
    shift_chips: int = bit_field(10, "The window's cyclic shift C_v")
    slot: int = bit_field(6, "The number of the window's root")
    preamble: int = bit_field(6, "The window's preamble")


@dataclass(frozen=True)
class Settings:
    """What the gateware and both models need to know of a cell. Make it with `for_cell`."""

    passes: int = bit_field(6, "A symbol has passes × 1024 / 2^spread samples: 1 to 48")
    subframe_samples: int = bit_field(16, "Samples in 1 ms")
    sequence_samples: int = bit_field(18, "Samples in all symbols of a sequence")
    schedule: int = bit_field(20, "Bit 10 × (SFN mod 2) + subframe marks a subframe with occasions")
    skipped_frames: int = bit_field(SCHEDULE_FRAMES, "Bit SFN mod 16 marks a frame with none")
    start: int = bit_field(START_BITS, "Where in its subframe the first sequence begins: 8 or more")
    mix_step: int = bit_field(36, "Frequency of the first PRACH bin, in 2^-36 turns per sample")
    first_root: int = bit_field(10, "Logical index of the first root: 0 to 837, or 137 if `short`")
    root_count: int = bit_field(7, "Roots to correlate with: 1 to 64")
    window_chips: int = bit_field(10, "Ncs, or the sequence's length where Ncs is 0")
    early_eighths: int = bit_field(4, "How early a window opens, in 1/8 of a chip")
    shifts_per_root: int = bit_field(7, "Preambles on each root of an unrestricted set")
    threshold: int = bit_field(16, "Least peak power over noise, in 1/256")
    gate: int = bit_field(16, "The same on the 1024-point grid, for a root to be refined")
    refine_limit: int = bit_field(7, "Most roots to refine in one occasion")
    send_bins: int = bit_field(2, "Reports carry the bins: 0 never, 1 on a hit, 2 always")
    later_starts: int = bit_field(
        (MAX_STARTS - 1) * START_BITS, "Up to 13 more starts, rising from the low bits; 0 ends them"
    )
    spread: int = bit_field(3, "2^spread - 1 zeros follow each sample into the FFT: 0 to 4")
    more_folds: int = bit_field(4, "Symbols that add as voltages to make a stretch, less one")
    stretch_bits: int = bit_field(2, "2^stretch_bits stretches add as powers: 0 to 2")
    short: int = bit_field(1, "The sequence's length is 139, not 839")
    image_reach: int = bit_field(2, "Restricted set A is 1 and B is 2. Both use the table")
    antenna_bits: int = bit_field(1, "Both antennas add as powers")
    table: tuple[TableRow, ...] = ()

    def __post_init__(self) -> None:
        for name, bits, _ in SETTING_FIELDS:
            if not 0 <= getattr(self, name) < 1 << bits:
                raise InputError(f"the setting {name} must fit {bits} unsigned bits")

    @classmethod
    def for_cell(
        cls,
        cell: BaseCell,
        grid: SampleGrid,
        *,
        pfa: float = DEFAULT_PFA,
        cfo_hz: float = 0.0,
        build: Build = DEFAULT_BUILD,
        antennas: int = 1,
    ) -> "Settings":
        """`cfo_hz` is removed ahead of the FFT.

        As many roots are refined as `build` has time for: see `budget.refine_limit` and `load`.
        """
        if not math.isfinite(cfo_hz):
            raise InputError("the carrier offset must be a finite number")
        if antennas not in (1, 2):
            raise InputError(f"the detector combines 1 or 2 antennas, not {antennas}")
        cell.require_band_within(grid.rate_hz, cfo_hz)
        grid, combining = grid.of(cell), Combining.for_cell(cell, antennas)
        first_bin_hz = cell.first_bin * cell.format.spacing_hz + Fraction(cfo_hz)
        ratio = threshold_ratio(cell, gateware_pfa(cell, pfa), combining)
        one = 1 << THRESHOLD_FRACTION_BITS
        start, *later = (sequence_span(cell, grid, n).start for n in range(len(cell.starts)))
        used_frames = {n // SUBFRAMES_PER_FRAME for n in cell.occasion_subframes}
        settings = cls(
            passes=grid.passes,
            subframe_samples=grid.subframe_samples,
            sequence_samples=grid.sequence_samples,
            schedule=sum({1 << n % SCHEDULE_SUBFRAMES for n in cell.occasion_subframes}),
            skipped_frames=sum(
                1 << sfn
                for sfn in range(SCHEDULE_FRAMES)
                if cell.period_frames > 2 and sfn % cell.period_frames not in used_frames
            ),
            start=start,
            mix_step=round(first_bin_hz / grid.rate_hz * (1 << PHASE_BITS)) % (1 << PHASE_BITS),
            first_root=cell.logical_roots[0],
            root_count=len(cell.roots),
            window_chips=cell.window_chips,
            early_eighths=round(8 * cell.early_chips),
            shifts_per_root=cell.shifts_per_root,
            threshold=math.ceil(ratio * one),
            gate=math.floor(gate_ratio(cell, ratio, combining) * one),
            refine_limit=0,
            send_bins=SEND_BINS_ON_HIT,
            later_starts=sum(sample << n * START_BITS for n, sample in enumerate(later)),
            spread=grid.spread,
            more_folds=combining.folds - 1,
            stretch_bits=combining.stretches.bit_length() - 1,
            short=int(cell.format.length == SHORT_SEQUENCE_LENGTH),
            image_reach=cell.image_reach,
            antenna_bits=antennas - 1,
            table=_table(cell) if cell.image_reach else (),
        )
        limit = budget.refine_limit(
            grid.passes,
            len(cell.roots),
            settings.gap_subframes,
            build.lanes,
            combining,
            cell.format.length,
        )
        return replace(settings, refine_limit=limit)

    @property
    def ports(self) -> dict[str, int]:
        """Everything but the table."""
        return {name: getattr(self, name) for name, _, _ in SETTING_FIELDS}

    @property
    def length(self) -> int:
        """Of the Zadoff-Chu sequence: 839 or 139."""
        return SHORT_SEQUENCE_LENGTH if self.short else SEQUENCE_LENGTH

    @property
    def symbol_samples(self) -> int:
        return self.passes * FFT_POINTS >> self.spread

    @property
    def combining(self) -> Combining:
        return Combining(
            self.more_folds + 1,
            1 << self.stretch_bits,
            1 << self.antenna_bits,
            2 * self.image_reach + 1,
        )

    @property
    def starts(self) -> list[int]:
        """The sample of its subframe at which each sequence begins, after its prefix."""
        later = (self.later_starts >> n * START_BITS for n in range(MAX_STARTS - 1))
        return [self.start, *itertools.takewhile(bool, (n % (1 << START_BITS) for n in later))]

    def is_scheduled(self, time: FrameTime) -> bool:
        """Whether occasions begin in that subframe."""
        marked = self.schedule >> time.sfn % 2 * SUBFRAMES_PER_FRAME + time.subframe & 1
        return bool(marked and not self.skipped_frames >> time.sfn % SCHEDULE_FRAMES & 1)

    @property
    def gap_subframes(self) -> float:
        """The time that each occasion has, where they come closest together."""
        span = 2 * SCHEDULE_FRAMES * SUBFRAMES_PER_FRAME
        used = [n for n in range(span) if self.is_scheduled(FrameTime().after(n))]
        gaps = (later - earlier for earlier, later in itertools.pairwise(used))
        return min(gaps, default=span) / len(self.starts)

    def occasion_clocks(self, refined_roots: int, lanes: int) -> int:
        """The clocks that one occasion takes if that many roots are refined."""
        return budget.occasion_clocks(
            self.passes, self.root_count, refined_roots, lanes, self.combining, self.length
        )

    def load(self, lanes: int) -> float:
        """The worst case's share of the time at 200 MHz. Above 1, occasions may be dropped."""
        clocks = self.occasion_clocks(min(self.refine_limit, self.root_count), lanes)
        return clocks / (self.gap_subframes * budget.SUBFRAME_CLOCKS)

    def least_build(self, lanes: int = 1) -> Build:
        """The default build, with only those options that these settings need."""
        fits = self.subframe_samples <= SampleGrid(DEFAULT_BUILD.max_passes).subframe_samples
        return Build(
            DEFAULT_BUILD.max_passes if fits else MAX_PASSES,
            lanes,
            all_formats=any(getattr(self, name) for name in FORMAT_SETTINGS),
            antennas=1 << self.antenna_bits,
        )


SETTING_FIELDS: tuple[Field, ...] = describe(Settings)
TABLE_FIELDS: tuple[Field, ...] = describe(TableRow)


def _table(cell: BaseCell) -> tuple[TableRow, ...]:
    windows = sorted(
        (cell.preamble(n).slot, cell.preamble(n).shift_chips, n) for n in range(PREAMBLE_COUNT)
    )
    roots = itertools.chain(cell.logical_roots, itertools.repeat(0))
    return tuple(
        TableRow(root, shift_chips, slot, preamble)
        for root, (slot, shift_chips, preamble) in zip(roots, windows, strict=False)
    )
