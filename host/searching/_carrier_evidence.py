"""What one burst says of the receiver's carrier offset.

A root that is whole subcarriers off correlates as well as ever, at another lag. So the correlation
gives only the fraction of a subcarrier. The whole number shows in two other ways: in the bins that
the burst fills, and in whether the burst begins and ends when some preamble at that lag would.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from prach.host.pipeline import Watch
from prach.host.refine._tuning import CARRIER_AGREEMENT_BINS, CARRIER_EDGE_BINS, CARRIER_PRIOR_BINS
from prach.host.refine.carrier import _fit_middle, _shift_costs, _strongest_offset_bins
from prach.host.refine.paths import Band
from prach.host.searching import _tuning as tuning
from prach.host.searching.baseband import Block, BurstLayout
from prach.host.searching.open_cell import OpenCell
from prach.model import zadoff_chu
from prach.model.combining import Combining
from prach.model.tables import PREAMBLE_COUNT


class Rough(NamedTuple):
    """A burst's offset from where its watch is tuned, to some subcarriers."""

    offset_bins: float
    root: int
    is_clear: bool  # the burst is strong enough for that to be trusted


class Evidence(NamedTuple):
    """Costs are negative log-likelihoods, for each of the whole numbers that were asked for."""

    fraction_bins: float
    band_costs: np.ndarray
    edge_costs: np.ndarray


class _Peak(NamedTuple):
    amplitude_share: float  # 1 if the phases of all bins agree
    root: int
    lag_symbols: float


