"""Where some root seems to lie in time and frequency, with nothing known of the cell.

A root's spectrum has quadratic phase. So each bin times the conjugate of the one below it makes a
tone, whose pitch names the root whatever the delay, the cyclic shift and the frequency position.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from prach.host.scan import _tuning as tuning
from prach.host.scan._power_map import PowerMap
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
    if tiles := _Tiles.of(family, rate_hz, samples.shape[1]):
        wanted = np.ones((len(tiles.starts), len(tiles.lowest_bins)), bool)
        for antenna, row in enumerate(samples):
            yield from (found for _, found in tiles.candidates(row, wanted, antenna, first_s))


def _all_candidates(samples: np.ndarray, rate_hz: float, first_s: float) -> list[RootCandidate]:
    """`root_candidates` of every family, sought only where the power rises over its band's least.

    A burst that never pauses, or nearly never, makes no such rise. A few whole windows show it.
    """
    if samples.shape[1] < tuning.LEAST_GATED_S * rate_hz:
        return [
            one for each in FAMILIES for one in root_candidates(samples, rate_hz, first_s, each)
        ]
    maps = [PowerMap(row, rate_hz) for row in samples]
    candidates: list[RootCandidate] = []
    for tiles in filter(None, (_Tiles.of(each, rate_hz, samples.shape[1]) for each in FAMILIES)):
        length, points = tiles.family.length, tiles.points
        spread = 1 / math.sqrt(length)
        # The least of so many windows of noise lies about this far under their mean.
        least_sigmas = -NormalDist().inv_cdf(0.5 / len(tiles.starts))
        rise = (1 + tuning.RISE_SIGMAS[length] * spread) / (1 - least_sigmas * spread)
        for antenna, (row, power_map) in enumerate(zip(samples, maps, strict=True)):
            powers = power_map.means(
                tiles.starts, points, tiles.lowest_bins / points, length / points
            )
            risen = powers >= rise * powers.min(axis=0)
            wanted = risen.copy()
            wanted[tuning.PROBE_WINDOWS // 2 :: tuning.PROBE_WINDOWS] = True
            found = list(tiles.candidates(row, wanted, antenna, first_s))
            if steady := sorted({band for (window, band), _ in found if not risen[window, band]}):
                rest = np.zeros_like(wanted)
                rest[:, steady] = ~wanted[:, steady]
                found += tiles.candidates(row, rest, antenna, first_s)
            candidates += (candidate for _, candidate in found)
    return candidates


class _Tiles(NamedTuple):
    """The overlapping windows and bands in which one family is sought."""

    family: Family
    rate_hz: float
    points: int  # in a window
    starts: np.ndarray
    lowest_bins: np.ndarray

    @classmethod
    def of(cls, family: Family, rate_hz: float, sample_count: int) -> "_Tiles | None":
        points = round(rate_hz / family.spacing_hz)
        if not family.length <= points <= sample_count:
            return None
        hop = round(points * max(min(family.burst_symbols) - 1, tuning.LEAST_HOP_SYMBOLS))
        starts = np.arange(0, sample_count - points + 1, hop)
        return cls(family, rate_hz, points, starts, np.arange(0, points, family.length // 2))

    def candidates(
        self, row: np.ndarray, wanted: np.ndarray, antenna: int, first_s: float
    ) -> Iterator[tuple[tuple[int, int], RootCandidate]]:
        """Those in the (window, band) tiles that are `wanted`, each with its tile."""
        length, points = self.family.length, self.points
        pitches = scipy.fft.next_fast_len(round(tuning.PITCHES_PER_BIN * length))
        windows = sliding_window_view(row, points)
        used, step = np.flatnonzero(wanted.any(axis=1)), max(1, tuning.BATCH_SAMPLES // points)
        for batch in (used[n : n + step] for n in range(0, len(used), step)):
            spectra = _spectra(windows[self.starts[batch]], length + 1)
            rows, bands = np.nonzero(wanted[batch])
            phases = sliding_window_view(spectra, length + 1, -1)[rows, :, self.lowest_bins[bands]]
            phases *= 1 / (np.abs(phases) + np.finfo(np.float32).tiny)
            padded = np.zeros((len(rows), 2, pitches), np.complex64)
            turns = np.multiply(phases[..., 1:], phases[..., :-1].conj(), out=padded[..., :length])
            # An impulse, or the skirt of a strong signal, turns every bin alike.
            turns -= turns.mean(axis=-1, keepdims=True)
            ratios = np.abs(scipy.fft.fft(padded, overwrite_x=True)).max(axis=-1) ** 2 / length
            for tile, half in np.argwhere(ratios > tuning.LEAST_TONE_RATIO).tolist():
                if root := _root(phases[tile, half]):
                    window, band = int(batch[rows[tile]]), int(bands[tile])
                    middle = (self.lowest_bins[band] + length / 2) / points
                    candidate = RootCandidate(
                        float(ratios[tile, half]) / length,
                        self.family,
                        root,
                        antenna,
                        first_s + self.starts[window] / self.rate_hz,
                        ((middle + 0.5) % 1 - 0.5) * self.rate_hz,
                    )
                    yield (window, band), candidate


def _spectra(windows: np.ndarray, extra: int) -> np.ndarray:
    """(window, half, bin), with the first `extra` bins repeated.

    The second half lies half a bin higher, since a carrier between two bins can cancel the tone.
    """
    spectra = scipy.fft.fft(windows[:, None] * _halves(windows.shape[1]), overwrite_x=True)
    return np.pad(spectra, [(0, 0), (0, 0), (0, extra)], mode="wrap")


@lru_cache(maxsize=len(FAMILIES))
def _halves(points: int) -> np.ndarray:
    return np.exp(-1j * np.pi * np.outer([0, 1], np.arange(points)) / points).astype(np.complex64)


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
