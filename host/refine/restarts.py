"""Second starts, for where a greedy search confuses fading with phones on each other's images."""

import itertools
from collections.abc import Iterator

import numpy as np

from prach.host.refine.fit import Fit
from prach.host.refine.fit_changes import new_path
from prach.host.refine.paths import Path

_STRONG_SHARE = 0.1
_MAX_PEAKS = 64
_STRAINED_BINS = 0.2  # an offset this far towards a stronger path imitates that path's fading
_RECALL_ORDER = 2


def restarts(fit: Fit, weights: np.ndarray, threshold: float) -> Iterator[list[Path]]:
    """Other accounts of the same bins. `weights` are those that the search began with."""
    if fit.band.max_order and (recalled := _as_fading(fit)):
        yield recalled
    if _is_entangled(fit):
        yield _as_plain_peaks(fit, weights, threshold)


def _as_fading(fit: Fit) -> list[Path]:
    """The strongest phone fading, in place of the paths that lean towards it from its images."""
    source = fit.paths[int(fit.powers.argmax())]
    own, others, recalled = [], [], []
    for path in fit.paths:
        lean_bins = path.offset_bins - source.offset_bins
        hopped = fit.band.next_image(path, lean_bins)
        if fit.band.lags.within_spread(path, source):
            own.append(path)
        elif (abs(lean_bins) > _STRAINED_BINS or path.order) and fit.band.lags.within_spread(
            hopped, source
        ):
            recalled.append(hopped)
        else:
            others.append(path)
    if not recalled:
        return []
    order = min(_RECALL_ORDER, fit.band.max_order)
    fading = [
        path._replace(offset_bins=source.offset_bins, order=max(path.order, order)) for path in own
    ]
    return others + fading


def _is_entangled(fit: Fit) -> bool:
    energies = (fit.weights**2).sum(axis=1) @ np.abs(fit.amplitudes) ** 2
    least = _STRONG_SHARE * energies.max()
    if (np.delete(energies, fit.starts) > least).any():
        return True
    strong = [path for path, n in zip(fit.paths, fit.starts, strict=True) if energies[n] > least]
    return any(
        one.slot == other.slot and fit.band.lags.image_distance(one, other, 2) < 0.5
        for one, other in itertools.combinations(strong, 2)
    )


def _as_plain_peaks(fit: Fit, weights: np.ndarray, threshold: float) -> list[Path]:
    """A path at each strong peak, by matching pursuit without offsets."""
    residual, paths = fit.bins, list[Path]()
    while len(paths) < _MAX_PEAKS:
        move = new_path(fit.band, residual, weights)
        if paths and move.gain < threshold:
            break
        threshold = max(threshold, _STRONG_SHARE * move.gain)
        paths += move.paths
        residual = Fit(fit.band, residual, weights, move.paths).residual
    return paths
