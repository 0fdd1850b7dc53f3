"""What integer arithmetic costs against the float reference, on the same 12-bit input."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from prach.host.evaluation.studies import plots
from prach.host.evaluation.studies.bench import (
    USUAL_LEVEL_LSB,
    Bench,
    digitise,
    peak_error_m,
    range_error_m,
)
from prach.host.evaluation.studies.outcomes import Outcome, Target, mean, rms
from prach.host.evaluation.studies.runner import Runner
from prach.model.cell import Cell
from prach.model.interference import uplink_traffic
from prach.model.measurement import FULL_SCALE_LSB, Measurement
from prach.model.parameters import WORD_BITS
from prach.model.tables import PRACH_RESOURCE_BLOCKS
from prach.model.waveform import Phone

_LEVELS_LSB = (4, 16, 128, 512, FULL_SCALE_LSB)
_WORD_LENGTHS = (10, 11, 12, 14, WORD_BITS)
_TRAFFIC_DB = 30  # over the phone
_LOSS = Target(-0.1, 0.1)
_DIFFERENCE = Target(most=0.1)


class LevelCase(NamedTuple):
    level_lsb: float = USUAL_LEVEL_LSB
    snr_db: float = -20.0
    traffic: bool = False


def trial(bench: Bench, scene: LevelCase, rng: np.random.Generator) -> tuple[float, ...]:
    """Fixed against float: the dB lost, and the range differences of the peak and the detection."""
    phone = bench.random_phone(rng, scene.snr_db)
    sequence = bench.sequence([phone], rng)
    if scene.traffic:
        assert isinstance(bench.cell, Cell)
        below = bench.cell.prach_freq_offset
        for blocks in ((0, below), (below + PRACH_RESOURCE_BLOCKS, below)):
            power_db = scene.snr_db + _TRAFFIC_DB - 10 * math.log10(2)
            traffic = uplink_traffic(bench.cell, bench.grid, *blocks, power_db, rng)
            sequence += traffic[bench.grid.sequence]
    words = digitise(sequence, scene.level_lsb)
    fixed = _figures(bench, bench.measure_fixed(words), phone)
    exact = _figures(bench, bench.measure_float(words), phone)
    return tuple(b - a for a, b in zip(fixed, exact, strict=True))


def _figures(bench: Bench, measurement: Measurement, phone: Phone) -> tuple[float, ...]:
    found = bench.refine(measurement)
    return (
        max((one.snr_db for one in found if one.preamble == phone.preamble), default=math.nan),
        peak_error_m(measurement, bench.cell, phone),
        range_error_m(found, phone),
    )


def against_float(runner: Runner) -> list[Outcome]:
    scenes = {f"noise of {level} LSB": LevelCase(level) for level in _LEVELS_LSB} | {
        "-20 dB beside traffic at +10 dB": LevelCase(traffic=True),
        "0 dB beside traffic at +30 dB": LevelCase(snr_db=0.0, traffic=True),
    }
    results = []
    for name, scene in scenes.items():
        loss_db, peak_m, refined_m = runner.run(name, partial(trial, Bench(), scene), 100)
        results += [
            Outcome(f"{name}: SNR lost", "dB", mean(loss_db), _LOSS),
            Outcome(f"{name}: peak, rms difference", "m", rms(peak_m), _DIFFERENCE),
            Outcome(f"{name}: refined, rms difference", "m", rms(refined_m), _DIFFERENCE),
        ]
    return results


def by_word_length(runner: Runner) -> list[Outcome]:
    results = []
    with plots.picture(runner.outdir / "word_length.png", 2) as (loss, difference):
        for level in (_LEVELS_LSB[0], round(USUAL_LEVEL_LSB)):
            losses, differences = [], []
            for bits in _WORD_LENGTHS:
                name = f"{bits} bits, noise of {level} LSB"
                bench = replace(Bench(), word_bits=bits)
                loss_db, _, refined_m = runner.run(
                    name, partial(trial, bench, LevelCase(level)), 60
                )
                losses.append(mean(loss_db))
                differences.append(rms(refined_m))
                results += [
                    Outcome(f"{name}: SNR lost", "dB", losses[-1]),
                    Outcome(f"{name}: rms difference", "m", differences[-1]),
                ]
            plots.curve(loss, _WORD_LENGTHS, losses, label=f"Noise of {level} LSB")
            plots.curve(difference, _WORD_LENGTHS, differences, label=f"Noise of {level} LSB")
        for panel, target in ((loss, _LOSS), (difference, _DIFFERENCE)):
            panel.axhline(target.most, color="k", linestyle="--", label="Target")
            panel.set(xlabel="Word length (bits)", xticks=_WORD_LENGTHS)
        loss.set(ylabel="SNR lost (dB)", title="Fixed against float at -20 dB")
        difference.set(ylabel="rms range difference (m)", yscale="log")
    return results
