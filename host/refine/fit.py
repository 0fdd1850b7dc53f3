"""The joint maximum-likelihood fit of several paths to whitened bins.

Amplitudes are solved for exactly, and lags and carrier offsets by damped Gauss-Newton steps on
what is left (variable projection). Costs are negative log-likelihoods, so a drop in cost
compares directly with a detection threshold. A path has one lag and one offset, and amplitudes of
its own in every branch.
"""

from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine.paths import Band, Path, _fading_shapes


class Fit:
    """The best amplitudes for these paths as they stand, and what follows from them.

    `bins`, `weights` and `residual` are (branch, bin), and `amplitudes` (branch, term).
    """

    def __init__(
        self, band: Band, bins: np.ndarray, weights: np.ndarray, paths: Sequence[Path]
    ) -> None:
        self._place(band, paths)
        self._solve(_Whitened.of(bins, weights))

    def _moved(self, paths: Sequence[Path]) -> "Fit":
        """The fit of other paths to the same bins."""
        fit = Fit.__new__(Fit)
        fit._place(self.band, paths)
        fit._solve(self._whitened)
        return fit

    def _place(self, band: Band, paths: Sequence[Path]) -> None:
        self.band, self.paths = band, tuple(paths)
        self._offsets = np.array([path.offset_bins for path in paths])
        # Nearly every fit takes a step, so the waves' changes with lag share their transform.
        waves = band.to_time(band.spectra(paths) * band._by_lag)[:, None] * band.carriers(paths)
        self.waves, self._waves_by_lag = waves
        self.starts, self._owners, self._orders = _terms(tuple(path.order for path in paths))
        self.terms = len(self._owners)
        self._fades = self.terms > len(paths)
        if self._fades:
            shaped = self.waves.take(self._owners, axis=1)
            shaped *= _complex_shapes(band.points, band.max_order).take(self._orders, axis=0)
        self._atoms = band.to_bins(shaped if self._fades else self.waves)

    def _solve(self, whitened: "_Whitened") -> None:
        self._whitened = whitened
        self.bins, self.weights = whitened.bins, whitened.weights
        self._columns = self._atoms * whitened.scale
        self._adjoint = self._columns.conj()
        gram = self._adjoint @ self._columns.swapaxes(1, 2)
        diagonal = gram.reshape(len(gram), -1)[:, :: self.terms + 1]
        diagonal += whitened.ridge + tuning.GAIN_RIDGE_SHARE * diagonal.real
        self._inverse = np.linalg.inv(gram)
        amplitudes = self._inverse @ (self._adjoint @ whitened.values[:, :, None])
        self.amplitudes = amplitudes[:, :, 0]
        self._misfit = whitened.values - (amplitudes.swapaxes(1, 2) @ self._columns)[:, 0]
        self.cost = (
            _energy(self._misfit)
            + float(np.vdot(self.amplitudes, whitened.ridge * self.amplitudes).real)
            + float(self._offsets @ self._offsets) / self.band.prior_bins**2 / 2
        )

    def reweigh(self, weights: np.ndarray) -> None:
        """Solves the amplitudes again in place, for new noise weights."""
        for stale in ("residual", "signals", "strengths", "envelopes", "_normal_equations"):
            vars(self).pop(stale, None)
        self._solve(_Whitened.of(self.bins, weights))

    @cached_property
    def residual(self) -> np.ndarray:
        """What the paths leave of the bins."""
        return self.bins - (self.amplitudes[:, None] @ self._atoms)[:, 0]

    @cached_property
    def signals(self) -> np.ndarray:
        """(path, branch, bin): what each path contributes."""
        return (self._mixing(self.terms, np.arange(self.terms)) @ self._atoms).swapaxes(0, 1)

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each path's energy over the noise, summed over the branches."""
        return energies(self.signals * self._whitened.scale[:, 0]).sum(axis=1)

    @property
    def powers(self) -> np.ndarray:
        """Each path's power, summed over the bins. A noisier branch counts for less."""
        trust = energies(self.weights)
        return energies(self.signals) @ (trust / trust.sum())

    @cached_property
    def envelopes(self) -> np.ndarray:
        """(branch, path, time): each path's complex gain, apart from its carrier."""
        shapes = _complex_shapes(self.band.points, self.band.max_order)
        return self._mixing(len(shapes), self._orders) @ shapes

    def _mixing(self, count: int, columns: np.ndarray) -> np.ndarray:
        """(branch, path, column), with each term's amplitude in its path's row."""
        mixing = np.zeros((len(self.bins), len(self.paths), count), complex)
        mixing[:, self._owners, columns] = self.amplitudes
        return mixing

    @cached_property
    def _normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Curvature and downhill slope of half the cost, in all lags and then all offsets."""
        band, count = self.band, len(self.paths)
        changes = np.concatenate([self._waves_by_lag, self.waves * band._by_offset], axis=1)
        if self._fades:
            changes = changes.reshape(len(changes), 2, count, -1) * self.envelopes[:, None]
            slopes = band.to_bins(changes.reshape(len(changes), 2 * count, -1))
        else:  # the branches can share the transforms
            amplitudes = np.concatenate([self.amplitudes, self.amplitudes], axis=1)
            slopes = band.to_bins(changes) * amplitudes[:, :, None]
        slopes *= self._whitened.scale
        overlap = self._adjoint @ slopes.swapaxes(1, 2)
        self._shifts = self._inverse @ overlap  # of each amplitude, against each move
        absorbed = overlap.conj().swapaxes(1, 2) @ self._shifts
        parts = slopes.view(float)  # their products are the real parts, at half the cost
        curvature = (parts @ parts.swapaxes(1, 2) - absorbed.real).sum(axis=0)
        downhill = (parts @ self._misfit.view(float)[:, :, None]).sum(axis=(0, 2))
        diagonal, offset_prior = curvature.ravel()[:: 2 * count + 1], 0.5 / band.prior_bins**2
        diagonal *= 1 + tuning.CURVATURE_RIDGE_SHARE
        diagonal[:count] += 0.5 / tuning.LAG_PRIOR_CHIPS**2
        diagonal[count:] += offset_prior
        downhill[count:] -= offset_prior * self._offsets
        return curvature, downhill

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of all lags in chips, and then all offsets in bins."""
        return np.linalg.inv(2 * self._normal_equations[0])

    @property
    def removal_costs(self) -> np.ndarray:
        """For each term, the rise in cost if it were zero and the others made up for it."""
        return (np.abs(self.amplitudes) ** 2 / np.einsum("bkk->bk", self._inverse).real).sum(axis=0)

    def _absorbed_costs(self) -> np.ndarray:
        """For each path, the rise in cost if it were gone and the others also moved to make up.

        It is linear in their moves, and takes the first term of a fading path for all of it.
        """
        count, curvature = len(self.paths), self._normal_equations[0]
        deviations = np.sqrt(np.einsum("bkk->bk", self._inverse).real)[:, self.starts]
        amplitudes = (self.amplitudes[:, self.starts] / deviations).T  # (path, branch)
        shifts = (self._shifts[:, self.starts] / deviations[:, :, None]).swapaxes(0, 1)
        others = np.arange(2 * count) % count != np.arange(count)[:, None]
        shifts = shifts * others[:, None]
        systems = (
            curvature * others[:, None] * others[:, :, None] + np.eye(2 * count) * ~others[:, None]
        )
        systems += (shifts.conj().swapaxes(1, 2) @ shifts).real
        pulls = (amplitudes.conj()[:, None] @ shifts)[:, 0].real
        moves = np.linalg.solve(systems, pulls[:, :, None])[:, :, 0]
        return energies(amplitudes) - np.vecdot(pulls, moves)

    def step(self, damping: float) -> tuple[list[Path], float]:
        """The paths after one step, and the drop in cost that it promises."""
        curvature, downhill = self._normal_equations
        count, limit = len(self.paths), self.band.max_offset_bins
        # A fading polynomial already describes a change of offset.
        free = [*range(count)] + [
            count + n
            for n, (path, pull) in enumerate(
                zip(self.paths, downhill[count:].tolist(), strict=True)
            )
            if not path.order and (abs(path.offset_bins) < limit or pull * path.offset_bins < 0)
        ]
        system, pulls = curvature.take(free, 0).take(free, 1), downhill.take(free)
        system.ravel()[:: len(free) + 1] *= 1 + damping
        solved = np.linalg.solve(system, pulls)
        steps = dict(zip(free, solved.tolist(), strict=True))
        most = tuning.MOST_STEP_CHIPS_OR_BINS
        share = most / max(most, *map(abs, steps.values()))
        return [
            Path(
                slot,
                lag_chips + share * steps[n],
                min(max(offset_bins + share * steps.get(count + n, 0.0), -limit), limit),
                order,
            )
            for n, (slot, lag_chips, offset_bins, order) in enumerate(self.paths)
        ], float(solved @ pulls)


