"""The report command, its statistics, and at full size its targets."""

import json
import math
from functools import partial

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from prach.host.commands.accuracy_report import report
from prach.host.evaluation.studies import outcomes, range_error, summaries
from prach.host.evaluation.studies.bench import Bench
from prach.host.evaluation.studies.catalogue import STUDIES
from prach.host.evaluation.studies.outcomes import Outcome, Target
from prach.host.evaluation.studies.runner import DEFAULT_SEED, Runner
from prach.model.errors import InputError
from tests.seeds import held_out


def invoke(*arguments):
    app = typer.Typer()
    app.command()(report)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_intervals_match_the_textbook():
    assert outcomes.percentage(np.zeros(100)) == pytest.approx((0, 0, 3.62, 100), abs=0.01)
    assert outcomes.mean(np.array([1, 2, 3, np.inf])) == pytest.approx(
        (2, -0.484, 4.484, 3), abs=0.001
    )
    assert outcomes.quantile(np.arange(1.0, 101), 0.5) == (50.5, 40, 61, 100)
    value, low, high, _ = outcomes.rms(np.random.default_rng(1).normal(0, 2, 5000))
    assert low < value < high
    assert high - low == pytest.approx(2 * 1.96 * 2 / math.sqrt(2 * 5000), rel=0.1)


def test_a_miss_and_a_figure_without_trials_both_show():
    missed = Outcome("found", "%", outcomes.percentage(np.arange(10) > 0), Target(99))
    empty = Outcome("error", "m", outcomes.rms(np.array([np.inf])), Target(most=1))
    assert "| found | 90.00% | 55.50 to 99.75 | 10 | ≥ 99% | NO |" in summaries.markdown([missed])
    record = json.loads(json.dumps(summaries.record("study", empty), allow_nan=False))
    assert (record["value"], record["met"]) == (None, False)


def test_trials_depend_on_the_seed_and_not_on_the_jobs(tmp_path):
    def run(seed, jobs):
        with Runner(tmp_path, seed, jobs=jobs) as runner:
            return runner.run("range", partial(range_error.trial, Bench(), -20), 6).tolist()

    assert run(5, 1) == run(5, 2) != run(6, 1)


def test_a_quick_report_holds_every_study_and_picture(tmp_path):
    done = invoke(tmp_path / "new", "--scale", 0.001, "--json")
    records = [json.loads(line) for line in done.stdout.splitlines()]
    saved = json.loads((tmp_path / "new" / "report.json").read_text())
    assert (saved["format_version"], saved["results"]) == (1, records)
    assert {record["study"] for record in records} == set(STUDIES)
    page = (tmp_path / "new" / "report.md").read_text(encoding="utf-8")
    assert all(f"| {record['name']} |" in page for record in records)
    pictures = {path.stem for path in (tmp_path / "new").glob("*.png")}
    assert pictures >= {
        "figure_08",
        "figure_09",
        "figure_10",
        "figure_11",
        "detection",
        "word_length",
    }
    assert "targets met" in done.stderr


def test_one_study_as_a_table(tmp_path):
    done = invoke(tmp_path, "--only", "false-alarms", "--scale", 0.001)
    assert "64 roots" in done.stdout
    assert "Range error" not in done.stdout


def test_the_help_names_every_study():
    assert all(name in invoke("--help").stdout for name in STUDIES)


@pytest.mark.parametrize(
    "option", [("--only", "x"), ("--scale", 0), ("--scale", "nan"), ("--seed", -1), ("--jobs", 0)]
)
def test_bad_options_are_refused(option, tmp_path):
    with pytest.raises(InputError):
        invoke(tmp_path, *option)


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        invoke(tmp_path / "file")


WITH_TARGETS = sorted(set(STUDIES) - {"rates", "fading", "word-length", "correlations"})


@pytest.mark.regression
@pytest.mark.parametrize("name", WITH_TARGETS)
def test_targets_at_full_size(name, tmp_path):
    with Runner(tmp_path, held_out(DEFAULT_SEED)) as runner:
        found = STUDIES[name].run(runner)
    print(summaries.markdown(found))
    assert {result.met for result in found} - {None} == {True}
