"""When each burst in a window began, from where its waveform is present and where it is not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
from numpy.polynomial.legendre import legvander
from scipy.special import softmax

from prach.host.searching.baseband import Block
from prach.host.searching.onsets import NO_PREAMBLE, Onsets, onsets
from prach.host.searching.window_detector import WindowPeak
from prach.model.cell import BaseCell

SETTLING_ODDS = 10_000

_VETO_GAIN = 4.0  # one edge alone may prefer another preamble by this much log-likelihood
_ROUNDS = 3
_LOCAL_CHIPS = 16
_FADING_ORDER = 2
_FADING_ENERGY = 300.0  # over the noise; a weaker burst cannot afford the extra gains
_MOST_FADING = 8
_LEAST_NOISE = 1e-4  # of the window's power: no model of an edge is better than this


@dataclass(frozen=True, eq=False)
class BurstEdges:
    """A phone and the posterior of its onsets. Times are in points, and of its first path."""

    tone: WindowPeak
    onsets: Onsets
    posterior: np.ndarray
    preamble: int | None
    energy: float  # in the window, over the noise

    def quantile(self, share: float) -> int:
        """An index into the onsets."""
        return int(np.searchsorted(np.cumsum(self.posterior), share))

    @property
    def begin(self) -> float:
        return float(self.onsets.begin[self.quantile(0.5)])

    @property
    def end(self) -> float:
        return float(self.onsets.end[self.quantile(0.5)])

    @property
    def image(self) -> int:
        images = self.onsets.image
        return int(np.bincount(images - images.min(), self.posterior).argmax() + images.min())

    @property
    def spread(self) -> float:
        """The rms error of `begin`."""
        return math.sqrt(self.posterior @ (self.onsets.begin - self.begin) ** 2)


def find_edges(
    block: Block, cell: BaseCell, start: int, tones: Sequence[WindowPeak]
) -> list[BurstEdges]:
    """`tones` are those of the window that begins at `start`, the strongest first."""
    layout = block.layout
    reach = math.ceil(layout.burst)
    times = np.arange(start - reach, start + layout.sequence + reach)
    known = block.known(times)
    window = known & (times >= start) & (times < start + layout.sequence)
    heard = block.narrow(times)
    earliest, latest = start - layout.sequence, start + layout.burst
    choices = [
        onsets(cell, tone.detection.root, tone.peak, tone.offset_bins, earliest, latest)
        for tone in tones
    ]
    waves = [
        layout.wave(tone.detection.root, tone.peak + tone.excess, tone.offset_bins, times) * known
        for tone in tones
    ]
    # Gains are held beyond where a burst that fills the window could reach.
    limit = 1 + 2 * layout.prefix / layout.sequence
    position = np.clip(2 * (times - start) / layout.sequence - 1, -limit, limit)
    shapes = legvander(position, _FADING_ORDER).T
    sequence_samples = layout.sequence * block.samples_per_point
    energies = [10 ** (tone.detection.snr_db / 10) * sequence_samples for tone in tones]
    bases = [
        wave * shapes[: None if energy > _FADING_ENERGY and rank < _MOST_FADING else 1]
        for rank, (wave, energy) in enumerate(zip(waves, energies, strict=True))
    ]

    gates = np.tile(window.astype(float), (len(tones), 1))
    least = _LEAST_NOISE * np.mean(np.abs(heard[:, window]) ** 2)
    for _ in range(_ROUNDS):
        signals = _fit(heard, bases, gates, window)
        residual = heard - np.einsum("pat,pt->at", signals, gates)
        noise = np.mean(np.abs(residual[:, window]) ** 2, axis=1, keepdims=True) + least
        for signal, gate, tone, choice in zip(signals, gates, tones, choices, strict=True):
            residual += signal * gate
            early, late = _evidence(residual, signal, noise, block, times, choice, tone.excess)
            gate[:] = _presence(
                times - tone.excess, choice, softmax(early + late + choice.log_prior)
            )
            residual -= signal * gate

    # Whatever is left unexplained near an edge, such as a neighbour's burst, could have misled it.
    width = round(_LOCAL_CHIPS * layout.chip)
    local = np.maximum(scipy.ndimage.uniform_filter1d(np.abs(residual) ** 2, width), noise)
    bursts = []
    for signal, gate, tone, choice, energy in zip(
        signals, gates, tones, choices, energies, strict=True
    ):
        alone = residual + signal * gate
        bold, wary = (
            _evidence(alone, signal, level, block, times, choice, tone.excess)
            for level in (noise, local)
        )
        preamble = _settled(choice, *bold)
        if preamble != _settled(choice, *wary):
            preamble = None
        posterior = sum(softmax(early + late + choice.log_prior) for early, late in (bold, wary))
        bursts.append(BurstEdges(tone, choice, np.asarray(posterior) / 2, preamble, energy))
    return bursts


def _fit(
    heard: np.ndarray, bases: Sequence[np.ndarray], gates: np.ndarray, window: np.ndarray
) -> np.ndarray:
    """(phone, antenna, time): each waveform with its gains, as if it had no edges."""
    rows = np.concatenate(
        [basis[:, window] * gate[window] for basis, gate in zip(bases, gates, strict=True)]
    )
    # The ridge holds down the gains of a burst that has next to nothing in the window.
    gram = rows.conj() @ rows.T + np.eye(len(rows))
    gains = np.linalg.solve(gram, rows.conj() @ heard[:, window].T)
    parts = np.split(gains, np.cumsum([len(basis) for basis in bases])[:-1])
    return np.array([part.T @ basis for part, basis in zip(parts, bases, strict=True)])


def _evidence(
    heard: np.ndarray,
    signal: np.ndarray,
    noise: np.ndarray,
    block: Block,
    times: np.ndarray,
    choice: Onsets,
    excess: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Each onset's log-likelihood, in two parts: from its beginning and from its end."""
    gains = (2 * (heard * signal.conj()).real - np.abs(signal) ** 2) / noise
    total = np.cumsum(gains.sum(axis=0)) * block.layout.noise_share
    until = times + 0.5 - excess
    return -np.interp(choice.begin, until, total), np.interp(choice.end, until, total)


def _presence(times: np.ndarray, choice: Onsets, posterior: np.ndarray) -> np.ndarray:
    """The probability that the burst is on the air at each time."""
    steps = np.zeros(len(times) + 2)
    for edges, sign in ((choice.begin, 1), (choice.end, -1)):
        whole, part = np.divmod(np.clip(edges - times[0] + 0.5, 0, len(times)), 1)
        for later, share in ((0, 1 - part), (1, part)):
            steps += sign * np.bincount(whole.astype(int) + later, posterior * share, len(steps))
    return np.cumsum(steps[:-2])


def _settled(choice: Onsets, early: np.ndarray, late: np.ndarray) -> int | None:
    posterior = softmax(early + late + choice.log_prior)
    preamble = int(choice.preamble[posterior.argmax()])
    own = choice.preamble == preamble
    if preamble == NO_PREAMBLE or posterior[~own].sum() * SETTLING_ODDS > 1:
        return None
    rivals = ~own & (choice.preamble != NO_PREAMBLE)
    for edge in (early, late):
        if edge[rivals].max(initial=-np.inf) > edge[own].max() + _VETO_GAIN:
            return None
    return preamble
