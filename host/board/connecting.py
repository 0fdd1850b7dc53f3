"""From a port's name to a board."""

from collections.abc import Iterator
from contextlib import contextmanager

from prach.host.board.board import Board
from prach.host.board.links.pcie_link import open_pcie_link
from prach.host.board.links.serial_link import SerialLink
from prach.host.board.links.serial_port import open_serial_port


@contextmanager
def open_board(port: str) -> Iterator[Board]:
    """`port` is a serial device, or pcie:BDF. Opening changes nothing on the board."""
    scheme, _, address = port.partition(":")
    if scheme.lower() == "pcie":
        with open_pcie_link(address) as link:
            yield Board(link)
    else:
        with open_serial_port(port) as line:
            yield Board(SerialLink(line, port))
