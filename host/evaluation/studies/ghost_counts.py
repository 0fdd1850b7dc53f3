"""One phone must give exactly one detection, with its own preamble."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from prach.host.evaluation.studies.bench import AWKWARD_ROOTS, USUAL_LEVEL_LSB, Bench, digitise
from prach.host.evaluation.studies.outcomes import Outcome, Target, mean, percentage
from prach.host.evaluation.studies.runner import Runner
from prach.model.measurement import FULL_SCALE_LSB
from prach.model.tables import NCS_UNRESTRICTED, PHYSICAL_ROOTS
from prach.model.timing import SampleGrid

_MAX_CFO_HZ = 400.0
_PASSES = (3, 6, 12, 18, 24, 48)


class GhostCase(NamedTuple):
    roots: tuple[int, ...] = (129,)
    snrs_db: tuple[float, float] = (-24, 30)
    noisy: bool = True
    delay_s: float | None = None
    any_cell: bool = False
    level_lsb: float = USUAL_LEVEL_LSB
    held: tuple[float, float] = (1, 1)  # the share of the sequence that is not zero-filled
    bins: bool = True


SCENES = {
    "root 129": (GhostCase(), 600),
    "root 129 at -24 dB": (GhostCase(snrs_db=(-24, -24)), 400),
    "any root": (GhostCase(PHYSICAL_ROOTS), 400),
    "roots 1, 838, 2 and 420": (GhostCase(AWKWARD_ROOTS), 300),
    "noiseless": (GhostCase(noisy=False), 200),
    "1 µs early": (GhostCase(delay_s=-1e-6), 300),
    "any root, Ncs and rate, from -15 dB": (
        GhostCase(PHYSICAL_ROOTS, (-15, 30), any_cell=True),
        200,
    ),
    "clipped": (GhostCase(level_lsb=2 * FULL_SCALE_LSB), 150),
    "up to a tenth zero-filled": (GhostCase(held=(0.9, 1)), 150),
    "peaks alone, without bins": (GhostCase(bins=False), 300),
}


def trial(scene: GhostCase, rng: np.random.Generator) -> tuple[bool, int]:
    """Whether the answer was exactly right, and how many peaks the gateware gave."""
    bench = Bench()
    if scene.any_cell:
        bench = Bench.at_rate(SampleGrid(int(rng.choice(_PASSES))))
        bench = bench.with_cell(zero_correlation_zone_config=rng.integers(len(NCS_UNRESTRICTED)))
    bench = bench.with_root(int(rng.choice(scene.roots)))
    phone = bench.random_phone(rng, rng.uniform(*scene.snrs_db), _MAX_CFO_HZ)
    if scene.delay_s is not None:
        phone = replace(phone, delay_s=scene.delay_s)
    sequence = bench.sequence([phone], rng if scene.noisy else None)
    sequence[round(len(sequence) * rng.uniform(*scene.held)) :] = 0
    measurement = bench.measure_fixed(digitise(sequence, scene.level_lsb))
    found = bench.refine(measurement if scene.bins else replace(measurement, bins=None))
    return [one.preamble for one in found] == [phone.preamble], len(measurement.peaks)


def one_detection(runner: Runner) -> list[Outcome]:
    results = []
    for name, (scene, count) in SCENES.items():
        right, peaks = runner.run(f"one phone, {name}", partial(trial, scene), count)
        target = Target(99) if scene.bins else None
        results.append(Outcome(f"{name}: exactly one, and right", "%", percentage(right), target))
        if scene == GhostCase():
            results.append(Outcome(f"{name}: gateware peaks", "", mean(peaks)))
    return results
