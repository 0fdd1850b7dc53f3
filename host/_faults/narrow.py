"""A short stretch of samples, narrowed to the PRACH band, and the waveforms that it may hold."""

import math

import numpy as np

from prach.host._faults import tuning
from prach.model import zadoff_chu
from prach.model.formats import Format


class Narrow:
    """`samples` is (antenna, point), with the band's middle at 0 Hz and `symbol` points a symbol.

    Times count from the first raw sample. A power of 1 is `unit` squared in the raw samples.
    `margin_bins` are kept on each side of the band, as far as the rate holds them.
    """

    def __init__(
        self,
        raw: np.ndarray,
        rate_hz: float,
        middle_hz: float,
        format: Format,
        margin_bins: float | None = None,
    ) -> None:
        raw, self.length = np.atleast_2d(raw), format.length
        if margin_bins is None:
            margin_bins = tuning.MARGIN_SHARE * self.length
        self.symbol = 1 << math.ceil(math.log2(self.length + 2 * margin_bins))
        self.point_s = format.symbol_s / self.symbol
        self.bins = np.arange(self.length) - self.length // 2
        held = raw.shape[1] / rate_hz / format.symbol_s
        symbols = math.ceil(held - 1e-6)
        count, total = round(symbols * format.symbol_s * rate_hz), symbols * self.symbol
        self.unit = float(max(np.abs(raw.real).max(), np.abs(raw.imag).max())) or 1.0
        padded = np.zeros((len(raw), count), np.complex64)
        padded[:, : raw.shape[1]] = raw[:, :count] / self.unit
        middle = middle_hz / rate_hz * count
        lines = np.fft.ifftshift(np.arange(total) - total // 2)
        kept = np.abs(lines) < min(symbols * (self.length / 2 + margin_bins), count / 2)
        self.noise_share = float(kept.mean())  # of a point's worth of independent noise
        spectrum = np.fft.fft(padded, norm="forward").take(round(middle) + lines, 1, mode="wrap")
        self.points = np.arange(min(round(held * self.symbol), total))
        samples = np.fft.ifft(spectrum.astype(complex) * kept, norm="forward")[:, self.points]
        self.samples = samples * self.carrier((round(middle) - middle) / symbols)

    def carrier(self, offset_bins: float) -> np.ndarray:
        return np.exp(2j * np.pi * offset_bins / self.symbol * self.points)

    def wave(self, root: int, peak_s: float, offset_bins: float, slope: bool = False) -> np.ndarray:
        """An endless root of unit power whose correlation peaks at `peak_s`, or its derivative."""
        turns = self.bins * (peak_s / self.point_s / self.symbol)
        bins = zadoff_chu.spectrum(root, 0, self.length) * np.exp(-2j * np.pi * turns)
        spectrum = np.zeros(self.symbol, complex)
        spectrum[self.bins] = bins * self.bins / self.length if slope else bins
        period = np.fft.ifft(spectrum, norm="forward") / math.sqrt(self.length)
        return period[self.points % self.symbol] * self.carrier(offset_bins)

    def between(self, begin_s: float, end_s: float) -> np.ndarray:
        """Whether each point lies in that span."""
        return (self.points >= begin_s / self.point_s) & (self.points < end_s / self.point_s)


def energy(samples: np.ndarray) -> float:
    return float(np.vdot(samples, samples).real)
