"""A narrow band of a wide stream in single precision, at a fraction of a full FFT's cost.

A short filter keeps the band from aliasing, and one matrix product applies all its phases. Its
gain droops across the band, which is undone exactly in the small FFT that follows.
"""

import math

import numpy as np

# The narrow rate is at least this many band widths. Each tap of a phase then rejects 18 dB more.
LEAST_OVERSAMPLING = 1.8
# Aliases are then under the rounding of single precision.
EXACT_TAPS = 10
# With a smaller factor the filter costs more than it saves.
_LEAST_FACTOR = 4
# The leak is sampled at this many frequencies, and this ratio covers those between.
_LEAK_POINTS, _LEAK_MARGIN = 32, 1.5


def decimation(symbol_samples: int, width_bins: float) -> int:
    """The largest useful divisor of a symbol's samples that leaves room for the band, or 1."""
    most = math.floor(symbol_samples / (LEAST_OVERSAMPLING * width_bins))
    return next((n for n in range(most, _LEAST_FACTOR - 1, -1) if symbol_samples % n == 0), 1)


class Decimator:
    """Output m is made of `taps` × `factor` samples, from sample m × `factor` on.

    The band is `width` wide around `middle`, both in turns per input sample. It is not moved.
    `leak` bounds the power gain of all aliases of one frequency, over that frequency's own.
    """

    def __init__(self, factor: int, taps: int, middle: float, width: float) -> None:
        self.factor, self.taps = factor, taps
        count = factor * taps
        # A Kaiser window whose main lobe ends where the first alias begins.
        lobe = count * (1 / factor - width / 2)
        self._window = np.kaiser(count, math.pi * math.sqrt(lobe**2 - 1))
        self._window /= self._window.sum()
        weights = self._window * np.exp(-2j * np.pi * middle * np.arange(count))
        # A real product of I and Q with these is the complex one, and BLAS is quicker at it.
        by_part = weights.reshape(taps, factor).T[:, None] * np.array([[1], [1j]])
        self._weights = (
            by_part.astype(np.complex64, order="C").view(np.float32).reshape(2 * factor, -1)
        )
        # The droop and the nearest aliases are both worst at the band's edge.
        edge = np.linspace(0.5, 1, _LEAK_POINTS) * width / 2
        powers = np.abs(self.gains(edge + np.arange(factor)[:, None] / factor)) ** 2
        self.leak = _LEAK_MARGIN * float((powers[1:].sum(axis=0) / powers[0]).max())

    def gains(self, offsets: np.ndarray) -> np.ndarray:
        """The response at these distances from the middle, in turns per input sample."""
        return np.polyval(self._window[::-1], np.exp(2j * np.pi * offsets))

    @property
    def overhang(self) -> int:
        """The samples that the last output needs beyond its own `factor`."""
        return (self.taps - 1) * self.factor

    def apply(self, samples: np.ndarray, out: np.ndarray) -> None:
        """From one contiguous complex64 row to another, of `overhang` samples' worth less."""
        parts = samples.view(np.float32).reshape(-1, 2 * self.factor)
        sums, count = (parts @ self._weights).view(np.complex64), len(out)
        np.add(sums[:count, 0], sums[1 : 1 + count, 1], out=out)
        for tap in range(2, self.taps):
            out += sums[tap : tap + count, tap]


class BandTransform:
    """`length` bins from `first_bin` of a symbol's DFT, after `offset_bins` is removed.

    Write a few sequences into `staged`, which is (sequence, antenna, repeat, sample) and small
    enough for the processor's cache. `narrow` shrinks them, and `bins` finishes a larger stack.
    `leak` bounds the energy of a symbol's aliases, as a share of its power.
    """

    def __init__(
        self,
        symbol_samples: int,
        antennas: int,
        repeats: int,
        first_bin: int,
        length: int,
        offset_bins: float = 0.0,
        taps: int = EXACT_TAPS,
        staged_samples: int = 0,
    ) -> None:
        factor = decimation(symbol_samples, length)
        self.points = symbol_samples // factor
        self._index = (first_bin + np.arange(length)) % self.points
        self._wrap = complex(np.exp(2j * np.pi * offset_bins))
        turns = offset_bins * np.arange(repeats * self.points).reshape(repeats, -1) / self.points
        self._derotation = np.exp(-2j * np.pi * turns).astype(np.complex64) if offset_bins else None
        self._decimator, self._equaliser, self.leak = None, None, 0.0
        if factor > 1:
            middle = (first_bin + length // 2 + offset_bins) / symbol_samples
            self._decimator = Decimator(factor, taps, middle, length / symbol_samples)
            offsets = (np.arange(length) - length // 2) / symbol_samples
            self._equaliser = (1 / self._decimator.gains(offsets)).astype(np.complex64)
            self.leak = self._decimator.leak
        rows = max(1, staged_samples // (antennas * repeats * symbol_samples))
        room = symbol_samples + (self._decimator.overhang if self._decimator else 0)
        self._staged = np.zeros((rows, antennas, repeats, room), np.complex64)
        self.staged = self._staged[..., :symbol_samples]

    def stack(self, count: int) -> np.ndarray:
        """Room for that many narrowed sequences."""
        extra = self._decimator.taps - 1 if self._decimator else 0
        return np.zeros((count, *self.staged.shape[1:3], self.points + extra), np.complex64)

    def narrow(self, out: np.ndarray) -> None:
        """Fills consecutive rows of a `stack` from the first sequences of `staged`."""
        symbols = self._staged[: len(out)]
        if self._decimator is None:
            out[:] = symbols
            return
        # Each symbol runs on into its own start, so that the filter is circular as a DFT is.
        overhang = self._decimator.overhang
        symbols[..., -overhang:] = symbols[..., :overhang] * self._wrap
        self._decimator.apply(symbols.ravel(), out.ravel()[: 1 - self._decimator.taps])

    def bins(self, stack: np.ndarray, folds: int) -> np.ndarray:
        """(sequence, branch, bin) of a stack, which it overwrites.

        A branch is the mean of `folds` symbols, and its DFT is divided by its samples.
        """
        narrow = stack[..., : self.points]
        if self._derotation is not None:
            narrow *= self._derotation
        narrow = narrow.reshape(len(stack), -1, folds, self.points)
        narrow = narrow.mean(axis=2) if folds > 1 else narrow[:, :, 0]
        bins = np.fft.fft(narrow, norm="forward", out=narrow).take(self._index, axis=-1)
        if self._equaliser is not None:
            bins *= self._equaliser
        return bins
