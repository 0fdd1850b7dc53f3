"""How well a phone in a cell of space would explain a burst, whenever it was sent."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prach.locate.sites import Network
from prach.locate.tdoa._arrivals import Arrivals
from prach.locate.tdoa._detours import OPEN, STRAY_PER_M, Terrain, detours

# A likelihood narrower than this share of a cell could slip between the cells' centres.
_BLUR_SHARE = 0.4
# The time of sending is summed over these steps from its likeliest value, in units of its sigma.
# They reach further back than forward, because every path may be late and none early.
_STEPS = np.arange(-4, 3) * 0.7
_NODES, _NODE_WIDTHS = 1.9 * np.sinh(_STEPS), 1.9 * 0.7 * np.cosh(_STEPS)
# No city's detours are quite Munich's, nor independent. The likelihood is raised to this power.
_TRUST = 0.92
_STARTS = 2  # the earliest arrivals, each of which is tried as a direct path
_LEAST_EXPONENT = -60.0  # smaller numbers are slow in single precision

# Stations are set around a site, so two phones in three are expected inside their ring. The prior
# is a sum of plateaus: each has a height, a radius in the ring's, and a power by which it falls.
_INSIDE = (1.0, 0.8, 6.0)
_OUTSIDE_BUILT, _OUTSIDE_OPEN = (0.03, 2.0, 6.5), (0.1, 2.0, 2.5)  # open ground hides less
_RING_SPANS = 2.5  # a burst's ring is the stations within this many spans of those that heard it
_LEAST_RADIUS_M = 100.0
# Without a given height, the phone's is logistic around the stations', with at least this scale.
_LEAST_HEIGHT_SCALE_M = 30.0
# Among buildings power falls by this much for each tenfold distance, give or take the shadows.
_LOSS_DB_PER_DECADE, _SHADOW_DB = 40.0, 15.0
_NEAR_M = 50.0  # closer than this, an antenna's pattern matters more than the distance


class Cells(NamedTuple):
    """Boxes in space, as arrays of one shape. Height is measured as a quantile of its prior."""

    east_m: np.ndarray
    north_m: np.ndarray
    width_m: np.ndarray
    level: np.ndarray
    depth: np.ndarray


class Weighed(NamedTuple):
    """For each cell, its posterior mass before normalising, and how best to split it."""

    log_mass: np.ndarray
    too_deep: np.ndarray  # its height blurs the arrivals more than its width does


class Likelihood:
    """Of bursts that equally many stations heard. Arrays run over (station, burst, cell)."""

    def __init__(self, network: Network, arrivals: Arrivals, terrains: Sequence[Terrain]) -> None:
        """Several terrains are to be compared, so they get one prior and go by the times alone."""
        self.network = network
        self.stations = np.nonzero(arrivals.heard)[1].reshape(len(arrivals), -1)

        def own(values: np.ndarray) -> np.ndarray:
            return np.take_along_axis(values, self.stations, 1).T[..., None]

        mixtures = [detours(terrain, arrivals.snr_db) for terrain in terrains]
        self._parts = [
            np.concatenate(
                [
                    np.broadcast_arrays(
                        np.log(own(shares[part]) / math.sqrt(math.tau)),
                        means_m[part],
                        own(arrivals.variances_m2) + sigmas_m[part] ** 2,
                    )
                    for shares, means_m, sigmas_m in mixtures
                ],
                axis=2,
                dtype=np.float32,
            )
            for part in range(len(mixtures[0].means_m))
        ]
        # From here on, the rows run over the bursts once for each terrain.
        again = np.tile(np.arange(len(arrivals)), len(terrains))
        arrivals, self.stations = arrivals[again], self.stations[again]
        self._sites_m = network.stations_m[self.stations].T[..., None]
        self._ranges_m = own(arrivals.ranges_m)
        plain = len(terrains) > 1 or terrains[0] is OPEN
        self._plateaus = _INSIDE, _OUTSIDE_OPEN if plain else _OUTSIDE_BUILT
        self._trust = 1.0 if plain else _TRUST
        self._snr_db = own(arrivals.snr_db)
        self._by_power = np.isfinite(self._snr_db).all(axis=0) & (not plain)
        self._snr_db = np.nan_to_num(self._snr_db).astype(np.float32)

        self.middles_m, self.radii_m = _rings(network, arrivals.heard)
        ups_m = network.stations_m[:, 2]
        self._height_scale_m = max(_LEAST_HEIGHT_SCALE_M, float(np.ptp(ups_m)) / 4)

    def ups_m(self, east_m: np.ndarray, north_m: np.ndarray, level: np.ndarray) -> np.ndarray:
        """The third coordinate of these points in the network's frame."""
        if self.network.height_m is None:
            return self._height_scale_m * np.log(level / (1 - level))
        flat_m = np.column_stack([east_m.ravel(), north_m.ravel()])
        return self.network.in_space(flat_m)[:, 2].reshape(east_m.shape)

    def weigh(self, rows: np.ndarray, cells: Cells) -> Weighed:
        """`cells` has a row for each of the bursts in `rows`."""
        points_m = np.array([*cells[:2], self.ups_m(*cells[:2], cells.level)])
        offsets_m = points_m[:, None] - self._sites_m[:, :, rows]
        distances_m = np.sqrt(np.einsum("ksbc,ksbc->sbc", offsets_m, offsets_m) + 1e-6)
        errors_m = self._ranges_m[:, rows] - distances_m
        errors_m = (errors_m - errors_m.min(axis=0)).astype(np.float32)
        distances_m = distances_m.astype(np.float32)

        # What moves all the ranges alike is lost in the time of sending, and blurs nothing.
        slopes = offsets_m.astype(np.float32) / distances_m
        slopes -= slopes.mean(axis=1, keepdims=True)
        slopes *= slopes
        blur_m2 = _blur_m2(cells.width_m, slopes[0] + slopes[1], distances_m)
        too_deep = np.zeros(cells.level.shape, bool)
        if self.network.height_m is None:
            depth_m = self._height_scale_m * cells.depth / (cells.level * (1 - cells.level))
            upright_m2 = _blur_m2(depth_m, slopes[2], distances_m)
            too_deep = upright_m2.sum(axis=0) > 2 * blur_m2.sum(axis=0)
            blur_m2 += upright_m2

        log_mass = _Sending(self._parts, rows, errors_m, blur_m2).log_total(self._trust)
        log_mass = log_mass + np.log(cells.width_m**2 * cells.depth) + self._log_prior(rows, cells)
        if self._by_power[rows].any():
            sent_db = self._snr_db[:, rows] + _LOSS_DB_PER_DECADE / 2 * np.log10(
                distances_m**2 + _NEAR_M**2
            )
            misfit = sent_db.var(axis=0) * len(sent_db) / _SHADOW_DB**2
            log_mass -= self._by_power[rows] * misfit / 2
        return Weighed(log_mass, too_deep)

    def lateness_m(self, points_m: np.ndarray) -> np.ndarray:
        """How late each burst's arrivals are if it came from that point, as (burst, station)."""
        distances_m = np.linalg.norm(points_m.T[:, None, :, None] - self._sites_m, axis=0)
        errors_m = (self._ranges_m - distances_m).astype(np.float32)
        sending = _Sending(self._parts, np.arange(len(points_m)), errors_m, np.zeros_like(errors_m))
        return (errors_m - sending.likeliest()[0])[..., 0].T

    def _log_prior(self, rows: np.ndarray, cells: Cells) -> np.ndarray:
        east_m, north_m = self.middles_m[rows].T[..., None]
        far_m2 = (cells.east_m - east_m) ** 2 + (cells.north_m - north_m) ** 2
        far = (far_m2 / self.radii_m[rows, None] ** 2).astype(np.float32) ** 2
        return np.log(
            sum(top * (1 + far / wide**4) ** (-fall / 4) for top, wide, fall in self._plateaus)
        )


