"""The driver's only way to the AD9361. No write that passes here can switch its transmitter on."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from prach.host.radio.ad9361_registers import ADDRESS_COUNT, Ad9361Register
from prach.host.radio.port import RadioCounters, RadioPort
from prach.model.errors import ToolError

_RESET_S = 1e-3
_POLL_S = 2e-3
_PRODUCT_MASK, _PRODUCT = 0xF8, 0x08


class RadioError(ToolError):
    """The chip is absent, or did not do what it was told."""


class Forced(NamedTuple):
    mask: int
    value: int


# Each of several layers would keep it silent alone: state, channels, DACs, LO and mixers.
TRANSMITTER_OFF = {
    # With the lowest bit first, an innocent write would land on another register.
    Ad9361Register.SPI_CONFIG: Forced(0xFF, 0x00),
    Ad9361Register.TX_MONITOR: Forced(0x60, 0x00),
    Ad9361Register.TX_ENABLE: Forced(0xC0, 0x00),
    Ad9361Register.STATE_CONFIG_1: Forced(
        0x30, 0x00
    ),  # neither SPI nor the pins can ask to transmit
    Ad9361Register.STATE_CONFIG_2: Forced(0x91, 0x01),  # the same, and do not wait for the TX PLL
    Ad9361Register.CALIBRATE: Forced(0x74, 0x00),  # these calibrations run the transmit chain
    Ad9361Register.TX_LO_POWER_DOWN: Forced(0x10, 0x10),
    Ad9361Register.TX_BASEBAND_POWER_DOWN: Forced(0xFF, 0xFF),
    Ad9361Register.TX_MIXER_POWER_DOWN: Forced(0x1F, 0x1F),
    Ad9361Register.TX1_ATTENUATION_LOW: Forced(0xFF, 0x67),  # 89.75 dB
    Ad9361Register.TX1_ATTENUATION_HIGH: Forced(0x01, 0x01),
    Ad9361Register.TX2_ATTENUATION_LOW: Forced(0xFF, 0x67),
    Ad9361Register.TX2_ATTENUATION_HIGH: Forced(0x01, 0x01),
    Ad9361Register.SELF_TEST: Forced(0x0C, 0x08),  # test signals enter the receive path only
    Ad9361Register.LOOPBACK: Forced(0xFF, 0x00),
}


class ReceiveOnlyChip:
    """Reads and writes registers, and holds every transmit control off whatever it is asked."""

    def __init__(self, port: RadioPort, sleep: Callable[[float], None] = time.sleep) -> None:
        self._port = port
        self.sleep = sleep

    def read(self, address: int) -> int:
        return self._port.spi_read(address)

    def write(self, address: int, value: int) -> None:
        """The bits in `TRANSMITTER_OFF` keep their values, whatever `value` asks."""
        if not (0 <= address < ADDRESS_COUNT and 0 <= value <= 0xFF):
            raise ValueError(f"cannot write {value:#x} to register {address:#x}")
        if address in TRANSMITTER_OFF:
            mask, forced = TRANSMITTER_OFF[Ad9361Register(address)]
            value = value & ~mask | forced
        self._port.spi_write(address, value)

    def counters(self) -> RadioCounters:
        return self._port.counters()

    def hold_in_reset(self) -> None:
        self._port.set_reset(True)

    @contextmanager
    def held_on_failure(self) -> Iterator[None]:
        """An error or Ctrl-C in the block leaves the chip in reset, not half set up."""
        try:
            yield
        except BaseException:
            self.hold_in_reset()
            raise

    def reset(self) -> None:
        """A reset enables a transmit channel, so this disables it again."""
        for held in (True, False):
            self._port.set_reset(held)
            self.sleep(_RESET_S)
        product = self.read(Ad9361Register.PRODUCT_ID)
        if product & _PRODUCT_MASK != _PRODUCT:
            raise RadioError(
                f"no AD9361 answers: its product ID reads {product:02X}. "
                "Check that the FMCOMMS3 is on FMC1"
            )
        self.silence()

    def silence(self) -> None:
        for register, (mask, forced) in TRANSMITTER_OFF.items():
            if (value := self.read(register)) & mask != forced:
                self.write(register, value)

    def check_silent(self) -> None:
        for register, (mask, forced) in TRANSMITTER_OFF.items():
            if (value := self.read(register)) & mask != forced:
                raise RadioError(
                    f"cannot confirm that the transmitter is off: register {register:03X} "
                    f"({register.name}) reads {value:02X}"
                )

    def wait_for(
        self, register: int, mask: int, wanted: int, timeout_s: float, failure: str
    ) -> None:
        for _ in range(int(timeout_s / _POLL_S) + 2):
            if (value := self.read(register)) & mask == wanted:
                return
            self.sleep(_POLL_S)
        raise RadioError(f"{failure}: register {register:03X} reads {value:02X}")
