"""The stretches of a recording that are louder than the rest. White noise has none."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from prach.host.diagnosis import _tuning as tuning
from prach.host.recordings import Recording

_SIGMAS_PER_MEDIAN_STEP = 1.048  # of the absolute difference of two Gaussian values


class Stretch(NamedTuple):
    """In samples. It is as long as a burst, and lies within a loud run of `run_length`."""

    first: int
    length: int
    run_first: int
    run_length: int


def loud_stretches(
    recording: Recording, span: range, burst_s: float, explained_s: Iterable[float]
) -> list[Stretch]:
    """The loudest first, but for those that hold a burst which begins at one of `explained_s`."""
    rate_hz = recording.sample_rate_hz
    size = max(16, round(min(tuning.CELL_S, burst_s / 4) * rate_hz))
    if len(powers := _cell_powers(recording, span, size)) < 2:
        return []
    cells = max(1, min(round(burst_s * rate_hz / size), len(powers)))
    means = np.convolve(powers, np.full(cells, 1 / cells), "valid")
    middle = _median(powers)
    step = _median(np.abs(np.diff(powers))) * _SIGMAS_PER_MEDIAN_STEP
    spread = tuning.LOUD_SIGMAS * max(step, middle / math.sqrt(size * recording.channels))
    # Bursts that fill most of the time raise the median, and show only by their pauses.
    paused = powers.min() < middle - spread
    least = middle + (-spread if paused else spread) / math.sqrt(cells)
    open_means = means.copy()
    begins = [round((time_s * rate_hz - span.start) / size) for time_s in explained_s]
    for begin in begins:
        open_means[max(begin - cells - 1, 0) : max(begin + cells + 2, 0)] = -np.inf
    if paused and begins:  # a pause may as well be a dropout, and the median mere noise
        least = max(least, min(middle + spread, means.max() / 2))
    found: list[Stretch] = []
    while len(found) < tuning.MOST_STRETCHES and open_means[at := int(open_means.argmax())] > least:
        quiet = powers.min() if paused else middle
        run = _run(powers > (means[at] + quiet) / 2, at + int(powers[at : at + cells].argmax()))
        firsts = (span.start + cell * size for cell in (at, run.start))
        found.append(Stretch(next(firsts), cells * size, next(firsts), len(run) * size))
        open_means[max(at - cells + 1, 0) : at + cells] = -np.inf
    if not found and not begins:
        first, count = span.start + int(means.argmax()) * size, cells * size
        if _is_uneven(np.atleast_2d(recording.read(first, count))):
            return [Stretch(first, count, first, count)]
    return found


def _cell_powers(recording: Recording, span: range, size: int) -> np.ndarray:
    """On a scale of their own."""
    count, step = len(span) // size, max(1, tuning.PIECE_SAMPLES // size)
    exact = recording._contents.datatype.startswith("cf64") or not recording.is_integer
    powers = np.empty(count)
    values = np.empty((recording.channels, step, size, 2), np.float64 if exact else np.float32)
    for done in range(0, count, step):
        some = values[:, : count - done]
        recording._read_into(span.start + done * size, np.moveaxis(some, -1, 0))
        rows = some.reshape(*some.shape[:2], -1)
        powers[done : done + step] = np.vecdot(rows, rows).sum(axis=0)
    return np.nan_to_num(powers, posinf=0.0)


def _median(values: np.ndarray) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])  # np.median loads slowly


def _run(loud: np.ndarray, at: int) -> range:
    """The loud cells around one."""
    quiet = np.concatenate([[-1], np.flatnonzero(~loud), [len(loud)]])
    after = int(np.searchsorted(quiet, at, "right"))
    return range(int(quiet[after - 1]) + 1, int(quiet[after]))


def _is_uneven(samples: np.ndarray) -> bool:
    """A recording that is trimmed to one burst is no louder anywhere, but its band is."""
    parts = min(samples.shape[1] // tuning.LEAST_PART_LINES, tuning.MOST_SPECTRUM_PARTS)
    if parts < 2:
        return False
    lines = (np.abs(np.fft.fft(samples)) ** 2).sum(axis=0)
    powers = lines[: len(lines) // parts * parts].reshape(parts, -1).mean(axis=1)
    return bool(powers.max() > tuning.UNEVEN_SPECTRUM_RATIO * powers.min())
