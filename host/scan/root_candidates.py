"""Where some root seems to lie in time and frequency, with nothing known of the cell.

A root's spectrum has quadratic phase. So each bin times the conjugate of the one below it makes a
tone, whose pitch names the root whatever the delay, the cyclic shift and the frequency position.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from prach.host.scan import _tuning as tuning
from prach.model import zadoff_chu
from prach.model.formats import FORMATS, Format


class Family(NamedTuple):
    """The formats that one symbol cannot tell apart."""

    spacing_hz: int
    length: int

    @property
    def formats(self) -> list[Format]:
        """The formats with this subcarrier spacing and sequence length."""
        return [each for each in FORMATS.values() if (each.spacing_hz, each.length) == self]

    @property
    def burst_symbols(self) -> list[float]:
        """The length of each format's burst, with its prefix."""
        return [(each.prefix_ts + each.sequence_ts) / each.symbol_ts for each in self.formats]

    @property
    def width_hz(self) -> int:
        """The width of the PRACH band."""
        return self.spacing_hz * self.length


FAMILIES = tuple(dict.fromkeys(Family(each.spacing_hz, each.length) for each in FORMATS.values()))


class RootCandidate(NamedTuple):
    """A root that seems to lie at some time and frequency, and has yet to be measured."""

    clarity: float  # 1 for a perfect tone
    family: Family
    root: int
    antenna: int
    time_s: float  # the start of a symbol's time that lies mostly in the burst
    middle_hz: float  # within half the band's width; from the recording's centre


def root_candidates(
    samples: np.ndarray, rate_hz: float, first_s: float, family: Family
) -> Iterator[RootCandidate]:
    """The candidates of one family in `samples`, which are (antenna, sample) from `first_s`.

    One burst usually gives several, from neighbouring windows and bands.
    """
    points, length = round(rate_hz / family.spacing_hz), family.length
    if not length <= points <= samples.shape[1]:
        return
    shortest = min(family.burst_symbols)
    hop = round(points * max(shortest - 1, tuning.LEAST_HOP_SYMBOLS))
    starts = np.arange(0, samples.shape[1] - points + 1, hop)
    lowest_bins = np.arange(0, points, length // 2)
    pitches = scipy.fft.next_fast_len(round(tuning.PITCHES_PER_BIN * length))
    step = max(1, tuning.BATCH_SAMPLES // points)
    for antenna, row in enumerate(samples):
        windows = np.lib.stride_tricks.sliding_window_view(row, points)
        for batch in (starts[n : n + step] for n in range(0, len(starts), step)):
            phases = _phases(windows[batch], length + 1)
            turns = phases[..., 1:] * phases[..., :-1].conj()
            bands = np.lib.stride_tricks.sliding_window_view(turns, length, axis=-1)
            bands = bands[..., lowest_bins, :]
            # An impulse, or the skirt of a strong signal, turns every bin alike.
            tones = np.abs(scipy.fft.fft(bands - bands.mean(axis=-1, keepdims=True), pitches))
            ratios = tones.max(axis=-1) ** 2 / length
            for window, half, band in np.argwhere(ratios > tuning.LEAST_TONE_RATIO).tolist():
                if root := _root(phases[window, half, lowest_bins[band] :][: length + 1]):
                    middle = (lowest_bins[band] + length / 2) / points
                    yield RootCandidate(
                        float(ratios[window, half, band]) / length,
                        family,
                        root,
                        antenna,
                        first_s + batch[window] / rate_hz,
                        ((middle + 0.5) % 1 - 0.5) * rate_hz,
                    )


def _phases(windows: np.ndarray, extra: int) -> np.ndarray:
    """(window, half, bin): bins of magnitude 1, with the first `extra` repeated.

    The second half lies half a bin higher, since a carrier between two bins can cancel the tone.
    """
    points = windows.shape[1]
    spectra = scipy.fft.fft(windows, 2 * points).reshape(-1, points, 2).swapaxes(1, 2)
    phases = spectra.take(np.arange(points + extra), axis=-1, mode="wrap")
    phases *= 1 / (np.abs(phases) + np.finfo(np.float32).tiny)
    return phases


def _root(phases: np.ndarray) -> int | None:
    """The one that the pitch names, if it correlates too: an OFDM prefix also makes a tone."""
    turns = phases[1:] * phases[:-1].conj()
    length = len(turns)
    if not (inverse := int(np.abs(scipy.fft.fft(turns - turns.mean())).argmax())):
        return None
    root = pow(inverse, -1, length)
    products = phases[:length] * zadoff_chu.spectrum(root, 0, length).conj()
    peak = np.abs(
        scipy.fft.fft(products, scipy.fft.next_fast_len(tuning.CHECK_LAGS_PER_CHIP * length))
    ).max()
    return root if peak**2 > tuning.LEAST_PEAK_RATIO * length else None
