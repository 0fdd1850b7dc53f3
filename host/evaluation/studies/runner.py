"""Runs seeded trials. Each has its own generator, so results do not depend on `jobs`."""

import multiprocessing
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

DEFAULT_SEED = 1
MIN_TRIALS = 2

Trial = Callable[[np.random.Generator], Sequence[float]]


class Runner:
    """`scale` multiplies every trial count. Pictures go to `outdir`."""

    def __init__(
        self,
        outdir: Path,
        seed: int = DEFAULT_SEED,
        scale: float = 1.0,
        jobs: int = 1,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self.outdir, self.seed, self.scale = outdir, seed, scale
        self._jobs, self._progress = jobs, progress
        self._pool = (
            ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) if jobs > 1 else None
        )

    def rng(self, name: str) -> np.random.Generator:
        return generator(self.seed, name, 0)

    def run(self, name: str, trial: Trial, full_count: int) -> np.ndarray:
        """(outcome, trial): one row for each number that a trial returns."""
        count = max(MIN_TRIALS, round(full_count * self.scale))
        if self._progress is not None:
            self._progress(f"{name}: {count} trials")
        seeded = partial(_run_one, trial, self.seed, name)
        if self._pool is None:
            outcomes = list(map(seeded, range(count)))
        else:
            chunk = min(200, max(1, count // (4 * self._jobs)))
            outcomes = list(self._pool.map(seeded, range(count), chunksize=chunk))
        return np.array(outcomes, float).T

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


def generator(seed: int, name: str, index: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode()), index])


def _run_one(trial: Trial, seed: int, name: str, index: int) -> Sequence[float]:
    return trial(generator(seed, name, index))
