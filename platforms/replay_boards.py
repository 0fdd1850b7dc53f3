"""Boards of amaranth-boards that carry the receiver without a radio: the host sends the samples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth.build import Attrs, Pins, Resource
from amaranth_boards.ulx3s import ULX3S_85F_Platform


@dataclass(frozen=True)
class ReplayBoard:
    """What the receiver needs to know of a board, beyond what its platform says.

    The FPGA is a Lattice ECP5, or a Xilinx part that Vivado builds. The platform has a resource
    `uart`, and its LEDs and reset button are used if it has any.

    Attributes:
        name: For `--board`, and in the names of the project's files.
        platform: The board's class in amaranth-boards.
        loader_name: What `openFPGALoader --list-boards` calls it.
        clock_hz: On an ECP5, what its PLL is to make. None takes the oscillator as it is.
        pps: A resource of one input pin, for the pulse per second.
        held_high: Outputs to be driven high, each as `resource` or `resource.subsignal`.
    """

    name: str
    platform: Callable[[], Any]
    loader_name: str
    clock_hz: float | None = None
    pps: Resource | None = None
    held_high: tuple[str, ...] = ()

    @property
    def top(self) -> str:
        """The name of the top module, and of the bitstream without its `.bit`."""
        return f"prach_{self.name}"


_BOARDS = (
    ReplayBoard(
        "ulx3s_85f",
        ULX3S_85F_Platform,
        loader_name="ulx3s",
        clock_hz=100e6,
        # GP0. Pulled down, so that an open pin gives no pulses.
        pps=Resource(
            "pps",
            0,
            Pins("0+", dir="i", conn=("gpio", 0)),
            Attrs(IO_TYPE="LVCMOS33", PULLMODE="DOWN"),
        ),
        held_high=("esp32.gpio0",),  # or the board's ESP32 may reset the FPGA
    ),
)
REPLAY_BOARDS = {board.name: board for board in _BOARDS}
