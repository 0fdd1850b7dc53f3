"""The phones in one window's report."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prach.host.board._windows import _tuning as tuning
from prach.host.board._windows.any_root import FoundRoots, roots_in
from prach.host.board._windows.band_edges import is_shifted, shift_evidence, sure_shift
from prach.host.board._windows.company import Accompanied
from prach.host.board._windows.narrowed import Fitted, NarrowWindow, Span, Wave
from prach.host.board._windows.placing import (
    Flank,
    Placement,
    place_by_amplitudes,
    place_further,
    place_strongest,
)
from prach.host.board._windows.plan import SearchPlan
from prach.host.records.detection import Detection
from prach.host.refine import refine
from prach.host.searching._tuning import STRONGEST_PATH_WINDOW_SHARE
from prach.host.searching.baseband import BurstLayout
from prach.host.searching.onsets import NO_PREAMBLE, Onsets, onsets
from prach.host.searching.open_cell import OpenCell
from prach.host.searching.window_detector import WindowPeak, _is_same_wave
from prach.model import zadoff_chu
from prach.model.measurement import FULL_SCALE_LSB, MeasuredPeak, Scale, measure
from prach.model.parameters import SEARCH_LAGS, THRESHOLD_FRACTION_BITS
from prach.model.tables import SEQUENCE_LENGTH
from prach.model.window_report import Sight, WindowReport


class PlacedPhone(NamedTuple):
    """A phone, and when its burst began. Times are points from the window's first sample."""

    tone: WindowPeak
    placement: Placement
    middle: float  # of the time over which its lag was measured
    offset_bins: float | None = None  # with its whole subcarriers, if the band's edges show them


def phones_in(plan: SearchPlan, accompanied: Accompanied) -> list[PlacedPhone]:
    """Those whose best window this is. Without bins, that is the strongest alone."""
    if not plan.can_read(accompanied.report):
        return []
    reading, has_bins = _Reading(plan, accompanied), accompanied.report.bins is not None
    return reading.without_copies(reading.from_bins() if has_bins else [reading.from_peak()])


