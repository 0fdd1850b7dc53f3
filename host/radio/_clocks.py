"""The steps that set the AD9361's reference, its two PLLs and its decimating filters."""

import math
from collections.abc import Iterator

from prach.host.radio import _synthesiser_table
from prach.host.radio.ad9361_registers import (
    BBPLL_MODULUS,
    EXTERNAL_CLOCK,
    RECEIVER_BITS,
    REFERENCE_SCALES,
    RX_PLL_MODULUS,
    Ad9361Register,
)
from prach.host.radio.plan import RadioPlan
from prach.host.radio.script import Await, Pause, Read, Step, Write, writes

# Each PLL is quietest with its phase detector at the fastest that it allows.
_FASTEST_BBPLL_DETECTOR_HZ = 70e6
_FASTEST_RX_DETECTOR_HZ = 80e6
_SLOWEST_VCO_HZ = 6e9
_FASTEST_DAC_HZ = 320e6
_CRYSTAL_START_S = 0.02
_SETTLE_S = 1e-3  # more than a change of state or the VCO's longest calibration takes
_LOCK_TIMEOUT_S = 0.5

_BIAS = {0x3DF: 0x01, 0x2A6: 0x0E, 0x2A8: 0x0E}
_CRYSTAL_TRIM = {0x292: 0x08, 0x293: 0xB9, 0x294: 0x00}  # ADI's, for the FMCOMMS3
_BBPLL_LOOP = {0x048: 0xE8, 0x049: 0x5B, 0x04A: 0x35, 0x04B: 0xE0, 0x04E: 0x10}
# The VCO's supply, and its longest calibration, because the receiver is never tuned again.
_RX_PLL_SUPPLY = {0x24B: 0x17, 0x24D: 0x00, 0x261: 0x00, 0x248: 0x0B, 0x246: 0x02, 0x249: 0x8E}
_VCO_CONSTANTS = {0x245: 0x00, 0x250: 0x70}
_PUMP_WITHOUT_BLEED, _PUMP_CALIBRATE = 0x10, 0x04
# Bits of RX_ENABLE and TX_ENABLE.
_THREE_HALF_BANDS, _TWO_HALF_BANDS, _FIR_BY_TWO = 0x1C, 0x18, 0x02
_HALF_RATE_DAC = 0x08  # of ADC_DIVIDER


def reference_steps(plan: RadioPlan) -> Iterator[Step]:
    external = plan.external_clock_hz is not None
    yield from writes(_BIAS if external else _BIAS | _CRYSTAL_TRIM)
    code, _ = _scaled_reference(plan, _FASTEST_RX_DETECTOR_HZ)
    yield Write(Ad9361Register.RX_PLL_REFERENCE_HIGH, 0x06 | code >> 1)
    # The transmitter's reference has its code in the same register.
    yield Write(Ad9361Register.RX_PLL_REFERENCE_LOW, 0x73 | (code & 1) << 7 | code << 2)
    yield Write(Ad9361Register.CLOCK_ENABLE, 0x07 | EXTERNAL_CLOCK * external)
    yield Write(Ad9361Register.CYCLES_PER_US, int(plan.reference_hz / 1e6) - 1)
    yield Pause(_CRYSTAL_START_S)


