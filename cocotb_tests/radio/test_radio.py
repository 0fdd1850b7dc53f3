import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, RisingEdge, Timer

from cocotb_tests.bench import CLOCK_NS, Bench, bench_test
from cocotb_tests.radio.spi_chip import spi_chip
from cocotb_tests.runner import PARAMETERS, run
from cocotb_tests.stimuli import uniform
from prach.gateware.layouts import samples_layout
from prach.gateware.radio import Radio, RadioPins
from prach.gateware.radio.spi import SPI_COMMAND, SpiBridge
from prach.host.radio import PinValues, encode_pins, prbs_samples

ANTENNAS = PARAMETERS.get("antennas", 1)
FRAME_CLOCKS = 2 * ANTENNAS
DATA_CLK_PS = {msps: 2 * round(5e5 / msps / FRAME_CLOCKS) for msps in (61.44, 30.72, 3.84)}
ZERO = [(0, 0)] * ANTENNAS


@pytest.mark.parametrize("antennas", [1, 2])
def test_radio(simulator, antennas):
    run(simulator, __name__, Radio(antennas), antennas=antennas)


def on_each(samples):
    return np.stack([samples] * ANTENNAS, axis=1)


class Rig:
    def __init__(self, dut):
        self.dut, self.bench = dut, Bench(dut)
        self.sink = self.bench.sink("o", samples_layout(ANTENNAS))
        self.spi = self.bench.source("spi", SPI_COMMAND)
        self.bench.set(radio_rst=0, pins__rx_frame=0, pins__rx_data=0, pins__spi_miso=0, enable=0)

    async def play(self, pins, msps=30.72):
        """Starts DATA_CLK, and stops it again. Gives the times at which the pairs were taken."""
        idle = np.zeros(2 * FRAME_CLOCKS, int)  # the frame is lost at the end, with one zero sample
        pairs = zip(
            *(np.concatenate([idle, values, idle]).tolist() for values in pins), strict=True
        )
        clock, taken_ps = Clock(self.dut.radio_clk, DATA_CLK_PS[msps], "ps", impl="gpi"), []

        async def drive():
            await Timer(int(self.bench.rng.integers(1, 5000)), "ps")
            clock.start(start_high=False)
            for frame, data in pairs:
                self.bench.set(pins__rx_frame=frame, pins__rx_data=data)
                await RisingEdge(self.dut.radio_clk)
                taken_ps.append(get_sim_time("ps"))
                await FallingEdge(self.dut.radio_clk)
            clock.stop()

        await self.bench.until(cocotb.start_soon(drive()).done)
        await self.bench.clocks(8)
        return np.array(taken_ps[len(idle) : -len(idle)])

    def check(self, samples):
        """Each is I and Q by antenna."""
        self.sink.check(samples if ANTENNAS > 1 else [only for (only,) in samples])

    def counters(self):
        return [int(self.dut[name].value) for name in ("samples", "prbs_errors", "frame_errors")]


@bench_test
async def samples_cross_at_every_rate_in_either_phase_with_the_stated_latency(dut):
    rig, given_ps = Rig(dut), []

    async def watch():
        while True:
            await RisingEdge(dut.o__valid)
            given_ps.append(get_sim_time("ps"))

    cocotb.start_soon(watch())
    for msps, count in ((61.44, 200), (30.72, 200), (3.84, 20)):
        for phase in (0, 1):
            await rig.bench.reset()
            given_ps.clear()
            samples = uniform(rig.bench.rng, 12, (2, ANTENNAS, count))
            taken_ps = await rig.play(encode_pins(samples, phase), msps)
            rig.check([*samples.T, ZERO])
            latency_ps = given_ps[:-1] - taken_ps[::FRAME_CLOCKS][:count]
            periods = Radio.handover_clocks(ANTENNAS, phase) - RadioPins.LATENCY
            clocks = (latency_ps - periods * DATA_CLK_PS[msps]) / (CLOCK_NS * 1000)
            assert Radio.SYNC_LATENCY - 1 <= clocks.min() <= clocks.max() <= Radio.SYNC_LATENCY
            assert count < 100 or abs(clocks.mean() - (Radio.SYNC_LATENCY - 0.5)) < 0.05
            assert int(dut.phase.value) == phase


