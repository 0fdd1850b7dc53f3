"""The receiver with the VC707's clocks and pins around it."""

from typing import Any

from amaranth import ClockDomain, Elaboratable, Module
from amaranth.lib import wiring

from prach.gateware.board.protocol import BAUD
from prach.gateware.board.receiver import Receiver
from prach.platforms.clocks import Clocks
from prach.platforms.fmcomms3 import Fmcomms3, fmcomms3_resource
from prach.platforms.pads import pad_input, pad_output
from prach.platforms.pcie import PcieEndpoint
from prach.platforms.variant import Variant


class Top(Elaboratable):
    """The whole VC707 design. It has no ports: it requests its pins from the platform."""

    def __init__(self, variant: Variant) -> None:
        self._variant = variant

    def elaborate(self, platform: Any) -> Module:
        m, variant = Module(), self._variant
        m.domains.sync = ClockDomain()
        # openXC7's database is reported to lack a bit that the button's input needs.
        m.submodules.clocks = Clocks(variant.clock_hz, reset_button=variant.toolchain == "vivado")
        m.submodules.receiver = receiver = Receiver(
            variant.build, variant.link, variant.has_radio, round(variant.clock_hz / BAUD)
        )

        pad_output(m, "fan", platform.request("fan", dir="-"), 1)
        for number, lit in enumerate(receiver.leds):
            pad_output(m, f"led{number}", platform.request("led", number, dir="-"), lit)

        if variant.has_radio:
            platform.add_resources([fmcomms3_resource(0, ("fmc", 1), variant.data_clk_hz)])
            m.domains.radio = ClockDomain(reset_less=True)
            m.submodules.card = card = Fmcomms3()
            wiring.connect(m, receiver.radio, card.pins)
            m.d.comb += receiver.pps.eq(pad_input(m, "pps", platform.request("sma_gpio", dir="-")))

        if variant.link == "pcie":
            m.domains.pcie = ClockDomain()
            m.submodules.pcie = endpoint = PcieEndpoint()
            wiring.connect(m, receiver.pcie, endpoint.pins)
        else:
            uart = platform.request("uart", dir="-")
            m.d.comb += receiver.uart_rx.eq(pad_input(m, "uart_rx", uart.rx))
            pad_output(m, "uart_tx", uart.tx, receiver.uart_tx)
        return m
