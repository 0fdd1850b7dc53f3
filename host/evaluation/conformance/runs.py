"""Whole runs, as records that come as soon as each is known."""

import math
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, TypeVar

from prach.host.evaluation.conformance.detection_rate import run_row
from prach.host.evaluation.conformance.false_alarms import Alarms, count_alarms
from prach.host.evaluation.conformance.format_ranging import run_format
from prach.host.evaluation.conformance.requirements import ROWS
from prach.host.evaluation.studies.outcomes import Measured
from prach.model.errors import InputError
from prach.model.formats import FORMATS

FORMAT_VERSION = 1
POOLED = "all"

Record = dict[str, Any]
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def requirement_records(
    filters: Sequence[str], trials: int, noise_trials: int, seed: int, jobs: int
) -> Iterator[Record]:
    """The rows, then the false alarms of their configurations, and last those pooled."""
    names = _select([row.name for row in ROWS], filters)
    rows = [row for row in ROWS if row.name in names]
    for row, result in _each(partial(run_row, trials=trials, seed=seed), rows, jobs):
        yield _head("detection", row.name, result.detected.trials, seed, result.passed) | {
            "sample_rate_hz": result.rate_hz,
            "required_snr_db": row.snr_db,
            "tolerance_us": row.tolerance_us,
            **_interval("detected_percent", result.detected),
            **result.errors,
            "margin_db": result.margin_db,
        }
    configurations = list(dict.fromkeys(row.configuration for row in rows))
    count, total = partial(count_alarms, trials=noise_trials, seed=seed), 0
    for configuration, alarms in _each(count, configurations, jobs):
        total += alarms.alarms
        yield _alarm_record(configuration.name, alarms, seed)
    yield _alarm_record(POOLED, Alarms(total, noise_trials * len(configurations)), seed)


def ranging_records(filters: Sequence[str], trials: int, seed: int, jobs: int) -> Iterator[Record]:
    names = _select(list(FORMATS), filters)
    for name, result in _each(partial(run_format, trials=trials, seed=seed), names, jobs):
        yield _head("ranging", name, trials, seed, result.passed) | {
            "sample_rate_hz": result.rate_hz,
            "snr_db": result.snr_db,
            "bound_m": result.bound_m,
            **_interval("rms_error_m", result.error_m),
            **_interval("ratio", result.ratio),
            **_interval("single_percent", result.single),
            **_interval("covered_percent", result.covered),
        }


def _select(names: Sequence[str], filters: Sequence[str]) -> list[str]:
    """A filter is whole words that follow each other in a name, in either case."""
    chosen = set() if filters else set(names)
    for text in filters:
        words = " ".join(text.lower().split())
        matches = {name for name in names if f" {words} " in f" {name.lower()} "}
        if not matches:
            raise InputError(
                f"--row {text!r} matches no row: give whole words of a name, "
                f"such as {names[0]!r} or {names[-1]!r}"
            )
        chosen |= matches
    return [name for name in names if name in chosen]


def _each(
    work: Callable[[Task], Outcome], tasks: Sequence[Task], jobs: int
) -> Iterator[tuple[Task, Outcome]]:
    if jobs == 1:
        yield from zip(tasks, map(work, tasks), strict=True)
        return
    pool = ProcessPoolExecutor(min(jobs, len(tasks)), multiprocessing.get_context("spawn"))
    try:
        yield from zip(tasks, pool.map(work, tasks), strict=True)
    finally:
        pool.shutdown(cancel_futures=True)


def _head(test: str, name: str, trials: int, seed: int, passed: bool) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "test": test,
        "name": name,
        "trials": trials,
        "seed": seed,
        "passed": bool(passed),
    }


def _alarm_record(name: str, alarms: Alarms, seed: int) -> Record:
    head = _head("false_alarms", name, alarms.trials, seed, alarms.passed)
    return head | {"alarms": alarms.alarms, **_interval("alarm_percent", alarms.share)}


def _interval(key: str, measured: Measured) -> Record:
    """What could not be measured is null."""
    numbers = zip((key, f"{key}_low", f"{key}_high"), measured[:3], strict=True)
    return {name: float(number) if math.isfinite(number) else None for name, number in numbers}
