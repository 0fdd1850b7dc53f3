"""The AD-FMCOMMS3-EBZ radio card: its pins on an FMC connector, and their I/O primitives."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, ClockSignal, Instance, Module
from amaranth.build import Attrs, Clock, DiffPairs, Pins, Resource, Subsignal
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In

from prach.gateware.radio import RadioPins
from prach.platforms.pads import pad_input, pad_output
from prach.platforms.vc707 import LVCMOS18

_LVDS = {"i": Attrs(IOSTANDARD="LVDS", DIFF_TERM="TRUE"), "o": Attrs(IOSTANDARD="LVDS")}
_HELD_LOW = ("tx_frame", "tx_data", "enable", "txnrx", "en_agc", "sync", "ctl")


def fmcomms3_resource(number: int, conn: tuple[str, int], data_clk_hz: float) -> Resource:
    """The resource "ad9361", for a card on connector `conn`, with DATA_CLK constrained."""

    def pairs(name: str, direction: str, names: Sequence[str], *clock: Clock) -> Subsignal:
        p, n = (" ".join(f"{pair}_{side}" for pair in names) for side in "PN")
        return Subsignal(name, DiffPairs(p, n, dir=direction, conn=conn), _LVDS[direction], *clock)

    def pins(name: str, direction: str, names: str, **attributes: str) -> Subsignal:
        standard = Attrs(**LVCMOS18, **attributes)
        return Subsignal(name, Pins(names, dir=direction, conn=conn), standard)

    return Resource(
        "ad9361",
        number,
        pairs("rx_clk", "i", ["LA00_CC"], Clock(data_clk_hz)),
        pairs("rx_frame", "i", ["LA01_CC"]),
        pairs("rx_data", "i", ["LA02", "LA03", "LA04", "LA05", "LA06", "LA07"]),
        pairs("tx_clk", "o", ["LA08"]),
        pairs("tx_frame", "o", ["LA09"]),
        pairs("tx_data", "o", ["LA11", "LA12", "LA13", "LA10", "LA14", "LA15"]),
        pins("enable", "o", "LA16_P"),
        pins("txnrx", "o", "LA16_N"),
        pins("en_agc", "o", "LA19_P"),
        pins("sync", "o", "LA19_N"),
        pins("ctl", "o", "LA24_P LA24_N LA25_P LA25_N"),
        pins("spi_cs_n", "o", "LA26_P", PULLUP="TRUE"),
        pins("spi_clk", "o", "LA26_N"),
        pins("spi_mosi", "o", "LA27_P"),
        pins("spi_miso", "i", "LA27_N"),
        pins("resetb", "o", "LA28_P"),
    )


class Fmcomms3(wiring.Component):
    """Drives the clock of the domain `radio`. The transmit data and state pins are tied low.

    Ports:
        pins: `RadioPins` from the chip's side, to be connected to the receiver's `radio`.
    """

    pins: In(RadioPins())

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        card, pins = platform.request("ad9361", dir="-"), self.pins

        # Every LVDS pair is in one bank, and a regional buffer's delay varies less than a BUFG's.
        m.submodules.clock_buffer = Instance(
            "BUFR",
            p_BUFR_DIVIDE="BYPASS",
            p_SIM_DEVICE="7SERIES",
            i_I=pad_input(m, "rx_clk", card.rx_clk),
            i_CE=1,
            i_CLR=0,
            o_O=ClockSignal("radio"),
        )
        for name in ("rx_frame", "rx_data"):
            m.submodules[name] = captured = io.DDRBuffer("i", getattr(card, name), i_domain="radio")
            m.d.comb += getattr(pins, name).eq(Cat(captured.i[0], captured.i[1]))

        # The chip samples ENABLE and TXNRX with this copy of its own clock.
        m.submodules.tx_clk = feedback = io.DDRBuffer("o", card.tx_clk, o_domain="radio")
        m.d.comb += [feedback.o[0].eq(1), feedback.o[1].eq(0)]

        for name in _HELD_LOW:
            pad_output(m, name, getattr(card, name), 0)
        for name in ("resetb", "spi_cs_n", "spi_clk", "spi_mosi"):
            pad_output(m, name, getattr(card, name), getattr(pins, name))
        m.d.comb += pins.spi_miso.eq(pad_input(m, "spi_miso", card.spi_miso))
        return m
