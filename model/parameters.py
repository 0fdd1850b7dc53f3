"""The numbers that the gateware and its models share. Arithmetic is never shared."""

from dataclasses import dataclass

from prach.model.errors import InputError
from prach.model.tables import SEQUENCE_LENGTH
from prach.model.timing import FFT_POINTS, MAX_PASSES, MIN_PASSES, STEP_SUBFRAME_SAMPLES

CLOCK_HZ = 200_000_000

SAMPLE_BITS = 12
WORD_BITS = 16  # into the FFT, and the reported bins
FFT_GROWTH_BITS = 10
FFT_OUTPUT_SHIFT = 3  # what is left fits a 25-bit multiplier port
SPECTRUM_BITS = WORD_BITS + FFT_GROWTH_BITS - FFT_OUTPUT_SHIFT + 1
SUM_BITS = SPECTRUM_BITS + (MAX_PASSES - 1).bit_length()
POWER_BITS = 32
POWER_SHIFT = 13

UNIT_FRACTION_BITS = 16  # twiddles and phasors; 1.0 is exact
UNIT_BITS = UNIT_FRACTION_BITS + 2
PHASE_BITS = 36  # phase accumulators, in turns
PHASOR_PHASE_BITS = 14  # the part of a phase that selects a phasor
TWIST_BITS = 26  # fraction bits of 1 / passes
TWIST_SHIFT = 9

# The large inverse transform always has 24,576 points, whatever the input rate.
FINE_PASSES = 24
FINE_POINTS = FINE_PASSES * FFT_POINTS
POSITION_FRACTION_BITS = 8
POSITION_COUNT = FINE_POINTS << POSITION_FRACTION_BITS
CHIP_FRACTION_BITS = 20

THRESHOLD_FRACTION_BITS = 8
# A bin is a tone if it holds over 1/64 of the band's power; a preamble puts 1/839 in each.
TONE_SHARE_SHIFT = 6
SHORT_TONE_SHARE_SHIFT = 3  # 1/8, where a preamble puts 1/139
LEVEL_SWEEPS = 8
# A peak is a sidelobe if one over 4 times as strong lies within 5 cells (3.9 µs).
MASK_CELLS = 5
MASK_SHIFT = 2
MAX_PEAKS = 16
MAX_ROOTS = 64

MAX_STARTS = 14  # occasions that begin in one subframe
START_BITS = 16
MAX_STRETCHES = 4
MAX_ANTENNAS = 2
MAX_RESOURCES = 8  # frequency positions

# A search only has to find a peak's height, and 8 lags to a cell lose 0.04 dB of it at most.
SEARCH_PASSES = 8
SEARCH_LAGS = SEARCH_PASSES * FFT_POINTS

LANE_CHOICES = (1, 2, 4, 8)


@dataclass(frozen=True)
class Build:
    """What is fixed when the gateware is generated."""

    max_passes: int = 24  # the highest sample rate, in steps of 1.28 Msps
    lanes: int = 1
    # Repeats, length 139, restricted sets, and rates that are no multiple of 1.28 Msps.
    all_formats: bool = False
    antennas: int = 1
    # Bursts at unknown times, all 838 roots, and several frequency positions.
    search: bool = False

    def __post_init__(self) -> None:
        if not MIN_PASSES <= self.max_passes <= MAX_PASSES:
            raise InputError(f"max_passes must be {MIN_PASSES} to {MAX_PASSES}")
        if self.lanes not in LANE_CHOICES:
            raise InputError(f"lanes must be 1, 2, 4 or 8, not {self.lanes}")
        if not 1 <= self.antennas <= MAX_ANTENNAS:
            raise InputError(f"antennas must be 1 or 2, not {self.antennas}")

    @property
    def max_stretches(self) -> int:
        """The most parts of one sequence whose powers it can add: see `Combining`."""
        return MAX_STRETCHES if self.all_formats else 1

    @property
    def max_branches(self) -> int:
        """The most sets of bins that one occasion can have."""
        return self.max_stretches * self.antennas

    @property
    def max_sequence_samples(self) -> int:
        """The longest sequence that it accepts, without its cyclic prefix."""
        return self.max_stretches * self.max_passes * FFT_POINTS

    @property
    def spare_samples(self) -> int:
        """With `search` it holds this much beyond the longest sequence: 1 ms at its top rate."""
        return self.max_passes * STEP_SUBFRAME_SAMPLES

    @property
    def max_bins(self) -> int:
        """In one report."""
        return self.max_branches * SEQUENCE_LENGTH


DEFAULT_BUILD = Build()
