"""Streams of samples in which bursts come at any time, for the tests of the gateware's search."""

import math
from typing import NamedTuple

import numpy as np

from prach.model.golden.arithmetic import quantise
from prach.model.waveform import Phone, burst, noise


class Burst(NamedTuple):
    at_sequences: float  # when its subframe begins, in lengths of a sequence
    preamble: int
    energy_db: float  # of the sequence over the noise
    resource: int = 0
    cfo_bins: float = 0.0


def positions(cell):
    return [cell.at_resource(n) for n in range(cell.resource_count)]


def stream(cells, grid, bursts, rng, *, antennas=1, tone_db=None, noise_lsb=20):
    """It runs on until the last burst must have been reported. The tone is in the first band."""
    length = grid.sequence_samples
    lead = grid.samples(cells[0].starts[0].burst_ts)
    starts = [round(each.at_sequences * length) for each in bursts]
    count = max(max(starts) + lead + grid.burst_samples + 2 * length, grid.subframe_samples)
    signal = np.zeros(count, complex)
    for each, start in zip(bursts, starts, strict=True):
        snr_db = each.energy_db - 10 * math.log10(length)
        phone = Phone(each.preamble, 0.0, snr_db, each.cfo_bins * grid.format.spacing_hz)
        signal += burst(cells[each.resource], grid, phone, -start, count)
    if tone_db is not None:
        turns = (cells[0].first_bin + 50) / grid.symbol_samples * np.arange(count)
        signal += 10 ** (tone_db / 20) * np.exp(2j * np.pi * turns)
    heard = np.array([signal * 1j**n + noise(rng, count) for n in range(antennas)])
    return quantise(noise_lsb * (heard if antennas > 1 else heard[0]))
