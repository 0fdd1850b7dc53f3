"""A receiver's carrier offset, from the bursts that it hears.

Moving a root by whole subcarriers only moves its peak, so the correlation gives the fraction of a
subcarrier and nothing more. The whole number shows in which bins the fitted burst occupies.
Repeats are not added, since an unknown offset could cancel them: each is a branch of its own.
"""

from collections.abc import Iterable
from dataclasses import replace
from statistics import fmean

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine._tuning import MAX_OFFSET_HZ
from prach.host.refine.branches import usable_bins
from prach.host.refine.cancellation import find_paths
from prach.host.refine.fit import Fit
from prach.host.refine.folding import CLUSTER_CHIPS
from prach.host.refine.from_bins import carrier_offset_bins
from prach.host.refine.noise import as_rare
from prach.host.refine.paths import Band
from prach.model.cell import BaseCell
from prach.model.combining import Combining
from prach.model.parameters import SHORT_TONE_SHARE_SHIFT, TONE_SHARE_SHIFT
from prach.model.reference import blank_tones
from prach.model.tables import SEQUENCE_LENGTH
from prach.model.timing import SampleGrid


def find_carrier_offset(
    sequences: Iterable[np.ndarray], cell: BaseCell, grid: SampleGrid
) -> float | None:
    """The receiver's carrier offset in hertz, or None if the bursts never settle it.

    Each of `sequences` is one occasion without its cyclic prefix. It holds all repeats, and is
    (samples,) or (antennas, samples). No more of them are read than the answer needs. The answer
    includes the phone's own offset, and lies within about `MAX_OFFSET_HZ`.
    """
    grid, spacing_hz = grid.of(cell), cell.format.spacing_hz
    # One subcarrier more than the range needs, so that an offset beyond it shows as such.
    reach_bins = MAX_OFFSET_HZ // spacing_hz + 2
    costs = np.zeros(2 * reach_bins + 1)
    fractions: list[float] = []
    for sequence in map(np.atleast_2d, sequences):
        apart = Combining(stretches=cell.format.repeats, antennas=len(sequence))
        margin = reach_bins + tuning.CARRIER_EDGE_BINS
        prior_hz = tuning.CARRIER_PRIOR_BINS * spacing_hz
        wide = Band(cell, grid, apart, margin=margin, prior_hz=prior_hz)
        evidence = _weigh_burst(sequence, wide, fmean(fractions) if fractions else None)
        if evidence is None:
            continue
        fraction, burst_costs = evidence
        if (shift := _decide(burst_costs)) is None:
            if fractions and abs(fraction - fmean(fractions)) > tuning.CARRIER_AGREEMENT_BINS:
                continue
            fractions.append(fraction)
            costs += burst_costs
            fraction, shift = fmean(fractions), _decide(costs)
        if shift is not None:
            return (shift + fraction) * spacing_hz if abs(shift) < reach_bins else None
    return None


def _decide(costs: np.ndarray) -> int | None:
    best, second = np.argsort(costs)[:2]
    decisive = costs[second] - costs[best] > tuning.CARRIER_DECISIVE_NATS
    return int(best) - len(costs) // 2 if decisive else None


def _weigh_burst(
    sequence: np.ndarray, wide: Band, expected_bins: float | None
) -> tuple[float, np.ndarray] | None:
    """The offset's fraction of a subcarrier, and the cost of each whole number added to it."""
    if (found := _fit_middle(sequence, wide, 0.0)) is None:
        return None
    fraction = _strongest_offset_bins(found[0])
    if fraction is None:
        return None
    if expected_bins is not None:
        fraction += round(expected_bins - fraction)
    # Again with the fraction removed, so that all phones count from the same subcarrier.
    if (found := _fit_middle(sequence, wide, fraction)) is None:
        return None
    fit, bins = found
    rest = _strongest_offset_bins(fit)
    if rest is None or abs(rest) > tuning.CARRIER_AGREEMENT_BINS:
        return None

    return fraction + rest, _shift_costs(fit, bins, wide.cut_at(fit.band.end))


