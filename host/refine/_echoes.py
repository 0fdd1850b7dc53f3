"""A first guess at all of a path's echoes at once, which spares growing them one by one.

Echoes share their phone's carrier. Once that is removed, the correlation near the path is a sum of
sinc pulses, and a few dozen of its values are enough to fit them.
"""

from functools import cache

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine.fit import Fit, energies
from prach.host.refine.paths import Path

_SEEN_CHIPS = np.arange(-tuning.ECHO_VIEW_CHIPS, tuning.ECHO_VIEW_CHIPS + 1)


def with_echoes(fit: Fit, threshold: float, floor: float) -> list[Path]:
    """The one path of this fit and its echoes, each of which lowers the cost by `threshold`.

    An echo must also bring the share `floor` of their joint energy.
    """
    band, (path,) = fit.band, fit.paths
    whitened = fit.bins * fit.weights
    steady = band.to_bins(band.to_time(whitened) * band._offset_ramps.at([-path.offset_bins]))
    seen = (steady * band.spectra([path]).conj()) @ _whole_lags(band.lags.length)
    noises = (energies(whitened) - energies(seen)) / (band.lags.length - len(_SEEN_CHIPS))
    seen /= np.sqrt(np.maximum(noises, 0) + tuning.LEAST_NOISE_SHARE)[:, None]
    values = np.concatenate([seen.real, seen.imag]).T  # (lag, part of a branch)
    least = max(threshold, floor * float(np.vdot(values, values)))
    reach = min(band.lags.spread_chips, tuning.ECHO_REACH_CHIPS)
    tried = np.arange(-reach, reach, tuning.ECHO_GRID_CHIPS)
    pulses = _pulses(tried)[0]

    gaps = np.zeros(1)
    cost, rest, outside = _misfit(gaps, values)[:3]
    while len(gaps) < tuning.MOST_GUESSED_PATHS:
        novel = outside @ pulses
        gains = energies(pulses.T @ rest) / (energies(novel.T) + tuning.ECHO_RIDGE_SHARE)
        if gains.max() < tuning.ECHO_PROMISE_SHARE * least:
            break
        more, (lower, *left) = _descended(np.append(gaps, tried[gains.argmax()]), values)
        apart = np.diff(np.sort(more)).min() >= tuning.BLEND_CHIPS
        if cost - lower < least or not apart or np.abs(more).max() > reach:
            break
        gaps, cost, (rest, outside, _) = more, lower, left
    return [path._replace(lag_chips=path.lag_chips + gap) for gap in gaps.tolist()]


_Misfit = tuple[float, np.ndarray, np.ndarray, np.ndarray]


def _descended(gaps: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, _Misfit]:
    misfit, share = _misfit(gaps, values), 1.0
    for _ in range(tuning.MOST_STEPS):
        step = misfit[3] * min(1, tuning.MOST_STEP_CHIPS_OR_BINS / (np.abs(misfit[3]).max() + 1e-9))
        trial = _misfit(gaps + share * step, values)
        drop = misfit[0] - trial[0]
        if drop > 0:
            gaps, misfit = gaps + share * step, trial
        share = 1.0 if drop > 0 else share / 3
        if abs(drop) < tuning.ROUGH_TOLERANCE_NATS:
            break
    return gaps, misfit


def _misfit(gaps: np.ndarray, values: np.ndarray) -> _Misfit:
    """The cost, the residual, the projection that leaves it, and a Gauss-Newton step."""
    pulses, slopes = _pulses(gaps)
    ridge = tuning.ECHO_RIDGE_SHARE * _identity(len(gaps))
    solver = np.linalg.solve(pulses.T @ pulses + ridge, pulses.T)
    outside = _identity(len(values)) - pulses @ solver
    amplitudes, rest = solver @ values, outside @ values
    curvature = (slopes.T @ outside @ slopes) * (amplitudes @ amplitudes.T) + ridge
    step = np.linalg.solve(curvature, np.vecdot(slopes.T @ rest, amplitudes))
    return float(np.vdot(values, rest)), rest, outside, step


def _pulses(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(lag, path): the correlation of a path at each gap, and its change with the gap."""
    phases = np.pi * (_SEEN_CHIPS[:, None] - gaps) + 1e-6  # which keeps 0 / 0 away
    pulses = np.sin(phases) / phases
    return pulses, np.pi * (pulses - np.cos(phases)) / phases


@cache
def _identity(size: int) -> np.ndarray:
    return np.eye(size)


@cache
def _whole_lags(length: int) -> np.ndarray:
    """(bin, lag): correlates at whole chips, and keeps the power of noise."""
    turns = np.outer(np.arange(length) - length // 2, _SEEN_CHIPS) / length
    return np.exp(2j * np.pi * turns) / length**0.5
