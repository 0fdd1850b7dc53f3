"""Finds the instant at which samples were dropped from a burst.

After it every phone has another lag and phase. Whole bursts can only imitate that with a crowd, so
a break is believed if a few paths on each side of it fit better than the best whole ones.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prach.host._faults import tuning
from prach.host._faults.gaps import Span
from prach.host._faults.narrow import Narrow, energy
from prach.model import zadoff_chu


class Break(NamedTuple):
    """In shares of the sequence."""

    intact: Span  # the side whose timing holds
    at: float
    lost_samples: bool  # else the burst only begins or ends there


class _Fit(NamedTuple):
    cost_nats: float
    powers: list[float]  # that it explains on each side
    rest_power: float


def find_break(
    narrow: Narrow, roots: Sequence[int], strongest: Sequence[np.ndarray], span: Span
) -> Break | None:
    """Within `span`. `strongest` has the strongest phone's waveform, at each likely offset."""
    count = len(narrow.points)
    first, end = round(span[0] * count), round(span[1] * count)
    steps = [_step((narrow.samples * wave.conj())[:, first:end]) for wave in strongest]
    lead = min(smooth for smooth, _, _, _ in steps) - (best := min(steps, key=lambda s: s[1]))[1]
    if not lead > tuning.SUSPECT_BREAK_NATS * best[2]:
        return None
    at, guard = _sharpened(narrow, roots, first, first + best[3], end), tuning.GUARD_SHARE * count
    before = (narrow.points >= first) & (narrow.points < at - guard)
    after = (narrow.points >= at + guard) & (narrow.points < end)
    if not (before.any() and after.any()):
        return None
    broken = _pursue(narrow, roots, [before, after])
    whole = _pursue(narrow, roots, [before | after])
    if whole.cost_nats - broken.cost_nats < tuning.DECISIVE_BREAK_NATS:
        return None
    held = [power > tuning.EMPTY_SIDE_SHARE * max(broken.powers) for power in broken.powers]
    earlier, later = (span[0], (at - guard) / count), ((at + guard) / count, span[1])
    usable = held[0] and earlier[1] - earlier[0] >= tuning.LEAST_INTACT_SHARE
    return Break(earlier if usable else later, at / count, all(held))


def noise_density(narrow: Narrow, roots: Sequence[int], span: Span) -> float:
    """The power in each hertz that paths leave unexplained in `span`, on the raw samples' scale."""
    sequence_s = len(narrow.points) * narrow.point_s
    fit = _pursue(narrow, roots, [narrow.between(span[0] * sequence_s, span[1] * sequence_s)])
    return fit.rest_power * narrow.unit**2 * narrow.point_s / narrow.noise_share


def _step(gains: np.ndarray) -> tuple[float, float, float, int]:
    """The misfit of a cubic and of the best two lines, a piece's noise, and where they meet."""
    size = max(1, gains.shape[1] // tuning.GAIN_PIECES)
    count, least = gains.shape[1] // size, tuning.LEAST_SIDE_PIECES
    if count <= 2 * least:
        return 0.0, 0.0, 0.0, 0
    pieces = gains[:, : count * size].reshape(len(gains), count, size).mean(axis=2)
    cubic, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, count), 4))
    lines = _line_energies(pieces)[:-1] + _line_energies(pieces[:, ::-1])[-2::-1]
    at = least + int(lines[least:-least].argmax())
    misfit = energy(pieces) - float(lines[at])
    return energy(pieces) - energy(pieces @ cubic), misfit, misfit / pieces.size, (at + 1) * size


def _line_energies(pieces: np.ndarray) -> np.ndarray:
    """What a straight line explains of the first one, two, three ... pieces."""
    counts = np.arange(1.0, pieces.shape[1] + 1)
    sums = pieces.cumsum(axis=1)
    tilts = (pieces * counts).cumsum(axis=1) - sums * (counts + 1) / 2
    spreads = np.maximum(counts * (counts**2 - 1) / 12, tuning.TINY_POWER)
    return (np.abs(sums) ** 2 / counts + np.abs(tilts) ** 2 / spreads).sum(axis=0)


