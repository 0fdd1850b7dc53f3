"""The urban channels of TR 38.901 (7.4, 7.5 and 7.6.9), for a still phone and isotropic antennas.

Angles do not matter to such antennas and are not drawn. The tables are those of Release 16, but
for the excess delay, which Release 19 extended to these scenarios.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prach.model._multipath import USUAL_CARRIER_HZ, Paths
from prach.model.errors import InputError
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.waveform import noise

PHONE_HEIGHT_M = 1.5  # over the street
_LOWEST_STATION_M = 3.0  # the breakpoint's formula fails for a station at street level
_CLUTTER_M = 1.0  # the effective height of the environment
_ALWAYS_IN_SIGHT_M = 18.0
_WEAKEST_CLUSTER = 10**-2.5  # of the strongest
_DEEPEST_INDOORS_M = 25.0
# Table 7.5-5: the two strongest clusters split in three.
_SPLIT_DELAYS = np.array([0.0, 1.28, 2.56])  # in cluster delay spreads
_SPLIT_POWERS = np.array([10, 6, 4]) / 20
_MOST_CLUSTERS = 20
_PATH_COUNT = _MOST_CLUSTERS + 5  # with the split clusters' four more, and the direct ray


class _Spread(NamedTuple):
    """A column of Table 7.5-6."""

    lg_spread_s: float  # the mean of log10 of the rms delay spread
    lg_spread_sigma: float
    shadow_db: float
    clusters: int
    delay_scaling: float
    cluster_shadow_db: float
    cluster_spread_s: float
    spread_with_shadow: float  # correlations
    spread_with_k: float = 0.0
    shadow_with_k: float = 0.0
    k_db: tuple[float, float] | None = None  # the direct ray's Ricean factor: mean and deviation


class _Scenario(NamedTuple):
    sight_m: float  # Table 7.4.2-1
    # Table 7.4.1-1, in dB: at 1 m and 1 GHz, for each tenfold of distance, and of frequency.
    in_sight: tuple[float, float, float]
    hidden: tuple[float, float, float]
    lg_excess_s: tuple[float, float]  # Table 7.6.9-1: mean and deviation


_SCENARIOS = {
    "UMi": _Scenario(36.0, (32.4, 21.0, 20.0), (22.4, 35.3, 21.3), (-7.5, 0.5)),
    "UMa": _Scenario(63.0, (28.0, 22.0, 20.0), (13.54, 39.08, 20.0), (-7.4, 0.2)),
}
_INDOORS = _Spread(-6.62, 0.32, 7.0, 12, 2.2, 4.0, 11e-9, -0.5)
NAMES = tuple(_SCENARIOS)


def spelled(text: str) -> str | None:
    """The one of `NAMES` that a user means, in whatever case."""
    return next((name for name in NAMES if name.upper() == text.strip().upper()), None)


@dataclass(frozen=True)
class Urban:
    """UMi has stations among the buildings, in street canyons. UMa has them over the roofs."""

    name: str = "UMi"
    carrier_hz: float = USUAL_CARRIER_HZ

    def __post_init__(self) -> None:
        if self.name not in NAMES:
            raise InputError(f"the urban channel {self.name!r} is not {' or '.join(NAMES)}")
        if not 0.5e9 <= self.carrier_hz <= 100e9:
            raise InputError(
                f"{self.name} holds for carriers of 0.5 to 100 GHz, not {self.carrier_hz:g} Hz"
            )

    def __str__(self) -> str:
        return self.name

    def links(self, offsets_m: np.ndarray, rng: np.random.Generator, indoor: bool = False) -> Paths:
        """A link for each row of east, north and up from a phone to a station, with every loss."""
        level_m = np.hypot(offsets_m[:, 0], offsets_m[:, 1])
        inside_m = rng.uniform(0, _DEEPEST_INDOORS_M, (2, len(level_m))).min(axis=0) * indoor
        in_sight = rng.random(len(level_m)) < self.chance_of_sight(level_m - inside_m)
        loss_db = self.path_loss_db(level_m, offsets_m[:, 2], in_sight)
        if indoor:  # Table 7.4.3-2, low loss: 30% glass and 70% concrete
            ghz = self.carrier_hz / 1e9
            passed = 0.3 * 10 ** (-(2 + 0.2 * ghz) / 10) + 0.7 * 10 ** (-(5 + 4 * ghz) / 10)
            loss_db += 5 - 10 * math.log10(passed) + 0.5 * inside_m + rng.normal(0, 4.4)
        delays_s, gains = self.scattered(in_sight, rng, indoor)
        return Paths(delays_s, gains * 10 ** (-loss_db / 20)[:, None, None])

    def chance_of_sight(self, level_m: np.ndarray) -> np.ndarray:
        """The chance of a line of sight over that distance along the ground."""
        near = _ALWAYS_IN_SIGHT_M / np.maximum(level_m, _ALWAYS_IN_SIGHT_M)
        return near + (1 - near) * np.exp(-level_m / _SCENARIOS[self.name].sight_m)

    def path_loss_db(
        self, level_m: np.ndarray, up_m: np.ndarray | float, in_sight: np.ndarray | bool
    ) -> np.ndarray:
        """The mean loss to a station `up_m` higher than the phone."""
        scenario = _SCENARIOS[self.name]
        distance_m = np.maximum(np.hypot(level_m, up_m), 1.0)
        seen_db, hidden_db = (
            base + by_distance * np.log10(distance_m) + by_hz * math.log10(self.carrier_hz / 1e9)
            for base, by_distance, by_hz in (scenario.in_sight, scenario.hidden)
        )
        station_m = np.maximum(up_m + PHONE_HEIGHT_M, _LOWEST_STATION_M)
        clearance_m2 = (station_m - _CLUTTER_M) * (PHONE_HEIGHT_M - _CLUTTER_M)
        break_m = np.hypot(4 * clearance_m2 * self.carrier_hz / SPEED_OF_LIGHT_M_S, up_m)
        seen_db += (40 - scenario.in_sight[1]) * np.log10(np.maximum(distance_m / break_m, 1))
        return np.where(in_sight, seen_db, np.maximum(seen_db, hidden_db))

    def scattered(
        self, in_sight: np.ndarray, rng: np.random.Generator, indoor: bool = False
    ) -> Paths:
        """Links with their shadowing, but no path loss. Those with no direct ray are late."""
        delays_s = np.zeros((len(in_sight), _PATH_COUNT))
        gains = np.zeros((len(in_sight), 2, _PATH_COUNT), complex)
        for seen in (True, False):
            rows = np.flatnonzero(in_sight == seen)
            spread = _INDOORS if indoor else self._spread(seen)
            drawn = _clusters(spread, len(rows), rng)
            used = drawn.delays_s.shape[1]
            delays_s[rows, :used], gains[rows, :, :used] = drawn
            if spread.k_db is None:
                lg_excess_s = rng.normal(*_SCENARIOS[self.name].lg_excess_s, (len(rows), 1))
                delays_s[rows] += 10**lg_excess_s
        return Paths(delays_s, gains)

    def _spread(self, in_sight: bool) -> _Spread:
        # The tables hold a lower carrier at 2 GHz for UMi, and at 6 GHz for UMa.
        if self.name == "UMi":
            lg = math.log10(1 + max(self.carrier_hz / 1e9, 2.0))
            if in_sight:
                return _Spread(-7.14 - 0.24 * lg, 0.38, 4, 12, 3, 3, 5e-9, -0.4, -0.7, 0.5, (9, 5))
            return _Spread(-6.83 - 0.24 * lg, 0.28 + 0.16 * lg, 7.82, 19, 2.1, 3, 11e-9, -0.7)
        lg = math.log10(max(self.carrier_hz / 1e9, 6.0))
        cluster_s = max(0.25, 6.5622 - 3.4084 * lg) * 1e-9
        if in_sight:
            lg_spread_s = -6.955 - 0.0963 * lg
            return _Spread(lg_spread_s, 0.66, 4, 12, 2.5, 3, cluster_s, -0.4, -0.4, 0, (9, 3.5))
        return _Spread(-6.28 - 0.204 * lg, 0.39, 6, 20, 2.3, 3, cluster_s, -0.4)


def _clusters(spread: _Spread, count: int, rng: np.random.Generator) -> Paths:
    """Steps 4 to 6 and 11 of 7.5. A cluster's rays add up to one complex Gaussian gain."""
    correlations = [
        [1, spread.spread_with_shadow, spread.spread_with_k],
        [spread.spread_with_shadow, 1, spread.shadow_with_k],
        [spread.spread_with_k, spread.shadow_with_k, 1],
    ]
    wide, strong, direct = (np.linalg.cholesky(correlations) @ rng.normal(size=(3, count)))[
        ..., None
    ]
    spread_s = 10 ** (spread.lg_spread_s + spread.lg_spread_sigma * wide)
    steps = np.sort(rng.exponential(size=(count, spread.clusters)), axis=1)
    steps -= steps[:, :1]
    delays_s = spread.delay_scaling * spread_s * steps
    powers = np.exp(-steps * (spread.delay_scaling - 1))
    powers *= 10 ** (rng.normal(0, spread.cluster_shadow_db, steps.shape) / 10)
    powers /= powers.sum(axis=1, keepdims=True)
    powers *= powers >= _WEAKEST_CLUSTER * powers.max(axis=1, keepdims=True)
    ricean = np.zeros((count, 1))
    if spread.k_db is not None:
        k_db = spread.k_db[0] + spread.k_db[1] * direct
        delays_s /= np.polyval([0.000017, 0.0002, -0.0433, 0.7705], k_db)
        ricean = 10 ** (k_db / 10)

    order = np.argsort(-powers, axis=1)
    delays_s, powers = (np.take_along_axis(each, order, axis=1) for each in (delays_s, powers))
    split_s = _SPLIT_DELAYS * spread.cluster_spread_s
    delays_s = np.hstack([delays_s[:, :1] + split_s, delays_s[:, 1:2] + split_s, delays_s[:, 2:]])
    powers = np.hstack(
        [powers[:, :1] * _SPLIT_POWERS, powers[:, 1:2] * _SPLIT_POWERS, powers[:, 2:]]
    )
    scatter = noise(rng, 2 * powers.size).reshape(count, 2, powers.shape[1])
    ray = np.sqrt(ricean)[:, None] * np.exp(2j * np.pi * rng.random((count, 2, 1)))
    gains = np.concatenate([ray, scatter * np.sqrt(powers)[:, None]], axis=2)
    gains *= (10 ** (spread.shadow_db * strong / 20) / np.sqrt(1 + ricean))[:, None]
    return Paths(np.hstack([np.zeros((count, 1)), delays_s]), gains)
