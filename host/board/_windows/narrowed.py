"""A window's bins as a waveform, and the phones' waves in it.

Times are points of the narrow band, as in `BurstLayout`, from the window's first sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft

from prach.host.board._windows import _tuning as tuning
from prach.host.searching.baseband import BurstLayout
from prach.model.combining import Combining

Span = tuple[float, float]


class Wave(NamedTuple):
    """A root that repeats for ever, and whose correlation peaks at the time `peak`."""

    root: int
    peak: float
    offset_bins: float = 0.0


class Fitted(NamedTuple):
    """The phones' signals without their edges, and what they leave of the window."""

    signals: np.ndarray  # (phone, antenna, time) at `NarrowWindow.times`
    parts: np.ndarray  # (phone, antenna, stretch, point): what each puts in the window
    residual: np.ndarray  # (antenna, stretch, point)
    noise: float  # the power in one bin, which is also that in a whole correlation


@dataclass(frozen=True, eq=False)
class NarrowWindow:
    """`heard` is (antenna, stretch, point). Where repeats are folded, it is their mean."""

    layout: BurstLayout
    combining: Combining
    margin: int  # how far `times` reach beyond each end
    heard: np.ndarray

    @classmethod
    def of(
        cls, bins: np.ndarray, layout: BurstLayout, combining: Combining, margin: int
    ) -> "NarrowWindow":
        """From a `Measurement`'s bins."""
        spectrum = np.zeros((combining.antennas, combining.stretches, layout.symbol), complex)
        spectrum[..., layout.bins] = bins.reshape(*spectrum.shape[:2], -1)
        return cls(layout, combining, margin, scipy.fft.ifft(spectrum, norm="forward"))

    @cached_property
    def times(self) -> np.ndarray:
        """The window, and the two beside it."""
        return np.arange(-self.margin, self.layout.sequence + self.margin)

    @property
    def inside(self) -> slice:
        """The window's own part of `times`."""
        return slice(self.margin, -self.margin)

    @property
    def stretch(self) -> int:
        """The points that add as voltages."""
        return self.combining.folds * self.layout.symbol

    def bins(self) -> np.ndarray:
        """(branch, bin)."""
        spectrum = scipy.fft.fft(self.heard, norm="forward")[..., self.layout.bins]
        return spectrum.reshape(self.combining.branches, -1)

    def wave(self, wave: Wave) -> np.ndarray:
        """Of unit power, at `times`."""
        return self.layout.wave(*wave, self.times)

    def folded(self, signal: np.ndarray) -> np.ndarray:
        """What a signal at `times`, along the last axis, would put in `heard`."""
        shape = self.combining.stretches, self.combining.folds, self.layout.symbol
        return signal[..., self.inside].reshape(*signal.shape[:-1], *shape).mean(axis=-2)

    def gate(self, span: Span) -> np.ndarray:
        """1 at those of `times` that lie in the span, and 0 elsewhere."""
        return np.clip(np.minimum(self.times - span[0], span[1] - self.times) + 0.5, 0, 1)

    def blanked(self, span: Span) -> "NarrowWindow":
        """With zeros outside the span. It suits only a window that is not folded."""
        return replace(self, heard=self.heard * self.folded(self.gate(span)))

    def likeliest_offset(self, wave: Wave, noise: float) -> Wave:
        """The same wave, with the carrier offset at which it matches best."""
        steps = round(1 / tuning.OFFSET_STEP_BINS)
        most = round((self.combining.images // 2 + tuning.OFFSET_BEYOND_BINS) * steps)
        despread = self.heard * self.folded(self.wave(wave)).conj()
        lines = np.arange(-most, most + 1)
        spectrum = scipy.fft.fft(despread, steps * self.layout.symbol)[..., lines]
        gains = (np.abs(spectrum / self.layout.symbol) ** 2).sum(axis=(0, 1)) / noise
        best = lines[np.argmax(gains - tuning.OFFSET_PRICE_NATS * (lines != 0))]
        return wave._replace(offset_bins=best / steps if self.combining.folds == 1 else 0.0)

    def fit(self, waves: Sequence[Wave], span: Span) -> Fitted:
        """Their gains on each antenna, by least squares over the span."""
        steady = np.array([self.wave(wave) for wave in waves])
        fitted = self._fit(steady[:, None], span)
        if self.combining.folds > 1:
            return fitted
        energies = (np.abs(fitted.parts) ** 2).mean(axis=-1).sum(axis=(1, 2)) / fitted.noise
        # A phone keeps its phase through one stretch, but not from one to the next.
        sloped = (energies > tuning.SLOPE_ENERGY_RATIO) | (self.combining.stretches > 1)
        if not sloped.any():
            return fitted
        position = (self.times - sum(span) / 2) / self.layout.sequence
        shapes = position ** np.arange(self.combining.stretches + 1)[:, None]
        shapes = shapes * np.where(sloped[:, None], 1, np.arange(len(shapes)) == 0)[..., None]
        return self._fit(steady[:, None] * shapes, span)

    def _fit(self, bases: np.ndarray, span: Span) -> Fitted:
        """`bases` is (phone, shape, time)."""
        gate = self.gate(span)
        seen = self.folded(bases * gate)
        rows, heard = seen.reshape(-1, self.heard[0].size), self.heard.reshape(len(self.heard), -1)
        gram = rows.conj() @ rows.T
        gains = np.linalg.solve(
            gram + tuning.RIDGE_POINTS * np.eye(len(rows)), rows.conj() @ heard.T
        )
        gains = gains.reshape(*bases.shape[:2], -1)
        parts = np.einsum("psa,pskt->pakt", gains, seen)
        residual = self.heard - parts.sum(axis=0)
        held = np.minimum(self.folded(gate) * self.combining.folds, 1)
        powers = np.abs(residual) ** 2 + tuning.LEAST_NOISE_SHARE * np.abs(self.heard) ** 2
        noise = float(np.mean(powers * held) / held.mean()) / self.layout.format.length
        return Fitted(np.einsum("psa,pst->pat", gains, bases), parts, residual, noise)
