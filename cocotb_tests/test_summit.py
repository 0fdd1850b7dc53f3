import numpy as np
import pytest

from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import PARAMETERS, run
from cocotb_tests.stimuli import power_beats, with_round_gaps
from prach.gateware.layouts import Transform, power_layout
from prach.gateware.summit import SUMMIT, SummitFinder

LANES = PARAMETERS.get("lanes", 1)


@pytest.mark.parametrize("lanes", [pytest.param(1, marks=pytest.mark.regression), 4])
def test_summit_finder(icarus, lanes):
    run(icarus, __name__, SummitFinder(lanes), lanes=lanes)


@bench_test
async def roots_lags_ties_and_a_probe_after_a_reset(dut):
    bench = Bench(dut)
    source, sink = bench.source("i", power_layout(LANES)), bench.sink("o", SUMMIT)
    bench.set(probing=0, lag=0)
    await bench.reset()
    source.send(power_beats(np.full((1024, 8), (1 << 32) - 1), Transform.COARSE, LANES))
    await bench.clocks(1100)
    await bench.reset()

    async def check(powers, transform, place, power):
        sink.clear()
        source.send(with_round_gaps(power_beats(powers, transform, LANES), bench.rng))
        await bench.drain(10)
        sink.check([{"place": place, "power": power}])

    powers = bench.rng.integers(0, 1 << 31, (1024, 8))
    top = (1 << 32) - 1
    powers[[700, 3, 3, 512], [5, 6, 7, 6]] = top
    await check(powers[:, 1:], Transform.COARSE, 4, top)
    await check(powers, Transform.FINE, 3 * 8 + 6, top)
    bench.set(probing=1, lag=700 * 8 + 1)
    await check(powers, Transform.FINE, 700 * 8 + 1, powers[700, 1])