class _Whitened(NamedTuple):
    """What all fits to the same bins and weights share."""

    bins: np.ndarray
    weights: np.ndarray
    scale: np.ndarray  # (branch, 1, bin): the weights as complex numbers, which multiply faster
    values: np.ndarray
    ridge: np.ndarray

    @classmethod
    def of(cls, bins: np.ndarray, weights: np.ndarray) -> "_Whitened":
        scale = weights.astype(complex)
        values = bins * scale
        # A path is not expected to hold more than the band's energy, so two cannot cancel wildly.
        ridge = (energies(weights) / (energies(values) + 1))[:, None] + tuning.TINY_POWER
        return cls(bins, weights, scale[:, None], values, ridge)


@lru_cache(maxsize=256)
def _terms(orders: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each path's first term, and each term's path and order."""
    counts = np.add(orders, 1)
    starts, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(orders)), counts)
    return starts, owners, np.arange(len(owners)) - starts[owners]


@cache
def _complex_shapes(points: int, order: int) -> np.ndarray:
    return _fading_shapes(points, order).astype(complex)


def descend(fit: Fit, tolerance: float, max_steps: int) -> tuple[Fit, int]:
    """The fit once a step promises less than `tolerance`, and how many steps were tried."""
    damping = 0.0
    for steps in range(max_steps):
        paths, promise = fit.step(damping)
        if promise < tolerance:
            return fit, steps
        trial = fit._moved(paths)
        if trial.cost < fit.cost:
            fit, damping = trial, damping / tuning.DAMPING_FALL_RATIO
        else:
            damping = max(tuning.DAMPING_RISE_RATIO * damping, tuning.FIRST_DAMPING_SHARE)
    return fit, max_steps


def energies(values: np.ndarray) -> np.ndarray:
    """The squared magnitudes, summed along the last axis."""
    return np.vecdot(values, values).real


def _energy(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real)
