"""Branches that hold nothing, and interference that two antennas share."""

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine.fit import Fit, energies


def usable_bins(
    bins: np.ndarray, least_share: float = tuning.LEAST_USABLE_BINS_SHARE
) -> np.ndarray:
    """A (branch, bin) mask of the bins that are not blanked, in branches that have enough."""
    kept = bins != 0
    return kept & (kept.mean(axis=1, keepdims=True) >= least_share)


def decorrelated(fit: Fit, floor: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The bins and which to keep, for two mixes of the antennas whose residuals are independent.

    Shared interference would count twice towards the threshold. A path's amplitudes are free in
    each branch, so the model holds for any mix. None if the antennas serve as they are.
    """
    kept = fit.weights > 0
    if fit.band.combining.antennas < 2 or not kept.any(axis=1).all():
        return None
    both = kept.reshape(2, -1).all(axis=0)
    residual = fit.residual.reshape(2, -1) * both
    whitened = residual * fit.weights.reshape(2, -1)
    shared = abs(np.vdot(whitened[0], whitened[1])) ** 2 * both.sum()
    if shared <= tuning.CHANCE_COHERENCE_RATIO * energies(whitened).prod():
        return None
    if energies(residual).sum() < floor * energies(fit.bins).sum():
        return None  # nothing in it could be reported
    axes = np.linalg.eigh(residual @ residual.conj().T)[1]
    turned = axes.conj().T @ (fit.bins.reshape(2, -1) * both)
    return turned.reshape(kept.shape), np.tile(both, 2).reshape(kept.shape)