def _sharpened(narrow: Narrow, roots: Sequence[int], first: int, at: int, end: int) -> int:
    """The point at which the strongest path before `at` gives way to the strongest after it."""
    misfits = []
    for low, high in ((first, at), (at, end)):
        side = (narrow.points >= low) & (narrow.points < high)
        _, root, peak_s = _peak(narrow, roots, narrow.samples, side)
        wave = narrow.wave(root, peak_s, _offset_bins(narrow, narrow.samples, side, root, peak_s))
        gains = narrow.samples @ (wave * side).conj() / energy(wave * side)
        misfits.append((np.abs(narrow.samples - np.outer(gains, wave)) ** 2).sum(axis=0))
    return first + int((misfits[0] - misfits[1])[first:end].cumsum().argmin())


def _pursue(narrow: Narrow, roots: Sequence[int], sides: Sequence[np.ndarray]) -> _Fit:
    """Adds the strongest path of any side, for as long as that pays."""
    used = np.any(sides, axis=0)
    rest = narrow.samples * used
    floor = tuning.MODEL_ERROR_SHARE * energy(rest) + tuning.TINY_POWER
    values = len(rest) * used.sum() * narrow.noise_share
    cost_nats, powers = values * math.log(energy(rest) + floor), [0.0] * len(sides)
    basis = np.empty((0, len(used)), complex)
    peaks = [_peak(narrow, roots, rest, side) for side in sides]
    for count in range(1, tuning.MOST_PATHS + 1):
        index = max(range(len(sides)), key=lambda n: peaks[n][0])
        rows = _path_rows(narrow, rest, sides[index], *peaks[index][1:], curved=len(sides) == 1)
        rows -= (rows @ basis.conj().T) @ basis
        rows = np.linalg.qr(rows.T)[0].T
        gains = rest @ rows.conj().T
        rest = rest - gains @ rows
        new_nats = values * math.log(energy(rest) + floor) + count * len(rest) * tuning.PATH_NATS
        if new_nats > cost_nats:
            break
        cost_nats, basis = new_nats, np.concatenate([basis, rows])
        powers[index] += energy(gains) / sides[index].sum()
        peaks[index] = _peak(narrow, roots, rest, sides[index])
    return _Fit(cost_nats, powers, energy(rest) / (len(rest) * used.sum()))


def _peak(
    narrow: Narrow, roots: Sequence[int], rest: np.ndarray, side: np.ndarray
) -> tuple[float, int, float]:
    """The energy, root and time of the highest correlation. Repeats are added as powers."""
    symbols = (rest * side).reshape(-1, narrow.symbol)
    bins = np.fft.fft(symbols)[:, narrow.bins]
    spectra = np.conj([zadoff_chu.spectrum(root, 0, narrow.length) for root in roots])
    lags = tuning.LAGS_PER_POINT * narrow.symbol
    powers = (np.abs(np.fft.ifft(spectra[:, None] * bins, lags)) ** 2).sum(axis=1)
    slot, lag = divmod(int(powers.argmax()), lags)
    low, top, high = np.sqrt(powers[slot].take([lag - 1, lag, lag + 1], mode="wrap"))
    vertex = lag + (high - low) / (4 * top - 2 * (low + high) + tuning.TINY_POWER)
    points = min(int(side.sum()), narrow.symbol)
    return top**2 / points, roots[slot], vertex / tuning.LAGS_PER_POINT * narrow.point_s


def _path_rows(
    narrow: Narrow, rest: np.ndarray, side: np.ndarray, root: int, peak_s: float, curved: bool
) -> np.ndarray:
    """The waveforms that make up one path, which may fade and be slightly misplaced."""
    offset_bins = _offset_bins(narrow, rest, side, root, peak_s)
    wave, slope = (narrow.wave(root, peak_s, offset_bins, kind) * side for kind in (False, True))
    times = (narrow.points - narrow.points[side].mean()) / len(narrow.points)
    return np.array([wave, slope, wave * times, *([wave * times**2] if curved else [])])


def _offset_bins(
    narrow: Narrow, rest: np.ndarray, side: np.ndarray, root: int, peak_s: float
) -> float:
    gains = rest * (narrow.wave(root, peak_s, 0.0) * side).conj()
    pieces = gains.reshape(len(rest), -1, narrow.symbol // tuning.OFFSET_PIECES).sum(axis=2)
    symbols = np.arange(pieces.shape[1]) / tuning.OFFSET_PIECES
    offsets = np.linspace(-0.5, 0.5, tuning.OFFSET_STEPS * len(narrow.points) // narrow.symbol + 1)
    powers = np.abs(pieces @ np.exp(-2j * np.pi * np.outer(symbols, offsets))) ** 2
    return float(offsets[powers.sum(axis=0).argmax()])
