"""Phones from the bins."""

import math
from collections.abc import Sequence

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine._shape import shape
from prach.host.refine.branches import decorrelated, usable_bins
from prach.host.refine.cancellation import find_paths
from prach.host.refine.estimate import PhoneEstimate
from prach.host.refine.fit import Fit, energies
from prach.host.refine.fit_changes import offsets_tried
from prach.host.refine.folding import PathArrival, fold
from prach.host.refine.ghosts import without_ghosts
from prach.host.refine.noise import steady_share
from prach.host.refine.paths import Band, Path
from prach.model.combining import Combining
from prach.model.threshold import threshold_ratio


def estimates_from_bins(
    bins: np.ndarray, band: Band, pfa: float, floor: float
) -> list[PhoneEstimate]:
    """The phones that a fit to one occasion's bins finds.

    `floor` is the least power to report, as a share of the strongest phone's.
    """
    bins = bins.reshape(band.combining.branches, band.lags.length)
    kept = usable_bins(bins)
    live = kept.any(axis=1)
    if not (looks := int(live.sum())):
        return []
    threshold = path_threshold(band, looks, pfa)
    unit = float(np.mean(np.abs(bins[live]) ** 2))
    fit = find_paths(
        band, bins * kept / math.sqrt(unit), kept, threshold, tuning.FIT_DEPTH_SHARE * floor
    )
    if fit is not None and (turned := decorrelated(fit, floor)) is not None:
        fit = find_paths(band, *turned, threshold, tuning.FIT_DEPTH_SHARE * floor)
    if fit is None:
        return []
    counts = np.count_nonzero(fit.weights[live], axis=1)
    # Fitting takes up some of the noise: one bin's worth for each complex parameter.
    freedom = np.maximum(
        1 - (fit.terms + len(fit.paths) / looks) / counts, tuning.LEAST_FREE_BINS_SHARE
    )
    noises = np.array([steady_share(row) for row in (fit.residual * fit.weights)[live]]) / freedom
    bin_noises = noises * counts / energies(fit.weights[live])
    arrivals = _arrivals(fit, float(noises.mean()))
    groups = without_ghosts(fold(arrivals, band.lags), arrivals, band.lags)
    signals = [fit.signals[list(group.members)].sum(axis=0) for group in groups]
    strongest = max((energies(signal).sum() for signal in signals), default=0.0)
    estimates = []
    for group, signal in zip(groups, signals, strict=True):
        powers = energies(signal)[live]
        # The first path passed the threshold when it was found. One split off it may not have.
        passed = len(fit.paths) == 1 or energies(signal * fit.weights).sum() > threshold
        if passed and powers.sum() >= floor * strongest:
            offset_bins = carrier_offset_bins(fit, group.members)
            # Each further branch's amplitude has taken up one bin's worth of noise.
            excess = min(
                (looks - 1) / float((powers / bin_noises).sum()), tuning.MOST_NOISE_BIAS_SHARE
            )
            powers *= (1 - excess) / _presence(fit, group.strongest, offset_bins)
            snr = float((powers / bin_noises).mean())
            power, seen = unit * float(powers.mean()), shape(fit, group, float(noises.mean()))
            estimates.append(PhoneEstimate(group, power, snr, offset_bins, shape=seen))
    return estimates


def path_threshold(band: Band, looks: int, pfa: float) -> float:
    """The drop in cost that a new path must bring, summed over that many branches."""
    offset_count = offsets_tried(band.reach)
    return looks * threshold_ratio(band.cell, pfa, Combining(stretches=looks), offset_count)


def carrier_offset_bins(fit: Fit, members: Sequence[int]) -> float:
    """The mean frequency of the channel that these paths make together."""
    paths = [fit.paths[n] for n in members]
    gains = fit.envelopes[:, list(members)] * fit.band.carriers(paths)
    gains *= np.sqrt(energies(fit.weights))[:, None, None]
    spectra = fit.band.spectra(paths)
    # The phase of a folded gate is no part of the carrier's.
    if fit.band.combining.folds > 1 and not any(path.order for path in paths):
        offsets_bins = [path.offset_bins for path in paths]
        return float(
            np.average(offsets_bins, weights=fit.powers[list(members)] + tuning.TINY_POWER)
        )
    turn = np.angle(np.vdot(gains[..., :-1], spectra.conj() @ spectra.T @ gains[..., 1:]))
    return float(turn * fit.band.points / (2 * np.pi))


def _presence(fit: Fit, index: int, offset_bins: float) -> float:
    """The share of a path's power that its gate and the folding of repeats leave in the bins."""
    gated = float(np.mean(np.abs(fit.band.carriers([fit.paths[index]])) ** 2))
    return gated * fit.band.fold_gain(offset_bins) ** 2


def _arrivals(fit: Fit, noise: float) -> list[PathArrival]:
    covariance, count = fit.covariance, len(fit.paths)
    powers, strengths = fit.powers, fit.strengths
    arrivals = []
    for n, path in enumerate(fit.paths):
        variances = covariance[n, n], covariance[n, count + n], covariance[count + n, count + n]
        lag_chips, sigma_chips = _timing(path, *variances, noise)
        arrivals.append(
            PathArrival(path.slot, lag_chips, sigma_chips, powers[n], strengths[n], path.order > 0)
        )
    return arrivals


def _timing(
    path: Path, lag_variance: float, covariance: float, offset_variance: float, noise: float
) -> tuple[float, float]:
    """A path's lag and its deviation, from variances for a whitened noise of 1."""
    lag_chips = path.lag_chips
    # Where a root ties delay to offset, noise in the offset would spoil the delay.
    doubtful = path.offset_bins**2 < tuning.REAL_OFFSET_SIGMAS**2 * offset_variance * noise
    if doubtful and not path.order:
        lag_chips -= covariance / offset_variance * path.offset_bins
    return lag_chips, math.sqrt(abs(lag_variance) * noise)