class Burst:
    """The strongest phone in the window that begins at the point `start` of a block."""

    def __init__(self, watch: Watch, block: Block, start: int) -> None:
        self._watch, self._layout, self._start = watch, block.layout, start
        self._cell, self._grid = watch.setup.cell, watch.setup.grid
        sample = round(start * block.samples_per_point)
        self._first_point = sample / block.samples_per_point
        self._window = block.raw(sample, self._grid.sequence_samples)

    def rough(self, reach_bins: int) -> Rough | None:
        """None if the burst lies further off than `reach_bins`."""
        length = self._cell.format.length
        index = np.arange(-reach_bins, length + reach_bins)
        trials = [self._phases(fraction, index) for fraction in tuning.CARRIER_TRIAL_BINS]
        peaks = [self._peak(phases[:, reach_bins:-reach_bins]) for phases in trials]
        best = peaks.index(peak := max(peaks))
        # A root's spectrum repeats, so with it divided out the channel is left where the burst is.
        sent = zadoff_chu.spectrum(peak.root, 0, length)[index % length]
        channel = trials[best] * sent.conj() * np.exp(2j * np.pi * index * peak.lag_symbols)
        width = max(round(tuning.CARRIER_FLAT_BAND_SHARE * length), tuning.CARRIER_LEAST_FLAT_BINS)
        around = scipy.ndimage.uniform_filter1d(channel, width, mode="constant") - channel / width
        agreement = np.cumsum(np.append(0, (channel * around.conj()).real.sum(axis=0)))
        whole = int((agreement[length:] - agreement[:-length]).argmax()) - reach_bins
        if abs(whole) > reach_bins - self.fitted_bins:
            return None
        held_share = 1 - abs(whole) / length
        is_clear = peak.amplitude_share > tuning.CARRIER_CLEAR_AMPLITUDE_SHARE * held_share
        return Rough(whole + tuning.CARRIER_TRIAL_BINS[best], peak.root, is_clear)

    @property
    def fitted_bins(self) -> int:
        """How far each way from the rough offset the exact fit looks."""
        return round(tuning.CARRIER_FITTED_BAND_SHARE * self._cell.format.length)

    def evidence(self, rough: Rough, tuned_bins: float, wholes: np.ndarray) -> Evidence | None:
        """For offsets that count from `tuned_bins` below the tuning. None without a fraction."""
        format, reach_bins = self._cell.format, self.fitted_bins
        apart = Combining(stretches=format.repeats, antennas=len(self._window))
        wide = Band(
            OpenCell.whole_roots(self._cell),
            self._grid,
            apart,
            margin=reach_bins + CARRIER_EDGE_BINS,
            prior_hz=CARRIER_PRIOR_BINS * format.spacing_hz,
        )
        if (fitted := _fit_middle(self._mixed(rough.offset_bins), wide, 0.0)) is None:
            return None
        fit, bins = fitted
        rest_bins = _strongest_offset_bins(fit)
        if rest_bins is None or abs(rest_bins) > CARRIER_AGREEMENT_BINS:
            return None
        costs = _shift_costs(fit, bins, wide.cut_at(fit.band.end))
        offset_bins = rough.offset_bins + rest_bins
        nearest = round(tuned_bins + offset_bins)
        # Beyond those that were fitted, all offsets count as no worse than the outermost.
        band_costs = costs.take(wholes - nearest + reach_bins, mode="clip") - costs.min()
        edge_costs = self._edge_costs(offset_bins, wholes - nearest)
        return Evidence(tuned_bins + offset_bins - nearest, band_costs, edge_costs)

    def _edge_costs(self, offset_bins: float, shifts: np.ndarray) -> np.ndarray:
        """How badly the burst's edges in time suit each further whole number of subcarriers."""
        layout, cell, length = self._layout, self._cell, self._cell.format.length
        _, root, lag_symbols = self._peak(self._phases(offset_bins, np.arange(length)))
        peak = self._first_point + lag_symbols * layout.symbol
        reach = math.ceil(layout.burst)
        times = np.arange(self._start - reach, self._start + layout.sequence + reach)
        block = self._block(offset_bins, times)
        gains = block.narrow(times) * layout.wave(root, peak, 0.0, times).conj()
        starts = np.arange(-layout.sequence // 2, layout.sequence // 2 + round(layout.prefix))
        fits = _edge_fits(layout, gains, block.known(times), reach, starts)
        by_lag = np.full(layout.symbol, -np.inf)
        np.maximum.at(by_lag, (self._start + starts) % layout.symbol, fits)
        slack = 2 * round(tuning.CARRIER_EDGE_SLACK_CHIPS * layout.chip) + 1
        by_lag = scipy.ndimage.maximum_filter1d(by_lag, slack, mode="wrap")
        preambles = map(cell.preamble, range(PREAMBLE_COUNT))
        own_chips = [each.shift_chips for each in preambles if each.root == root]
        chips = np.add.outer(-shifts * zadoff_chu.image_spacing_chips(root, length), own_chips)
        best = by_lag[np.rint(peak + chips * layout.chip).astype(int) % layout.symbol].max(axis=1)
        return np.minimum(by_lag.max() - best, tuning.CARRIER_MOST_EDGE_NATS)

    def _block(self, offset_bins: float, times: np.ndarray) -> Block:
        """Those times, tuned to the burst, with a symbol to spare at each end."""
        layout, (recording, setup, _) = self._layout, self._watch
        cfo_hz = setup.cfo_hz + offset_bins * layout.format.spacing_hz
        first, multiple = int(times[0]) // layout.symbol - 1, tuning.BLOCK_MULTIPLE_SYMBOLS
        symbols = multiple * math.ceil((len(times) / layout.symbol + 3) / multiple)
        return Block(recording, layout, self._cell.first_bin, cfo_hz, first, symbols)

    def _mixed(self, offset_bins: float) -> np.ndarray:
        bins = offset_bins + self._watch.setup.cfo_hz * self._cell.format.symbol_s
        turns = bins / self._grid.symbol_samples * np.arange(self._window.shape[1])
        return self._window * np.exp(-2j * np.pi * turns)

    def _phases(self, offset_bins: float, index: np.ndarray) -> np.ndarray:
        """(branch, bin), each of size 1, so that no tone or neighbour outweighs the burst."""
        points = self._grid.symbol_samples
        spectra = np.fft.fft(self._mixed(offset_bins).reshape(-1, points))
        bins = spectra[:, (self._cell.first_bin + index) % points]
        return np.divide(bins, np.abs(bins), out=np.zeros_like(bins), where=bins != 0)

    def _peak(self, phases: np.ndarray) -> _Peak:
        length, points = self._cell.format.length, 4 * self._layout.symbol
        peaks = []
        for root in self._cell.roots:
            products = (phases * zadoff_chu.spectrum(root, 0, length).conj()).astype(np.complex64)
            powers = (np.abs(np.fft.ifft(products, points)) ** 2).mean(axis=0)
            share = math.sqrt(powers.max()) * points / length
            peaks.append(_Peak(share, root, int(powers.argmax()) / points))
        return max(peaks)


def _edge_fits(
    layout: BurstLayout, gains: np.ndarray, known: np.ndarray, lead: int, starts: np.ndarray
) -> np.ndarray:
    """The log-likelihood of a sequence that starts at each of `starts`, from the window's start.

    `gains` is (antenna, time) with the root divided out, and begins `lead` before the window.
    """
    halves = gains[:, lead : lead + layout.sequence].reshape(len(gains), 2, -1)
    means = halves.mean(axis=2)  # each edge has the nearer one, in case the phone fades
    noise = halves.var(axis=2).mean(axis=1) + tuning.LEAST_NOISE_SHARE * np.mean(abs(halves) ** 2)
    fits = np.zeros(len(starts))
    edges = (starts - layout.prefix, starts + layout.sequence)
    for mean, edge, sign in zip(means.T[..., None], edges, (-1, 1), strict=True):
        present = (2 * (gains * mean.conj()).real - np.abs(mean) ** 2) / noise[:, None]
        total = np.cumsum(present.sum(axis=0) * known) * layout.noise_share
        fits += sign * np.interp(edge, np.arange(len(total)) + 0.5 - lead, total)
    return fits
