"""Phones in a cell's first occasion, as a faulty radio records them, and what is made of them."""

import numpy as np

from prach.host.pipeline import detect, watches
from prach.host.searching import search_watches
from prach.model.tables import BASIC_RATE_HZ, SPEED_OF_LIGHT_M_S
from prach.model.timing import SampleGrid, occasions
from tests.host.searching import air


class Scene:
    """`phones` are (preamble, range in metres, energy in dB). `samples` is (antenna, sample)."""

    def __init__(self, cell, phones, rng, rate_hz=None, cfo_hz=0.0, **conditions):
        self.cell = cell
        self.grid = SampleGrid.from_rate(rate_hz, cell.format) if rate_hz else air.lowest_grid(cell)
        self.rate_hz = self.grid.rate_hz
        occasion = next(occasions(cell, self.grid))
        self.sequence = occasion.sequence(cell, self.grid)
        self.occasion_s = occasion.sample / self.rate_hz + cell.starts[0].burst_ts / BASIC_RATE_HZ
        sent = [
            air.Sent(preamble, self.occasion_s + range_m / SPEED_OF_LIGHT_M_S, energy_db, cfo_hz)
            for preamble, range_m, energy_db in phones
        ]
        duration_s = np.ceil((self.occasion_s + air.burst_s(cell)) * 1e3 + 0.09) / 1e3
        self.samples = air.samples_of(cell, self.grid, sent, duration_s, rng, **conditions)

    def at(self, share):
        """The sample that lies that far into the sequence."""
        return self.sequence.start + round(share * self.grid.sequence_samples)

    def clip(self, bits, overload_db):
        """Leaves the converter's counts. The burst's rms is `overload_db` over the rail."""
        rail = 2 ** (bits - 1)
        gain = rail * 10 ** (overload_db / 20) / self.samples[:, self.sequence].real.std()
        counts = np.clip(np.rint(self.samples.view(float) * gain), -rail, rail - 1)
        self.samples = counts.view(complex)

    def drop(self, share, count):
        first = self.at(share)
        kept = np.delete(self.samples, slice(first, first + count), axis=1)
        self.samples = np.append(kept, self.samples[:, -count:][:, ::-1], axis=1)

    def heard(self, search=False, engine="float", rate_hz=None):
        """(preamble, range in metres, record) of each detection, by preamble."""
        recording = air.recording_of(self.samples, rate_hz or self.rate_hz)
        if search:
            found = search_watches(watches(recording, self.cell, pfa=1e-6), engine)
        else:
            found = detect(recording, self.cell, engine=engine, pfa=1e-6)
        timed = (
            (d.preamble, (d.second + d.occasion_s + d.delay_s - self.occasion_s), d) for d in found
        )
        rows = [(preamble, delay_s * SPEED_OF_LIGHT_M_S, d) for preamble, delay_s, d in timed]
        return sorted(rows, key=lambda row: -1 if row[0] is None else row[0])
