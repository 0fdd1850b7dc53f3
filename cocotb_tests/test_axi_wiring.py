"""The AXI core's own ports. Its detector is left empty, so that this takes seconds."""

from amaranth import Module
from cocotb.triggers import ClockCycles

from cocotb_tests.bench import bench_test
from cocotb_tests.runner import run
from cocotb_tests.test_axi import connect
from prach.gateware.axi import AxiReceiver
from prach.gateware.board.receiver import LEDS
from prach.gateware.board.registers import IDENTITY, REGISTERS, Source
from prach.gateware.verilog import convert
from prach.model.parameters import Build


def test_axi_wiring(icarus, monkeypatch, tmp_path):
    monkeypatch.setattr("prach.gateware.detector.Detector.elaborate", lambda *_: Module())
    source = tmp_path / "core.v"
    source.write_text(convert(AxiReceiver(Build(max_passes=3)), "dut", separator="_"))
    run(icarus, __name__, source)


def leds(dut):
    return LEDS.from_bits(int(dut.status.value))


@bench_test
async def the_interrupt_is_high_while_the_queues_ends_differ_and_a_reset_ends_it(dut):
    master, _ = await connect(dut)
    assert await master.read_dword(4 * REGISTERS["identity"].address) == IDENTITY
    for tail in (1, 0, 5):
        await master.write_dword(4 * REGISTERS["queue_tail"].address, tail)
        await ClockCycles(dut.aclk, 4)
        assert int(dut.irq.value) == bool(tail)
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 4)
    assert int(dut.irq.value) == 0


@bench_test
async def the_pulse_and_the_samples_get_through(dut):
    master, source = await connect(dut)
    assert (leds(dut).pps, leds(dut).receiving) == (0, 0)
    await master.write_dword(4 * REGISTERS["source"].address, Source.RADIO)
    dut.pps.value = 1
    await source.send(bytes(4 * 7))
    await ClockCycles(dut.aclk, 40)
    assert (leds(dut).pps, leds(dut).receiving) == (1, 1)
    assert await master.read_dword(4 * REGISTERS["radio_samples"].address) == 7