@bench_test
async def the_word_order_is_the_user_guides(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    words = [0o40 << 6 | 0o12, 0o01 << 6 | 0o34, 0o25 << 6 | 0o07, 0o52 << 6 | 0o65]
    await rig.play(PinValues([0b11] * ANTENNAS + [0b00] * ANTENNAS, words[:FRAME_CLOCKS]))
    rig.check([[(0o1234, -0o3777), (0o0765, 0o2552)][:ANTENNAS], ZERO])


@bench_test
async def a_frame_glitch_keeps_the_count_and_a_slip_is_followed(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    samples = uniform(rig.bench.rng, 12, (2, ANTENNAS, 12))
    pins = encode_pins(samples)
    pins.frame[4 * FRAME_CLOCKS] = 0b01
    await rig.play(pins)
    rig.check([*samples.T[:4], ZERO, *samples.T[5:], ZERO])
    assert rig.counters()[::2] == [13, 2]

    await rig.bench.reset()
    await rig.play(
        map(np.concatenate, zip(*(encode_pins(samples, n) for n in (0, 1)), strict=True))
    )
    rig.check([*samples.T, ZERO, *samples.T[1:], ZERO])


@bench_test
async def the_checker_passes_only_the_test_sequence(dut):
    rig = Rig(dut)

    async def errors(samples):
        """Without the first sample, which has no seed, and the zero at the end."""
        await rig.bench.reset()
        await rig.play(encode_pins(samples), 61.44)
        assert rig.counters()[0] == samples.shape[-1] + 1
        return rig.counters()[1] - 2

    assert prbs_samples(2).T.tolist() == [[0x0A5, 0x2A5], [0x14A, 0x952 - 0x1000]]
    assert await errors(on_each(prbs_samples(300))) == 0
    for part in (0, 1):
        for bit in range(12):
            damaged = on_each(prbs_samples(5))
            damaged[part, bit % ANTENNAS, 2] ^= -2048 if bit == 11 else 1 << bit
            assert await errors(damaged) in (1, 2)
    for wrong in (np.zeros((2, 30), int), ~prbs_samples(30), prbs_samples(30)[::-1]):
        assert await errors(on_each(wrong)) > 25


@bench_test
async def registers_are_written_and_read_back(dut):
    rig, transfers = Rig(dut), []
    await rig.bench.reset()
    pins = (dut[f"pins__spi_{name}"] for name in ("cs_n", "clk", "mosi", "miso"))
    cocotb.start_soon(spi_chip(*pins, {0x037: 0x0A}, transfers))
    rig.spi.send([(0xA6, 0x3F4, 1), (0x81, 0x201, 1)])
    for address, value in ((0x3F4, 0xA6), (0x201, 0x81), (0x037, 0x0A)):
        rig.spi.send([(0, address, 0)])
        await rig.bench.drain(SpiBridge.CLOCKS)
        assert (int(dut.spi__ready.value), int(dut.spi_data.value)) == (1, value)
    assert transfers == [0x83F4A6, 0x820181, 0x03F400, 0x020100, 0x003700]
    assert rig.spi.times[1] - rig.spi.times[0] == SpiBridge.CLOCKS + 1 == (24 + 3) * 16 + 1


@bench_test
async def the_chip_stays_in_reset_until_enabled(dut):
    rig = Rig(dut)
    await rig.bench.reset()
    for enable in (0, 1, 0):
        rig.bench.set(enable=enable)
        await rig.bench.clocks(2)
        assert int(dut.pins__resetb.value) == enable
