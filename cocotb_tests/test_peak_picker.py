import numpy as np

from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import run
from cocotb_tests.stimuli import cell_records, marked_groups
from prach.gateware.fine_grid import CELL, GROUPS
from prach.gateware.layouts import CANDIDATE
from prach.gateware.peak_picker import PeakPicker
from prach.model.golden.peaks import find_candidates

SLOT = 41


def test_peak_picker(simulator):
    run(simulator, __name__, PeakPicker())


class Rig:
    def __init__(self, dut):
        self.bench = bench = Bench(dut)
        self.source, self.sink = bench.source("i", GROUPS), bench.sink("o", CANDIDATE)
        self.cells, self.done = bench.memory("cells", CELL), bench.pulses("done")

    def begin(self, fine, threshold_level):
        records = cell_records(fine)
        for summit in (record["summit"] for record in records):
            summit.update({name: (1 << 32) - 1 for name, value in summit.items() if value is None})
        self.cells.load(records)
        self.sink.clear()
        self.done.clear()
        self.bench.set(slot=SLOT, threshold_level=threshold_level)
        self.source.send([marked_groups(fine, threshold_level)])

    async def pick(self, fine, threshold_level):
        self.begin(fine, threshold_level)
        await self.bench.until(lambda: self.done.times)
        candidates = find_candidates(SLOT, fine, threshold_level)
        self.sink.check(candidates)
        return [candidate.point for candidate in candidates]


def spikes(powers):
    fine = np.zeros(24576, np.int64)
    fine[list(powers)] = list(powers.values())
    return fine.reshape(1024, 24)


@bench_test
async def noise_and_plateaus_after_a_reset(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    noise = rig.bench.rng.integers(0, 1 << 32, (1024, 24)) >> rig.bench.rng.integers(
        0, 4, (1024, 1)
    )
    rig.begin(noise, 0)
    await rig.bench.clocks(333)
    await rig.bench.reset()
    assert len(await rig.pick(noise, 1 << 29)) > 300
    assert len(await rig.pick(rig.bench.rng.integers(0, 3, (1024, 24)), 0)) > 300
    assert await rig.pick(noise, (1 << 32) - 1) == []


@bench_test
async def the_edges_of_the_mask_the_threshold_and_the_circle(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    powers = {0: 4000, 24575: 3999, 24 * 5: 999, 24 * 1019: 999, 24 * 6 + 3: 999}
    powers |= {24 * 300: 4003, 24 * 305: 1000, 24 * 600: 100, 24 * 700 + 23: 101}
    assert await rig.pick(spikes(powers), 100) == [0, 147, 7200, 7320, 16823]
    assert await rig.pick(spikes({24575: 500, 0: 500}), 100) == [24575]


@bench_test
async def a_peak_on_the_threshold_is_none_even_in_a_marked_group(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    assert await rig.pick(spikes({24 * 2: 100, 24 * 20: 101}), 100) == [24 * 20]
