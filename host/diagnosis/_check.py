"""A quick look at whether a detection's burst has the edges that it implies, in time and band.

A whole subcarrier of offset, a mistimed recording and another Ncs all leave a perfect peak.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from prach.host._faults.narrow import Narrow, energy
from prach.host._faults.tuning import MODEL_ERROR_SHARE, TINY_POWER
from prach.host.diagnosis import _tuning as tuning
from prach.host.diagnosis._claim import Claim
from prach.host.records.arrival import Arrival
from prach.model import zadoff_chu
from prach.model.tables import BASIC_RATE_HZ

if TYPE_CHECKING:
    from prach.host.searching import Sighting


class Heard(NamedTuple):
    """A detection's strongest path, in the recording's time and frequency."""

    energy_db: float
    root: int
    begin_s: float
    prefix_s: float
    peak_s: float
    middle_hz: float
    cfo_hz: float
    named: bool

    @classmethod
    def of(cls, found: "Arrival | Sighting", claim: Claim) -> "Heard":
        cell, format = claim.cell.at_resource(found.resource), claim.cell.format
        prefix_s = format.prefix_s
        if found.number is not None:
            start = cell.starts[found.number]
            prefix_s = (start.sequence_ts - start.burst_ts) / BASIC_RATE_HZ
        samples = format.repeats * format.symbol_s * claim.recording.sample_rate_hz
        origin_s = found.second + found.occasion_s
        middle_bin = cell.first_bin + format.length // 2
        return cls(
            found.snr_db + 10 * math.log10(samples),
            found.root,
            origin_s + found.strongest_delay_s,
            prefix_s,
            origin_s + prefix_s + found.lag_s + found.strongest_delay_s - found.delay_s,
            claim.carrier_at_hz + found.cfo_hz + middle_bin * format.spacing_hz,
            found.cfo_hz,
            found.preamble is not None,
        )


def is_suspect(heard: Heard, claim: Claim) -> bool:
    """Whether the burst is worth measuring in full."""
    recording, cell = claim.recording, claim.cell
    format, rate_hz = cell.format, recording.sample_rate_hz
    offset_bins = abs(heard.cfo_hz - claim.cfo_hz) * format.symbol_s
    if offset_bins > cell.image_reach + tuning.SUSPECT_OFFSET_BINS:
        return True
    if not (heard.named or cell.ncs_assumed) and heard.energy_db > tuning.SURELY_NAMED_ENERGY_DB:
        return True
    margin_s = tuning.MARGIN_SHARE * claim.burst_s
    first = max(0, round((heard.begin_s - margin_s) * rate_hz))
    raw = recording.read(first, round((claim.burst_s + 2 * margin_s) * rate_hz), compact=True)
    narrow = Narrow(raw, rate_hz, heard.middle_hz, format, tuning.MARGIN_SHARE * format.length)
    begin = round((heard.begin_s - first / rate_hz) / narrow.point_s)
    sequence = begin + round(heard.prefix_s / narrow.point_s)
    span = range(begin, sequence + format.repeats * narrow.symbol)
    peak_s = heard.peak_s - first / rate_hz
    if heard.named and _lies_at_another_time(narrow, narrow.wave(heard.root, peak_s, 0.0), span):
        return True
    return _lies_in_another_band(narrow, heard.root, peak_s, range(sequence, span.stop))


def _lies_at_another_time(narrow: Narrow, wave: np.ndarray, span: range) -> bool:
    own = slice(max(span.start, 0), span.stop)
    signal = np.outer(narrow.samples[:, own] @ wave[own].conj() / energy(wave[own]), wave)
    sums, noise = _evidence(narrow.samples, signal, own)
    shifts = np.arange(-len(span) // 2, len(span) // 2)
    nats = sums.take(span.stop + shifts, mode="clip") - sums.take(span.start + shifts, mode="clip")
    near = np.abs(shifts) <= tuning.EDGE_BLUR_CHIPS * narrow.symbol / narrow.length
    return bool((nats.max() - nats[near].max()) * narrow.noise_share > tuning.SUSPECT_NATS * noise)


def _lies_in_another_band(narrow: Narrow, root: int, peak_s: float, sequence: range) -> bool:
    length, symbol = narrow.length, narrow.symbol
    first = max(0, min(sequence.start, len(narrow.points) - symbol))
    repeats = (min(sequence.stop, len(narrow.points)) - first) // symbol
    if not repeats:
        return False
    symbols = narrow.samples[:, first : first + repeats * symbol]
    reach = round(tuning.MARGIN_SHARE * length)
    index = np.arange(-reach, length + reach)
    bins = np.fft.fft(symbols.reshape(-1, repeats, symbol).mean(axis=1))[:, index - length // 2]
    turns = index * (peak_s / narrow.point_s - first) / symbol
    wave = zadoff_chu.spectrum(root, 0, length)[index % length] * np.exp(-2j * np.pi * turns)
    own = slice(reach, reach + length)
    sums, noise = _evidence(bins, np.outer(bins[:, own] @ wave[own].conj() / length, wave), own)
    nats = sums[length:] - sums[:-length]
    return bool(nats.max() - nats[reach] > tuning.SUSPECT_NATS * noise)


def _evidence(heard: np.ndarray, signal: np.ndarray, own: slice) -> tuple[np.ndarray, float]:
    """The running sum of what the signal's presence explains, and the noise where it is meant."""
    gains = (2 * (heard * signal.conj()).real - np.abs(signal) ** 2).sum(axis=0)
    rest = energy((heard - signal)[:, own]) + MODEL_ERROR_SHARE * energy(signal[:, own])
    return np.append(0, gains.cumsum()), rest / signal[:, own].size + TINY_POWER