def _shift_costs(fit: Fit, bins: np.ndarray, wide: Band) -> np.ndarray:
    """The cost of the fitted burst at each whole offset, summed over the branches."""
    length, reach_bins = wide.lags.length, wide.margin - tuning.CARRIER_EDGE_BINS
    shifts = np.arange(-reach_bins, reach_bins + 1)[:, None]
    occupied = (wide.index >= shifts) & (wide.index < shifts + length)
    spectra, gains = wide.spectra(fit.paths), fit.envelopes * wide.carriers(fit.paths)
    waves = sum(
        wide.to_time(spectrum * occupied)[:, None] * gain
        for spectrum, gain in zip(spectra, gains.swapaxes(0, 1), strict=True)
    )
    errors = (np.abs(bins - wide.to_bins(np.asarray(waves))) ** 2)[:, fit.weights.any(axis=1)]
    totals = errors.sum(axis=2)
    index = int((totals / (totals.min(axis=0) + tuning.LEAST_NOISE_SHARE)).sum(axis=1).argmin())
    best = errors[index]
    near_edges = np.add.outer([index, index + length], np.arange(2 * tuning.CARRIER_EDGE_BINS))
    edges = best[:, near_edges.ravel()]
    # Whatever the best shift leaves unexplained at its edges could as well have misled it.
    levels = [
        np.median(best, axis=1) / np.log(2),
        edges.mean(axis=1),
        edges.max(axis=1) / tuning.CARRIER_EDGE_PEAK_RATIO,
    ]
    return (totals / np.maximum(np.max(levels, axis=0), tuning.LEAST_NOISE_SHARE)).sum(axis=1)


def _fit_middle(
    sequence: np.ndarray, wide: Band, offset_bins: float
) -> tuple[Fit, np.ndarray] | None:
    """A fit to the bins that a burst fills at any offset in range, and the wide band's bins."""
    points, reach_bins = wide.grid.symbol_samples, wide.margin - tuning.CARRIER_EDGE_BINS
    if offset_bins:
        turns = offset_bins / points * np.arange(sequence.shape[1])
        sequence = sequence * np.exp(-2j * np.pi * turns)
    spectra = np.fft.fft(sequence.reshape(wide.combining.branches, points))
    bins = spectra[:, (wide.cell.first_bin + wide.index) % points].astype(complex)
    late_s = wide.grid.rounding_s(wide.cell.starts[0].sequence_ts)
    bins *= np.exp(2j * np.pi * wide.index * late_s / wide.cell.format.symbol_s)
    middle = bins[:, wide.margin : -wide.margin].copy()
    middle[:, :reach_bins] = middle[:, -reach_bins:] = 0
    shift = TONE_SHARE_SHIFT if wide.lags.length == SEQUENCE_LENGTH else SHORT_TONE_SHARE_SHIFT
    middle = np.array([blank_tones(branch, shift) for branch in middle])
    kept = usable_bins(middle, tuning.CARRIER_USABLE_BINS_SHARE)
    scale = np.sqrt(np.mean(np.abs(middle) ** 2))
    if not (0 < scale < np.inf and kept.any()):
        return None
    threshold = as_rare(tuning.CARRIER_THRESHOLD_NATS, int(kept.any(axis=1).sum()))
    fit = find_paths(
        replace(wide, margin=0), middle * kept / scale, kept, threshold, tuning.CARRIER_FLOOR_SHARE
    )
    return None if fit is None else (fit, bins / scale)


def _strongest_offset_bins(fit: Fit) -> float | None:
    """None where the root leaves the offset tied to the delay, and no repeat unties them."""
    index = int(fit.powers.argmax())
    strongest = fit.paths[index]
    members = [
        n
        for n, path in enumerate(fit.paths)
        if path.slot == strongest.slot and abs(fit.band.lags.gap(strongest, path)) < CLUSTER_CHIPS
    ]
    _, repeats, antennas, _ = fit.band.combining
    if repeats > 1:
        heard = (fit.signals[members].sum(axis=0) * fit.weights).reshape(antennas, repeats, -1)
        return float(np.angle(np.vdot(heard[:, :-1], heard[:, 1:])) / (2 * np.pi))
    variance = fit.covariance.diagonal()[len(fit.paths) + index]
    if not strongest.order and variance > tuning.CARRIER_MOST_SIGMA_BINS**2:
        return None
    return carrier_offset_bins(fit, members)
