"""What the detector saw in one occasion, in physical units: the same for every engine."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prach.model.cell import BaseCell
from prach.model.combining import Combining
from prach.model.parameters import (
    FFT_OUTPUT_SHIFT,
    POSITION_COUNT,
    POWER_SHIFT,
    SAMPLE_BITS,
    SUM_BITS,
    WORD_BITS,
)
from prach.model.report import Report
from prach.model.timing import Occasion, SampleGrid

FULL_SCALE_LSB = 1 << SAMPLE_BITS - 1


class MeasuredPeak(NamedTuple):
    """A peak of its root's correlation. A `coarse` one has its lag from the 1024-point grid."""

    preamble: int
    lag_s: float
    power: float
    coarse: bool


@dataclass(frozen=True, eq=False)
class Measurement:
    """Powers are per sample, with 1.0 a complex tone at full scale.

    `bins` holds the L bins of each branch (see `Combining`), end to end. They are a DFT divided
    by the samples that went into it, so a phone of power P puts P / L in each bin and makes a
    peak of power P. A blanked bin is exactly 0. `noise` is the mean power of a bin, which is also
    the mean of every root's correlation in one look.
    """

    occasion: Occasion
    noise: float
    peaks: tuple[MeasuredPeak, ...]  # strongest first
    bins: np.ndarray | None
    samples_clipped: int = 0
    antennas: int = 1

    def on_time(self, cell: BaseCell, grid: SampleGrid) -> "Measurement":
        """With lags from the sequence's nominal start, and not from the sample nearest to it."""
        late_s = grid.rounding_s(cell.starts[self.occasion.number].sequence_ts)
        if not late_s:
            return self
        bins, symbol_s = self.bins, cell.format.symbol_s
        if bins is not None:
            subcarriers = np.arange(len(bins)) % cell.format.length
            bins = bins * np.exp(2j * np.pi * subcarriers * late_s / symbol_s)
        peaks = tuple(peak._replace(lag_s=(peak.lag_s - late_s) % symbol_s) for peak in self.peaks)
        return replace(self, peaks=peaks, bins=bins)

    def _without_drift(self, cell: BaseCell, rate_error: float) -> "Measurement":
        """With every stretch at the lag of the burst's middle, for a sample rate that is off.

        At 20 ppm, repeats that are 0.8 ms apart differ by 16 ns, which would pass for two paths.
        """
        combining, length = Combining.for_cell(cell), cell.format.length
        if self.bins is None or combining.stretches == 1 or not rate_error:
            return self
        from_middle = np.arange(combining.stretches) - (combining.stretches - 1) / 2
        late_symbols = rate_error * combining.folds * from_middle
        turns = np.exp(2j * np.pi * np.outer(late_symbols, np.arange(length)))
        return replace(self, bins=(self.bins.reshape(-1, *turns.shape) * turns).ravel())


class Scale(NamedTuple):
    """What one unit of a report's integers is worth."""

    bin: float
    power: float

    @classmethod
    def of(
        cls,
        exponent: int,
        cell: BaseCell,
        grid: SampleGrid,
        full_scale_lsb: float,
        word_bits: int = WORD_BITS,
    ) -> "Scale":
        """For a report with that exponent, where an input of `full_scale_lsb` counts as 1.0."""
        summed_samples = grid.of(cell).symbol_samples * Combining.for_cell(cell).folds
        sum_gain_bits = word_bits - SAMPLE_BITS - FFT_OUTPUT_SHIFT
        bin_gain = 2.0 ** (sum_gain_bits + exponent - (SUM_BITS - WORD_BITS))
        bin_unit = 1 / (bin_gain * summed_samples * full_scale_lsb)
        power_bits = 2 * FFT_OUTPUT_SHIFT + POWER_SHIFT - 2 * (WORD_BITS - word_bits)
        return cls(bin_unit, bin_unit**2 * 2.0**power_bits / cell.format.length)


def measure(
    report: Report,
    cell: BaseCell,
    grid: SampleGrid,
    full_scale_lsb: float = FULL_SCALE_LSB,
    word_bits: int = WORD_BITS,
) -> Measurement:
    """A report in physical units. An input of `full_scale_lsb` counts as full scale."""
    scale = Scale.of(report.exponent, cell, grid, full_scale_lsb, word_bits)
    bins = None
    if report.bins is not None:
        bins = np.array(report.bins, float).view(complex).ravel() * scale.bin
    peaks = tuple(
        MeasuredPeak(
            peak.preamble,
            peak.position / POSITION_COUNT * cell.format.symbol_s,
            peak.power * scale.power,
            bool(peak.coarse),
        )
        for peak in report.peaks
    )
    occasion = Occasion(report.sample, report.sfn, report.subframe, report.number)
    antennas = (1 << report.branch_bits) // Combining.for_cell(cell).stretches
    seen = Measurement(
        occasion, report.noise * scale.power, peaks, bins, report.samples_clipped, antennas
    )
    return seen.on_time(cell, grid)
