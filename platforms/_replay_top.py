"""The receiver with a replay board's clock and pins around it."""

from functools import reduce
from typing import Any

from amaranth import ClockDomain, Elaboratable, Module

from prach.gateware.board.receiver import Receiver
from prach.model.parameters import Build
from prach.platforms.pads import pad_input, pad_output
from prach.platforms.replay_boards import ReplayBoard


class ReplayTop(Elaboratable):
    """It has no ports: it requests its pins from the platform.

    `clocks` drives `sync`; without it, Amaranth takes the board's oscillator.
    """

    def __init__(
        self, board: ReplayBoard, build: Build, bit_clocks: int, clocks: Elaboratable | None
    ) -> None:
        self._board, self._build, self._clocks = board, build, clocks
        self._bit_clocks = bit_clocks

    def elaborate(self, platform: Any) -> Module:
        m, board = Module(), self._board
        if self._clocks is not None:
            m.domains.sync = ClockDomain(reset_less=True)
            m.submodules.clocks = self._clocks
        m.submodules.receiver = receiver = Receiver(
            self._build, "uart", radio=False, bit_clocks=self._bit_clocks
        )

        uart = platform.request("uart", dir="-")
        m.d.comb += receiver.uart_rx.eq(pad_input(m, "uart_rx", uart.rx))
        pad_output(m, "uart_tx", uart.tx, receiver.uart_tx)

        for number, lit in enumerate(receiver.leds):
            if ("led", number) in platform.resources:
                pad_output(m, f"led{number}", platform.request("led", number, dir="-"), lit)

        if board.pps is not None:
            platform.add_resources([board.pps])
            pin = platform.request(board.pps.name, board.pps.number, dir="-")
            m.d.comb += receiver.pps.eq(pad_input(m, "pps", pin))

        paths = [name.split(".") for name in board.held_high]
        held = {name: platform.request(name, dir="-") for name in {path[0] for path in paths}}
        for resource, *members in paths:
            port = reduce(getattr, members, held[resource])
            pad_output(m, "_".join([resource, *members]), port, -1)
        return m
