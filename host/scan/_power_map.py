"""The power in any tile of time and frequency, from one coarse spectrogram."""

import numpy as np
import scipy.fft

from prach.host.scan import _tuning as tuning


class PowerMap:
    """Of one antenna's samples. A tile's edges are rounded to those of the cells."""

    def __init__(self, samples: np.ndarray, rate_hz: float) -> None:
        self._points = scipy.fft.next_fast_len(round(rate_hz / tuning.POWER_CELL_HZ))
        frames = samples[: len(samples) // self._points * self._points].reshape(-1, self._points)
        # Summed over time, in double precision so that a strong burst does not drown what follows.
        self._sums = np.zeros((len(frames) + 1, self._points))
        step = tuning.BATCH_SAMPLES // self._points
        for first in range(0, len(frames), step):
            powers = np.abs(scipy.fft.fft(frames[first : first + step])) ** 2
            self._sums[first + 1 : first + 1 + step] = powers
        for earlier, row in zip(self._sums, self._sums[1:], strict=False):  # quicker than cumsum
            row += earlier

    def means(self, starts: np.ndarray, count: int, lows: np.ndarray, width: float) -> np.ndarray:
        """(window, band). Windows are in samples, and bands in shares of the sample rate."""
        points = self._points
        frames, cells = max(1, round(count / points)), max(1, round(width * points))
        firsts = np.minimum(np.rint(starts / points).astype(int), len(self._sums) - 1 - frames)
        lowest = np.rint(lows * points + 0.5).astype(int)
        members = (np.arange(points)[:, None] - lowest) % points < cells
        return (self._sums[firsts + frames] - self._sums[firsts]) @ (members / (frames * cells))
