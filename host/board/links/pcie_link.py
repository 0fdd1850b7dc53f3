"""A board's bus through BAR0, which Linux offers as a file."""

import errno
import mmap
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from prach.gateware.board.registers import BAR_BYTES
from prach.host.board.links.link import BoardLost
from prach.model.errors import InputError

DEVICES = Path("/sys/bus/pci/devices")
_LOCKDOWN = Path("/sys/kernel/security/lockdown")  # the mode in force is in brackets
_ADDRESS = re.compile(r"([0-9a-f]{4}:)?([0-9a-f]{2}:[0-9a-f]{2}\.[0-7])")
_VENDOR = "0x10ee"
_NO_ANSWER = 0xFFFF_FFFF


class PcieLink:
    """A word at a time: a slice could be copied in pieces of any size."""

    repeats = 0

    def __init__(self, words: memoryview, name: str) -> None:
        self._words, self.name = words, name

    def read(self, address: int, count: int) -> list[int]:
        words = [self._words[index] for index in range(address, address + count)]
        if words[-1:] == [_NO_ANSWER] and self._words[0] == _NO_ANSWER:
            raise BoardLost(
                f"{self.name}: every read gives all ones, so the link is down; after loading a "
                "bitstream, remove the device and rescan the bus"
            )
        return words

    def write(self, address: int, words: Sequence[int]) -> None:
        for index, word in enumerate(words, address):
            self._words[index] = word


@contextmanager
def open_pcie_link(address: str) -> Iterator[PcieLink]:
    """Maps the BAR of the board at a PCI address for as long as the block runs."""
    name = f"pcie:{address}"
    if (match := _ADDRESS.fullmatch(address.strip().lower())) is None:
        raise InputError(f"{name}: give the address that lspci shows, such as pcie:0000:01:00.0")
    device = DEVICES / f"{match[1] or '0000:'}{match[2]}"
    resource, enable = device / "resource0", device / "enable"
    with ExitStack() as stack:
        try:
            # Reading another device's registers can upset it, so look before mapping.
            found = (device / "vendor").read_text().strip(), resource.stat().st_size
            if found != (_VENDOR, BAR_BYTES) or (device / "driver").exists():
                raise InputError(
                    f"{name} is no receiver: that has the vendor {_VENDOR}, a BAR0 of "
                    f"{BAR_BYTES >> 10} KiB and no driver"
                )
            if enable.read_text().strip() == "0":
                enable.write_text("1")
            file = stack.enter_context(resource.open("r+b", buffering=0))
            mapped = stack.enter_context(mmap.mmap(file.fileno(), BAR_BYTES))
        except FileNotFoundError as error:
            raise BoardLost(f"{name}: there is no such device with a BAR0") from error
        except OSError as error:
            raise BoardLost(f"{name}: cannot map BAR0: {_explained(error)}") from error
        yield PcieLink(stack.enter_context(memoryview(mapped).cast("I")), name)


def _explained(error: OSError) -> str:
    """A user other than root gets EACCES from the files. Lockdown gives even root EPERM."""
    locked = error.errno == errno.EPERM  # all there is to go by, if the mode cannot be read
    with suppress(OSError):
        locked = "[none]" not in _LOCKDOWN.read_text()
    if not isinstance(error, PermissionError):
        return str(error.strerror)
    if locked:
        return (
            f"{error.strerror}; kernel lockdown, which Secure Boot turns on, forbids it even to "
            "root. Boot without Secure Boot, or use the UART build"
        )
    return f"{error.strerror}; it needs root"
