"""What the host needs from a way to a board's bus."""

from collections.abc import Sequence
from typing import Protocol

from prach.gateware.board.registers import PROTOCOL_VERSION
from prach.model.errors import InputError


class BoardLost(InputError):
    """The board is absent, silent or has been reset. That may pass."""


class Link(Protocol):
    """Addresses count 32-bit words."""

    name: str
    repeats: int  # requests that had to be sent again

    def read(self, address: int, count: int) -> list[int]: ...

    def write(self, address: int, words: Sequence[int]) -> None: ...


def require_version(name: str, version: int) -> None:
    """Refuses a board whose protocol this host does not speak."""
    if not 1 <= version <= PROTOCOL_VERSION:
        raise InputError(
            f"{name}: the board speaks protocol version {version}, and this release speaks "
            f"up to {PROTOCOL_VERSION}; build and load the bitstream again with this release"
        )
