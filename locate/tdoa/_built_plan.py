"""The errors to expect on built ground, from trials in an urban channel of TR 38.901.

Each trial draws every link afresh. Its error is that of a weighted least-squares fit, linearised
at the true place, with the phone's height given.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prach.locate.tdoa import _timed_paths
from prach.model._multipath import PHONE_POWER_DBM
from prach.model._urban import Urban
from prach.model.waveform import noise

_STOCK = 500  # links in sight, and as many hidden, from which the trials draw
_STOCK_ENERGIES_DB = np.arange(15.0, 50.0, 10.0)  # a stronger link is timed more finely
_DETOUR_SIGMA_M = 30.0  # what the fit allows each link beyond its noise
_NEEDED = 3


class Luck(NamedTuple):
    """The chance in each (point, trial, station). One row may serve all points."""

    sight: np.ndarray
    link: np.ndarray
    peak: np.ndarray
    timing: np.ndarray
    clock: np.ndarray

    @classmethod
    def drawn(cls, shape: tuple[int, int, int], rng: np.random.Generator) -> "Luck":
        peak = noise(rng, int(np.prod(shape))).reshape(shape)
        sight, link = rng.random(shape), rng.integers(_STOCK, size=shape)
        return cls(sight, link, peak, rng.normal(size=shape), rng.normal(size=shape))


@dataclass(frozen=True)
class Conditions:
    """The channel, the phone's further loss, and what is known of the bursts and clocks."""

    urban: Urban = field(default_factory=Urban)
    loss_db: float = _timed_paths.RUBBLE_LOSS_DB
    bursts: int = 1
    clock_m: float = 0.0

    def sums(self, points_m: np.ndarray, stations_m: np.ndarray, luck: Luck) -> np.ndarray:
        """(sum, point, trial): the normal equations' terms, to which each station adds its own."""
        offsets_m = stations_m - points_m[:, None]
        east_m, north_m, up_m = offsets_m[:, None].transpose(3, 0, 1, 2)
        level_m = np.hypot(east_m, north_m)
        seen = luck.sight < self.urban.chance_of_sight(level_m)
        losses_db = (self.urban.path_loss_db(level_m, up_m, sight) for sight in (True, False))
        budget_db = 10 * np.log10(_timed_paths.unit_energy(PHONE_POWER_DBM - self.loss_db))
        gains_db, stock_m = self._stock
        link = luck.link + _STOCK * seen
        energy_db = budget_db - np.where(seen, *losses_db) + gains_db[link]
        energy = 10 ** (energy_db / 10)
        heard = np.abs(np.sqrt(energy) + luck.peak) ** 2 > _timed_paths.HEARD_ENERGY
        nearest = np.digitize(energy_db, (_STOCK_ENERGIES_DB[1:] + _STOCK_ENERGIES_DB[:-1]) / 2)
        sigma_m = _timed_paths.range_sigma_m(energy) / np.sqrt(self.bursts)
        late_m = stock_m[nearest, link] + sigma_m * luck.timing + self.clock_m * luck.clock
        weights = heard / (sigma_m**2 + self.clock_m**2 + _DETOUR_SIGMA_M**2)

        x, y, _ = offsets_m.transpose(2, 0, 1) / np.maximum(np.linalg.norm(offsets_m, axis=2), 1)
        terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=2)
        parts = heard.sum(axis=2, keepdims=True), weights @ terms, weights * late_m @ terms[..., :3]
        return np.ascontiguousarray(np.concatenate(parts, axis=2).transpose(2, 0, 1))

    @cached_property
    def _stock(self) -> tuple[np.ndarray, np.ndarray]:
        """Each link's gain in dB, and how late it is timed at each of the stock's energies."""
        links = self.urban.scattered(np.repeat([False, True], _STOCK), np.random.default_rng(0))
        gains = _timed_paths.timed(links, 1.0).energy
        energies = 10 ** (_STOCK_ENERGIES_DB / 10)
        late_m = [_timed_paths.timed(links, energy / gains).late_m for energy in energies]
        return 10 * np.log10(gains), np.array(late_m)


def errors_m(sums: np.ndarray) -> np.ndarray:
    """Each trial's horizontal error, or NaN where too few stations heard."""
    heard, weight, x, y, xx, xy, yy, late, late_x, late_y = sums
    weight = np.maximum(weight, 1e-30)
    # The unknown time of sending takes out each mean.
    xx, xy, yy = xx - x * x / weight, xy - x * y / weight, yy - y * y / weight
    late_x, late_y = late_x - x * late / weight, late_y - y * late / weight
    determinant = np.maximum(xx * yy - xy * xy, 1e-30)
    found_m = np.hypot(yy * late_x - xy * late_y, xx * late_y - xy * late_x) / determinant
    return np.where(heard >= _NEEDED, found_m, np.nan)
