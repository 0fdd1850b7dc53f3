"""Several phones in one occasion: on one preamble, beside a far stronger one, and in numbers."""

from dataclasses import replace
from functools import partial

import numpy as np

from prach.host.evaluation.studies import plots
from prach.host.evaluation.studies.bench import Bench, range_error_m
from prach.host.evaluation.studies.outcomes import Outcome, Target, mean, percentage
from prach.host.evaluation.studies.runner import Runner
from prach.model.tables import PREAMBLE_COUNT, SPEED_OF_LIGHT_M_S
from prach.model.waveform import Phone

_MAX_CFO_HZ = 400.0
_TIMED_M = 20.0
_REQUIRED_GAP_M = 150
_GAPS_M = (75, 100, 125, _REQUIRED_GAP_M, 200, 300, 550)


def shared_pair(
    bench: Bench, gap_m: float, max_cfo_hz: float, rng: np.random.Generator
) -> list[Phone]:
    """Two phones at -10 dB on one preamble, each with its own phase and carrier offset."""
    gap_s = gap_m / SPEED_OF_LIGHT_M_S
    near, other = (bench.random_phone(rng, -10, max_cfo_hz, gap_s) for _ in range(2))
    return [near, replace(other, preamble=near.preamble, delay_s=near.delay_s + gap_s)]


def pair_trial(
    bench: Bench, gap_m: float, max_cfo_hz: float, rng: np.random.Generator
) -> tuple[bool]:
    phones = shared_pair(bench, gap_m, max_cfo_hz, rng)
    found = bench.detect(bench.sequence(phones, rng))
    return (
        len(found) == len(phones)
        and all(
            one.shared_preamble and abs(range_error_m([one], phone)) <= _TIMED_M
            for one, phone in zip(found, phones, strict=True)
        ),
    )


def near_far_trial(bench: Bench, adjacent: bool, rng: np.random.Generator) -> tuple[bool]:
    strong, weak = (bench.random_phone(rng, snr_db, _MAX_CFO_HZ) for snr_db in (10, -20))
    step = int(rng.choice([-1, 1]) if adjacent else rng.integers(1, PREAMBLE_COUNT))
    weak = replace(weak, preamble=(strong.preamble + step) % PREAMBLE_COUNT)
    found = bench.detect(bench.sequence([strong, weak], rng))
    return (len(found) == 2 and abs(range_error_m(found, weak)) <= _TIMED_M,)


def crowd_trial(bench: Bench, count: int, rng: np.random.Generator) -> tuple[float, int]:
    """The percentage of the phones that were timed, and the number of other detections."""
    phones = [
        replace(bench.random_phone(rng, rng.uniform(-15, 0), _MAX_CFO_HZ), preamble=int(preamble))
        for preamble in rng.permutation(PREAMBLE_COUNT)[:count]
    ]
    found = bench.detect(bench.sequence(phones, rng))
    timed = sum(abs(range_error_m(found, phone)) <= _TIMED_M for phone in phones)
    return 100 * timed / count, len(found) - timed


def same_preamble(runner: Runner) -> list[Outcome]:
    results, points = [], []
    for gap_m in _GAPS_M:
        required = gap_m == _REQUIRED_GAP_M
        name = f"{gap_m} m apart: both within 20 m"
        trial = partial(pair_trial, Bench(), gap_m, 0.0)
        points.append(percentage(*runner.run(name, trial, 2000 if required else 60)))
        results.append(Outcome(name, "%", points[-1], Target(90) if required else None))
    name = f"{_REQUIRED_GAP_M} m apart, offsets within ±{_MAX_CFO_HZ:g} Hz: both within 20 m"
    (timed,) = runner.run(name, partial(pair_trial, Bench(), _REQUIRED_GAP_M, _MAX_CFO_HZ), 300)
    with plots.picture(runner.outdir / "same_preamble.png") as (panel,):
        plots.curve(panel, _GAPS_M, points, label="Measured")
        panel.plot(_REQUIRED_GAP_M, 90, "k*", label="Target")
        panel.set(xlabel="Difference in range (m)", ylabel="Both within 20 m (%)")
        panel.set_title("Two phones at -10 dB on one preamble")
    return [*results, Outcome(name, "%", percentage(timed), Target(90))]


def several_phones(runner: Runner) -> list[Outcome]:
    results = []
    for adjacent, where in ((False, "any other preamble"), (True, "the next preamble")):
        name = f"-20 dB beside +10 dB on {where}: within 20 m"
        (timed,) = runner.run(name, partial(near_far_trial, Bench(), adjacent), 300)
        results.append(Outcome(name, "%", percentage(timed), Target(95)))
    for count, trials in ((4, 100), (16, 20)):
        name = f"{count} phones at -15 to 0 dB"
        timed, others = runner.run(name, partial(crowd_trial, Bench(), count), trials)
        results += [
            Outcome(f"{name}: within 20 m", "%", mean(timed)),
            Outcome(f"{name}: other detections per occasion", "", mean(others)),
        ]
    return results
