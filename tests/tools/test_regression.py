"""The regression's runner, on a small project of its own."""

import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from tests import seeds
from tests.folders import ROOT
from tools.regression import parts, results, summary
from tools.regression.results import Result
from tools.store import Store

TESTS = """
import os, pathlib, signal, pytest
pytestmark = pytest.mark.regression

@pytest.mark.parametrize("name", ["first", "second", "third"])
def test_it(name):
    with open("ran", "a") as log:
        log.write(f"{name} ")
    assert os.environ["SEED"] == os.environ["REGRESSION_SEED"] == "9001"
    if name == "second" and pathlib.Path("kill").exists():
        os.killpg(0, signal.SIGKILL)
    print("\\x1b[1m<&>")
    assert name != "third" or pathlib.Path("mended").exists()
"""


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_a_killed_run_resumes_and_a_failure_is_run_again(tmp_path):
    write(tmp_path, {"tests/locate/test_a.py": TESTS, "pytest.ini": "", "kill": ""})

    def run():
        (tmp_path / "ran").write_text("")
        done = subprocess.run(
            [sys.executable, "-m", "tools.regression"],
            cwd=tmp_path,
            env={"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
            start_new_session=True,
        )
        return done.returncode, (tmp_path / "ran").read_text().split()

    assert run() == (-9, ["first", "second"])
    (tmp_path / "kill").unlink()
    assert run() == (1, ["second", "third"])
    (suite,) = ElementTree.parse(tmp_path / "build/regression/junit.xml").getroot()
    assert [suite.get(key) for key in ("name", "tests", "failures")] == ["positioning", "3", "1"]
    assert "<&>" in suite[0].findtext("system-out")
    (tmp_path / "mended").touch()
    assert run() == (0, ["third"])
    page = (tmp_path / "build/regression/summary.md").read_text()
    assert "All 3 tests passed" in page and "Passed after failing on the same code" in page


@pytest.mark.parametrize(
    ("changed", "outdates"),
    [
        ("model/cell.py", True),
        ("host/driver.cpp", True),
        ("tests/helper.py", True),
        ("tests/test_a.py", True),
        ("tests/test_imported.py", True),
        ("tests/test_other.py", False),
        ("docs/page.md", False),
        ("model/__pycache__/cell.pyc", False),
    ],
)
def test_what_outdates_a_result(tmp_path, changed, outdates):
    write(tmp_path, {"tests/test_a.py": "from tests.test_imported import x"})
    before = results.fingerprints(tmp_path, ["tests/test_a.py::t"], 1)
    write(tmp_path, {changed: "new"})
    assert (results.fingerprints(tmp_path, ["tests/test_a.py::t"], 1) != before) == outdates


def test_a_pass_on_other_code_is_no_pass():
    old = Result("tests/test_a.py::t", "old", "abc", 1)
    entries = [summary.Entry(old.test, results.state(old, "new"), old)]
    assert "Incomplete: 1 outdated" in summary.page(entries, "def", 1)
    assert ElementTree.fromstring(summary.junit(entries)).find(".//skipped") is not None


def test_elapsed_time_leaves_out_overlaps_and_pauses():
    ran = [Result("t", "f", "c", 1, "passed", s, s + 60, 50) for s in (1000.0, 1030.0, 90_000.0)]
    page = summary.page([summary.Entry("t", "passed", each) for each in ran], "c", 1)
    assert "| other | 3 | 0 | 0 | 0 | 0 | 0:02:30 | 0:02:30 |" in page


def test_a_damaged_result_counts_as_missing(tmp_path):
    Store(tmp_path).put("test", {"a": 1})
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:10])
    assert Store(tmp_path).get("test") is None


def test_parts_and_shares_hold_each_test_once():
    tests = sorted(f"{each[0]}x::t{n}" for each in parts.PARTS.values() for n in range(3))
    for choices in (parts.PARTS, ("1/4", "2/4", "3/4", "4/4")):
        assert sorted(test for each in choices for test in parts.choose(tests, each)) == tests
    assert parts.choose(tests, "RTL, 2/3") == ["tests/host/engines/x::t1"]


@pytest.mark.parametrize("text", ["rlt", "0/2", "3/2", "1/2,2/2"])
def test_a_wrong_part_is_refused(text):
    with pytest.raises(ValueError, match="is no part"):
        parts.parse(text)


def test_the_regressions_seed_changes_the_tests_numbers_and_not_the_products(monkeypatch):
    from prach.host.evaluation.studies.runner import generator

    def draws():
        return np.random.default_rng(1).random(), generator(1, "study", 0).random()

    plain = draws()
    monkeypatch.setattr(seeds, "REGRESSION_SEED", 5)
    monkeypatch.setattr(np.random, "default_rng", seeds.default_rng)
    assert draws() == draws()
    assert (draws()[0] != plain[0], draws()[1] == plain[1], seeds.held_out(1)) == (True, True, 6)