def baseband_steps(plan: RadioPlan) -> Iterator[Step]:
    code, detector_hz = _scaled_reference(plan, _FASTEST_BBPLL_DETECTOR_HZ)
    integer, fraction = _pll_word(plan.bbpll_hz, detector_hz, BBPLL_MODULUS)
    yield Write(Ad9361Register.BBPLL_REFERENCE, code)
    # 150 µA at a ratio of 32 keeps the loop's bandwidth. The register counts 25 µA, from 1.
    pump_ua = math.floor(150 * plan.bbpll_hz / detector_hz / 32)
    yield Write(Ad9361Register.BBPLL_PUMP, max(1, round(pump_ua / 25) - 1))
    yield from writes(_BBPLL_LOOP)
    yield Write(Ad9361Register.BBPLL_INTEGER, integer)
    yield from _word_steps(Ad9361Register.BBPLL_FRACTION_HIGH, fraction.to_bytes(3, "big"))
    yield from (Write(Ad9361Register.BBPLL_CONTROL, value) for value in (0x05, 0x01))  # calibrate
    yield from (Write(0x04C, 0x86), Write(0x04D, 0x01), Write(0x04D, 0x05))  # more phase margin
    yield Await("BBPLL", _LOCK_TIMEOUT_S)

    # The data port serves both directions, so the idle transmit chain must end at the same rate.
    slow_dac, fir = plan.adc_hz > _FASTEST_DAC_HZ, _FIR_BY_TWO * plan.uses_fir
    yield Write(Ad9361Register.ADC_DIVIDER, plan.adc_halvings | _HALF_RATE_DAC * slow_dac)
    yield Write(
        Ad9361Register.TX_ENABLE, (_TWO_HALF_BANDS if slow_dac else _THREE_HALF_BANDS) | fir
    )
    yield Write(Ad9361Register.RX_ENABLE, RECEIVER_BITS[plan.antennas] | _THREE_HALF_BANDS | fir)


def synthesiser_steps(plan: RadioPlan) -> Iterator[Step]:
    """They end in the alert state of FDD mode, in which UG-570 has the calibrations run."""
    yield from writes(_RX_PLL_SUPPLY)
    yield Write(0x23B, 0x80)  # no pump current until the table gives one
    yield Write(Ad9361Register.RX_PUMP_CONFIG, _PUMP_WITHOUT_BLEED)
    yield Write(Ad9361Register.STATE_CONFIG_2, 0x05)
    yield Write(Ad9361Register.STATE_CONFIG_1, 0x05)
    yield Write(Ad9361Register.DUPLEX, 0x01)
    yield Pause(_SETTLE_S)
    yield Write(Ad9361Register.RX_PUMP_CONFIG, _PUMP_WITHOUT_BLEED | _PUMP_CALIBRATE)
    yield Await("RXCP", _LOCK_TIMEOUT_S)

    halvings = math.floor(math.log2(_SLOWEST_VCO_HZ / plan.carrier_hz)) + 1
    vco_hz = plan.carrier_hz * 2**halvings
    _, detector_hz = _scaled_reference(plan, _FASTEST_RX_DETECTOR_HZ)
    integer, fraction = _pll_word(vco_hz, detector_hz, RX_PLL_MODULUS)
    yield from writes(_loop_settings(vco_hz, detector_hz) | _VCO_CONSTANTS)
    yield Write(Ad9361Register.LO_DIVIDERS, halvings - 1)
    yield from _word_steps(Ad9361Register.RX_PLL_FRACTION_LOW, fraction.to_bytes(3, "little"))
    yield Write(Ad9361Register.RX_PLL_INTEGER_HIGH, integer >> 8)
    yield Write(Ad9361Register.RX_PLL_INTEGER_LOW, integer & 0xFF)  # starts the VCO's calibration
    yield Pause(_SETTLE_S)
    yield Read(Ad9361Register.RX_PLL_STATUS)


def _scaled_reference(plan: RadioPlan, fastest_hz: float) -> tuple[int, float]:
    """The code of the largest scale that stays within `fastest_hz`, and the frequency it gives."""
    scale = max(each for each in REFERENCE_SCALES if each * plan.reference_hz <= fastest_hz)
    return REFERENCE_SCALES.index(scale), scale * plan.reference_hz


def _pll_word(vco_hz: float, detector_hz: float, modulus: int) -> tuple[int, int]:
    """The whole and the fractional part of the PLL's divider."""
    return divmod(math.floor(vco_hz / detector_hz * modulus + 0.5), modulus)


def _loop_settings(vco_hz: float, detector_hz: float) -> dict[int, int]:
    columns = next(rest for mhz, *rest in _synthesiser_table.ROWS if 1e6 * mhz <= vco_hz)
    values = bytes.fromhex(columns[(detector_hz >= 50e6) + (detector_hz > 70e6)])
    return dict(zip(_synthesiser_table.REGISTERS, values, strict=True))


def _word_steps(first_address: int, word: bytes) -> Iterator[Step]:
    return writes(dict(enumerate(word, first_address)))
