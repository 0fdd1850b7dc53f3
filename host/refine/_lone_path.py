"""The commonest occasion, one steady path in white noise, for many occasions at once.

It is the general fit's model, priors and tests, without the growing. Whatever is not plainly such
an occasion is left to the general fit.
"""

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine import fit_changes, noise
from prach.host.refine._shape import Shape
from prach.host.refine.estimate import PhoneEstimate
from prach.host.refine.fit import energies
from prach.host.refine.folding import Group
from prach.host.refine.from_bins import _timing, path_threshold
from prach.host.refine.paths import Band, Path


def lone_phones(
    bins: np.ndarray, starts: list[Path], band: Band, pfa: float, floors: np.ndarray
) -> list[PhoneEstimate | None]:
    """For each (occasion, branch, bin), its only phone, or None if it needs the general fit.

    `starts` has each one's strongest peak, and `floors` its least share of power to report.
    """
    count, branches, length = bins.shape
    units = energies(bins).mean(axis=1) / length
    bins = bins * (units**-0.5)[:, None, None]
    threshold = path_threshold(band, branches, pfa)
    slots = np.array([path.slot for path in starts])
    places = np.array([(path.lag_chips, 0.0) for path in starts])
    signals, curvatures = np.zeros_like(bins), np.tile(np.eye(2), (count, 1, 1))
    lone, open_ = np.zeros(count, bool), np.arange(count)
    model = band._changed(rough=True)
    for _ in range(tuning.LONE_STEPS):
        signals[open_], curvatures[open_], moves = _step(
            model, bins[open_], slots[open_], places[open_]
        )
        places[open_] += moves
        (by_lag, shared), (_, by_offset) = curvatures[open_].transpose(1, 2, 0)
        strengths, sizes = by_lag * (3 / np.pi**2), energies(moves)
        near = np.abs(places[open_, 1]) < tuning.LONE_OFFSET_BINS
        # Where a root ties lag to offset, the cost is far from a parabola along their valley.
        tied = shared**2 > tuning.LONE_TIED_SHARE * by_lag * by_offset
        longest = (
            np.where(tied, tuning.LONE_TIED_STEP_SHARE, 1) * tuning.LONE_LAST_STEP_CHIPS_OR_BINS
        )
        # What a step's straight line leaves out grows with the fourth power of its length.
        bent = strengths * (np.pi**2 * sizes / 3) ** 2
        done = (sizes < longest**2) & (bent < tuning.SETTLED_TOLERANCE_NATS)
        lone[open_[done & near]] = True
        wrapped = tuning.ROUGH_WRAP_SHARE * strengths * places[open_, 1] ** 2
        model = band if wrapped.max() > tuning.ROUGH_TOLERANCE_NATS else model
        if not len(open_ := open_[~done & near]):
            break

    residuals = bins - signals
    noises, powers = energies(residuals) / length + tuning.LEAST_NOISE_SHARE, energies(signals)
    weights, strengths = (noises**-0.5)[:, :, None], (powers / noises).sum(axis=1)
    least = tuning.FIT_DEPTH_SHARE * floors * strengths
    lone &= _is_plain(band, signals * weights, residuals * weights, threshold, least)
    # The threshold is for no offset, and against all the power in the band.
    spectra = band._roots[slots] * band._lag_ramps.at([path.lag_chips for path in starts])
    matches = np.abs(np.vecdot(spectra[:, None], bins)) ** 2 / energies(bins)
    lone &= matches.sum(axis=1) > threshold

    spare = 1 / (1 - (1 + 1 / branches) / length)  # the fit has taken up some of the noise
    ratios, covariances = powers / (noises * spare), np.linalg.inv(2 * curvatures)
    facts = zip(
        lone.tolist(),
        map(Path, slots.tolist(), *places.T.tolist()),
        covariances.tolist(),
        ratios.sum(axis=1).tolist(),
        (units * powers.mean(axis=1)).tolist(),
        strict=True,
    )
    return [
        _estimate(band, path, covariance, ratio, power, spare) if is_lone else None
        for is_lone, path, covariance, ratio, power in facts
    ]


