"""The Verilog that Vivado is given, driven at the FPGA's pins by the real host code."""

from pathlib import Path

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.task import bridge, resume
from cocotb.triggers import Timer
from cocotbext.uart import UartSink, UartSource

from cocotb_tests.radio.spi_chip import spi_chip
from cocotb_tests.runner import run
from prach.gateware.board.protocol import BAUD
from prach.host.board.board import Board
from prach.host.board.links.serial_link import SerialLink
from prach.host.radio import encode_pins, prbs_samples
from prach.model.parameters import Build
from prach.platforms.project import design_files
from prach.platforms.variant import TOP, VERILOG, Variant

WORD_PS = 8138  # at 30.72 Msps


@pytest.mark.regression
def test_vc707(verilator, tmp_path):
    source = tmp_path / "top.v"
    primitives = Path(__file__).with_name("primitives.v").read_text()
    source.write_text(design_files(Variant(Build(lanes=1)))[VERILOG] + primitives)
    run(verilator, __name__, source, top=TOP)


class Line:
    def __init__(self, dut):
        self._source = UartSource(dut.uart_0__rx__io, baud=BAUD)
        self._sink = UartSink(dut.uart_0__tx__io, baud=BAUD)

    @resume
    async def send(self, data):
        await self._source.write(data)
        await self._source.wait()

    @resume
    async def receive(self, timeout_s):
        await Timer(100, "us")
        return bytes(self._sink.read_nowait())


async def send_samples(dut, samples, late_clock):
    """The words change on DATA_CLK's edges. A clock that is a word late swaps the edges."""
    frame, data = (np.pad(values, 8).tolist() for values in encode_pins(samples))
    for frames, words in zip(frame, data, strict=True):
        for half in (0, 1):
            dut.ad9361_0__rx_frame__p.value = frames >> half & 1
            dut.ad9361_0__rx_data__p.value = words >> 6 * half & 0x3F
            await Timer(WORD_PS // 2, "ps")
            dut.ad9361_0__rx_clk__p.value = level = half ^ late_clock ^ 1
            await Timer(WORD_PS // 2, "ps")
    assert int(dut.ad9361_0__tx_clk__p.value) == level


@cocotb.test(timeout_time=20, timeout_unit="ms")
async def the_host_reaches_the_radio_through_the_pins(dut):
    dut.cpu_reset_0__io.value, dut.sma_gpio_0__io.value = 0, 0
    Clock(dut.clk200_0__p, 5, "ns", impl="gpi").start()
    line = Line(dut)
    await Timer(1, "us")
    assert int(dut.led_2__io.value) == 0
    dut.sma_gpio_0__io.value = 1
    await Timer(100, "ns")
    pins = (dut[f"ad9361_0__spi_{name}__io"] for name in ("cs_n", "clk", "mosi", "miso"))
    cocotb.start_soon(spi_chip(*pins, {0x037: 0x0A}, []))
    assert (int(dut.fan_0__io.value), int(dut.led_2__io.value)) == (1, 1)

    board = await bridge(Board)(SerialLink(line, "pins", patience_s=600))
    await bridge(board.radio.set_reset)(False)
    assert int(dut.ad9361_0__resetb__io.value) == 1
    assert await bridge(board.radio.spi_read)(0x037) == 0x0A
    for phase in (0, 1):
        await send_samples(dut, prbs_samples(100), phase)
        assert await bridge(board.__getitem__)("radio_phase") == phase
    # Each burst has a first sample with no seed, and ends in a lost frame with its zero sample.
    assert await bridge(board.radio.counters)() == (202, 4, 2)

    dut.cpu_reset_0__io.value = 1
    await Timer(100, "ns")
    assert int(dut.ad9361_0__resetb__io.value) == 0
