"""Recordings in memory, with bursts at any time, and how a search's answers compare with them."""

import itertools
import math
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from prach.host.engines.setup import Setup
from prach.host.recordings import Recording
from prach.host.recordings.contents import Contents
from prach.host.searching import search_recording
from prach.model import waveform
from prach.model.channel import faded_burst
from prach.model.errors import InputError
from prach.model.tables import BASIC_RATE_HZ
from prach.model.timing import STANDARD_RATES_HZ, SampleGrid, occasions


class Sent(NamedTuple):
    preamble: int
    arrival_s: float
    energy_db: float  # of the sequence on one antenna, over the noise
    cfo_hz: float = 0.0
    number: int = 0  # the occasion whose prefix it has


def lowest_grid(cell):
    for rate_hz in STANDARD_RATES_HZ:
        try:
            return Setup(cell, SampleGrid.from_rate(rate_hz, cell.format)).grid
        except InputError:
            continue
    raise AssertionError("no rate holds the cell")


def burst_s(cell):
    return (cell.format.prefix_ts + cell.format.sequence_ts) / BASIC_RATE_HZ


def snr_db(grid, energy_db):
    return energy_db - 10 * math.log10(grid.sequence_samples)


def samples_of(cell, grid, bursts, duration_s, rng, antennas=1, channel=None, noisy=True):
    count = round(duration_s * grid.rate_hz)
    samples = np.array([waveform.noise(rng, count) * noisy for _ in range(antennas)])
    span = grid.burst_samples + grid.rate_hz // 100_000
    for row in samples:
        for sent in bursts:
            own_s = cell.starts[sent.number].burst_ts / BASIC_RATE_HZ
            origin = math.floor((sent.arrival_s - own_s) * grid.rate_hz)
            phone = waveform.Phone(
                sent.preamble,
                sent.arrival_s - own_s - origin / grid.rate_hz,
                snr_db(grid, sent.energy_db),
                sent.cfo_hz,
                rng.uniform(0, math.tau),
            )
            first = math.floor(sent.arrival_s * grid.rate_hz)
            low, high = max(first, 0), min(first + span, count)
            place = low - origin, high - low, sent.number
            if channel is None:
                row[low:high] += waveform.burst(cell, grid, phone, *place)
            else:
                row[low:high] += faded_burst(cell, grid, phone, channel, rng, *place)
    return samples


def recording_of(samples, rate_hz):
    held = samples[0] if len(samples) == 1 else samples

    def components(start, count):
        part = held[..., start : start + count]
        return part.real, part.imag

    contents = Contents(components, held.shape[-1], "cf64_le", channels=len(samples))
    return Recording(Path("air"), contents, rate_hz, ExitStack())


def search(cell, bursts, duration_s, rng, engine="float", pfa=1e-6, **air):
    grid = lowest_grid(cell)
    samples = samples_of(cell, grid, bursts, duration_s, rng, **air)
    setup = Setup(cell, grid, pfa=pfa, antennas=len(samples))
    return list(search_recording(recording_of(samples, grid.rate_hz), setup, engine))


def lag_error_s(cell, sent, found):
    """The error of what positioning uses."""
    start = cell.starts[sent.number]
    stretch_s = (start.sequence_ts - start.burst_ts - cell.format.prefix_ts) / BASIC_RATE_HZ
    true_s = cell.lag_s(sent.preamble, sent.arrival_s + stretch_s)
    return math.remainder(found.second + found.occasion_s + found.lag_s - true_s, found.symbol_s)


def answers(cell, sent, sightings, within_chips=1.0):
    """The sightings of that burst."""
    return [
        found
        for found in sightings
        if found.root == cell.preamble(sent.preamble).root
        and abs(found.arrival_s - sent.arrival_s) < 0.7 * burst_s(cell)
        and abs(lag_error_s(cell, sent, found)) < within_chips * cell.format.chip_s
    ]


def traffic(cell, rng, occasion_count, energies_db, most_phones=3, start_s=None):
    """Phones in every one of the cell's occasions, and how long a recording of them is."""
    grid, format = lowest_grid(cell), cell.format
    start_s = rng.uniform(0, 1e-3) if start_s is None else start_s
    # Two chips are left between the windows, so that no two phones share a lag.
    latest_s = min((cell.window_chips - 2) * format.chip_s, 0.8 * format.prefix_s)
    bursts = []
    for occasion in itertools.islice(occasions(cell, grid), occasion_count):
        at_s = start_s + occasion.sample / grid.rate_hz
        at_s += cell.starts[occasion.number].burst_ts / BASIC_RATE_HZ
        bursts += (
            Sent(
                int(preamble),
                at_s + rng.uniform(0, latest_s),
                rng.uniform(*energies_db),
                rng.uniform(-100, 100),
                occasion.number,
            )
            for preamble in rng.choice(64, rng.integers(1, most_phones + 1), replace=False)
        )
    return bursts, at_s + 1.5 * burst_s(cell)


def score(cell, bursts, sightings, within_chips=1.0):
    """How many bursts were sent, missed, settled and given a wrong preamble; and extra records."""
    tally, left = Counter(sent=len(bursts)), list(sightings)
    for sent in bursts:
        own = answers(cell, sent, left, within_chips)
        if not own:
            tally["missed"] += 1
            continue
        found = min(own, key=lambda each: abs(lag_error_s(cell, sent, each)))
        left.remove(found)
        tally["settled"] += found.preamble is not None
        tally["wrong"] += found.preamble not in (None, sent.preamble)
        error_s = abs(found.arrival_s - sent.arrival_s)
        tally["beyond 3 sigma"] += error_s > 3 * found.arrival_sigma_s + cell.format.chip_s
    tally["extra"] = len(left)
    return tally
