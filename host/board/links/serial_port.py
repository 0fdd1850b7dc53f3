"""A local serial device or pseudo-terminal."""

import errno
import io
import os
import termios
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import serial

from prach.gateware.board.protocol import BAUD
from prach.host.board.links.link import BoardLost
from prach.host.board.links.serial_link import PATIENCE_S
from prach.model.errors import InputError

_HINTS = {
    errno.ENOENT: "there is no such device; is the cable plugged in?",
    errno.EACCES: "permission denied; on Linux, join the group that owns it, often dialout",
    errno.EAGAIN: "another program has it open",
    errno.EBUSY: "another program has it open",
}


class SerialPort:
    """A serial device as a `Line`."""

    def __init__(self, device: serial.Serial) -> None:
        self._device = device

    def send(self, data: bytes) -> None:
        with self._watched():
            self._device.write(data)

    def receive(self, timeout_s: float) -> bytes:
        with self._watched():
            if self._device.timeout != timeout_s:
                self._device.timeout = timeout_s
            return self._device.read(max(1, self._device.in_waiting))

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            message = f"{self._device.port}: the port has gone; was the cable unplugged?"
            raise BoardLost(message) from error


@contextmanager
def open_serial_port(path: str) -> Iterator[SerialPort]:
    """Opens the device for this program alone."""
    if "://" in path or not path.strip():
        raise InputError(f"{path!r} is no port: give a serial device, or pcie:BDF")
    try:
        device = serial.Serial(path, BAUD, write_timeout=PATIENCE_S, exclusive=True)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else "it is no serial port"
        raise BoardLost(f"{path}: {_HINTS.get(error.errno or 0, cause)}") from error
    except termios.error as error:
        raise BoardLost(f"{path}: it cannot be set to {BAUD:,} baud") from error
    with device:
        yield SerialPort(device)


def is_someone_s_terminal(path: str) -> bool:
    """The number of a pseudo-terminal that has closed goes to the next window that opens."""
    if Path(path).resolve().parent != Path("/dev/pts"):
        return False
    try:
        with io.FileIO(os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)) as device:
            return bool(termios.tcgetattr(device)[3] & termios.ISIG)  # a board's is raw
    except (OSError, termios.error):
        return False
