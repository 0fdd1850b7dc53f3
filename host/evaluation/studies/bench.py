"""A receiver on the bench: generated samples through an engine and the refinement."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from prach.host.records.detection import Detection
from prach.host.refine import refine
from prach.model.cell import BaseCell, Cell
from prach.model.channel import Channel, faded_burst
from prach.model.errors import InputError
from prach.model.golden.arithmetic import as_complex, quantise
from prach.model.golden.detector import count_clipped, trace_occasion
from prach.model.measurement import FULL_SCALE_LSB, Measurement, Scale, measure
from prach.model.parameters import WORD_BITS
from prach.model.reference import Reference
from prach.model.settings import Settings
from prach.model.tables import (
    PHYSICAL_ROOTS,
    PREAMBLE_COUNT,
    SPEED_OF_LIGHT_M_S,
)
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import STANDARD_RATES_HZ, Occasion, SampleGrid, sequence_span
from prach.model.waveform import Phone, burst, noise

PAPER_CELL = Cell()
PAPER_GRID = SampleGrid(24)
USUAL_LEVEL_LSB = 256.0  # rms of the converter's input: 18 dB below full scale
# Plain chirps: a carrier offset looks like a delay, and a tone's leakage like a peak.
AWKWARD_ROOTS = (1, 838, 2, 420)


@dataclass(frozen=True)
class Bench:
    cell: BaseCell = PAPER_CELL
    grid: SampleGrid = PAPER_GRID
    pfa: float = DEFAULT_PFA
    cfo_hz: float = 0.0
    word_bits: int = WORD_BITS
    antennas: int = 1
    number: int = 0  # of the occasion in its subframe

    @classmethod
    def at_rate(cls, grid: SampleGrid) -> "Bench":
        """The paper's cell, or a 1.4 MHz one where its band would not fit the rate."""
        fits = grid.passes >= PAPER_GRID.passes
        return cls(PAPER_CELL if fits else Cell(n_prb=6, prach_freq_offset=0), grid)

    @classmethod
    def at_lowest_rate(cls, cell: BaseCell, antennas: int = 1) -> "Bench":
        """The lowest standard rate that the gateware takes for the cell and that holds its band."""
        for rate_hz in STANDARD_RATES_HZ:
            with contextlib.suppress(InputError):
                cell.require_band_within(rate_hz)
                return cls(cell, SampleGrid.from_rate(rate_hz, cell.format), antennas=antennas)
        raise InputError("no sample rate holds this cell's PRACH band")

    def with_cell(self, **keys: Any) -> "Bench":
        return replace(self, cell=self.cell.replaced(**keys))

    def with_root(self, root: int) -> "Bench":
        return self.with_cell(root_sequence_index=PHYSICAL_ROOTS.index(root))

    @cached_property
    def settings(self) -> Settings:
        return Settings.for_cell(
            self.cell, self.grid, pfa=self.pfa, cfo_hz=self.cfo_hz, antennas=self.antennas
        )

    @property
    def occasion(self) -> Occasion:
        return Occasion(0, 0, 1, self.number)

    @cached_property
    def reference(self) -> Reference:
        return Reference(self.cell, self.settings, self.cfo_hz)

    def random_phone(
        self, rng: np.random.Generator, snr_db: float, max_cfo_hz: float = 0.0, room_s: float = 0.0
    ) -> Phone:
        """Any preamble, at any delay that leaves `room_s` of its window and the cyclic prefix."""
        cell = self.cell
        window_s = (cell.window_chips - cell.early_chips - 0.5) * cell.format.chip_s
        return Phone(
            int(rng.integers(PREAMBLE_COUNT)),
            rng.uniform(0, min(window_s, cell.format.prefix_s) - room_s),
            snr_db,
            rng.uniform(-max_cfo_hz, max_cfo_hz),
            rng.uniform(0, 2 * math.pi),
        )

    def sequence(self, phones: Iterable[Phone], rng: np.random.Generator | None) -> np.ndarray:
        """An occasion without its cyclic prefix, with noise of unit power if `rng` is given.

        It is (samples,) or (antennas, samples). The second antenna gets a phase of its own.
        """
        count = self.grid.sequence_samples
        shape = (self.antennas, count)
        samples = np.zeros(shape, complex) if rng is None else noise(rng, math.prod(shape))
        samples = samples.reshape(shape)
        for phone in phones:
            phases = np.exp(1j * phone.phase_rad * np.arange(self.antennas))[:, None]
            samples += phases * burst(self.cell, self.grid, phone, *self._part)
        return samples if self.antennas > 1 else samples[0]

    def faded(self, phone: Phone, channel: Channel, rng: np.random.Generator) -> np.ndarray:
        """A noiseless `sequence`, through a draw of the channel for each antenna."""
        draws = [
            faded_burst(self.cell, self.grid, phone, channel, rng, *self._part)
            for _ in range(self.antennas)
        ]
        return np.array(draws) if self.antennas > 1 else draws[0]

    @property
    def _part(self) -> tuple[int, int, int]:
        span = sequence_span(self.cell, self.grid, self.number)
        return span.start, span.stop - span.start, self.number

    def measure_fixed(self, words: np.ndarray) -> Measurement:
        report = trace_occasion(words, self.occasion, self.settings, self.word_bits).report
        return measure(report, self.cell, self.grid, word_bits=self.word_bits)

    def measure_float(self, words: np.ndarray) -> Measurement:
        seen = self.reference.trace(as_complex(words) / FULL_SCALE_LSB, self.occasion).measurement
        return replace(seen, samples_clipped=count_clipped(words))

    def fine_profile(self, words: np.ndarray) -> np.ndarray:
        """The first root's correlation power on the fine grid, in LSB², hit or not."""
        trace = trace_occasion(words, self.occasion, replace(self.settings, gate=0))
        scale = Scale.of(trace.report.exponent, self.cell, self.grid, 1)
        return trace.fine[0].ravel() * scale.power

    def refine(self, measurement: Measurement) -> list[Detection]:
        return refine(measurement, self.cell, self.grid, pfa=self.pfa, cfo_hz=self.cfo_hz)

    def detect(self, sequence: np.ndarray, level_lsb: float = USUAL_LEVEL_LSB) -> list[Detection]:
        """What the `fixed` engine finds."""
        return self.refine(self.measure_fixed(digitise(sequence, level_lsb)))


def digitise(sequence: np.ndarray, level_lsb: float = USUAL_LEVEL_LSB) -> np.ndarray:
    """12-bit words, from a gain that brings the rms magnitude to `level_lsb`."""
    power = np.vdot(sequence, sequence).real / sequence.size
    return quantise(sequence * (level_lsb / math.sqrt(power)))


def range_error_m(detections: Iterable[Detection], phone: Phone) -> float:
    """Of the nearest detection with the phone's preamble. Infinite if there is none."""
    errors_s = [one.delay_s - phone.delay_s for one in detections if one.preamble == phone.preamble]
    return SPEED_OF_LIGHT_M_S * min(errors_s, key=abs, default=math.inf)


def peak_error_m(measurement: Measurement, cell: BaseCell, phone: Phone) -> float:
    """Of the gateware's strongest peak with the phone's preamble. Infinite if there is none."""
    for peak in measurement.peaks:
        if peak.preamble == phone.preamble:
            return SPEED_OF_LIGHT_M_S * (cell.delay_s(peak.preamble, peak.lag_s) - phone.delay_s)
    return math.inf
