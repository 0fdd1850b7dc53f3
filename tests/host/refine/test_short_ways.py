"""The short ways through refinement end where the general fit does."""

import math

import numpy as np
import pytest
import scipy.special

from prach.host.evaluation.studies.bench import Bench, digitise
from prach.host.refine import cancellation, occasion
from prach.host.refine.noise import as_rare
from prach.model.cell import Cell
from prach.model.channel import Channel
from prach.model.nr_cell import NrCell
from prach.model.waveform import Phone

CELLS = {
    "format 0": (Cell(6, 14, 0, 1, 0), 1),
    "a chirp": (Cell(6, 14, 22, 1, 0), 1),
    "repeats and antennas": (Cell(6, 44, 0, 12, 0), 2),
    "short": (NrCell(25, 15, "fdd", 104, 0, 14, 3, 15), 2),
}


def refine_all(bench, seen):
    return occasion._refine_all(seen, bench.cell, bench.grid, bench.pfa, 0.0, "")


def phone_at(bench, rng, energy_db):
    return bench.random_phone(rng, energy_db - 10 * math.log10(bench.grid.sequence_samples), 200)


@pytest.mark.parametrize("name", CELLS)
def test_a_lone_path_is_fitted_as_the_general_fit_would(name, monkeypatch):
    bench, rng = Bench.at_lowest_rate(*CELLS[name]), np.random.default_rng(5)
    phones = [phone_at(bench, rng, energy_db) for energy_db in [16, 30, 50] * 4]
    seen = [bench.measure_float(digitise(bench.sequence([one], rng))) for one in phones]
    general, fitted = occasion.estimates_from_bins, []
    monkeypatch.setattr(occasion, "estimates_from_bins", lambda *a: fitted.append(a) or general(*a))
    short = refine_all(bench, seen)
    assert len(fitted) <= 3
    monkeypatch.setattr(occasion, "_lone_phones", lambda *_: {})
    for (ours,), (theirs,) in zip(short, refine_all(bench, seen), strict=True):
        assert ours.preamble == theirs.preamble
        assert ours.delay_s == pytest.approx(theirs.delay_s, abs=0.15 * theirs.sigma_s)
        assert ours.sigma_s == pytest.approx(theirs.sigma_s, rel=0.03)
        assert ours.cfo_hz == pytest.approx(theirs.cfo_hz, abs=bench.cell.format.spacing_hz / 100)
        assert (ours.snr_db, ours.power_dbfs) == pytest.approx(
            (theirs.snr_db, theirs.power_dbfs), abs=0.1
        )


def test_whatever_is_more_than_one_clean_path_gets_the_general_fit(monkeypatch):
    bench, rng = Bench.at_lowest_rate(*CELLS["format 0"]), np.random.default_rng(6)
    phone, times = Phone(9, 3e-6, 12), np.linspace(-1, 1, bench.grid.sequence_samples)
    clean = bench.sequence([phone], None)
    narrow = np.convolve(bench.sequence([], rng), np.ones(16) / 4, "same")
    signals = {
        "second phone": clean + bench.sequence([Phone(40, 1e-6, -14)], None),
        "close echo": clean + bench.sequence([Phone(9, 3.3e-6, 6, phase_rad=2)], None),
        "fading": clean * (1 + 0.1 * times),
        "cut": clean * (times < 0.97),
        "early": bench.sequence([Phone(9, -1e-6, 12)], None),
        "far off its carrier": bench.sequence([Phone(9, 3e-6, 12, cfo_hz=600)], None),
        "interference": clean + narrow,
        "clean": clean,
    }
    seen = [
        bench.measure_float(digitise(each + bench.sequence([], rng))) for each in signals.values()
    ]
    fitted = []
    monkeypatch.setattr(occasion, "estimates_from_bins", lambda bins, *_: fitted.append(bins) or [])
    found = refine_all(bench, seen)
    assert [name for name, phones in zip(signals, found, strict=True) if phones] == ["clean"]
    assert len(fitted) == len(signals) - 1


def test_guessed_echoes_save_steps_and_time_the_phone_as_well(monkeypatch):
    bench, rng = Bench.at_lowest_rate(*CELLS["format 0"]), np.random.default_rng(7)
    phone, channel, steps = Phone(9, 3e-6, 2), Channel.parse("ETU70"), []
    faded = (bench.faded(phone, channel, rng) + bench.sequence([], rng) for _ in range(10))
    seen = [bench.measure_float(digitise(each)) for each in faded]
    step = cancellation.Fit.step
    monkeypatch.setattr(cancellation.Fit, "step", lambda *a: steps.append(1) or step(*a))

    def steps_and_error_s():
        steps.clear()
        errors_s = [abs(found[0].delay_s - phone.delay_s) for found in refine_all(bench, seen)]
        return len(steps), np.median(errors_s)

    guessed = steps_and_error_s()
    monkeypatch.setattr(cancellation, "with_echoes", lambda fit, *_: fit.paths)
    grown = steps_and_error_s()
    assert guessed[0] < 0.7 * grown[0]
    assert guessed[1] < grown[1] + 30e-9


@pytest.mark.parametrize("looks", [1, 2, 17, 32])
@pytest.mark.parametrize("gain", [4.92, 13.8])
def test_the_gamma_level_is_scipys(gain, looks):
    assert as_rare(gain, looks) == pytest.approx(scipy.special.gammainccinv(looks, math.exp(-gain)))