class _Reading:
    def __init__(self, plan: SearchPlan, accompanied: Accompanied) -> None:
        self._plan, (self._report, self._neighbours) = plan, accompanied
        cell = self.cell = plan.cells[self._report.resource]
        layout = self._layout = BurstLayout(cell.format)
        self._open = OpenCell.whole_roots(cell)
        self._roots = plan.settings.roots
        self._points_per_sample = layout.symbol / plan.grid.symbol_samples
        self._hop = plan.settings.hop * self._points_per_sample
        self._measurement = measure(self._report.as_report(), self._open, plan.grid)
        combining = plan.settings.settings.combining
        bins = self._measurement.bins
        bins = np.zeros(combining.branches * cell.format.length) if bins is None else bins
        self._window = NarrowWindow.of(bins, layout, combining, math.ceil(self._hop) + 1)
        self._peak = self._flank(self._report.peak, 0)
        sides = (self._report.before, -self._hop), (self._report.after, self._hop)
        self._flanks = [self._flank(sight, start) for sight, start in sides if sight.searched]
        # The phones of one occasion arrive within a preamble's window, and within the prefix.
        window = math.inf if plan.all_roots else cell.window_chips * layout.chip
        self._occasion_reach = min(window, layout.prefix)

    def from_peak(self) -> PlacedPhone:
        peak, format, branches = self._peak, self.cell.format, self._window.combining.branches
        seen = peak.amplitude**2 / format.length
        noise = max(self._measurement.noise - seen, tuning.PEAK_LEAST_NOISE_SHARE * seen)
        placement = place_by_amplitudes(
            self._window, peak, self._onsets(peak.wave), self._flanks, noise
        )
        span = self._within(placement.span())
        fill = max((span[1] - span[0]) / self._layout.sequence, self._least_fill)
        power = (peak.amplitude / fill) ** 2
        # The Cramér-Rao bound on a lag is 1.5 / (pi² SNR) square chips.
        sigma_s = math.sqrt(1.5 * noise / branches) / (math.pi * peak.amplitude) * format.chip_s
        summed_samples = self._plan.grid.symbol_samples * self._window.combining.folds
        detection = Detection(
            "", 0, 0, 0, 0, peak.wave.root, 0.0,
            sigma_s=math.hypot(sigma_s, format.symbol_s / SEARCH_LAGS / math.sqrt(12)),
            snr_db=10 * math.log10(power / noise / summed_samples),
            cfo_hz=self._plan.cfo_hz,
            power_dbfs=10 * math.log10(power),
            strongest_delay_s=0.0,
            coarse=True,
        )  # fmt: skip
        return PlacedPhone(WindowPeak(detection, peak.wave.peak, 0, 0), placement, sum(span) / 2)

    def from_bins(self) -> list[PlacedPhone]:
        window, whole = self._window, (0.0, float(self._layout.sequence))
        wave = window.likeliest_offset(self._peak.wave, self._measurement.noise)
        span, possible = whole, self._any_onsets()
        for _ in range(2):  # the gains depend on the span, and the span on the gains
            fitted = window.fit([wave], span)
            alone = place_strongest(window, fitted, 0, possible, 0, self._flanks, 0)
            span = self._span_to_refine(alone, 0)
        phones = self._placed(self._refined(span), span)
        if len(phones) > 1:  # they may have misled the first guess
            better = self._span_to_refine(phones[0].placement, phones[0].tone.excess)
            if np.abs(np.subtract(better, span)).max() > tuning.WORTH_REFINING_SHARE * whole[1]:
                phones = self._placed(self._refined(better), better)
        return phones

    def without_copies(self, phones: Sequence[PlacedPhone]) -> list[PlacedPhone]:
        """Leaves out what a neighbour reports, and the images of a burst that the window cuts."""
        return [
            phone
            for rank, phone in enumerate(phones)
            if not any(self._is_reported_by(phone, rank == 0, each) for each in self._neighbours)
            and not any(self._is_image(phone, other, phones[0]) for other in phones[1:])
        ]

    @property
    def _least_fill(self) -> float:
        fill = self._plan.settings.least_fill(self._plan.grid.prefix_samples)
        return (fill if len(self._flanks) == 2 else 0.5) - tuning.EMPTIER_SHARE

    def _wave(self, sight: Sight, start: float) -> Wave:
        return Wave(self._roots[sight.slot], start + sight.lag / SEARCH_LAGS * self._layout.symbol)

    def _best_wave(self, tone: WindowPeak) -> Wave:
        """The one path that fits a phone best, whatever its echoes."""
        excess = tone.detection.peak_excess_s / self._layout.point_s
        return Wave(tone.detection.root, tone.peak + excess, tone.offset_bins)

    def _power(self, power: int, exponent: int) -> float:
        return power * Scale.of(exponent, self._open, self._plan.grid, FULL_SCALE_LSB).power

    def _start(self, other: WindowReport) -> float:
        return (other.sample - self._report.sample) * self._points_per_sample

    def _flank(self, sight: Sight, start: float) -> Flank:
        beside = (each for each in self._neighbours if self._start(each) * start > 0)
        noise = max((self._power(each.noise, each.exponent) for each in beside), default=0.0)
        amplitude = math.sqrt(self._power(sight.power, sight.exponent))
        return Flank(start, self._wave(sight, start), amplitude, noise)

    def _any_onsets(self) -> Onsets:
        layout = self._layout
        starts = np.arange(-layout.sequence, layout.burst, layout.chip / 2)
        zeros = np.zeros(len(starts), int)
        return Onsets(
            starts - layout.prefix, starts + layout.sequence, zeros + NO_PREAMBLE, zeros, zeros
        )

    def _onsets(self, wave: Wave) -> Onsets:
        if self._plan.all_roots:
            return self._any_onsets()
        return onsets(self.cell, *wave, -self._layout.sequence, self._layout.burst)

    def _within(self, span: Span) -> Span:
        return max(span[0], 0.0), min(span[1], float(self._layout.sequence))

    def _span_to_refine(self, placement: Placement, excess: float) -> Span:
        """Outside it lie only noise and other occasions' bursts."""
        sequence, guard = self._layout.sequence, tuning.BLANK_GUARD_CHIPS * self._layout.chip
        if self._window.combining.folds > 1:  # nothing can be blanked, so the edges must be right
            begin, end = np.add(placement.span(), excess)
        else:
            begin, end = np.add(placement.span(tuning.BLANK_DOUBT_PROBABILITY), excess)
            begin, end = begin + guard * (begin > 0), end - guard * (end < sequence)
        least = self._least_fill * sequence
        return self._within((min(begin, sequence - least), max(end, least)))

    def _refined(self, span: Span) -> list[WindowPeak]:
        """The strongest first."""
        if not self._plan.all_roots:
            return self._refined_on(self.cell.roots, span)
        roots: tuple[int, ...] = (self._peak.wave.root,)
        tones: list[WindowPeak] = []
        threshold = self._plan.settings.settings.threshold / (1 << THRESHOLD_FRACTION_BITS)
        for _ in range(tuning.MOST_ROOT_ROUNDS):
            if not (tones := self._refined_on(roots, span)):
                break
            residual = self._window.fit([self._best_wave(tone) for tone in tones], span).residual
            left = self._usable(replace(self._window, heard=residual), span).bins()
            if not (new := [root for root in roots_in(left, threshold) if root not in roots]):
                break
            roots += tuple(new)
        return tones

    def _usable(self, window: NarrowWindow, span: Span) -> NarrowWindow:
        is_whole = span[1] - span[0] >= self._layout.sequence
        return window if is_whole or window.combining.folds > 1 else window.blanked(span)

    def _refined_on(self, roots: tuple[int, ...], span: Span) -> list[WindowPeak]:
        plan, layout, measurement = self._plan, self._layout, self._measurement
        tile_chips, peak = self.cell.window_chips, self._peak
        origin_chips = round(
            peak.wave.peak / layout.chip - STRONGEST_PATH_WINDOW_SHARE * tile_chips
        )
        tiled = FoundRoots(self.cell, tile_chips, origin_chips, roots)
        windows_per_ms = plan.grid.subframe_samples / plan.settings.hop
        pfa = tiled.pfa_like(plan.pfa, windows_per_ms * len(self._roots) / len(roots))
        kept, bins = 1.0, measurement.bins
        if (usable := self._usable(self._window, span)) is not self._window:
            kept = (span[1] - span[0]) / layout.sequence
            bins = usable.bins().ravel() * (bins != 0)  # a bin that held a tone stays blank
        seen = MeasuredPeak(0, peak.wave.peak * layout.point_s, peak.amplitude**2, coarse=True)
        found = refine(
            replace(measurement, peaks=(seen,), bins=bins), tiled, plan.grid, pfa=pfa,
            cfo_hz=plan.cfo_hz, span=(span[0] / layout.symbol, span[1] / layout.symbol),
        )  # fmt: skip
        tones = [
            WindowPeak(
                _with_noise_of(each, kept),
                tiled.lag_s(each.preamble, each.delay_s) / layout.point_s,
                (each.strongest_delay_s - each.delay_s) / layout.point_s,
                (each.cfo_hz - plan.cfo_hz) * layout.format.symbol_s,
            )
            for each in sorted(found, key=lambda each: -each.power_dbfs)
        ]
        return [
            tone
            for rank, tone in enumerate(tones)
            if not any(_is_same_wave(layout, tone, other) for other in tones[:rank])
        ]

    def _placed(self, tones: Sequence[WindowPeak], span: Span) -> list[PlacedPhone]:
        """The phone that made the board's peak comes first."""
        if not tones:
            return []
        window, reach = self._window, self._occasion_reach
        fitted = window.fit([self._best_wave(tone) for tone in tones], span)
        first, phones = self._peak_phone(fitted), list[PlacedPhone]()
        for n in sorted(range(len(tones)), key=lambda n: n != first):
            tone = tones[n]
            given = n, self._onsets(Wave(tone.detection.root, tone.peak, tone.offset_bins))
            if phones:
                main = phones[0].placement
                placement = place_further(window, fitted, *given, tone.excess, main, reach)
            else:
                placement = place_strongest(
                    window, fitted, *given, tone.excess, self._flanks, reach
                )
            phone = PlacedPhone(tone, placement, sum(span) / 2)
            phones.append(
                self._with_band_checked(phone, fitted.residual + fitted.parts[n], fitted.noise)
            )
        return phones

    def _peak_phone(self, fitted: Fitted) -> int:
        window, reach = self._window, self.cell.image_reach
        images = (self._peak.wave._replace(offset_bins=n) for n in range(-reach, reach + 1))
        waves = np.conj([window.folded(window.wave(image)) for image in images])
        matches = np.abs(np.einsum("pakt,ikt->paki", fitted.parts, waves)) ** 2
        return int(matches.sum(axis=(1, 2, 3)).argmax())

    def _with_band_checked(
        self, phone: PlacedPhone, alone: np.ndarray, noise: float
    ) -> PlacedPhone:
        """A restricted set allows for shifts already, and a short format's subcarriers are wide."""
        if self.cell.image_reach or self.cell.format.length != SEQUENCE_LENGTH:
            return phone
        evidence = shift_evidence(self._window, alone, self._best_wave(phone.tone), noise)
        if is_shifted(evidence):
            phone = phone._replace(placement=replace(phone.placement, fits=False))
        shift = sure_shift(evidence)
        return (
            phone if shift is None else phone._replace(offset_bins=shift + phone.tone.offset_bins)
        )

    def _is_reported_by(self, phone: PlacedPhone, is_peak: bool, other: WindowReport) -> bool:
        start = self._start(other)
        wave, own = self._wave(other.peak, start), self._best_wave(phone.tone)
        if is_peak:  # a dropped window can give one burst two reports
            stronger = (other.peak.level, start < 0) > (self._report.peak.level, False)
            near = abs(start) < self._layout.sequence
            return stronger and near and self._lies_at_image(own, wave, 2 * self.cell.image_reach)
        # Blanking has removed the neighbour's burst, and so its images, unless repeats are folded.
        folded = self._window.combining.folds > 1
        return self._lies_at_image(own, wave, 2 * self.cell.image_reach + 2 * folded)

    def _is_image(self, phone: PlacedPhone, other: PlacedPhone, first: PlacedPhone) -> bool:
        begin, end = self._within(first.placement.span())
        own_begin, own_end = other.placement.span()
        empty = (max(own_begin - begin, 0) + max(end - own_end, 0)) / (end - begin)
        share = 10 ** ((phone.tone.detection.power_dbfs - other.tone.detection.power_dbfs) / 10)
        return share < min(tuning.IMAGE_POWER_RATIO * empty**2, 1) and self._lies_at_image(
            self._best_wave(phone.tone), self._best_wave(other.tone), tuning.IMAGE_COUNT
        )

    def _lies_at_image(self, one: Wave, other: Wave, count: int) -> bool:
        """Whether it has the other's lag, or that of up to `count` subcarriers of offset."""
        length = self.cell.format.length
        spacing_chips = zadoff_chu.image_spacing_chips(one.root, length)
        gap_chips = (one.peak - other.peak) / self._layout.chip
        return one.root == other.root and any(
            abs(math.remainder(gap_chips + n * spacing_chips, length)) < tuning.SAME_WAVE_CHIPS
            for n in range(-count, count + 1)
        )


def _with_noise_of(detection: Detection, kept: float) -> Detection:
    """Blanking all but the share `kept` of a window has hidden that much of the noise."""
    return replace(
        detection,
        sigma_s=detection.sigma_s / math.sqrt(kept),
        peak_sigma_s=detection.peak_sigma_s / math.sqrt(kept),
        snr_db=detection.snr_db + 10 * math.log10(kept),
    )
