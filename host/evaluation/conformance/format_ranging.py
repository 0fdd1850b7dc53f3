"""Each format's range error against its own bound."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prach.host.evaluation.studies.bench import Bench, range_error_m
from prach.host.evaluation.studies.outcomes import Measured, coverage, percentage, rms
from prach.host.evaluation.studies.runner import generator
from prach.model.examples import cell_for
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.threshold import threshold_ratio
from prach.model.waveform import range_bound_m

ABOVE_THRESHOLD_DB = 10.0
MAX_RATIO = 1.1
SINGLE_PERCENT = 99  # false alarms alone add a second detection now and then


class RangeResult(NamedTuple):
    rate_hz: int
    snr_db: float  # per sample
    bound_m: float
    error_m: Measured  # rms
    single: Measured  # percent with exactly one detection, on the right preamble
    covered: Measured  # percent within 1.96 of the stated deviation

    @property
    def ratio(self) -> Measured:
        return self.error_m.scaled(1 / self.bound_m)

    @property
    def passed(self) -> bool:
        return self.ratio.value <= MAX_RATIO and self.single.value >= SINGLE_PERCENT


def threshold_snr_db(bench: Bench) -> float:
    """The SNR per sample at which a phone's own peak equals the gateware's threshold."""
    combining = bench.settings.combining
    ratio = threshold_ratio(bench.cell, bench.pfa, combining)
    return 10 * math.log10(ratio / (bench.grid.symbol_samples * combining.folds))


def run_format(format_name: str, trials: int, seed: int) -> RangeResult:
    """Measures one format's range error, beside its Cramér-Rao bound."""
    cell = cell_for(format_name)
    # Formats B2 and B3 occur only in the last occasion of a slot.
    bench = replace(Bench.at_lowest_rate(cell), number=len(cell.starts) - 1)
    snr_db = threshold_snr_db(bench) + ABOVE_THRESHOLD_DB
    outcomes = [_trial(bench, snr_db, generator(seed, format_name, n)) for n in range(trials)]
    errors_m, sigmas_m, single = np.array(outcomes).T
    return RangeResult(
        bench.grid.rate_hz,
        snr_db,
        range_bound_m(bench.grid, snr_db),
        rms(errors_m),
        percentage(single),
        coverage(errors_m, sigmas_m),
    )


def _trial(bench: Bench, snr_db: float, rng: np.random.Generator) -> tuple[float, float, bool]:
    phone = bench.random_phone(rng, snr_db)
    found = bench.detect(bench.sequence([phone], rng))
    own = sorted((one for one in found if one.preamble == phone.preamble), key=lambda d: -d.snr_db)
    sigma_m = own[0].sigma_s * SPEED_OF_LIGHT_M_S if own else math.nan
    return range_error_m(own[:1], phone), sigma_m, len(own) == len(found) == 1
