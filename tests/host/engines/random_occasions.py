"""Seeded random cells, rates and signals, chosen to reach the detector's corners."""

from dataclasses import replace

import numpy as np

from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.golden.arithmetic import quantise
from prach.model.interference import tone
from prach.model.settings import Settings
from prach.model.tables import CHIP_S
from prach.model.timing import FrameTime, SampleGrid
from prach.model.waveform import Phone, occasion_samples


def random_occasion(rng, build):
    """Settings, the time of an occasion, and its subframe of 12-bit samples."""
    usual = [passes for passes in (3, 6, 12, 18, 24, 24, 48) if passes <= build.max_passes]
    odd = rng.integers(3, build.max_passes + 1)
    grid = SampleGrid(int(rng.choice([*usual, build.max_passes, odd])))
    cfo_hz = rng.choice([0, rng.uniform(-30e3, 30e3)])
    while True:
        n_prb = rng.choice([6, 15, 25, 50, 75, 100])
        root = rng.choice([rng.integers(838), rng.integers(800, 838)])
        cell = Cell(n_prb, rng.integers(16), root, rng.integers(16), rng.integers(n_prb - 5))
        try:
            pfa = rng.choice([1e-6, 1e-3, 0.3])
            settings = Settings.for_cell(cell, grid, pfa=pfa, cfo_hz=cfo_hz, build=build)
        except InputError:  # the band lies outside the sample rate
            continue
        break
    if rng.random() < 0.3:
        limit, gate, threshold = rng.integers(4), rng.integers(1500, 2500), rng.integers(800, 2500)
        settings = replace(
            settings, refine_limit=int(limit), gate=int(gate), threshold=int(threshold)
        )
    settings = replace(settings, send_bins=int(rng.choice([0, 1, 1, 2])))

    phones = [
        Phone(
            int(rng.integers(64)),
            rng.uniform(-1.4, min(cell.window_chips - 1.6, 100)) * CHIP_S,
            rng.uniform(-28, 5),
            cfo_hz + rng.uniform(-400, 400),
            rng.uniform(0, 7),
        )
        for _ in range(rng.choice([0, 1, 1, 2, 4, 8]))
    ]
    samples = occasion_samples(cell, grid, phones, rng if rng.random() < 0.9 else None)
    if rng.random() < 0.25:
        frequency_hz = (cell.first_bin + rng.uniform(0, 839)) * 1250
        samples += tone(grid, frequency_hz, rng.uniform(-10, 20), 0, len(samples))
    frame, subframe = divmod(int(rng.choice(cell.occasion_subframes)), 10)
    start = FrameTime(2 * int(rng.integers(512)) + frame, subframe)
    return settings, start, quantise(samples * np.exp2(rng.uniform(0, 12)))
