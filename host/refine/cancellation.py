"""Successive cancellation: grow a joint fit, one change at a time, while the bins support it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from prach.host.refine import _tuning as tuning
from prach.host.refine import fit_changes
from prach.host.refine._echoes import with_echoes
from prach.host.refine.fit import Fit, descend, energies
from prach.host.refine.noise import as_rare, whitening_weights
from prach.host.refine.paths import Band, Path
from prach.host.refine.restarts import restarts
from prach.model.tables import SEQUENCE_LENGTH


def find_paths(
    band: Band, bins: np.ndarray, kept: np.ndarray, threshold: float, floor: float
) -> Fit | None:
    """Every path that passes `threshold` and holds the share `floor` of the strongest's energy.

    `bins` is (branch, bin), with about unit power. Only those that are `kept` count.
    """
    return _Cancellation(band, bins, kept, threshold, floor).run()


class _Cancellation:
    def __init__(
        self, band: Band, bins: np.ndarray, kept: np.ndarray, threshold: float, floor: float
    ) -> None:
        self._exact, self._band = band, band._changed(rough=True)
        self._bins, self._kept = bins, kept
        self._threshold, self._floor = threshold, floor
        looks = int(kept.any(axis=1).sum())
        self._detail_nats = as_rare(tuning.DETAIL_GAIN_NATS, looks)
        self._split_nats = as_rare(tuning.SPLIT_GAIN_NATS, 2 * looks)
        # A further path also has a lag and an offset to fit the noise with: one more look's worth.
        self._further_nats = as_rare(tuning.DETAIL_GAIN_NATS, looks + 1)
        self._unmistakable_nats = (
            tuning.UNMISTAKABLE_GAIN_NATS * looks * math.sqrt(band.lags.length / SEQUENCE_LENGTH)
        )
        self._path_steps = 0

    def run(self) -> Fit | None:
        weights = whitening_weights(self._bins, self._kept, tuning.LEAST_NOISE_SHARE)
        first = fit_changes.new_path(self._band, self._bins, weights)
        if doubtful := first.gain < self._threshold:
            # Half a burst fills only half of the bins, which whitening takes for interference.
            levels = energies(self._bins) / self._bins.shape[1] + tuning.LEAST_NOISE_SHARE
            weights = self._kept / np.sqrt(levels)[:, None]
            first = fit_changes.new_path(self._band, self._bins, weights)
            if first.gain < max(self._threshold, self._unmistakable_nats):
                return None
        fit = self._descend(
            Fit(self._band, self._bins, weights, first.paths), tuning.ROUGH_TOLERANCE_NATS
        )
        guessed = with_echoes(fit, max(self._threshold, self._further_nats), self._floor)
        fit = self._grow(self._thinned(fit._moved(guessed)) if len(guessed) > 1 else fit)
        for paths in restarts(fit, weights, self._threshold):
            if self._path_steps > tuning.MOST_PATH_STEPS * tuning.RESTART_WORK_SHARE:
                break
            start = Fit(self._band, self._bins, weights, paths)
            rival = self._grow(self._descend(start, tuning.ROUGH_TOLERANCE_NATS))
            rival.reweigh(fit.weights)
            if self._description_cost(rival) < self._description_cost(fit):
                fit = rival
        fit = Fit(self._exact.cut_at(fit.band.end), self._bins, fit.weights, fit.paths)
        self._whiten(fit)
        if doubtful and fit.strengths.max() < self._unmistakable_nats:
            return None
        few = len(fit.paths) <= tuning.MOST_UNSCATTERED_PATHS
        tolerance = tuning.FINAL_TOLERANCE_NATS if few else tuning.FINAL_JOINT_TOLERANCE_NATS
        return descend(fit, tolerance, tuning.FINAL_STEPS)[0]

    def _description_cost(self, fit: Fit) -> float:
        details = fit.terms - len(fit.paths) + (fit.band.end < 1)
        return fit.cost + self._threshold * len(fit.paths) + self._detail_nats * details

    def _thinned(self, fit: Fit) -> Fit:
        """A guess fitted, less the paths that the others can stand in for by moving."""
        self._whiten(fit)
        fit = self._settle(fit)
        while len(fit.paths) > 1:
            costs, limit = fit._absorbed_costs(), max(self._further_nats, self._least_gain(fit))
            index = int(costs.argmin())
            if costs[index] > tuning.THINNING_DOUBT_RATIO * limit:
                break
            fewer = fit._moved(fit.paths[:index] + fit.paths[index + 1 :])
            fewer = self._descend(fewer, tuning.TRIAL_TOLERANCE_NATS)
            if fewer.cost - fit.cost > limit:
                break
            fit = fewer
        return fit

    def _grow(self, fit: Fit) -> Fit:
        settled_power = np.inf
        while self._path_steps < tuning.MOST_PATH_STEPS and fit.terms < tuning.MOST_GAIN_TERMS:
            self._whiten(fit)
            power = np.vdot(fit.residual, fit.residual).real
            settle = (
                len(fit.paths) <= tuning.MOST_JOINT_PATHS
                or power < tuning.RESETTLE_POWER_SHARE * settled_power
            )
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
        fit.reweigh(whitening_weights(fit.residual, self._kept, tuning.LEAST_NOISE_SHARE))

    def _settle(self, fit: Fit) -> Fit:
        before = fit.cost
        fit = self._descend(fit, tuning.SETTLED_TOLERANCE_NATS)
        if fit.cost < tuning.REWHITEN_COST_SHARE * before:
            self._whiten(fit)
        return fit

    def _descend(self, fit: Fit, tolerance: float) -> Fit:
        tolerance = max(tolerance, tuning.TOLERANCE_FLOOR_SHARE * self._least_gain(fit))
        crowded = len(fit.paths) > tuning.MOST_JOINT_PATHS
        limit = tuning.MOST_CROWDED_STEPS if crowded else tuning.MOST_STEPS
        fit, steps = descend(fit, tolerance, limit)
        at_home = tuple(map(fit.band.home, fit.paths))
        if at_home != fit.paths:
            rival, more = descend(fit._moved(at_home), tolerance, limit)
            steps += more + 1
            if rival.cost < fit.cost + self._detail_nats:
                fit = rival
        self._path_steps += (steps + 1) * len(fit.paths)
        return fit

    def _least_gain(self, fit: Fit) -> float:
        return self._floor * fit.strengths.max()

    def _improve(self, fit: Fit) -> Fit | None:
        """The best of the promising changes, judged after each has been fitted."""
        least = self._least_gain(fit)
        detail, threshold = max(self._detail_nats, least), max(self._threshold, least)
        proposals = [
            (fit_changes.new_path(fit.band, fit.residual, fit.weights), threshold),
            (fit_changes.split_path(fit), max(self._split_nats, tuning.SPLIT_FLOOR_SHARE * least)),
            (fit_changes.fade_paths(fit), detail),
        ]
        cut_gain, end = fit_changes.cut_end(fit)
        rival = tuning.RIVAL_GAIN_SHARE * max(cut_gain, *(change.gain for change, _ in proposals))
        trials = [
            self._refit(fit, kept, changed)
            for change, promise in proposals
            if change.gain > max(promise, rival)
            for kept, changed in self._starts(fit, change)
        ]
        if cut_gain > max(detail, rival):
            cut = Fit(fit.band.cut_at(end), fit.bins, fit.weights, fit.paths)
            trials.append(self._descend(cut, tuning.ROUGH_TOLERANCE_NATS))
        further = max(self._further_nats, least)
        worthwhile = [
            trial
            for trial in trials
            if fit.cost - trial.cost > (further if len(trial.paths) > len(fit.paths) else detail)
        ]
        return min(worthwhile, key=self._description_cost, default=None)

    def _starts(
        self, fit: Fit, change: fit_changes.FitChange
    ) -> Iterator[tuple[list[int], list[Path]]]:
        """Where to start fitting a change: the paths that stay as they are, and the others."""
        others = [n for n in range(len(fit.paths)) if n not in change.replaces]
        if change.replaces:
            yield others, list(change.paths)
            return
        (new,) = change.paths
        lags = fit.band.lags
        peers = {n: path for n, path in enumerate(fit.paths) if path.slot == new.slot}
        nearest = min(peers, key=lambda n: abs(lags.gap(new, peers[n])), default=None)
        if nearest is not None and lags.within_spread(peers[nearest], new):
            yield others, [fit.paths[nearest]._replace(lag_chips=new.lag_chips)]
            # In a restricted set, a neighbour need not have the same whole offset.
            if (
                fit.band.reach
                and abs(new.offset_bins - peers[nearest].offset_bins) > tuning.OTHER_IMAGE_BINS
            ):
                yield others, [new]
        else:
            yield others, [new]
        # A path may have taken a phone at one of its images for a carrier offset, or for fading.
        whole_bins = {
            n: round(path.offset_bins) * bool(fit.band.reach) for n, path in peers.items()
        }
        suspects = [
            n
            for n, path in peers.items()
            if (abs(path.offset_bins - whole_bins[n]) > tuning.SUSPECT_OFFSET_BINS or path.order)
            and lags.image_distance(new, path, tuning.NEAR_IMAGE_COUNT + 2 * fit.band.reach)
            < tuning.ON_IMAGE_CHIPS
        ]
        if suspects:
            plain = [Path(new.slot, peers[n].lag_chips, whole_bins[n]) for n in suspects]
            yield [n for n in others if n not in suspects], [*plain, new]

    def _refit(self, fit: Fit, kept: Sequence[int], changed: Sequence[Path]) -> Fit:
        """Fit the changed paths along with those that they disturb most."""
        ranked = sorted(kept, key=lambda n: self._distance_chips(fit.paths[n], changed[-1]))
        room = (
            max(tuning.MOST_JOINT_PATHS - len(changed), 0)
            if len(kept) < tuning.MOST_JOINT_PATHS
            else tuning.REFITTED_NEIGHBOUR_PATHS
        )
        refitted, still = ranked[:room], ranked[room:]
        paths = [*(fit.paths[n] for n in refitted), *changed]
        if not still:
            return self._descend(fit._moved(paths), tuning.TRIAL_TOLERANCE_NATS)
        rest = fit.bins - fit.signals[still].sum(axis=0)
        local = self._descend(Fit(fit.band, rest, fit.weights, paths), tuning.TRIAL_TOLERANCE_NATS)
        self._path_steps += len(kept) // 2
        return fit._moved([*(fit.paths[n] for n in still), *local.paths])

    def _distance_chips(self, one: Path, other: Path) -> float:
        if one.slot != other.slot:
            return np.inf
        lags, reach = self._band.lags, tuning.NEAR_IMAGE_COUNT + 2 * self._band.reach
        return min(
            abs(lags.gap(one, other)),
            tuning.IMAGE_HANDICAP_CHIPS + lags.image_distance(one, other, reach),
        )

    def _prune(self, fit: Fit) -> Fit:
        """Drop the paths and the fading that later changes have made needless."""
        while fit.terms > 1 and self._path_steps < tuning.PRUNE_WORK_RATIO * tuning.MOST_PATH_STEPS:
            costs = fit.removal_costs[fit.starts + [path.order for path in fit.paths]]
            index = int(np.argmin(costs))
            limit = max(self._detail_nats, self._least_gain(fit)) - tuning.PRUNE_MARGIN_NATS
            if costs[index] > limit:
                break
            path = fit.paths[index]
            simpler = [path._replace(order=path.order - 1)] if path.order else []
            paths = [*fit.paths[:index], *simpler, *fit.paths[index + 1 :]]
            fit = self._descend(fit._moved(paths), tuning.TRIAL_TOLERANCE_NATS)
        return fit
