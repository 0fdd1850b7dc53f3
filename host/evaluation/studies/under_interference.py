"""False alarms and detection under a DC offset, tones, uplink data and clipping."""

from collections.abc import Callable
from functools import partial

import numpy as np

from prach.host.evaluation.studies.bench import AWKWARD_ROOTS, USUAL_LEVEL_LSB, Bench, range_error_m
from prach.host.evaluation.studies.outcomes import Outcome, Target, percentage
from prach.host.evaluation.studies.runner import Runner
from prach.model.cell import Cell
from prach.model.interference import tone, uplink_traffic
from prach.model.measurement import FULL_SCALE_LSB
from prach.model.tables import PRACH_RESOURCE_BLOCKS, SEQUENCE_LENGTH, SUBCARRIER_SPACING_HZ

# The band spans the carrier, and a correction takes a DC offset off its bin.
_CENTRED = Bench(Cell(prach_freq_offset=47))
_CORRECTED = Bench(_CENTRED.cell, cfo_hz=500.0)
_POWERS_DB = (-20.0, 30.0)
_PHONE_SNR_DB = -20.0
_MODERATE_DB = -10.0

Interferer = Callable[[Bench, float, np.random.Generator], np.ndarray]


def dc_offset(bench: Bench, power_db: float, rng: np.random.Generator) -> np.ndarray:
    offset = tone(bench.grid, 0.0, power_db, 0, bench.grid.sequence_samples)
    return offset * np.exp(2j * np.pi * rng.random())


def tone_in_band(bench: Bench, power_db: float, rng: np.random.Generator) -> np.ndarray:
    frequency_hz = (bench.cell.first_bin + rng.uniform(0, SEQUENCE_LENGTH)) * SUBCARRIER_SPACING_HZ
    return tone(bench.grid, frequency_hz, power_db, 0, bench.grid.sequence_samples)


def data_on_top(bench: Bench, power_db: float, rng: np.random.Generator) -> np.ndarray:
    """1 to 12 resource blocks, of which at least one lies in the band."""
    assert isinstance(bench.cell, Cell)
    count = int(rng.choice([1, 2, 3, 4, 6, 12]))
    first = bench.cell.prach_freq_offset + int(rng.integers(1 - count, PRACH_RESOURCE_BLOCKS))
    return uplink_traffic(bench.cell, bench.grid, first, count, power_db, rng)[bench.grid.sequence]


def trial(
    bench: Bench,
    interferer: Interferer,
    roots: tuple[int, ...],
    level_lsb: float,
    rng: np.random.Generator,
) -> tuple[bool]:
    bench = bench.with_root(int(rng.choice(roots)))
    sequence = bench.sequence([], rng) + interferer(bench, rng.uniform(*_POWERS_DB), rng)
    return (bool(bench.detect(sequence, level_lsb)),)


def phone_trial(bench: Bench, interferer: Interferer, rng: np.random.Generator) -> tuple[bool]:
    phone = bench.random_phone(rng, _PHONE_SNR_DB)
    found = bench.detect(bench.sequence([phone], rng) + interferer(bench, _MODERATE_DB, rng))
    return (len(found) == 1 and np.isfinite(range_error_m(found, phone)),)


SCENES: dict[str, tuple[Bench, Interferer, float]] = {
    "DC offset": (_CORRECTED, dc_offset, USUAL_LEVEL_LSB),
    "tone": (_CENTRED, tone_in_band, USUAL_LEVEL_LSB),
    "uplink data": (_CENTRED, data_on_top, USUAL_LEVEL_LSB),
    "clipped noise and tone": (_CENTRED, tone_in_band, 2.0 * FULL_SCALE_LSB),
}


def false_alarms(runner: Runner) -> list[Outcome]:
    results = []
    for scene, (bench, interferer, level_lsb) in SCENES.items():
        for label, roots in (("root 129", (129,)), ("roots 1, 838, 2 and 420", AWKWARD_ROOTS)):
            name = f"{scene}, {label}: false alarms"
            (alarms,) = runner.run(name, partial(trial, bench, interferer, roots, level_lsb), 500)
            results.append(Outcome(name, "%", percentage(alarms), Target(most=1)))
    for scene in ("tone", "uplink data"):
        name = f"{_PHONE_SNR_DB:g} dB under {scene} at {_MODERATE_DB:g} dB: exactly one, and right"
        (found,) = runner.run(name, partial(phone_trial, *SCENES[scene][:2]), 150)
        results.append(Outcome(name, "%", percentage(found)))
    return results
