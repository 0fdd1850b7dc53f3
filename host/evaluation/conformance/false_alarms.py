"""How often noise alone gives a detection."""

from typing import NamedTuple

import numpy as np
import scipy.stats

from prach.host.evaluation.conformance.requirements import (
    ANTENNAS,
    FALSE_ALARM_PROBABILITY,
    Configuration,
)
from prach.host.evaluation.studies.bench import Bench
from prach.host.evaluation.studies.outcomes import Measured, percentage
from prach.host.evaluation.studies.runner import generator
from prach.host.refine.fit_changes import new_path
from prach.host.refine.from_bins import path_threshold
from prach.host.refine.noise import whitening_weights
from prach.host.refine.occasion import aimed_pfa
from prach.host.refine.paths import Band

_SCREEN_RATIO = 10 ** (-0.2 / 10)  # the golden model's bins differ from float by under 0.01 dB
_SIGNIFICANCE = 1e-3  # small, since a run makes two dozen such tests


class Alarms(NamedTuple):
    alarms: int
    trials: int

    @property
    def share(self) -> Measured:
        """In percent."""
        return percentage(np.arange(self.trials) < self.alarms)

    @property
    def passed(self) -> bool:
        """Unless the count is too high for the allowed probability to be credible."""
        chance = scipy.stats.binom.sf(self.alarms - 1, self.trials, FALSE_ALARM_PROBABILITY)
        return bool(chance > _SIGNIFICANCE)


def count_alarms(configuration: Configuration, trials: int, seed: int) -> Alarms:
    """Runs occasions of noise alone, and counts those that give a detection."""
    bench = Bench.at_lowest_rate(configuration.cell, ANTENNAS)
    noises = (bench.sequence([], generator(seed, configuration.name, n)) for n in range(trials))
    return Alarms(sum(could_fire(bench, one) and bool(bench.detect(one)) for one in noises), trials)


def could_fire(bench: Bench, noise: np.ndarray) -> bool:
    """The refinement's first test, on float bins and with a lower threshold."""
    band = Band(bench.cell, bench.grid, bench.settings.combining)
    bins = bench.reference.bands(noise[None]).reshape(band.combining.branches, -1)
    gain = new_path(band, bins, whitening_weights(bins, bins != 0, 0)).gain
    return gain > _SCREEN_RATIO * path_threshold(band, len(bins), aimed_pfa(bench.pfa))