def _rings(network: Network, heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the radius of the stations around each burst."""
    level_m = network.stations_m[:, :2]

    def around(members: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        middles_m = members @ level_m / members.sum(axis=1, keepdims=True)
        gaps_m = np.linalg.norm(level_m - middles_m[:, None], axis=2)
        return middles_m, (gaps_m * members).max(axis=1).clip(_LEAST_RADIUS_M), gaps_m

    _, spans_m, gaps_m = around(heard)
    # Two neighbours that alone heard a phone say little of how far it is from them.
    spacing_m = np.median(np.sort(network.baselines_m, axis=1)[:, :3].max(axis=1))
    return around(gaps_m <= _RING_SPANS * np.maximum(spans_m, spacing_m)[:, None])[:2]


def _blur_m2(size_m: np.ndarray, squared_slopes: np.ndarray, distances_m: np.ndarray) -> np.ndarray:
    """The variance of each range over a cell. Near a station, ranges bend as well as slope."""
    size_m = size_m.astype(np.float32)
    bend = np.minimum(0.3 * size_m / distances_m, 1)
    return (_BLUR_SHARE * size_m) ** 2 * (squared_slopes + bend**2)


class _Sending:
    """The likelihood of each cell as a function of when the burst was sent, as a length."""

    def __init__(
        self,
        parts: list[np.ndarray],
        rows: np.ndarray,
        errors_m: np.ndarray,
        blur_m2: np.ndarray,
    ) -> None:
        self._terms = []
        for log_share, mean_m, variances_m2 in parts:
            weights = 1 / np.maximum(variances_m2[:, rows], blur_m2)
            log_peak = log_share[:, rows] + 0.5 * np.log(weights)
            self._terms.append((errors_m - mean_m[:, rows], -0.5 * weights, log_peak))

    def log_at(self, sent_m: np.ndarray) -> np.ndarray:
        density = np.full(self._terms[0][0].shape, STRAY_PER_M, np.float32)
        term = np.empty_like(density)
        for errors_m, curvature, log_peak in self._terms:
            np.subtract(errors_m, sent_m, out=term)
            term *= term
            term *= curvature
            term += log_peak
            np.maximum(term, _LEAST_EXPONENT, out=term)
            density += np.exp(term, out=term)
        return np.log(density, out=density).sum(axis=0)

    def likeliest(self) -> tuple[np.ndarray, np.ndarray]:
        """The best time, and its sigma: a mean of the arrivals that agree with an early one."""
        errors_m, curvature, _ = self._terms[0]
        weights = -2 * curvature
        tried = []
        for sent_m in np.sort(errors_m, axis=0)[: min(_STARTS, len(errors_m) - 1)]:
            for _ in range(2):
                pulls = weights / (1 + (errors_m - sent_m) ** 2 * weights / 9) ** 2
                total = pulls.sum(axis=0)
                sent_m = (pulls * errors_m).sum(axis=0) / total
            tried.append((self.log_at(sent_m) - 0.5 * np.log(total), sent_m, total**-0.5))
        scores, times_m, sigmas_m = np.array(tried).swapaxes(0, 1)
        best = scores.argmax(axis=0)[None]
        return np.take_along_axis(times_m, best, 0)[0], np.take_along_axis(sigmas_m, best, 0)[0]

    def log_total(self, trust: float) -> np.ndarray:
        sent_m, sigma_m = self.likeliest()
        logs = trust * np.array([self.log_at(sent_m + node * sigma_m) for node in _NODES.tolist()])
        top = logs.max(axis=0)
        shares = np.exp(np.maximum(logs - top, _LEAST_EXPONENT))
        return top + np.log(sigma_m * np.tensordot(_NODE_WIDTHS, shares, 1))
