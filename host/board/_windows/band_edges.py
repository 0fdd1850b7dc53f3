"""Whether a burst is whole subcarriers off, which its lag cannot show but its band's edges can.

A cell that is not on GPS time may be 2 ppm off in frequency, and its phones follow it. At 1750 MHz
that is three subcarriers of a long format. The outermost bins on one side are then empty.
"""

import statistics
from collections import deque

import numpy as np
import scipy.fft

from prach.host.board._windows import _tuning as tuning
from prach.host.board._windows.narrowed import NarrowWindow, Wave


def shift_evidence(
    window: NarrowWindow, alone: np.ndarray, wave: Wave, noise: float
) -> dict[int, float]:
    """The log-likelihood of each whole number of subcarriers beyond the wave's own offset.

    `alone` is the window without its other phones, and `noise` the power in one bin.
    """
    layout, most = window.layout, tuning.MOST_SHIFT_BINS
    turns = wave.offset_bins * np.arange(layout.symbol) / layout.symbol
    heard = scipy.fft.fft(alone * np.exp(-2j * np.pi * turns), norm="forward")[..., layout.bins]
    sent = scipy.fft.fft(layout.wave(wave.root, wave.peak, 0, np.arange(layout.symbol)))
    gains = heard * np.exp(-1j * np.angle(sent[layout.bins]))
    evidence = {0: 0.0}
    for side in (1, -1):
        inward = gains[..., ::side]
        # Echoes make the gain change across the band, so it is taken from close by.
        near = inward[..., most : most + tuning.EDGE_GAIN_BINS].mean(axis=-1, keepdims=True)
        empty = np.abs(inward[..., :most] - near) ** 2 - np.abs(inward[..., :most]) ** 2
        sums = np.cumsum(empty.sum(axis=(0, 1))) / noise
        evidence |= {side * count: float(each) for count, each in enumerate(sums, 1)}
    return evidence


def is_shifted(evidence: dict[int, float]) -> bool:
    """Whether some shift is likelier than none, so that the lag may be an image's."""
    return max(evidence.values()) > tuning.SHIFT_DOUBT_NATS


def sure_shift(evidence: dict[int, float]) -> int | None:
    """The one that stands out from all the others, if any does."""
    best, second = sorted(evidence, key=evidence.__getitem__, reverse=True)[:2]
    return best if evidence[best] - evidence[second] > tuning.SURE_SHIFT_NATS else None


class OffsetWatch:
    """Notices when one burst after another has the same carrier offset, which is the cell's."""

    def __init__(self) -> None:
        self._latest_bins: deque[float] = deque(maxlen=tuning.AGREEING_BURSTS)
        self._told_bins = 0.0

    def add(self, offset_bins: float) -> float | None:
        """Gives the cell's offset if that is harmful, and not much like the one last given."""
        latest = self._latest_bins
        latest.append(offset_bins)
        if len(latest) < tuning.AGREEING_BURSTS or max(latest) - min(latest) > tuning.HARMFUL_BINS:
            return None
        common = statistics.median(latest)
        if min(abs(common), abs(common - self._told_bins)) < tuning.HARMFUL_BINS:
            return None
        self._told_bins = common
        return common