def _step(
    band: Band, bins: np.ndarray, slots: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The signal after a Gauss-Newton step from each lag and offset, the curvature, the step."""
    lags, offsets = places.T
    spectra = band._roots[slots] * band._lag_ramps.at(lags) * band._by_lag
    if offsets.any():
        waves = band.to_time(spectra) * band._offset_ramps.at(offsets)
        spectra, wave = band.to_bins(waves), waves[0]
    else:
        wave = band.to_time(spectra[0])
    basis = np.stack([*spectra, band.to_bins(wave * band._by_offset)], axis=1)
    gram = np.vecdot(basis[:, :, None], basis[:, None])
    matches = np.vecdot(basis[:, None], bins[:, :, None])  # (occasion, branch, basis)
    norms, overlaps = gram[:, :1, 0].real, gram[:, 1:, 0]
    amplitudes = matches[:, :, 0] / norms
    heard = energies(bins)
    bend = gram[:, 1:, 1:] - overlaps[:, :, None] * overlaps[:, None].conj() / norms[:, :, None]
    priors = 0.5 / np.array([tuning.LAG_PRIOR_CHIPS, band.prior_bins]) ** 2

    def weighed(powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each branch's noise and the curvature, where the path explains these energies."""
        noises = np.maximum(heard - powers, 0) / bins.shape[2] + tuning.LEAST_NOISE_SHARE
        gains = (powers / (noises * norms)).sum(axis=1)[:, None, None]
        return noises, bend.real * gains + np.diag(priors)

    noises, curvatures = weighed(np.abs(amplitudes) ** 2 * norms)
    pulls = matches[:, :, 1:] - amplitudes[:, :, None] * overlaps[:, None]
    downhill = ((amplitudes.conj() / noises)[:, None] @ pulls)[:, 0].real
    downhill[:, 1] -= priors[1] * offsets
    moves = np.linalg.solve(curvatures, downhill[:, :, None])[:, :, 0]
    most = tuning.MOST_STEP_CHIPS_OR_BINS
    moves *= most / np.maximum(np.abs(moves).max(axis=1, keepdims=True), most)
    atoms = np.insert(moves, 0, 1, axis=1)[:, None] @ basis
    signals = (np.vecdot(atoms, bins) / energies(atoms))[:, :, None] * atoms
    return signals, weighed(energies(signals))[1], moves


def _is_plain(
    band: Band, signals: np.ndarray, residuals: np.ndarray, threshold: float, least: np.ndarray
) -> np.ndarray:
    """Whether each whitened residual is white, steady, and promises the general fit nothing."""
    band, (count, branches, length) = band._changed(rough=True), residuals.shape
    single = residuals.astype(np.complex64)
    plain = noise._is_white(np.abs(single) ** 2).all(axis=1)
    plain &= noise._is_steady(noise._time_pieces(single)).all(axis=(1, 2))
    if band.combining.antennas > 1:
        one, other = residuals.reshape(count, 2, -1).swapaxes(0, 1)
        plain &= np.abs(np.vecdot(one, other)) ** 2 < tuning.CHANCE_COHERENCE_RATIO * one.shape[1]

    split_nats = noise.as_rare(tuning.SPLIT_GAIN_NATS, 2 * branches)
    splits = fit_changes._split_gains(signals, residuals)
    plain &= splits < np.maximum(split_nats, tuning.SPLIT_FLOOR_SHARE * least)
    left, heard = band.to_time(np.array([residuals, signals]))
    shapes = band.fading_shapes[1 : 1 + tuning.MOST_ADDED_ORDERS]
    changes = np.abs((heard.conj() * left) @ shapes.T / band.points) ** 2
    fading = (changes / energies(signals)[:, :, None]).sum(axis=1).max(axis=1, initial=0)
    last = slice(band.combining.stretches - 1, None, band.combining.stretches)
    cuts = fit_changes._cut_gains(band, left[:, last], heard[:, last]).max(axis=1)
    detail_nats = noise.as_rare(tuning.DETAIL_GAIN_NATS, branches)
    plain &= np.maximum(fading, cuts) < tuning.LONE_MARGIN_SHARE * np.maximum(detail_nats, least)

    _, correlator = fit_changes._correlators(band.cell.roots, length)
    limits = np.maximum(threshold, least) / branches
    highest = correlator.highest(single) / limits[:, None]
    plain &= highest.max(axis=1) < tuning.GRID_KEPT_SHARE
    rows, slots = np.nonzero((highest > tuning.COARSE_KEPT_SHARE) & plain[:, None])
    between = correlator.highest_shifted(single, rows, slots, (0.5,))
    plain[rows[between >= tuning.GRID_KEPT_SHARE * limits[rows]]] = False
    return plain


def _estimate(
    band: Band, path: Path, covariance: list[list[float]], ratio: float, power: float, spare: float
) -> PhoneEstimate | None:
    """`ratio` is its energy over the noise. None unless it fills the sequence and has a name."""
    (lag_variance, shared), (_, offset_variance) = covariance
    lag_chips, sigma_chips = _timing(path, lag_variance, shared, offset_variance, spare)
    preamble, (start, end) = band.lags.preamble(path.slot, lag_chips), band._filled(path)
    missing = max(start, band._format.repeats - end)
    if preamble is None or ratio * missing > tuning.LONE_MISSING_NATS:
        return None
    branches = band.combining.branches
    # Each further branch's amplitude has taken up one bin's worth of noise.
    kept = 1 - min((branches - 1) / ratio, tuning.MOST_NOISE_BIAS_SHARE)
    if band.combining.folds > 1:
        kept /= band.fold_gain(path.offset_bins) ** 2
    return PhoneEstimate(
        Group(preamble, (0,), lag_chips, sigma_chips, lag_chips),
        power * kept,
        ratio / branches * kept,
        path.offset_bins,
        shape=Shape(0.0, sigma_chips, 0.0),
    )
