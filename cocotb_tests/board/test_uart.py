"""The line's timing, clock for clock."""

import pytest

from cocotb_tests.bench import Bench, bench_test
from cocotb_tests.runner import PARAMETERS, run
from prach.gateware.board.uart import MIN_BIT_CLOCKS, Uart

CLOCKS = PARAMETERS.get("clocks")
BYTES = (0x55, 0x00, 0xFF, 0x81, 0x6A)


@pytest.mark.parametrize("clocks", [MIN_BIT_CLOCKS, 21], ids=["fastest", "odd"])
def test_uart(icarus, clocks):
    run(icarus, __name__, Uart(clocks), clocks=clocks)


def levels(byte, clocks):
    bits = [0, *(byte >> n & 1 for n in range(8)), 1]
    return [bits[int(clock / clocks)] for clock in range(int(10 * clocks))]


async def start(dut):
    bench = Bench(dut)
    source, sink = bench.source("i", 8), bench.sink("o", 8)
    bench.set(rx=1)
    await bench.reset()
    await bench.clocks(4)
    return bench, source, sink


@bench_test
async def each_bit_lasts_its_clocks(dut):
    bench, source, _ = await start(dut)
    source.send(BYTES)
    for byte in BYTES:
        await bench.until(lambda: not int(dut.tx.value), 3)
        for level in levels(byte, CLOCKS):
            assert int(dut.tx.value) == level
            await bench.clocks(1)


@bench_test
async def bytes_are_received_but_not_a_glitch_or_a_break(dut):
    bench, _, sink = await start(dut)
    line = [0] + [1] * 12 * CLOCKS + [0] * 12 * CLOCKS + [1] * CLOCKS
    for pace in (0.98, 1, 1.02):
        line += [level for byte in BYTES for level in levels(byte, pace * CLOCKS)]
    for level in line + [1] * CLOCKS:
        bench.set(rx=level)
        await bench.clocks(1)
    sink.check(BYTES * 3)
