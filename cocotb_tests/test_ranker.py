import numpy as np
import pytest

from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import PARAMETERS, run
from cocotb_tests.stimuli import power_beats, with_round_gaps
from prach.gateware.layouts import ROOT_HIT, Transform, power_layout
from prach.gateware.ranker import RootRanker
from prach.model.golden.peaks import rank_roots

LANES = PARAMETERS.get("lanes", 1)


@pytest.mark.parametrize("lanes", [1, 8])
def test_ranker(simulator, lanes):
    run(simulator, __name__, RootRanker(lanes), lanes=lanes)


def test_ranker_by_rounds(icarus):
    run(icarus, __name__, RootRanker(4, by_rounds=True), lanes=4, by_rounds=1)


async def start(dut):
    bench = Bench(dut)
    source, sink = bench.source("i", power_layout(LANES)), bench.sink("o", ROOT_HIT)
    sink.stalls = 0.8
    await bench.reset()
    return bench, source, sink


async def rank(bench, source, sink, coarse, gate_level):
    sink.clear()
    bench.set(root_count=coarse.shape[1], gate_level=gate_level)
    source.send(with_round_gaps(power_beats(coarse, Transform.COARSE, LANES), bench.rng))
    await bench.until(lambda: sink.beats and not ROOT_HIT.from_bits(sink.beats[-1]).found)
    await bench.clocks(100)
    hits = [(hit.slot, hit.cell, hit.power) for hit in sink.records()[:-1]]
    assert hits == rank_roots(coarse, gate_level)
    return len(hits)


@bench_test
async def strongest_first_up_to_full_scale(dut):
    bench, source, sink = await start(dut)
    roots = 8 * LANES
    coarse = bench.rng.integers(0, 1 << 32, (1024, roots)) >> bench.rng.integers(0, 20, roots)
    coarse[0, -1] = (1 << 32) - 1
    assert await rank(bench, source, sink, coarse, 0) == roots
    assert await rank(bench, source, sink, coarse[:, -1:], (1 << 32) - 1) == 0


@bench_test
async def ties_and_the_gate_after_a_reset(dut):
    bench, source, sink = await start(dut)
    source.send(power_beats(bench.rng.integers(0, 1 << 32, (1024, 2)), Transform.COARSE, LANES))
    await bench.clocks(500)
    await bench.reset()
    coarse = bench.rng.integers(0, 9, (1024, 5)) + [0, 1, 2, 1, 2]  # noqa: RUF005
    assert await rank(bench, source, sink, coarse, 8) == 4


@bench_test
async def the_first_root_at_full_scale_has_the_highest_rank_there_is(dut):
    bench, source, sink = await start(dut)
    coarse = bench.rng.integers(1, 9, (1024, 1))
    coarse[0, 0] = (1 << 32) - 1
    assert await rank(bench, source, sink, coarse, 0) == 1


@bench_test
async def each_beat_takes_the_stated_time(dut):
    bench, source, sink = await start(dut)
    sink.stalls, roots = 0.0, 3
    assert await rank(bench, source, sink, bench.rng.integers(1, 9, (1024, roots)), 0) == roots
    (clocks,) = set(np.diff(sink.times))
    assert clocks <= 1 + 8 if PARAMETERS.get("by_rounds") else clocks == roots + 4
