"""Takes steady tones, such as a receiver's DC offset, out of a stretch of samples."""

import numpy as np
import scipy.fft

from prach.host.searching import _tuning as tuning
from prach.host.searching._interpolation import interpolated_top


def without_tones(samples: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The samples less their strongest tones. They are (antenna, time), and 0 unless `known`."""
    times, count = np.arange(len(known)), max(int(known.sum()), 1)
    for _ in range(tuning.MOST_TONES):
        least = tuning.LEAST_TONE_SHARE * count * np.vdot(samples, samples).real
        if _powers(samples, tuning.TONE_CHECK_POINTS_PER_BIN).max() <= least:
            break
        amplitudes = np.sqrt(_powers(samples, tuning.TONE_POINTS_PER_BIN))
        line = interpolated_top(amplitudes)
        tone = np.exp(2j * np.pi * line / len(amplitudes) * times) * known
        samples = samples - np.outer(samples @ tone.conj() / count, tone)
    return samples


def _powers(samples: np.ndarray, oversampling: int) -> np.ndarray:
    points = scipy.fft.next_fast_len(oversampling * samples.shape[1])
    return (np.abs(scipy.fft.fft(samples, points)) ** 2).sum(axis=0)
