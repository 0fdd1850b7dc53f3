"""Refines occasions, and checks the phones against the samples that they came from."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prach.host._faults import tuning
from prach.host._faults.breaks import find_break, noise_density
from prach.host._faults.clipping import clipped_share
from prach.host._faults.early import as_early, judged
from prach.host._faults.gaps import Span, filled_gaps, longest_between
from prach.host._faults.mirror import is_image, may_hold_image
from prach.host._faults.narrow import Narrow
from prach.host.engines.setup import Setup
from prach.host.recordings.subframes import Subframe
from prach.host.records.detection import Detection
from prach.host.refine import refine
from prach.host.refine.occasion import _refine_all
from prach.model.cell import BaseCell
from prach.model.measurement import FULL_SCALE_LSB, Measurement
from prach.model.reference import Reference
from prach.model.waveform import noise

_WHOLE: Span = (0.0, 1.0)


class Terms(NamedTuple):
    """How to refine. A search has a `cell` and a `pfa` other than its engine's, and no timing."""

    setup: Setup
    cell: BaseCell
    pfa: float
    station: str = ""
    timed: bool = True


class Vetted(NamedTuple):
    detections: list[Detection]
    lost: Sequence[Span] = ()  # what cannot be trusted, in shares of the sequence
    filled: Span = _WHOLE  # the part that the detections come from


def vetted(batch: Sequence[tuple[Subframe, Measurement]], terms: Terms) -> list[Vetted]:
    """`refine` of each occasion, less the phones that the radio's faults made."""
    setup, cell, pfa, station, _ = terms
    suspects = [_Occasion(*pair, terms) if pair[1].peaks else None for pair in batch]
    seen = [each.seen if each else pair[1] for each, pair in zip(suspects, batch, strict=True)]
    refined = _refine_all(seen, cell, setup.grid, pfa, setup.cfo_hz, station)
    with np.errstate(all="ignore"):
        return [
            each.vetted(found) if each and found else Vetted(found)
            for each, found in zip(suspects, refined, strict=True)
        ]


