"""How weak a phone is found, and how often noise alone passes for one."""

from functools import partial

import numpy as np

from prach.host.evaluation.studies import plots
from prach.host.evaluation.studies.bench import PAPER_GRID, Bench, digitise, range_error_m
from prach.host.evaluation.studies.outcomes import Outcome, Target, percentage
from prach.host.evaluation.studies.runner import Runner
from prach.model.cell import Cell
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.threshold import DEFAULT_PFA
from prach.model.timing import MIN_PASSES, SampleGrid

REQUIRED_SNR_DB = -28.74  # TS 36.104's two-antenna figure in AWGN, per sample at 30.72 Msps
_TOLERANCE_M = 1.04e-6 * SPEED_OF_LIGHT_M_S  # its limit on the timing error
_SWEEP_SNRS_DB = (-36, -34, -33, -32, -31, -30, -28)
_OFFSET_HZ = 400.0


def detection_trial(
    bench: Bench, snr_db: float, max_cfo_hz: float, rng: np.random.Generator
) -> tuple[bool]:
    phone = bench.random_phone(rng, snr_db, max_cfo_hz)
    return (abs(range_error_m(bench.detect(bench.sequence([phone], rng)), phone)) < _TOLERANCE_M,)


def noise_trial(bench: Bench, rng: np.random.Generator) -> tuple[bool]:
    return (bool(bench.refine(bench.measure_fixed(digitise(bench.sequence([], rng))))),)


def detection(runner: Runner) -> list[Outcome]:
    points = {}
    for snr_db in sorted((REQUIRED_SNR_DB, *_SWEEP_SNRS_DB)):
        count = 2500 if snr_db == REQUIRED_SNR_DB else 200
        trial = partial(detection_trial, Bench(), snr_db, 0.0)
        points[snr_db] = percentage(*runner.run(f"detection at {snr_db} dB", trial, count))
    name = f"{REQUIRED_SNR_DB} dB, offset within ±{_OFFSET_HZ:g} Hz: detected"
    (found,) = runner.run(name, partial(detection_trial, Bench(), REQUIRED_SNR_DB, _OFFSET_HZ), 500)

    with plots.picture(runner.outdir / "detection.png") as (panel,):
        plots.curve(panel, list(points), list(points.values()), label="Fixed engine, one antenna")
        panel.plot(REQUIRED_SNR_DB, 99, "k*", label="TS 36.104, two antennas")
        panel.set(xlabel="SNR (dB)", ylabel="Detected (%)", title="30.72 Msps, false alarms 0.1%")
    return [
        *(
            Outcome(
                f"{snr_db} dB: detected",
                "%",
                point,
                Target(99) if snr_db == REQUIRED_SNR_DB else None,
            )
            for snr_db, point in points.items()
        ),
        Outcome(name, "%", percentage(found)),
    ]


def false_alarms(runner: Runner) -> list[Outcome]:
    """White noise gives the same 839 bins at every rate, so the long runs use the cheapest."""
    slowest = SampleGrid(MIN_PASSES)
    results = []
    for config, grid, pfa, count in (
        (1, slowest, DEFAULT_PFA, 60_000),
        (1, PAPER_GRID, 0.03, 2000),
        (0, slowest, 0.03, 2000),
    ):
        n_prb = 6 if grid == slowest else 100
        cell = Cell(n_prb, zero_correlation_zone_config=config, prach_freq_offset=0)
        roots = "1 root" if len(cell.roots) == 1 else f"{len(cell.roots)} roots"
        name = f"{roots}, {grid.rate_hz / 1e6:g} Msps, pfa {100 * pfa:g}%: false alarms"
        (alarms,) = runner.run(name, partial(noise_trial, Bench(cell, grid, pfa)), count)
        target = Target(50 * pfa, (100 if pfa == DEFAULT_PFA else 200) * pfa)
        results.append(Outcome(name, "%", percentage(alarms), target))
    return results
