"""When each burst in a window began, from where its waveform is present and where it is not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
from numpy.polynomial.legendre import legvander
from scipy.special import softmax

from prach.host.searching import _tuning as tuning
from prach.host.searching._tuning import SETTLING_ODDS
from prach.host.searching.baseband import Block
from prach.host.searching.onsets import NO_PREAMBLE, Onsets, onsets
from prach.host.searching.window_detector import WindowPeak
from prach.model.cell import BaseCell


@dataclass(frozen=True, eq=False)
class BurstEdges:
    """A phone and the posterior of its onsets. Times are in points, and of its first path."""

    tone: WindowPeak
    onsets: Onsets
    posterior: np.ndarray
    preamble: int | None
    energy: float  # in the window, over the noise

    def quantile(self, share: float) -> int:
        """The index of the onset at this quantile of the posterior."""
        return int(np.searchsorted(np.cumsum(self.posterior), share))

    @property
    def begin(self) -> float:
        """The median estimate of when the cyclic prefix began."""
        return float(self.onsets.begin[self.quantile(0.5)])

    @property
    def end(self) -> float:
        """The end that goes with `begin`."""
        return float(self.onsets.end[self.quantile(0.5)])

    @property
    def image(self) -> int:
        """The likeliest number of whole subcarriers to add to the carrier offset."""
        images = self.onsets.image
        return int(np.bincount(images - images.min(), self.posterior).argmax() + images.min())

    @property
    def spread(self) -> float:
        """The rms error of `begin`."""
        return math.sqrt(self.posterior @ (self.onsets.begin - self.begin) ** 2)


def find_edges(
    block: Block, cell: BaseCell, start: int, tones: Sequence[WindowPeak]
) -> list[BurstEdges]:
    """When each phone's burst began and ended, and its preamble if that settles it.

    `tones` are the phones in the window that begins at `start`, the strongest first.
    """
    layout = block.layout
    reach = math.ceil(layout.burst)
    times = np.arange(start - reach, start + layout.sequence + reach)
    known = block.known(times)
    window = known & (times >= start) & (times < start + layout.sequence)
    heard = block.narrow(times)
    earliest, latest = start - layout.sequence, start + layout.burst
    all_onsets = [
        onsets(cell, phone.detection.root, phone.peak, phone.offset_bins, earliest, latest)
        for phone in tones
    ]
    waves = [
        layout.wave(phone.detection.root, phone.peak + phone.excess, phone.offset_bins, times)
        * known
        for phone in tones
    ]
    # Gains are held beyond where a burst that fills the window could reach.
    limit = 1 + 2 * layout.prefix / layout.sequence
    position = np.clip(2 * (times - start) / layout.sequence - 1, -limit, limit)
    shapes = legvander(position, tuning.FADING_ORDER).T
    sequence_samples = layout.sequence * block.samples_per_point
    energies = [10 ** (phone.detection.snr_db / 10) * sequence_samples for phone in tones]
    fading = [
        energy > tuning.FADING_ENERGY_RATIO and rank < tuning.MOST_FADING_PHONES
        for rank, energy in enumerate(energies)
    ]
    bases = [
        wave * shapes[: None if fades else 1] for wave, fades in zip(waves, fading, strict=True)
    ]

    gates = np.tile(window.astype(float), (len(tones), 1))
    least = tuning.LEAST_NOISE_SHARE * np.mean(np.abs(heard[:, window]) ** 2)
    for _ in range(tuning.EDGE_FIT_ROUNDS):
        signals = _fit(heard, bases, gates, window)
        residual = heard - np.einsum("pat,pt->at", signals, gates)
        noise = np.mean(np.abs(residual[:, window]) ** 2, axis=1, keepdims=True) + least
        for signal, gate, phone, possible in zip(signals, gates, tones, all_onsets, strict=True):
            residual += signal * gate
            early, late = _evidence(residual, signal, noise, block, times, possible, phone.excess)
            gate[:] = _presence(
                times - phone.excess, possible, softmax(early + late + possible.log_prior)
            )
            residual -= signal * gate

    # Whatever is left unexplained near an edge, such as a neighbour's burst, could have misled it.
    width = round(tuning.LOCAL_NOISE_CHIPS * layout.chip)
    local = np.maximum(scipy.ndimage.uniform_filter1d(np.abs(residual) ** 2, width), noise)
    step = round(cell.window_chips * layout.chip)
    hidden = _hidden(residual, signals, gates, noise / layout.noise_share, step)
    bursts = []
    for signal, gate, phone, possible, energy, is_hidden in zip(
        signals, gates, tones, all_onsets, energies, hidden, strict=True
    ):
        alone = residual + signal * gate
        against_noise, against_residual = (
            _evidence(alone, signal, level, block, times, possible, phone.excess)
            for level in (noise, local)
        )
        preamble = _settled(possible, *against_noise)
        if is_hidden or preamble != _settled(possible, *against_residual):
            preamble = None
        posterior = sum(
            softmax(early + late + possible.log_prior)
            for early, late in (against_noise, against_residual)
        )
        if is_hidden:
            near = np.abs(possible.begin - possible.begin[np.argmax(posterior)]) < 1.5 * step
            posterior = posterior / 2 + near / near.sum()
        bursts.append(BurstEdges(phone, possible, np.asarray(posterior) / 2, preamble, energy))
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
    possible: Onsets,
    excess: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Each onset's log-likelihood, in two parts: from its beginning and from its end."""
    gains = (2 * (heard * signal.conj()).real - np.abs(signal) ** 2) / noise
    total = np.cumsum(gains.sum(axis=0)) * block.layout.noise_share
    until = times + 0.5 - excess
    return -np.interp(possible.begin, until, total), np.interp(possible.end, until, total)


