"""Successive cancellation: grow a joint fit, one move at a time, while the bins support it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from prach.host.refine import fit_changes
from prach.host.refine.fit import Fit, descend, energies
from prach.host.refine.noise import as_rare, whitening_weights
from prach.host.refine.paths import Band, Path
from prach.host.refine.restarts import restarts
from prach.model.tables import SEQUENCE_LENGTH

# The drop in cost that a more detailed description of a known path must bring. Noise brings it
# to about one path in 20,000.
_DETAIL_GAIN = 10.0
_SPLIT_GAIN = 4.92  # as rare as a gain of 7 in two looks: a split's estimate runs low

_MAX_TERMS = 128
# Paths fitted, summed over all steps. It bounds the time, and the same way on every machine.
_MAX_WORK = 12_000
_JOINT_PATHS = 8  # with more paths than this, a move refits only its neighbours
_RIVAL_SHARE = 0.1  # a move is tried if it promises this share of the best one's gain
_UNMISTAKABLE_GAIN = 100.0  # more than what a tone leaks can reach, in one branch of 839 bins
_LEAST_NOISE = 1e-9  # of the band's power: keeps noiseless input finite


def find_paths(
    band: Band, bins: np.ndarray, kept: np.ndarray, threshold: float, floor: float
) -> Fit | None:
    """Every path that passes `threshold` and holds the share `floor` of the strongest's energy.

    `bins` is (branch, bin), with about unit power. Only those that are `kept` count.
    """
    return _Search(band, bins, kept, threshold, floor).run()


class _Search:
    def __init__(
        self, band: Band, bins: np.ndarray, kept: np.ndarray, threshold: float, floor: float
    ) -> None:
        self._band, self._bins, self._kept = band, bins, kept
        self._threshold, self._floor = threshold, floor
        looks = int(kept.any(axis=1).sum())
        self._detail, self._split = as_rare(_DETAIL_GAIN, looks), as_rare(_SPLIT_GAIN, 2 * looks)
        # A further path also has a lag and an offset to fit the noise with: one more look's worth.
        self._further = as_rare(_DETAIL_GAIN, looks + 1)
        self._sure = _UNMISTAKABLE_GAIN * looks * math.sqrt(band.lags.length / SEQUENCE_LENGTH)
        self._work = 0

    def run(self) -> Fit | None:
        weights = whitening_weights(self._bins, self._kept, _LEAST_NOISE)
        first = fit_changes.new_path(self._band, self._bins, weights)
        if doubtful := first.gain < self._threshold:
            # Half a burst fills only half of the bins, which whitening takes for interference.
            levels = energies(self._bins) / self._bins.shape[1] + _LEAST_NOISE
            weights = self._kept / np.sqrt(levels)[:, None]
            first = fit_changes.new_path(self._band, self._bins, weights)
            if first.gain < max(self._threshold, self._sure):
                return None
        fit = self._grow(Fit(self._band, self._bins, weights, first.paths))
        for paths in restarts(fit, weights, self._threshold):
            if self._work > _MAX_WORK / 2:
                break
            rival = self._grow(Fit(self._band, self._bins, weights, paths))
            rival.reweigh(fit.weights)
            if self._description_cost(rival) < self._description_cost(fit):
                fit = rival
        self._whiten(fit)
        if doubtful and fit.strengths.max() < self._sure:
            return None
        return descend(fit, 1e-4, 8)[0]

    def _description_cost(self, fit: Fit) -> float:
        details = fit.terms - len(fit.paths) + (fit.band.end < 1)
        return fit.cost + self._threshold * len(fit.paths) + self._detail * details

    def _grow(self, fit: Fit) -> Fit:
        fit = self._descend(fit, 0.5)
        settled_power = np.inf
        while self._work < _MAX_WORK and fit.terms < _MAX_TERMS:
            self._whiten(fit)
            power = np.vdot(fit.residual, fit.residual).real
            settle = len(fit.paths) <= _JOINT_PATHS or power < 0.6 * settled_power
            if settle:
                fit, settled_power = self._settle(fit), power
            if (better := self._improve(fit)) is not None:
                fit = better
            elif settle:
                break
            else:
                settled_power = np.inf
        return self._prune(fit)

    def _whiten(self, fit: Fit) -> None:
        fit.reweigh(whitening_weights(fit.residual, self._kept, _LEAST_NOISE))

    def _settle(self, fit: Fit) -> Fit:
        before = fit.cost
        fit = self._descend(fit, 0.05)
        if fit.cost < 0.9 * before:
            self._whiten(fit)
        return fit

    def _descend(self, fit: Fit, tolerance: float) -> Fit:
        tolerance = max(tolerance, 0.05 * self._least_gain(fit))
        limit = 15 if len(fit.paths) <= _JOINT_PATHS else 6
        fit, steps = descend(fit, tolerance, limit)
        hopped = tuple(map(fit.band.home, fit.paths))
        if hopped != fit.paths:
            rival, more = descend(Fit(fit.band, fit.bins, fit.weights, hopped), tolerance, limit)
            steps += more + 1
            if rival.cost < fit.cost + self._detail:
                fit = rival
        self._work += (steps + 1) * len(fit.paths)
        return fit

    def _least_gain(self, fit: Fit) -> float:
        return self._floor * fit.strengths.max()

    def _improve(self, fit: Fit) -> Fit | None:
        """The best of the promising moves, judged after each has been fitted."""
        least = self._least_gain(fit)
        detail, threshold = max(self._detail, least), max(self._threshold, least)
        offers = [
            (fit_changes.new_path(fit.band, fit.residual, fit.weights), threshold),
            (fit_changes.split_path(fit), max(self._split, 0.7 * least)),
            (fit_changes.fade_paths(fit), detail),
        ]
        cut_gain, end = fit_changes.cut_end(fit)
        rival = _RIVAL_SHARE * max(cut_gain, *(move.gain for move, _ in offers))
        trials = [
            self._refit(fit, kept, changed)
            for move, promise in offers
            if move.gain > max(promise, rival)
            for kept, changed in self._starts(fit, move)
        ]
        if cut_gain > max(detail, rival):
            cut = Fit(fit.band.cut_at(end), fit.bins, fit.weights, fit.paths)
            trials.append(self._descend(cut, 0.5))
        further = max(self._further, least)
        worthwhile = [
            trial
            for trial in trials
            if fit.cost - trial.cost > (further if len(trial.paths) > len(fit.paths) else detail)
        ]
        return min(worthwhile, key=self._description_cost, default=None)

    def _starts(
        self, fit: Fit, move: fit_changes.FitChange
    ) -> Iterator[tuple[list[int], list[Path]]]:
        """Where to start fitting a move: the paths that stay as they are, and the others."""
        others = [n for n in range(len(fit.paths)) if n not in move.replaces]
        if move.replaces:
            yield others, list(move.paths)
            return
        (new,) = move.paths
        lags = fit.band.lags
        peers = {n: path for n, path in enumerate(fit.paths) if path.slot == new.slot}
        nearest = min(peers, key=lambda n: abs(lags.gap(new, peers[n])), default=None)
        if nearest is not None and lags.within_spread(peers[nearest], new):
            yield others, [fit.paths[nearest]._replace(lag_chips=new.lag_chips)]
            # In a restricted set, a neighbour need not have the same whole offset.
            if fit.band.reach and abs(new.offset_bins - peers[nearest].offset_bins) > 0.5:
                yield others, [new]
        else:
            yield others, [new]
        # A path may have taken a phone at one of its images for a carrier offset, or for fading.
        wholes = {n: round(path.offset_bins) * bool(fit.band.reach) for n, path in peers.items()}
        misled = [
            n
            for n, path in peers.items()
            if (abs(path.offset_bins - wholes[n]) > 0.1 or path.order)
            and lags.image_distance(new, path, 2 + 2 * fit.band.reach) < 1
        ]
        if misled:
            plain = [Path(new.slot, peers[n].lag_chips, wholes[n]) for n in misled]
            yield [n for n in others if n not in misled], [*plain, new]

    def _refit(self, fit: Fit, kept: Sequence[int], changed: Sequence[Path]) -> Fit:
        """Fit the changed paths along with those that they disturb most."""
        ranked = sorted(kept, key=lambda n: self._distance_chips(fit.paths[n], changed[-1]))
        room = max(_JOINT_PATHS - len(changed), 0) if len(kept) < _JOINT_PATHS else 3
        moving, still = ranked[:room], ranked[room:]
        paths = [*(fit.paths[n] for n in moving), *changed]
        rest = fit.bins - fit.signals[still].sum(axis=0)
        local = self._descend(Fit(fit.band, rest, fit.weights, paths), 0.2)
        if not still:
            return local
        self._work += len(kept) // 2
        return Fit(fit.band, fit.bins, fit.weights, [*(fit.paths[n] for n in still), *local.paths])

    def _distance_chips(self, one: Path, other: Path) -> float:
        if one.slot != other.slot:
            return np.inf
        lags, reach = self._band.lags, 2 + 2 * self._band.reach
        return min(abs(lags.gap(one, other)), 1 + lags.image_distance(one, other, reach))

    def _prune(self, fit: Fit) -> Fit:
        """Drop the paths and the fading that later moves have made needless."""
        while fit.terms > 1 and self._work < 1.25 * _MAX_WORK:
            costs = fit.removal_costs[fit.starts + [path.order for path in fit.paths]]
            index = int(np.argmin(costs))
            limit = max(self._detail, self._least_gain(fit)) - 1
            if costs[index] > limit:
                break
            path = fit.paths[index]
            simpler = [path._replace(order=path.order - 1)] if path.order else []
            paths = [*fit.paths[:index], *simpler, *fit.paths[index + 1 :]]
            fit = self._descend(Fit(fit.band, fit.bins, fit.weights, paths), 0.2)
        return fit
