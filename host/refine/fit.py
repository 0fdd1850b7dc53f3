"""The joint maximum-likelihood fit of several paths to whitened bins.

Amplitudes are solved for exactly, and lags and carrier offsets by damped Gauss-Newton steps on
what is left (variable projection). Costs are negative log-likelihoods, so a drop in cost
compares directly with a detection threshold. A path has one lag and one offset, and amplitudes of
its own in every branch.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine.paths import Band, Path


class Fit:
    """The best amplitudes for these paths as they stand, and what follows from them.

    `bins`, `weights` and `residual` are (branch, bin), and `amplitudes` (branch, term).
    """

    def __init__(
        self, band: Band, bins: np.ndarray, weights: np.ndarray, paths: Sequence[Path]
    ) -> None:
        self.band, self.bins, self.weights, self.paths = band, bins, weights, tuple(paths)
        self._spectra = band.spectra(paths)
        self._carriers = band.carriers(paths)
        self.waves = band.to_time(self._spectra) * self._carriers
        counts = [path.order + 1 for path in paths]
        self.starts = np.cumsum([0, *counts[:-1]])  # each path's first amplitude
        self._owners = np.repeat(np.arange(len(paths)), counts)
        self._shapes = band.fading_shapes[np.arange(len(self._owners)) - self.starts[self._owners]]
        self.terms = len(self._owners)
        self._fades = self.terms > len(paths)
        self._atoms = band.to_bins(
            self.waves[:, self._owners] * self._shapes if self._fades else self.waves
        )
        self._offsets = np.array([path.offset_bins for path in self.paths])
        self._solve()

    def _solve(self) -> None:
        self._columns = self._atoms * self.weights[:, None]
        whitened = self.bins * self.weights
        # A path is not expected to hold more than the band's energy, so two cannot cancel wildly.
        ridge = (energies(self.weights) / (energies(whitened) + 1))[:, None] + tuning.TINY_POWER
        adjoint = self._columns.conj()
        gram = adjoint @ self._columns.swapaxes(1, 2)
        diagonal = np.einsum("bkk->bk", gram)
        diagonal += ridge + tuning.GAIN_RIDGE_SHARE * diagonal.real
        self._inverse = np.linalg.inv(gram)
        self.amplitudes = (self._inverse @ (adjoint @ whitened[:, :, None]))[:, :, 0]
        self.residual = self.bins - (self.amplitudes[:, None] @ self._atoms)[:, 0]
        self.cost = (
            _energy(self.residual * self.weights)
            + _energy(np.sqrt(ridge) * self.amplitudes)
            + _energy(self._offsets / self.band.prior_bins) / 2
        )

    def reweigh(self, weights: np.ndarray) -> None:
        """Solves the amplitudes again in place, for new noise weights."""
        self.weights = weights
        for stale in ("signals", "envelopes", "_normal_equations"):
            vars(self).pop(stale, None)
        self._solve()

    @cached_property
    def signals(self) -> np.ndarray:
        """(path, branch, bin): what each path contributes."""
        terms = (self.amplitudes[:, :, None] * self._atoms).swapaxes(0, 1)
        return np.add.reduceat(terms, self.starts) if self._fades else terms

    @property
    def strengths(self) -> np.ndarray:
        """Each path's energy over the noise, summed over the branches."""
        return energies(self.signals * self.weights).sum(axis=1)

    @property
    def powers(self) -> np.ndarray:
        """Each path's power, summed over the bins. A noisier branch counts for less."""
        trust = energies(self.weights)
        return energies(self.signals) @ (trust / trust.sum())

    @cached_property
    def envelopes(self) -> np.ndarray:
        """(branch, path, time): each path's complex gain, apart from its carrier."""
        mixing = np.zeros((len(self.bins), len(self.paths), self.terms), complex)
        mixing[:, self._owners, np.arange(self.terms)] = self.amplitudes
        return mixing @ self._shapes

    @cached_property
    def _normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Curvature and downhill slope of half the cost, in all lags and then all offsets."""
        band, count = self.band, len(self.paths)
        by_lag = band.to_time(self._spectra * (-2j * np.pi * band.frequencies)) * self._carriers
        changes = np.array([by_lag, self.waves * (2j * np.pi * band.times)])
        if self._fades:
            changes = band.to_bins(changes * self.envelopes)
        else:  # the branches can share the transforms
            changes = band.to_bins(changes) * self.amplitudes[:, :, None]
        slopes = np.concatenate(changes, axis=1) * self.weights[:, None]
        overlap = self._columns.conj() @ slopes.swapaxes(1, 2)
        adjoint = slopes.conj()
        absorbed = overlap.conj().swapaxes(1, 2) @ self._inverse @ overlap
        curvature = (adjoint @ slopes.swapaxes(1, 2) - absorbed).real.sum(axis=0)
        prior = 0.5 / np.repeat([tuning.LAG_PRIOR_CHIPS, band.prior_bins], count) ** 2
        downhill = (adjoint @ (self.residual * self.weights)[:, :, None]).real.sum(axis=(0, 2))
        downhill[count:] -= prior[count:] * self._offsets
        return curvature + np.diag(
            prior + tuning.CURVATURE_RIDGE_SHARE * curvature.diagonal()
        ), downhill

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of all lags in chips, and then all offsets in bins."""
        return np.linalg.inv(2 * self._normal_equations[0])

    @property
    def removal_costs(self) -> np.ndarray:
        """For each term, the rise in cost if it were zero and the others made up for it."""
        return (np.abs(self.amplitudes) ** 2 / np.einsum("bkk->bk", self._inverse).real).sum(axis=0)

    def step(self, damping: float) -> tuple[list[Path], float]:
        """The paths after one step, and the drop in cost that it promises."""
        curvature, downhill = self._normal_equations
        count, limit = len(self.paths), self.band.max_offset_bins
        # A fading polynomial already describes a change of offset.
        free = np.array(
            [True] * count
            + [
                not path.order and (abs(path.offset_bins) < limit or pull * path.offset_bins < 0)
                for path, pull in zip(self.paths, downhill[count:], strict=True)
            ]
        )
        system = curvature[free][:, free]
        step = np.zeros(2 * count)
        step[free] = np.linalg.solve(system + damping * np.diag(system.diagonal()), downhill[free])
        promise = float(step @ downhill)
        step *= tuning.MOST_STEP_CHIPS_OR_BINS / max(
            np.abs(step).max(), tuning.MOST_STEP_CHIPS_OR_BINS
        )
        offsets = np.clip(self._offsets + step[count:], -limit, limit)
        return [
            Path(path.slot, path.lag_chips + lag_step, offset, path.order)
            for path, lag_step, offset in zip(
                self.paths, step[:count].tolist(), offsets.tolist(), strict=True
            )
        ], promise


def descend(fit: Fit, tolerance: float, max_steps: int) -> tuple[Fit, int]:
    """The fit once a step promises less than `tolerance`, and how many steps were tried."""
    damping = 0.0
    for steps in range(max_steps):
        paths, promise = fit.step(damping)
        if promise < tolerance:
            return fit, steps
        trial = Fit(fit.band, fit.bins, fit.weights, paths)
        if trial.cost < fit.cost:
            fit, damping = trial, damping / tuning.DAMPING_FALL_RATIO
        else:
            damping = max(tuning.DAMPING_RISE_RATIO * damping, tuning.FIRST_DAMPING_SHARE)
    return fit, max_steps


def energies(values: np.ndarray) -> np.ndarray:
    """The squared magnitudes, summed along the last axis."""
    return (values.real**2 + values.imag**2).sum(axis=-1)


def _energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)
