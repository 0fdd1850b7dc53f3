"""Second starts, for where cancellation confuses fading with phones on each other's images."""

import itertools
from collections.abc import Iterator

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine.fit import Fit
from prach.host.refine.fit_changes import new_path
from prach.host.refine.paths import Path


def restarts(fit: Fit, weights: np.ndarray, threshold: float) -> Iterator[list[Path]]:
    """Other explanations of the same bins. `weights` are those that cancellation began with."""
    if fit.band.max_order and (fading := _as_fading(fit)):
        yield fading
    if _is_entangled(fit):
        yield _as_plain_peaks(fit, weights, threshold)


def _as_fading(fit: Fit) -> list[Path]:
    """The strongest phone fading, in place of the paths that lean towards it from its images."""
    source = fit.paths[int(fit.powers.argmax())]
    own, others, leaning = [], [], []
    for path in fit.paths:
        lean_bins = path.offset_bins - source.offset_bins
        image = fit.band.next_image(path, lean_bins)
        if fit.band.lags.within_spread(path, source):
            own.append(path)
        elif (
            abs(lean_bins) > tuning.STRAINED_OFFSET_BINS or path.order
        ) and fit.band.lags.within_spread(image, source):
            leaning.append(image)
        else:
            others.append(path)
    if not leaning:
        return []
    order = min(tuning.RESTART_FADING_ORDER, fit.band.max_order)
    fading = [
        path._replace(offset_bins=source.offset_bins, order=max(path.order, order)) for path in own
    ]
    return others + fading


def _is_entangled(fit: Fit) -> bool:
    energies = (fit.weights**2).sum(axis=1) @ np.abs(fit.amplitudes) ** 2
    least = tuning.RESTART_STRONG_SHARE * energies.max()
    if (np.delete(energies, fit.starts) > least).any():
        return True
    strong = [path for path, n in zip(fit.paths, fit.starts, strict=True) if energies[n] > least]
    return any(
        one.slot == other.slot
        and fit.band.lags.image_distance(one, other, tuning.NEAR_IMAGE_COUNT)
        < tuning.ENTANGLED_CHIPS
        for one, other in itertools.combinations(strong, 2)
    )


def _as_plain_peaks(fit: Fit, weights: np.ndarray, threshold: float) -> list[Path]:
    """A path at each strong peak, by matching pursuit without offsets."""
    residual, paths = fit.bins, list[Path]()
    while len(paths) < tuning.MOST_RESTART_PEAKS:
        change = new_path(fit.band, residual, weights)
        if paths and change.gain < threshold:
            break
        threshold = max(threshold, tuning.RESTART_STRONG_SHARE * change.gain)
        paths += change.paths
        residual = Fit(fit.band, residual, weights, change.paths).residual
    return paths
