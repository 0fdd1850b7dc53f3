import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer

from cocotb_tests.bench import CLOCK_NS, Bench, bench_test
from cocotb_tests.runner import run
from prach.gateware.board.pulse_timer import PulseTimer
from prach.gateware.board.registers import PULSE_SAMPLES, TICKS_PER_CLOCK

PRESENT_BITS = 10  # in place of 1.3 s
TICK_NS = CLOCK_NS / TICKS_PER_CLOCK


def test_pulse_timer(simulator, monkeypatch):
    monkeypatch.setattr("prach.gateware.board.pulse_timer._PRESENT_BITS", PRESENT_BITS)
    run(simulator, __name__, PulseTimer())


async def pulse(dut, after_ns):
    for level, wait_ns in ((1, after_ns), (0, 50), (1, 50), (0, 50)):  # the second is a bounce
        await Timer(wait_ns, "ns")
        dut.pps.value = level


@bench_test
async def an_edge_is_placed_to_half_a_clock(dut):
    bench = Bench(dut)
    bench.set(pps=0, strobe=0, count=0)
    await bench.clocks(5)  # the synchronisers have no reset
    await bench.reset()
    await bench.clocks(10)
    assert (int(dut.present.value), int(dut.pulses.value)) == (0, 0)
    count, offsets = 1 << 40, set()
    for number, after_ticks in enumerate((20.5, 23.5, 25.5), 1):
        edge_ns, ticks = get_sim_time("ns") + after_ticks * TICK_NS, {}
        cocotb.start_soon(pulse(dut, after_ticks * TICK_NS))
        for _ in range(PULSE_SAMPLES + 10):
            count += 1
            ticks[count] = (get_sim_time("ns") - CLOCK_NS / 2 - edge_ns) / TICK_NS
            bench.set(strobe=1, count=count)
            await bench.clocks(1)
            bench.set(strobe=0)
            await bench.clocks(bench.rng.integers(1, 3))
        first = min(n for n in ticks if ticks[n] > PulseTimer.LATENCY_TICKS - 0.5)
        total = sum(ticks[first + n] - PulseTimer.LATENCY_TICKS for n in range(PULSE_SAMPLES))
        assert (int(dut.pulses.value), int(dut.sample.value)) == (number, first)
        assert (int(dut.total.value), int(dut.present.value)) == (round(total), 1)
        offsets.add(round(edge_ns / TICK_NS - int(dut.tick.value), 3))
    assert len(offsets) == 1
    await bench.until(lambda: not int(dut.present.value), 1 << PRESENT_BITS)
    assert 0 < (get_sim_time("ns") - edge_ns) / CLOCK_NS - (1 << PRESENT_BITS) - 20 < 4


@bench_test
async def a_pulse_is_present_for_exactly_its_time(dut):
    bench = Bench(dut)
    bench.set(pps=0, strobe=0, count=0)
    await bench.clocks(5)
    await bench.reset()
    bench.set(pps=1)
    present = 0
    for _ in range((1 << PRESENT_BITS) + 10):
        await bench.clocks(1)
        present += int(dut.present.value)
    assert present == 1 << PRESENT_BITS
