"""Range error in white noise against the Cramér-Rao bound, and how honest the estimates are."""

import math
from functools import partial

import numpy as np

from prach.host.evaluation.studies import plots
from prach.host.evaluation.studies.bench import Bench, digitise, peak_error_m, range_error_m
from prach.host.evaluation.studies.outcomes import (
    Outcome,
    Target,
    coverage,
    percentage,
    quantile,
    rms,
)
from prach.host.evaluation.studies.runner import Runner
from prach.model.tables import SPEED_OF_LIGHT_M_S
from prach.model.timing import SampleGrid
from prach.model.waveform import range_bound_m

PAPER_SNR_DB = -20
_SWEEP_SNRS_DB = (-28, -24, -10, 0, 10, 20, 30)
_PAPER_RATES_HZ = (15.36e6, 30.72e6, 61.44e6)
_HONEST = Target(93, 97)


def trial(
    bench: Bench, snr_db: float, rng: np.random.Generator, max_cfo_hz: float = 0.0
) -> tuple[float, ...]:
    """The peak's and the detection's range errors, the stated deviation, and the SNR's error."""
    phone = bench.random_phone(rng, snr_db, max_cfo_hz)
    measurement = bench.measure_fixed(digitise(bench.sequence([phone], rng)))
    peak_m = peak_error_m(measurement, bench.cell, phone)
    found = [one for one in bench.refine(measurement) if one.preamble == phone.preamble]
    if not found:
        return peak_m, math.inf, math.nan, math.inf
    best = max(found, key=lambda one: one.snr_db)
    sigma_m = best.sigma_s * SPEED_OF_LIGHT_M_S
    return peak_m, range_error_m([best], phone), sigma_m, best.snr_db - snr_db


def against_bound(runner: Runner) -> list[Outcome]:
    bench = Bench()
    runs = {
        snr_db: runner.run(
            f"range at {snr_db} dB",
            partial(trial, bench, snr_db),
            3000 if snr_db == PAPER_SNR_DB else 300,
        )
        for snr_db in sorted((PAPER_SNR_DB, *_SWEEP_SNRS_DB))
    }
    bounds_m = {snr_db: range_bound_m(bench.grid, snr_db) for snr_db in runs}
    peak_m, refined_m, sigma_m, _ = runs[PAPER_SNR_DB]
    near_bound = Target(most=1.05 * bounds_m[PAPER_SNR_DB])
    results = []
    for name, errors_m in (("gateware peak", peak_m), ("refined", refined_m)):
        within = percentage(np.abs(errors_m) <= 20)
        results += [
            Outcome(f"-20 dB, {name}: within 20 m", "%", within, Target(99)),
            Outcome(f"-20 dB, {name}: rms error", "m", rms(errors_m), near_bound),
        ]
    results.append(Outcome("-20 dB, refined: 95th percentile", "m", quantile(abs(refined_m), 0.95)))
    results += [
        Outcome(f"{snr_db:+} dB, refined: rms over bound", "", rms(run[1] / bounds_m[snr_db]))
        for snr_db, run in runs.items()
    ]
    others = np.hstack([runs[snr_db] for snr_db in _SWEEP_SNRS_DB])
    strong = np.hstack([run for snr_db, run in runs.items() if snr_db > PAPER_SNR_DB])
    results += [
        Outcome("-20 dB: within 1.96 sigma", "%", coverage(refined_m, sigma_m), _HONEST),
        Outcome("-28 to +30 dB: within 1.96 sigma", "%", coverage(*others[1:3]), _HONEST),
        Outcome(
            "-20 dB: SNR error, 95th percentile",
            "dB",
            quantile(abs(runs[PAPER_SNR_DB][3]), 0.95),
            Target(most=1),
        ),
        Outcome(
            "-10 to +30 dB: SNR error, 99th percentile",
            "dB",
            quantile(abs(strong[3]), 0.99),
            Target(most=1),
        ),
        Outcome("-28 dB: SNR error, rms", "dB", rms(runs[-28][3])),
    ]
    for root, max_cfo_hz in ((129, 400), (1, 0), (1, 400)):
        name = f"-20 dB, root {root}, " + (
            f"offset within ±{max_cfo_hz} Hz" if max_cfo_hz else "no offset"
        )
        trials = partial(trial, bench.with_root(root), PAPER_SNR_DB, max_cfo_hz=max_cfo_hz)
        _, errors_m, sigmas_m, _ = runner.run(name, trials, 400)
        results += [
            Outcome(f"{name}: rms error", "m", rms(errors_m)),
            Outcome(f"{name}: within 1.96 sigma", "%", coverage(errors_m, sigmas_m)),
        ]

    with plots.picture(runner.outdir / "range_error.png", 2) as (errors, honesty):
        snrs_db = list(runs)
        errors.semilogy(snrs_db, list(bounds_m.values()), "k--", label="Cramér-Rao bound")
        for row, label in enumerate(("Gateware peak", "Refined")):
            points = [rms(run[row]) for run in runs.values()]
            plots.curve(
                errors,
                snrs_db,
                points,
                label=label,
                linestyle="",
                marker="xo"[row],
                markersize=7 - 4 * row,
            )
        errors.set(xlabel="SNR (dB)", ylabel="rms range error (m)", title="Against the bound")
        honesty.axhspan(*_HONEST, color="0.9", label="Target")
        plots.curve(honesty, snrs_db, [coverage(*run[1:3]) for run in runs.values()])
        honesty.set(xlabel="SNR (dB)", ylabel="Within 1.96 sigma (%)", title="The stated deviation")
    return results


def by_sample_rate(runner: Runner) -> list[Outcome]:
    """The paper's Figure 9."""
    results = []
    with plots.picture(runner.outdir / "figure_09.png", 2) as panels:
        for panel, (snr_db, limit_m) in zip(panels, ((-20, 40), (-30, 100)), strict=True):
            panel.set_title(f"SNR {snr_db} dB")
            for rate_hz in _PAPER_RATES_HZ:
                label = f"{rate_hz / 1e6:g} Msps"
                name = f"{snr_db} dB, {label}"
                bench = Bench.at_rate(SampleGrid.from_rate(rate_hz))
                errors_m = runner.run(name, partial(trial, bench, snr_db), 400)[1]
                plots.error_distribution(panel, errors_m, limit_m, label=label)
                results += [
                    Outcome(f"{name}: within 20 m", "%", percentage(np.abs(errors_m) <= 20)),
                    Outcome(f"{name}: rms error when found", "m", rms(errors_m)),
                ]
    return results
