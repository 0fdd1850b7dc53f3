"""When a burst began, from the edge in its window and its amplitude in the windows beside that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from prach.host.board._windows import _tuning as tuning
from prach.host.board._windows.narrowed import Fitted, NarrowWindow, Span, Wave
from prach.host.searching._tuning import LOCAL_NOISE_CHIPS, SETTLING_ODDS
from prach.host.searching.onsets import NO_PREAMBLE, Onsets


class Flank(NamedTuple):
    """What the board measured of one wave in a window, which begins at the time `start`."""

    start: float
    wave: Wave
    amplitude: float
    noise: float  # of other bursts that were reported there, as power in a bin


@dataclass(frozen=True, eq=False)
class Placement:
    """The posterior of a burst's onsets. Times are those of its first path."""

    onsets: Onsets
    posterior: np.ndarray
    fits: np.ndarray | bool = True  # which onsets agree with the windows beside this one

    def span(self, doubt: float = 0.5) -> Span:
        """The time outside which the burst lies with that probability, at either end."""
        first, last = np.searchsorted(np.cumsum(self.posterior), [doubt, 1 - doubt])
        return float(self.onsets.begin[first]), float(self.onsets.end[last])

    @property
    def spread(self) -> float:
        """The rms error of the median beginning."""
        return math.sqrt(self.posterior @ (self.onsets.begin - self.span()[0]) ** 2)

    @property
    def image(self) -> int:
        """The likeliest number of whole subcarriers to add to the carrier offset."""
        images = self.onsets.image
        return int(np.bincount(images - images.min(), self.posterior).argmax() + images.min())

    @property
    def preamble(self) -> int | None:
        """The one that has the odds, if any has."""
        preamble = int(self.onsets.preamble[self.posterior.argmax()])
        own = (self.onsets.preamble == preamble) & self.fits
        sure = preamble != NO_PREAMBLE and self.posterior[~own].sum() * SETTLING_ODDS <= 1
        return preamble if sure else None


def place_strongest(
    window: NarrowWindow,
    fitted: Fitted,
    phone: int,
    onsets: Onsets,
    excess: float,
    flanks: Sequence[Flank],
    occasion_reach: float,
) -> Placement:
    """The phone whose wave the board followed into the `flanks`. `excess` is its strongest path's.

    The others begin within `occasion_reach` of it.
    """
    edges = onsets.begin + excess, onsets.end + excess
    evidence, gains = _inside(window, fitted, phone, *edges)
    shared = window.combining.folds == 1  # folded repeats cannot be told apart again
    signal, others = fitted.signals.sum(axis=0), np.delete(fitted.signals, phone, axis=0)
    fits = np.ones(len(evidence), bool)
    for flank in flanks:
        scale = gains[:, 0 if flank.start < 0 else -1]
        expected, variance = _expected(window, signal, scale, flank, edges, fitted.noise, shared)
        variance += _crosstalk(window, others, flank, occasion_reach)
        likelihood, agrees = _judged(flank, expected, variance, signal)
        evidence, fits = evidence + likelihood, fits & agrees
    return Placement(onsets, softmax(evidence + onsets.log_prior), fits)


def place_by_amplitudes(
    window: NarrowWindow, peak: Flank, onsets: Onsets, flanks: Sequence[Flank], noise: float
) -> Placement:
    """The same for a report without bins, whose `window` is empty. `peak` is its own measure."""
    edges = onsets.begin, onsets.end
    signal = np.tile(peak.amplitude * window.wave(peak.wave), (window.combining.antennas, 1))
    ones = np.ones((len(signal), len(onsets.begin)))
    full, _ = _expected(window, signal, ones, peak, edges, 0.0, shared=False)
    scale = ones * peak.amplitude / np.maximum(full, tuning.EMPTIER_SHARE * peak.amplitude)
    evidence = np.zeros(len(full))
    for flank in flanks:
        expected, variance = _expected(window, signal, scale, flank, edges, noise, shared=False)
        evidence += _judged(flank, expected, variance, signal)[0]
    # With a side unseen, a much stronger burst that only grazes the window would fit as well.
    evidence += np.log(np.clip(full / peak.amplitude, tuning.LEAST_FILL_SHARE, 1) ** 2)
    return Placement(onsets, softmax(evidence + onsets.log_prior), fits=False)


def place_further(
    window: NarrowWindow,
    fitted: Fitted,
    phone: int,
    onsets: Onsets,
    excess: float,
    strongest: Placement,
    occasion_reach: float,
) -> Placement:
    """Another phone of the window, which most likely began within `occasion_reach` of that one."""
    # What a stronger phone or a neighbour leaves near its own edge could pass for this one's.
    width = round(LOCAL_NOISE_CHIPS * window.layout.chip)
    local = uniform_filter1d(np.abs(fitted.residual) ** 2, width).mean(axis=0).max()
    noise = max(fitted.noise, local / window.layout.format.length / tuning.LOCAL_NOISE_RATIO)
    edges = onsets.begin + excess, onsets.end + excess
    evidence, _ = _inside(window, fitted._replace(noise=noise), phone, *edges)
    sigma = math.hypot(strongest.spread, occasion_reach / 2)
    near = _normal(onsets.begin - strongest.span()[0], sigma**2)
    prior = near + tuning.STRANGER_PROBABILITY / np.ptp(onsets.begin)
    return Placement(onsets, softmax(evidence + np.log(prior) + onsets.log_prior))


