"""Runs inside pytest: lists the tests, keeps to those chosen, and stores each result at once."""

import json
import os
from collections.abc import Generator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pytest

from tools.regression.results import Result, load
from tools.store import Store

_MOST_OUTPUT_CHARACTERS = 50_000
_CPU_AT_START = pytest.StashKey[float]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--regression-list", help="Write the names of the tests to this file.")
    parser.addoption("--regression-plan", help="Run the tests that this file names.")


def pytest_configure(config: pytest.Config) -> None:
    if path := config.getoption("regression_plan"):
        plan = json.loads(Path(path).read_text())
        config.pluginmanager.register(_Chooser(plan))
        if not hasattr(config, "workerinput"):  # only xdist's controller hears of a crash
            config.pluginmanager.register(_Recorder(plan))


def pytest_collection_finish(session: pytest.Session) -> None:
    if path := session.config.getoption("regression_list"):
        Path(path).write_text(json.dumps([item.nodeid for item in session.items]))


def _cpu_s() -> float:
    """Of this process and of the simulators and tools that it has waited for."""
    return sum(os.times()[:4])


class _Chooser:
    def __init__(self, plan: dict[str, Any]) -> None:
        self.tests = plan["fingerprints"]

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        items[:] = [item for item in items if item.nodeid in self.tests]

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        item.stash[_CPU_AT_START] = _cpu_s()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, Any]:
        report = yield
        report.cpu_s = _cpu_s() - item.stash.get(_CPU_AT_START, _cpu_s())
        return report


class _Recorder:
    def __init__(self, plan: dict[str, Any]) -> None:
        self.plan, self.store = plan, Store(Path(plan["store"]))
        self.running: dict[str, Result] = {}

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        test, plan = report.nodeid, self.plan
        fresh = Result(test, plan["fingerprints"][test], plan["commit"], plan["seed"])
        result = self.running.setdefault(test, fresh)
        result.began_s = result.began_s or report.start
        result.ended_s = max(result.ended_s, report.stop)
        result.cpu_s = getattr(report, "cpu_s", result.cpu_s)
        result.output = report.capstdout[-_MOST_OUTPUT_CHARACTERS:]
        if not report.passed and result.outcome != "failed":
            result.outcome, result.message = report.outcome, _message(report)
            result.details = report.longreprtext[-_MOST_OUTPUT_CHARACTERS:]
        if report.when not in ("setup", "call"):
            earlier = load(self.store, test)
            if earlier and earlier.fingerprint == result.fingerprint:
                result.earlier_failures = earlier.earlier_failures + (earlier.outcome == "failed")
            self.store.put(test, asdict(self.running.pop(test)))


def _message(report: pytest.TestReport) -> str:
    if isinstance(report.longrepr, tuple):
        return report.longrepr[2]
    crash = getattr(report.longrepr, "reprcrash", None)
    return (crash.message if crash else report.longreprtext).partition("\n")[0]