def _hidden(
    residual: np.ndarray, signals: np.ndarray, gates: np.ndarray, noise: np.ndarray, step: int
) -> np.ndarray:
    """For each phone, whether it and another would fit as well if both were `step` points away.

    Two phones can cancel for that long at their edges. Each alone then seems sure of its place.
    """
    hidden = np.zeros(len(gates), bool)
    if len(gates) > 1:
        for shift in (-step, step):
            moved = scipy.ndimage.shift(gates, (0, shift), order=0) - gates
            changes = (signals * moved[:, None] / np.sqrt(noise)).reshape(len(gates), -1)
            products = (changes @ changes.conj().T).real
            alone = (
                products.diagonal() - 2 * (changes @ (residual / noise**0.5).conj().ravel()).real
            )
            together = alone[:, None] + alone + 2 * products
            hidden |= ((products < 0) & (together < math.log(SETTLING_ODDS))).any(axis=1)
    return hidden


def _presence(times: np.ndarray, possible: Onsets, posterior: np.ndarray) -> np.ndarray:
    """The probability that the burst is on the air at each time."""
    steps = np.zeros(len(times) + 2)
    for edges, sign in ((possible.begin, 1), (possible.end, -1)):
        whole, part = np.divmod(np.clip(edges - times[0] + 0.5, 0, len(times)), 1)
        for later, share in ((0, 1 - part), (1, part)):
            steps += sign * np.bincount(whole.astype(int) + later, posterior * share, len(steps))
    return np.cumsum(steps[:-2])


def _settled(possible: Onsets, early: np.ndarray, late: np.ndarray) -> int | None:
    """The preamble that has the odds, unless one edge alone contradicts it."""
    posterior = softmax(early + late + possible.log_prior)
    preamble = int(possible.preamble[posterior.argmax()])
    own = possible.preamble == preamble
    if preamble == NO_PREAMBLE or posterior[~own].sum() * SETTLING_ODDS > 1:
        return None
    rivals = ~own & (possible.preamble != NO_PREAMBLE)
    for edge in (early, late):
        if edge[rivals].max(initial=-np.inf) > edge[own].max() + tuning.EDGE_VETO_NATS:
            return None
    return preamble
