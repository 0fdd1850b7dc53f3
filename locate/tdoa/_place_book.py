"""Running averages of the arrivals from each place, in memory that bursts do not grow."""

import numpy as np
from scipy.special import chdtri

from prach.locate.tdoa._arrivals import Arrivals, drift_m2
from prach.locate.tdoa.solver import centred

_GATE = 1e-5  # how often a place's own burst is taken for another's
_REST_GATE = 1e-2  # the same, once its worst station is left out
_ODD_SIGMAS = 6.0  # a station must be this far off to be left out, as when an echo took its place
_ECHO_POWER_DB = 10.0  # an echo that is reported apart takes its power with it
_FEW = 3  # stations in common, which are the fewest that say where a phone is
_AVERAGED = ("peaks_m", "leads_m", "steady_m2", "spreads_m", "snr_db", "parted", "wander_m2")


class PlaceBook:
    """Bursts are compared at the stations that heard both, where detours and clocks cancel."""

    def __init__(self, stations: int, room: int, power_gap_db: float) -> None:
        """A burst whose power at a station is further than `power_gap_db` off is another's."""
        self.count, self._power_gap_db = 0, power_gap_db
        self._gates = chdtri(np.arange(stations).clip(1), [[_GATE], [_REST_GATE]])
        self._weights = np.zeros((room, stations))
        self._means = {name: np.zeros((room, stations)) for name in _AVERAGED}

    @property
    def places(self) -> Arrivals:
        """A row for each place. Its noise has been averaged, and nothing else."""
        with np.errstate(divide="ignore"):
            noise_m2 = 1 / self._weights[: self.count]
        means = {name: values[: self.count].copy() for name, values in self._means.items()}
        for name in ("spreads_m", "snr_db"):
            means[name][np.isinf(noise_m2)] = np.nan
        return Arrivals(noise_m2=noise_m2, **means)

    def find(
        self, one: Arrivals, barred: np.ndarray | None = None
    ) -> tuple[int, np.ndarray, float] | None:
        """The place of a single row, its stations that agree, and their misfit for each freedom."""
        heard, known = one.heard[0], self._weights[: self.count]
        spreads_m = np.fmax(one.spreads_m, self._means["spreads_m"][: self.count])
        parted = one.parted + self._means["parted"][: self.count] > 0
        varying_m2 = np.where(heard, one.noise_m2, 0) + drift_m2(spreads_m, parted)
        varying_m2 += one.wander_m2 + self._means["wander_m2"][: self.count]
        weights = known / (1 + known * varying_m2) * heard
        common = (weights > 0).sum(axis=1)
        rows = np.flatnonzero(common >= min(_FEW, heard.sum()))
        if barred is not None:
            rows = rows[~barred[rows]]
        weights, common = weights[rows], common[rows]
        errors_m = centred(one.peaks_m - self._means["peaks_m"][rows], weights)
        parts = errors_m**2 * weights
        misfit = parts.sum(axis=1)
        whole = misfit < self._gates[0, common - 1]
        if whole.any():
            whole[whole] = self.power_gaps_db(one, rows[whole]).max(axis=1) < self._power_gap_db
        if whole.any():
            best = np.where(whole, misfit - 2 * common, np.inf).argmin()
            return int(rows[best]), heard, float(misfit[best] / (common[best] - 1))

        gains = parts / np.maximum(1 - weights / weights.sum(axis=1, keepdims=True), 1e-9)
        gain = gains.max(axis=1)
        mended = (common > _FEW) & (gain > _ODD_SIGMAS**2)
        mended &= misfit - gain < self._gates[1, common - 2]
        if mended.any():
            gaps_db = self.power_gaps_db(one, rows[mended])
            gaps_db[np.arange(len(gaps_db)), gains[mended].argmax(axis=1)] = 0
            mended[mended] = gaps_db.max(axis=1) < self._power_gap_db
        if not mended.any():
            return None
        best = np.where(mended, misfit - gain - 2 * common, np.inf).argmin()
        agreeing = heard & (np.arange(len(heard)) != gains[best].argmax())
        return int(rows[best]), agreeing, float(misfit[best] / (common[best] - 1))

    def open(self, one: Arrivals) -> None:
        """Begins a new place with this row, if there is room."""
        if self.count < len(self._weights):
            self.count += 1
            self.add(self.count - 1, one, one.heard[0])

    def add(self, place: int, one: Arrivals, stations: np.ndarray) -> None:
        """Averages these stations' arrivals into a place."""
        known, weights = self._weights[place], stations / one.noise_m2[0]
        total = np.maximum(known + weights, 1e-300)
        both = known * weights / total
        gaps_m = one.peaks_m[0] - self._means["peaks_m"][place]
        sent_m = both @ gaps_m / both.sum() if both.any() else 0.0
        for name, means in self._means.items():
            values = getattr(one, name)[0] - sent_m * (name == "peaks_m")
            means[place] += np.where(stations, weights / total * (values - means[place]), 0)
        known += weights

    def power_gaps_db(self, one: Arrivals, rows: np.ndarray) -> np.ndarray:
        """How far a row's power at each station is from what each of these places predicts.

        A phone may change its power. But it keeps its pattern, and a loud station hears it.
        """
        heard, known = one.heard, self._weights[rows] > 0
        snr_db = np.where(known, self._means["snr_db"][rows], np.nan)
        gaps_db = np.sort(one.snr_db - snr_db, axis=1)  # NaN sorts last
        snr_db += gaps_db[np.arange(len(rows)), (heard & known).sum(axis=1) // 2, None]
        floor_db = np.fmin.reduce(one.snr_db, axis=1)
        wrong_db = np.where(heard, np.abs(one.snr_db - snr_db), snr_db - floor_db)
        parted = one.parted + self._means["parted"][rows] > 0
        return np.fmax(wrong_db - _ECHO_POWER_DB * parted, 0)
