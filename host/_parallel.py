"""Spreads long work over several processes, with the results that one process would give.

Workers are forked, so they inherit the open recording and all that has been prepared. They hand
back results only. A task that warns or fails in a worker is done again by the caller's process,
where it warns or fails in its turn.
"""

import itertools
import os
import signal
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, TypeVar

from prach.model.errors import ToolError

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Task = TypeVar("Task")
Item = TypeVar("Item")
State = TypeVar("State")

MAX_JOBS = 256
# Work that ends within this much CPU time is not worth starting workers for.
_ALONE_S = 0.2
# A worker has its next task at hand when it ends one, and memory stays flat.
_TASKS_PER_WORKER = 2
# A wrong guess of the state costs about one step of these again.
_STEPS_PER_TASK = 6


def available_cores() -> int:
    """How many cores this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_JOBS)


def in_order(
    work: Callable[[Task], Iterable[Item]], tasks: Iterable[Task], jobs: int
) -> Iterator[Item]:
    """All that `work` gives for each task in turn. No task may depend on another."""
    tasks = iter(tasks)
    for task in _while_alone(tasks, jobs):
        yield from work(task)
    for task, items in _spread(lambda task: list(work(task)), tasks, jobs):
        yield from work(task) if items is None else items


def carried(
    step: Callable[[Task, State], tuple[Item, State]],
    tasks: Iterable[Task],
    initial: State,
    jobs: int,
) -> Iterator[Item]:
    """The result of each step, where a step also hands a state to the next.

    A worker guesses that its run of steps begins with the initial state. Each step that it took
    from another state than the true one is taken again here.
    """

    def guess(run: list[Task]) -> list[tuple[State, tuple[Item, State]]]:
        taken, state = [], initial
        for task in run:
            taken.append((state, outcome := step(task, state)))
            state = outcome[1]
        return taken

    tasks, state = iter(tasks), initial
    for task in _while_alone(tasks, jobs):
        item, state = step(task, state)
        yield item
    runs = iter(lambda: list(itertools.islice(tasks, _STEPS_PER_TASK)), [])
    for run, taken in _spread(guess, runs, jobs):
        for index, task in enumerate(run):
            right = taken and taken[index][0] == state
            item, state = taken[index][1] if taken and right else step(task, state)
            yield item


def _while_alone(tasks: Iterator[Task], jobs: int) -> Iterator[Task]:
    due = time.process_time() + _ALONE_S
    for task in tasks:
        yield task
        if jobs > 1 and time.process_time() >= due:
            return


def _spread(
    work: Callable[[Task], Item], tasks: Iterator[Task], jobs: int
) -> Iterator[tuple[Task, Item | None]]:
    """Each task with its result, or with None if it warned or failed."""
    workers: list[Connection] = []
    waiting: deque[tuple[Task, Connection]] = deque()

    def oldest() -> tuple[Task, Item | None]:
        task, worker = waiting.popleft()
        try:
            return task, worker.recv()
        except (EOFError, OSError):
            raise ToolError("a worker process was ended; try fewer --jobs") from None

    with ExitStack() as stack:
        for number, task in enumerate(tasks):
            if number < jobs:
                workers.append(_start(work, stack))
            with suppress(OSError):  # a worker that has gone is missed when its result is due
                workers[number % jobs].send(task)
            waiting.append((task, workers[number % jobs]))
            if len(waiting) == _TASKS_PER_WORKER * jobs:
                yield oldest()
        while waiting:
            yield oldest()


def _start(work: Callable[[Task], Item], stack: ExitStack) -> "Connection":
    import multiprocessing  # short runs do without it

    ours, theirs = multiprocessing.Pipe()
    forking = multiprocessing.get_context("fork")
    process = forking.Process(target=_serve, args=(work, theirs, ours), daemon=True)
    process.start()
    theirs.close()
    stack.enter_context(ours)
    stack.callback(process.join)
    stack.callback(process.kill)
    return ours


def _serve(work: Callable[[Task], Item], own: "Connection", parents: "Connection") -> None:
    parents.close()  # so that the parent's end, however it comes, ends this process too
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        while True:
            task, result = own.recv(), None
            with warnings.catch_warnings(record=True) as warned, suppress(Exception):
                result = work(task)
            own.send(None if warned else result)
