"""The conformance command and its verdicts."""

import json
from dataclasses import replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from prach.host.commands.conformance import conformance
from prach.host.evaluation.conformance import detection_rate as detection
from prach.host.evaluation.conformance import runs
from prach.host.evaluation.conformance.false_alarms import Alarms, could_fire
from prach.host.evaluation.conformance.requirements import ROWS, per_sample_db
from prach.host.evaluation.studies.bench import Bench
from prach.host.records.detection import Detection
from prach.model.errors import InputError
from prach.model.timing import SampleGrid
from tests.seeds import held_out

BY_NAME = {row.name: row for row in ROWS}
QUICK = ("--row", "lte 4 awgn", "--trials", 10, "--noise-trials", 20)


def invoke(*arguments):
    app = typer.Typer()
    app.command()(conformance)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def records(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_snr_is_over_the_allocation():
    assert per_sample_db(-14.2, SampleGrid(24)) == pytest.approx(-28.74, abs=0.005)


@pytest.mark.parametrize(
    ("found", "outcome"),
    [
        ([], "missed"),
        ([(32, 8.3e-6), (32, 11e-6)], "detected"),
        ([(32, 8.5e-6)], "mistimed"),
        ([(32, 4.1e-6)], "mistimed"),
        ([(31, 0.0), (32, 6.3e-6)], "other_preamble"),
    ],
)
def test_the_standards_three_errors(found, outcome):
    detections = [Detection("", 0, 0, 0, n, 1, s, 0, 0, 0, 0, s) for n, s in found]
    assert detection.judge(detections, BY_NAME["LTE 0 ETU70 270 Hz"], 6e-6) == outcome


def test_the_margin_is_that_of_the_trial_that_one_in_100_exceeds(monkeypatch):
    needed = np.random.default_rng(1).integers(-30, -3, 300)
    needed[[17, 150, 299]] = 2, -1, -2

    def trial(bench, row, index, rng):
        heard, missed = (
            detection.Attempt("detected", True, 0),
            detection.Attempt("missed", False, 0),
        )
        return lambda step: heard if step >= needed[index] else missed

    monkeypatch.setattr(detection, "_trial", trial)
    result = detection.run_row(BY_NAME["LTE 0 AWGN 0 Hz"], 300, 1)
    assert (result.margin_db, result.errors["missed"], result.passed) == (0.5, 1, True)


@pytest.mark.parametrize(
    ("wrong", "trials", "passed"),
    [
        ({3}, 100, True),
        ({3, 4}, 500, True),
        (range(0, 500, 50), 500, False),
        (range(9), 100, False),
    ],
)
def test_a_shortfall_that_may_be_chance_gets_more_trials(wrong, trials, passed, monkeypatch):
    def trial(bench, row, index, rng):
        return lambda _: detection.Attempt(
            "other_preamble" if index in wrong else "detected", True, 0
        )

    monkeypatch.setattr(detection, "_trial", trial)
    result = detection.run_row(BY_NAME["LTE 0 ETU70 270 Hz"], 100, 1)
    assert (result.detected.trials, result.passed) == (trials, passed)


def test_the_screen_passes_every_false_alarm_and_little_else():
    bench = replace(Bench.at_lowest_rate(BY_NAME["LTE 4 AWGN 0 Hz"].configuration.cell, 2), pfa=0.2)
    noises = [bench.sequence([], np.random.default_rng(n)) for n in range(120)]
    fired = np.array([bool(bench.detect(noise)) for noise in noises])
    screened = np.array([could_fire(bench, noise) for noise in noises])
    assert fired.sum() >= 5
    assert screened[fired].all()
    assert screened.mean() < 0.5


def test_too_many_false_alarms_fail():
    assert Alarms(2, 1000).passed
    assert not Alarms(7, 1000).passed


def test_a_row_as_json_and_as_a_table():
    done = invoke(*QUICK, "--json")
    row, alarms, pooled = records(done)
    assert (done.exit_code, row["name"], row["detected_percent"]) == (0, "LTE 4 AWGN 0 Hz", 100)
    assert 1 < row["margin_db"] < 7
    assert (alarms["name"], pooled["name"], pooled["trials"]) == ("LTE 4", "all", 20)
    assert "1.08 MHz" in done.stderr
    assert f"{row['margin_db']:.2f}     pass" in invoke(*QUICK).stdout


def test_a_failed_row_is_exit_1(monkeypatch):
    monkeypatch.setattr(runs, "ROWS", [BY_NAME["LTE 4 AWGN 0 Hz"]._replace(snr_db=-25.0)])
    done = invoke(*QUICK)
    assert done.exit_code == 1
    assert "none     FAIL" in done.stdout


def test_ranging_does_not_depend_on_the_jobs():
    arguments = "--ranging", "--row", "C0", "--trials", 12
    found = records(invoke(*arguments, "--json"))
    assert [one["name"] for one in found] == ["NR C0 15 kHz", "NR C0 30 kHz"]
    assert all(0.4 < one["ratio"] < 1.8 for one in found)
    table = invoke(*arguments, "--jobs", 2).stdout
    assert all(f" {one['rms_error_m']:.2f} " in table for one in found)


@pytest.mark.parametrize(
    "option", [("--row", "LTE 9"), ("--row", ""), ("--trials", 1), ("--seed", -1), ("--jobs", 0)]
)
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=option[0]):
        invoke(*option)


@pytest.mark.regression
@pytest.mark.parametrize("arguments", [(), ("--ranging",)])
def test_everything_passes_at_full_size(arguments):
    done = invoke(*arguments, "--seed", held_out(1))
    print(done.stdout)
    assert done.exit_code == 0, done.stdout