class _Occasion:
    """One that holds a peak. `seen` is its measurement, with all its clipping counted."""

    def __init__(self, subframe: Subframe, seen: Measurement, terms: Terms) -> None:
        self._subframe, self._terms = subframe, terms
        self._setup, self._format = terms.setup, terms.cell.format
        self._own = subframe._as_recorded(terms.setup.grid.rate_hz)
        if subframe._may_clip and self._own.samples.size:
            share = clipped_share(self._own.samples, self._format.repeats)
            count = math.ceil(share * terms.setup.grid.sequence_samples)
            seen = replace(seen, samples_clipped=max(seen.samples_clipped, count))
        self.seen = seen

    def vetted(self, found: list[Detection]) -> Vetted:
        found, lost, span = self._mended(found)
        if found:
            found = self._without_images(found)
        if self._terms.timed and not lost and any(as_early(d, self._terms.cell) for d in found):
            found = self._with_early_ones(found)
        flagged = [replace(each, dropout=True) for each in found] if lost else found
        return Vetted(flagged, lost, span)

    def _mended(self, found: list[Detection]) -> tuple[list[Detection], list[Span], Span]:
        """The phones in the part of the sequence that is intact."""
        lost, span = self._gaps(crowded=len(found) > 1), _WHOLE
        if lost and len(found) > 1:
            span = longest_between(lost)
            found = self._within(span, found)
        for _ in range(tuning.MOST_BREAKS):
            crowded = len({each.root for each in found}) < len(found)
            if not (crowded or (not lost and span == _WHOLE and self._is_partial(found))):
                break
            first = _strongest(found)
            whole_hz = first.cfo_hz - math.remainder(
                first.cfo_hz - self._setup.cfo_hz, self._format.spacing_hz
            )
            waves = [self._wave(self._narrow, d) for d in (first, replace(first, cfo_hz=whole_hz))]
            roots = sorted({each.root for each in found})
            if (cut := find_break(self._narrow, roots, waves, span)) is None:
                break
            span, found = cut.intact, self._within(cut.intact, found)
            if cut.lost_samples:
                lost.append((span[1], math.inf) if span[0] < cut.at else (-math.inf, span[0]))
        return found, lost, span

    def _is_partial(self, found: list[Detection]) -> bool:
        """Whether the highest peak is lower than a whole burst of the fitted power would make."""
        first = _strongest(found)
        offset_bins = math.remainder((first.cfo_hz - self._setup.cfo_hz) * self._format.symbol_s, 1)
        whole = 10 ** (first.power_dbfs / 10) * (1 - tuning.OFFSET_LOSS_RATIO * offset_bins**2)
        low = self.seen.peaks[0].power < tuning.WHOLE_PEAK_SHARE * whole
        return low and not self._subframe.truncated

    def _gaps(self, crowded: bool) -> list[Span]:
        samples, rate_hz, _ = self._own
        count = self._format.repeats * self._format.symbol_s * rate_hz
        gaps = []
        for first, end in filled_gaps(
            samples, rate_hz, 0 if crowded else tuning.HARMLESS_GAP_SHARE
        ):
            # Silence at either end may only be that of a noiseless recording, or of a cut one.
            at_end = end == samples.shape[-1]
            outer = first == 0 or at_end
            if not outer or (crowded and not (at_end and self._subframe.truncated)):
                gaps.append((first / count, end / count))
        return gaps

    def _within(self, span: Span, found: list[Detection]) -> list[Detection]:
        """Measures that part again. If it is too short to show a phone, the strongest stands."""
        setup, subframe = self._setup, self._subframe
        if span[1] - span[0] < tuning.LEAST_INTACT_SHARE:
            return [replace(_strongest(found), shared_preamble=False)]
        sequence = np.atleast_2d(subframe.sequence_samples) / FULL_SCALE_LSB
        count = sequence.shape[1]
        outside = np.r_[: round(span[0] * count), round(span[1] * count) : count]
        # The fit expects steady noise, so the rest is filled with noise as dense as the band's.
        density = noise_density(self._narrow, sorted({each.root for each in found}), span)
        level = math.sqrt(density * setup.grid.rate_hz) / FULL_SCALE_LSB
        rng = np.random.default_rng(0)
        for row in sequence:
            row[outside] = level * noise(rng, len(outside))
        reference = Reference(setup.cell, setup.settings, setup.cfo_hz)
        (seen,) = reference.measure(sequence[None], [self.seen.occasion])
        seen = replace(seen, samples_clipped=self.seen.samples_clipped)
        return self._refined(seen, span) or [replace(_strongest(found), shared_preamble=False)]

    def _refined(self, seen: Measurement, span: Span) -> list[Detection]:
        setup, cell, pfa, station, _ = self._terms
        symbols = span[0] * self._format.repeats, span[1] * self._format.repeats
        return refine(
            seen, cell, setup.grid, pfa=pfa, cfo_hz=setup.cfo_hz, station=station, span=symbols
        )

    def _without_images(self, found: list[Detection]) -> list[Detection]:
        samples, rate_hz, center_hz = self._own
        weakest_db = min(each.power_dbfs for each in found)
        gain_db = 20 * math.log10(2) * self._subframe.level.gain_bits
        power = np.float64(10) ** ((weakest_db - gain_db) / 10) * FULL_SCALE_LSB**2  # may be inf
        if not may_hold_image(samples, power):
            return found
        heard, mirrored = (
            Narrow(each, rate_hz, center_hz + self._middle_hz, self._format)
            for each in (samples, samples.conj())
        )
        return _named(
            [
                each
                for each in found
                if not is_image(
                    self._wave(heard, each), heard.samples, mirrored.samples, heard.length
                )
            ]
        )

    def _with_early_ones(self, found: list[Detection]) -> list[Detection]:
        subframe, cell, rate_hz = self._subframe, self._terms.cell, self._setup.grid.rate_hz
        start = cell.starts[self.seen.occasion.number]
        sequence_s = subframe.sequence.start / rate_hz + self._setup.grid.rounding_s(
            start.sequence_ts
        )
        first = max(0, subframe.sequence.start - self._setup.grid.burst_samples)
        narrow = Narrow(subframe.recorded[..., first:], rate_hz, self._middle_hz, self._format)
        place = narrow, sequence_s - first / rate_hz, cell, self._setup.cfo_hz

        def each_judged(found: list[Detection]) -> list[Detection]:
            return [
                judged(late, early, [d for d in found if d is not late], *place)
                if (early := as_early(late, cell))
                else late
                for late in found
            ]

        decided = each_judged(found)
        # The fit took a phone that was later than the prefix to fill only part of the sequence.
        pairs = zip(found, decided, strict=True)
        if any(old.delay_s > self._format.prefix_s and new.delay_s < 0 for old, new in pairs):
            decided = each_judged(self._refined(self.seen, _WHOLE))
        return _named(decided)

    @cached_property
    def _middle_hz(self) -> float:
        middle_bin = self._terms.cell.first_bin + self._format.length // 2
        return middle_bin * self._format.spacing_hz + self._setup.cfo_hz

    @cached_property
    def _narrow(self) -> Narrow:
        sequence = self._subframe.sequence_samples
        return Narrow(sequence, self._setup.grid.rate_hz, self._middle_hz, self._format)

    def _wave(self, narrow: Narrow, found: Detection) -> np.ndarray:
        """In a `narrow` that begins with the sequence."""
        lag_s = self._terms.cell.lag_s(found.preamble, found.strongest_delay_s)
        offset_bins = (found.cfo_hz - self._setup.cfo_hz) * self._format.symbol_s
        return narrow.wave(found.root, lag_s, offset_bins)


def _strongest(found: Sequence[Detection]) -> Detection:
    return max(found, key=lambda each: each.power_dbfs)


def _named(found: Sequence[Detection]) -> list[Detection]:
    """In `refine`'s order and with its marks, after some have gone or changed their preamble."""
    phones_on = Counter(each.preamble for each in found)
    marked = (replace(each, shared_preamble=phones_on[each.preamble] > 1) for each in found)
    return sorted(marked, key=lambda each: (each.preamble, each.delay_s))
