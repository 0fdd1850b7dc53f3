import os
import warnings

import pytest

from prach.host import _parallel
from prach.host._parallel import carried, in_order
from prach.model.errors import InputError, ToolError


@pytest.fixture(autouse=True)
def workers_at_once(monkeypatch):
    monkeypatch.setattr(_parallel, "_ALONE_S", 0.0)


def test_results_come_in_order_from_as_many_processes_as_jobs():
    done = list(in_order(lambda task: [(task, os.getpid())] * 2, range(40), jobs=3))
    assert [task for task, _ in done] == sorted([*range(40)] * 2)
    assert len({pid for _, pid in done} - {os.getpid()}) == 3


def test_a_warning_and_an_error_come_in_their_turn():
    def work(task):
        yield task
        if task == 5:
            warnings.warn("five", stacklevel=1)
        if task == 9:
            raise InputError("nine")

    done = []
    with pytest.warns(UserWarning, match="five"), pytest.raises(InputError, match="nine"):
        done.extend(in_order(work, range(40), jobs=2))
    assert done == list(range(10))


@pytest.mark.parametrize("memory", [1, 3, 1000])
def test_a_state_is_carried_however_long_it_lasts(memory):
    def step(task, state):
        return (task, state), (*state, task)[-memory:] if task % 11 else state

    assert list(carried(step, range(50), (), 2)) == list(carried(step, range(50), (), 1))


def test_tasks_are_taken_as_needed_and_no_worker_outlives_the_work():
    taken = []
    tasks = (taken.append(task) for task in range(10**9))
    results = in_order(lambda _: [os.getpid()], tasks, jobs=2)
    pids = {next(results) for _ in range(10)} - {os.getpid()}
    results.close()
    assert len(taken) < 20 and len(pids) == 2
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_a_worker_that_dies_is_reported():
    with pytest.raises(ToolError, match="--jobs"):
        list(in_order(lambda task: os._exit(1) if task == 3 else [task], range(9), jobs=2))


@pytest.mark.parametrize(
    "options", [["--engine", "float"], ["--engine", "fixed", "--raw"], ["--search"], None]
)
def test_jobs_change_no_output(prach, cell_file, tmp_path, monkeypatch, options):
    monkeypatch.setattr("prach.host.pipeline._BLOCK_OCCASIONS", 2)
    monkeypatch.setattr("prach.host.searching._tuning.MOST_BLOCK_S", 0.016)
    monkeypatch.setattr("prach.host.scan._tuning.BLOCK_S", 0.003)
    monkeypatch.setattr(_parallel, "_STEPS_PER_TASK", 2)
    cell, path = cell_file(prach_config_index=12), tmp_path / "air.sigmf-meta"
    prach("generate", path, "--cell", cell, "--rate", "1.92e6", "--occasions", 16, "--snr", 6)
    command = ["scan", path] if options is None else ["detect", path, "--cell", cell, *options]
    alone, shared = (prach(*command, "--json", "--jobs", jobs) for jobs in (1, 3))
    assert alone.out == shared.out
    assert len(alone.records[0]["bursts"] if options is None else alone.records) >= 16


def test_a_count_of_jobs_is_checked(prach, cell_file):
    run = prach("detect", "any.cf32", "--cell", cell_file(), "--jobs", 0)
    assert (run.status, run.err) == (2, "error: --jobs is 0, outside its range of 1 to 256\n")
