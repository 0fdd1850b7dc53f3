"""The sample rate and carrier that a script's PLL and divider settings give."""

import math
from typing import NamedTuple

from prach.host.radio.ad9361_registers import (
    BBPLL_MODULUS,
    EXTERNAL_CLOCK,
    RECEIVER_BITS,
    REFERENCE_SCALES,
    RX_PLL_MODULUS,
    Ad9361Register,
)
from prach.host.radio.script import Script
from prach.model.errors import InputError

CRYSTAL_HZ = 40e6  # on the FMCOMMS3

_CARRIER_RANGE_HZ = (46.875e6, 6.001e9)


class Frequencies(NamedTuple):
    """With the reference at its nominal frequency."""

    sample_rate_hz: float
    carrier_hz: float


def script_frequencies(script: Script, external_clock_hz: float | None = None) -> Frequencies:
    """Refuses a script made for another reference: the card's crystal, or the clock given."""
    values = script.final_values()

    def word(*registers: Ad9361Register) -> int:
        for register in registers:
            if register not in values:
                raise InputError(
                    f"{script.name}: it never writes register {register:03X} ({register.name}), "
                    "so it is not a complete initialisation script"
                )
        return int.from_bytes(bytes(values[register] for register in registers))

    reference_hz = _reference_hz(script, word(Ad9361Register.CLOCK_ENABLE), external_clock_hz)

    fraction = word(
        Ad9361Register.BBPLL_FRACTION_HIGH,
        Ad9361Register.BBPLL_FRACTION_MIDDLE,
        Ad9361Register.BBPLL_FRACTION_LOW,
    )
    bbpll_hz = (word(Ad9361Register.BBPLL_INTEGER) + fraction / BBPLL_MODULUS) * reference_hz
    bbpll_hz *= REFERENCE_SCALES[word(Ad9361Register.BBPLL_REFERENCE) & 3]
    adc_hz = bbpll_hz / 2 ** (word(Ad9361Register.ADC_DIVIDER) & 7)

    integer = word(Ad9361Register.RX_PLL_INTEGER_HIGH, Ad9361Register.RX_PLL_INTEGER_LOW) & 0x7FF
    fraction = word(
        Ad9361Register.RX_PLL_FRACTION_HIGH,
        Ad9361Register.RX_PLL_FRACTION_MIDDLE,
        Ad9361Register.RX_PLL_FRACTION_LOW,
    )
    scale = word(Ad9361Register.RX_PLL_REFERENCE_HIGH, Ad9361Register.RX_PLL_REFERENCE_LOW) >> 7 & 3
    vco_hz = (integer + fraction / RX_PLL_MODULUS) * reference_hz * REFERENCE_SCALES[scale]

    carrier_hz = vco_hz / 2 ** (1 + (word(Ad9361Register.LO_DIVIDERS) & 0xF))
    if not _CARRIER_RANGE_HZ[0] <= carrier_hz <= _CARRIER_RANGE_HZ[1]:
        raise InputError(f"{script.name}: the AD9361 cannot tune to {carrier_hz / 1e6:g} MHz")
    return Frequencies(adc_hz / _decimation(word(Ad9361Register.RX_ENABLE)), carrier_hz)


def require_antennas(script: Script, antennas: int) -> None:
    """Refuses a complete script that cannot serve that many."""
    filters = script.final_values()[Ad9361Register.RX_ENABLE]
    if antennas == 2 and filters & RECEIVER_BITS[2] != RECEIVER_BITS[2]:
        raise InputError(
            f"{script.name}: it does not set up both receivers, and this bitstream has two "
            "antennas; make the script for RX1 and RX2, as --antennas 2 does"
        )
    # The chip divides DATA_CLK from the converter's clock.
    if _decimation(filters) % (2 * antennas):
        raise InputError(
            f"{script.name}: its filters decimate by {_decimation(filters)}, but a DATA_CLK of "
            f"{2 * antennas} times the sample rate needs a multiple of {2 * antennas}"
        )


def _reference_hz(script: Script, clock_enable: int, external_clock_hz: float | None) -> float:
    external = bool(clock_enable & EXTERNAL_CLOCK)
    if external and external_clock_hz is None:
        raise InputError(
            f"{script.name}: it is made for an external clock, but the FMCOMMS3 has a 40 MHz "
            "crystal. If your card is modified, give --external-clock"
        )
    if external_clock_hz is not None and not external:
        raise InputError(f"{script.name}: it is made for a crystal, so leave out --external-clock")
    reference_hz = CRYSTAL_HZ if external_clock_hz is None else external_clock_hz
    if script.reference_hz is not None and not math.isclose(script.reference_hz, reference_hz):
        raise InputError(
            f"{script.name}: it is made for a reference of {script.reference_hz / 1e6:g} MHz, "
            f"not {reference_hz / 1e6:g} MHz"
        )
    return reference_hz


def _decimation(filters: int) -> int:
    half_bands = (1 + (filters >> 4 & 3)) * (1 + (filters >> 3 & 1)) * (1 + (filters >> 2 & 1))
    return half_bands * (1, 1, 2, 4)[filters & 3]