def _inside(
    window: NarrowWindow, fitted: Fitted, phone: int, begin: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each onset's log-likelihood, and its gains (antenna, stretch, onset) on the fitted signal."""
    symbol, folds = window.layout.symbol, window.combining.folds
    template = window.folded(fitted.signals[phone])
    alone = fitted.residual + fitted.parts[phone]
    firsts = np.arange(window.combining.stretches)[:, None] * window.stretch
    low, high = (np.clip(edge + 0.5 - firsts, 0, window.stretch) for edge in (begin, end))

    def summed(values: np.ndarray) -> np.ndarray:
        rows = np.tile(values, folds) / symbol
        return np.stack([_between(rows[:, n], low[n], high[n]) for n in range(len(low))], axis=1)

    matches, norms = summed(alone * template.conj()), summed(np.abs(template) ** 2)
    if folds > 1:  # each point of the symbol is filled in `whole` repeats, or in one more
        whole, once = (high - low) // symbol, np.mean(np.abs(template) ** 2, axis=-1, keepdims=True)
        norms = whole**2 * once + (2 * whole + 1) * (norms - whole * once)
    norms = np.maximum(norms, tuning.LEAST_FILL_SHARE * norms.max() + np.finfo(float).tiny)
    evidence = (np.abs(matches) ** 2 / norms).sum(axis=(0, 1)) / fitted.noise
    return evidence, folds * matches / norms


def _expected(
    window: NarrowWindow,
    signal: np.ndarray,
    scale: np.ndarray,
    flank: Flank,
    edges: tuple[np.ndarray, np.ndarray],
    noise: float,
    shared: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """For each onset, the amplitude that the board should have measured, and its variance.

    If the time that the flank has in common with the window is `shared`, the samples stand for it,
    with their noise and their fading. `signal` times `scale` stands for the rest.
    """
    combining, sequence, stretch = window.combining, window.layout.sequence, window.stretch
    known, unknown = np.zeros_like(signal), signal.copy()
    if shared:
        known[:, window.inside] = window.heard.reshape(len(signal), -1)
        unknown[:, window.inside] = 0
    origin, power = window.margin + 0.5, np.zeros(len(edges[0]))
    for image in range(-(combining.images // 2), combining.images // 2 + 1):
        wave = window.wave(flank.wave._replace(offset_bins=image)).conj() / stretch
        for first in flank.start + stretch * np.arange(combining.stretches):
            bounds = np.array([first, first + stretch]) + window.margin
            low, high = (np.clip(edge + origin, *bounds) for edge in edges)
            sums = _between(known * wave, bounds[:1], bounds[1:])
            sums = sums + scale * _between(unknown * wave, low, high)
            power += (np.abs(sums) ** 2).sum(axis=0) / combining.branches

    fresh = min(abs(flank.start) / stretch, 1)  # the share of a stretch that the window lacks
    noise_there = max(noise, flank.noise) * (fresh if shared else min(2 * fresh, 1))
    beyond = -edges[0] if flank.start < 0 else edges[1] - sequence
    beyond = np.clip(beyond, 0, abs(flank.start)) / stretch
    size = np.abs(signal[:, window.inside]).mean()
    exact = shared and combining.images == 1
    doubt = tuning.AMPLITUDE_DOUBT_SHARE if exact else tuning.ROUGH_AMPLITUDE_DOUBT_SHARE
    gain_variance = tuning.EDGE_GAIN_NOISE_RATIO * noise / 2 + _drift(window, signal, flank) ** 2
    variance = (noise_there / 2 + gain_variance * beyond**2) / combining.branches
    pedestal = (combining.images - 0.5 / combining.branches) * noise_there
    return np.sqrt(power + pedestal), variance + (doubt * size) ** 2


def _drift(window: NarrowWindow, signal: np.ndarray, flank: Flank) -> float:
    """How far a fading gain may stray beyond the window: as far as it moves within it."""
    despread = (signal * window.wave(flank.wave).conj())[:, window.inside]
    halves = np.abs(despread.reshape(len(signal), 2, -1).mean(axis=-1))
    return float(np.abs(np.diff(halves)).max())


def _crosstalk(window: NarrowWindow, others: np.ndarray, flank: Flank, reach: float) -> float:
    """The variance that comes of taking the other phones to have the same edges."""
    sums = np.cumsum(others * window.wave(flank.wave).conj(), axis=-1) / window.stretch
    step = max(1, round(reach / 2))
    return float((np.abs(sums[..., step:] - sums[..., :-step]) ** 2).mean(axis=(1, 2)).sum()) / 2


def _judged(
    flank: Flank, expected: np.ndarray, variance: np.ndarray, signal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each onset's log-likelihood, and whether the amplitude agrees with it."""
    error = flank.amplitude - expected
    spoilt = tuning.SPOILT_PROBABILITY / np.abs(signal).mean()
    agrees = error**2 < tuning.MOST_MISFIT_SIGMAS**2 * variance
    return np.log(_normal(error, variance) + spoilt), agrees


def _normal(error: np.ndarray, variance: np.ndarray | float) -> np.ndarray:
    return np.exp(-(error**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def _between(rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """(row, bound): the sums of each row from `low` to `high`, which may be fractions."""
    places = np.arange(rows.shape[-1] + 1)
    sums = np.pad(np.cumsum(rows, axis=-1), [(0, 0), (1, 0)])
    return np.array([np.interp(high, places, row) - np.interp(low, places, row) for row in sums])
