"""What the estimator knows of each burst at each station."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa.clusters import StationPeak

# The first path is preferred to the joint peak once the spread passes its sigma over this.
_FIRST_PATH_RATIO = 1.75
# Unresolved paths add this variance for each metre of spread, early as often as late.
_SPREAD_M2_PER_M = 1.5
# A still phone's peak wanders by this much, and by this share of its spread.
_DRIFT_M, _DRIFT_SHARE = 0.3, 0.05
_ECHO_SPREAD_M = 2.0  # more than the ripple of a receiver's filters gives
# Echoes that spread further are sometimes reported apart, and then the peak moves by as much.
_PARTING_SPREAD_M = 40.0


def drift_m2(spreads_m: np.ndarray, parted: np.ndarray | bool = True) -> np.ndarray:
    """How far, beyond noise, the peaks of two bursts from one still phone may differ."""
    spreads_m = np.fmax(spreads_m, 0)
    share = _DRIFT_SHARE + parted * np.minimum(spreads_m / _PARTING_SPREAD_M, 1) ** 3
    return _DRIFT_M**2 + (share * spreads_m) ** 2


@dataclass(frozen=True)
class Arrivals:
    """Arrays of (bursts, stations). A row's ranges are c times its arrivals, from any one zero."""

    peaks_m: np.ndarray  # of the one path that fits best, which is steady from burst to burst
    leads_m: np.ndarray  # how much earlier the first path is taken to be
    noise_m2: np.ndarray  # new in each burst, and infinite for a station that heard nothing
    steady_m2: np.ndarray  # the same in all of a phone's bursts: the clock, and unresolved paths
    spreads_m: np.ndarray  # NaN where the log does not say
    snr_db: np.ndarray  # likewise
    parted: np.ndarray  # 1 where the station reported an echo apart; a share once averaged
    wander_m2: np.ndarray  # the part of `steady_m2` that a free clock adds, which changes slowly

    @classmethod
    def of(
        cls,
        network: Network,
        bursts: Sequence[Sequence[StationPeak]],
        clock_m2: np.ndarray | float = 0.0,
    ) -> "Arrivals":
        """`clock_m2` is one variance for all, for each station, or for each burst and station."""
        table = np.empty((len(bursts), len(network.sites), 8))
        table[:] = 0.0, np.inf, 0.0, np.nan, np.nan, np.nan, 0.0, 0.0
        for row, peaks in enumerate(bursts):
            for peak in peaks:
                table[row, peak.station] = (
                    peak.range_m - peaks[0].range_m,
                    peak.sigma_m,
                    peak.peak_excess_m,
                    peak.peak_sigma_m,
                    peak.spread_m,
                    peak.snr_db,
                    peak.shared_preamble,
                    peak.clock_m2,
                )
        first_m, sigmas_m, excess_m, peak_sigmas_m, spreads_m, snr_db, parted, wander_m2 = (
            np.moveaxis(table, 2, 0)
        )
        clock_m2 = clock_m2 + wander_m2
        seen_m = np.nan_to_num(spreads_m)
        trust = 1 - 1 / (1 + (_FIRST_PATH_RATIO * seen_m / sigmas_m) ** 2)
        return cls(
            first_m + excess_m,
            trust * excess_m,
            np.where(seen_m > 0, peak_sigmas_m, sigmas_m) ** 2,
            (trust * np.where(seen_m > 0, sigmas_m, 0)) ** 2 + _SPREAD_M2_PER_M * seen_m + clock_m2,
            spreads_m.copy(),
            snr_db.copy(),
            parted.copy(),
            wander_m2.copy(),
        )

    @classmethod
    def joined(cls, parts: Sequence["Arrivals"]) -> "Arrivals":
        """The rows of all these."""
        return cls(*map(np.vstack, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, rows: np.ndarray | slice) -> "Arrivals":
        return Arrivals(*(values[rows] for values in vars(self).values()))

    def __len__(self) -> int:
        return len(self.peaks_m)

    @property
    def heard(self) -> np.ndarray:
        """Which stations have an arrival."""
        return np.isfinite(self.noise_m2)

    @property
    def ranges_m(self) -> np.ndarray:
        """The best guess at each first path."""
        return self.peaks_m - self.leads_m

    @property
    def variances_m2(self) -> np.ndarray:
        """Of `ranges_m`, apart from detours."""
        return self.noise_m2 + self.steady_m2

    @property
    def varying_m2(self) -> np.ndarray:
        """Of `peaks_m`, from one burst of a still phone to the next."""
        return self.noise_m2 + self.wander_m2 + drift_m2(self.spreads_m)

    @property
    def echoed(self) -> np.ndarray:
        """Which rows show more than one path at some station."""
        return np.asarray((self.spreads_m > _ECHO_SPREAD_M).any(axis=1))
