"""Finding a receiver's carrier offset, and detecting with it removed."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from prach.host.evaluation.studies.bench import Bench
from prach.host.evaluation.studies.outcomes import Outcome, Target, percentage, rms
from prach.host.evaluation.studies.runner import Runner
from prach.host.refine import find_carrier_offset
from prach.host.refine.carrier import MAX_OFFSET_HZ
from prach.model.tables import PHYSICAL_ROOTS, SUBCARRIER_SPACING_HZ


def trial(snr_db: float, bursts: int, rng: np.random.Generator) -> tuple[float, bool]:
    """The offset's error, infinite for no answer, and whether detection then comes out right."""
    bench = Bench().with_root(int(rng.choice(PHYSICAL_ROOTS)))
    cfo_hz = rng.uniform(-MAX_OFFSET_HZ, MAX_OFFSET_HZ)
    phones = [replace(bench.random_phone(rng, snr_db), cfo_hz=cfo_hz) for _ in range(bursts)]
    sequences = (bench.sequence([phone], rng) for phone in phones)
    found_hz = find_carrier_offset(sequences, bench.cell, bench.grid)
    if found_hz is None:
        return math.inf, False
    found = replace(bench, cfo_hz=found_hz).detect(bench.sequence(phones[:1], rng))
    return found_hz - cfo_hz, [one.preamble for one in found] == [phones[0].preamble]


def automatic_offset(runner: Runner) -> list[Outcome]:
    results, errors_hz = [], []
    for snr_db, bursts, count in (
        (10, 1, 100),
        (0, 1, 100),
        (-5, 1, 150),
        (-10, 1, 100),
        (-10, 20, 30),
    ):
        name = f"{'1 burst' if bursts == 1 else f'up to {bursts} bursts'} at {snr_db:+} dB"
        error_hz, right = runner.run(name, partial(trial, snr_db, bursts), count)
        errors_hz.append(error_hz)
        results.append(Outcome(f"{name}: settled, and the preamble right", "%", percentage(right)))
    answers_hz = np.concatenate(errors_hz)
    answers_hz = answers_hz[np.isfinite(answers_hz)]
    wrong = np.abs(answers_hz) > SUBCARRIER_SPACING_HZ / 2
    return [
        *results,
        Outcome("all answers: on the wrong subcarrier", "%", percentage(wrong), Target(most=0)),
        Outcome("all answers: rms error", "Hz", rms(answers_hz)),
    ]
