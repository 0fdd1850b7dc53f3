"""The steps that tune the AD9361's analogue filter, and the trims that follow from the result.

The calibration leaves the filter's resistor and capacitor in registers. They differ from chip to
chip, and the amplifier before the filter and the converter after it are made of the same parts. So
both are trimmed from their product, here called `rc`, in units of 18.3 kΩ times 1 fF.
"""

import math
from collections.abc import Iterator

from prach.host.radio.ad9361_registers import Ad9361Register
from prach.host.radio.chip import ReceiveOnlyChip
from prach.host.radio.plan import RadioPlan
from prach.host.radio.script import Await, Step, Write, writes

_CORNER_PER_EDGE = 1.4  # the filter's corner, over the passband's edge
_RC_UNIT_S = 18.3e3 * 1e-15
_TYPICAL_RC_RATIO = 0.96  # `rc` over its ideal value, as the scripts of ADI's software have it
_PLAUSIBLE_RC_RATIOS = (0.1, 10)  # far wider than parts vary: outside it, no calibration ran
_MOST_DIVIDER = 511
_CALIBRATION_TIMEOUT_S = 2.0
_RF_OFFSET_TIMEOUT_S = 10.0  # it takes longer the slower the converter runs
_MIXER_BIAS = {0x1D5: 0x3F, 0x1C0: 0x03}
_TUNERS = (0x1E2, 0x1E3)
_TUNER_ON, _TUNER_OFF = 0x02, 0x03
_ADC_REGISTERS = 0x200
_ADC_FULL_SPEED_HZ = 640e6


def filter_steps(plan: RadioPlan) -> Iterator[Step]:
    megahertz, rest_hz = divmod(round(plan.passband_hz / 2), 1_000_000)
    divider = _divider(plan)
    yield from writes({0x1F8: divider & 0xFF, 0x1F9: 0x1E | divider >> 8})
    yield from writes({0x1FB: megahertz, 0x1FC: min(127, _nearest(rest_hz * 128 / 1e6))})
    yield from writes(_MIXER_BIAS | dict.fromkeys(_TUNERS, _TUNER_ON))
    yield Write(Ad9361Register.CALIBRATE, 0x80)
    yield Await("RXFILTER", _CALIBRATION_TIMEOUT_S)
    yield from writes(dict.fromkeys(_TUNERS, _TUNER_OFF))


def measured_rc(chip: ReceiveOnlyChip, plan: RadioPlan) -> float | None:
    """None if the registers cannot be the result of that calibration."""
    resistor = chip.read(Ad9361Register.FILTER_RESISTOR) & 0x07
    coarse = chip.read(Ad9361Register.FILTER_CAPACITOR_HIGH) & 0x3F
    fine = chip.read(Ad9361Register.FILTER_CAPACITOR_LOW) & 0x7F
    rc = resistor * (160 * coarse + 10 * fine + 140)
    least, most = _PLAUSIBLE_RC_RATIOS
    return rc if least <= rc / _ideal_rc(plan) <= most else None


def typical_rc(plan: RadioPlan) -> float:
    return _TYPICAL_RC_RATIO * _ideal_rc(plan)


def trim_steps(plan: RadioPlan, rc: float) -> Iterator[Step]:
    yield from writes(_amplifier_trims(plan, rc))
    yield from writes(dict(enumerate(_converter_trims(plan, rc), _ADC_REGISTERS)))


def offset_steps(plan: RadioPlan) -> Iterator[Step]:
    """They calibrate the two DC offsets, and then leave those and the I/Q balance to tracking."""
    yield from writes({0x193: 0x3F, 0x190: 0x0F, 0x194: 0x01})
    yield Write(Ad9361Register.CALIBRATE, 0x01)
    yield Await("BBDC", _CALIBRATION_TIMEOUT_S)
    count, scale, attenuation = (0x32, 0x24, 5) if plan.carrier_hz <= 4e9 else (0x28, 0x34, 6)
    yield from writes({0x185: 0x20, 0x186: count, 0x187: scale, 0x188: attenuation})
    yield from writes({0x18B: 0x83, 0x189: 0x30})
    yield Write(Ad9361Register.CALIBRATE, 0x02)
    yield Await("RFDC", _RF_OFFSET_TIMEOUT_S)
    tracked = 0x01 if plan.antennas == 1 else 0x03
    yield from writes({0x16A: 0x75, 0x16B: 0x95, 0x18B: 0xAD, 0x169: 0xCC | tracked})


def _divider(plan: RadioPlan) -> int:
    """Of the baseband PLL, for the clock that the filter is tuned against (UG-570, equation 3)."""
    corner_rad_s = math.pi * _CORNER_PER_EDGE * plan.passband_hz
    return min(_MOST_DIVIDER, math.ceil(plan.bbpll_hz * math.log(2) / corner_rad_s))


def _tuned_edge_hz(plan: RadioPlan) -> float:
    """Half the passband, as the whole divider makes it."""
    return plan.bbpll_hz * math.log(2) / (2 * math.pi * _CORNER_PER_EDGE * _divider(plan))


def _ideal_rc(plan: RadioPlan) -> float:
    edge_hz = _tuned_edge_hz(plan)
    parasitics = 1 + 0.01 * max(0, edge_hz / 1e6 - 18)  # ADI's correction above 18 MHz
    return 1 / (2 * math.pi * _CORNER_PER_EDGE * edge_hz * _RC_UNIT_S * parasitics)


def _amplifier_trims(plan: RadioPlan, rc: float) -> dict[int, int]:
    """The transimpedance amplifier's 3.5 kΩ gets a pole at 2.5 times the passband's edge."""
    capacitor_ff = math.floor(rc * 18.3 / 3.5 * _CORNER_PER_EDGE / 2.5)
    added_ff = max(0, capacitor_ff - 400)
    fine, coarse = _nearest(added_ff / 40), 0
    if added_ff > 63 * 40:
        fine, coarse = 0, min(127, _nearest(added_ff / 320))
    compensation = 0xE0 if plan.passband_hz <= 6e6 else 0x60 if plan.passband_hz <= 20e6 else 0x20
    return {
        0x1DB: compensation,
        0x1DC: 0x40 | fine,
        0x1DD: coarse,
        0x1DE: 0x40 | fine,
        0x1DF: coarse,
    }


def _converter_trims(plan: RadioPlan, rc: float) -> list[int]:
    """The 40 registers of the third-order sigma-delta converter. The constants are ADI's."""
    ratio, speed = rc / _ideal_rc(plan), plan.adc_hz / _ADC_FULL_SPEED_HZ
    drive = math.sqrt(ratio * min(1, 4 * speed))
    boost = 1.585 if plan.adc_hz >= 80e6 else 1  # 2 dB less noise, where the clock allows it

    # Each integrator has a conductance, and a capacitor that fits it to the clock.
    first = _field(80 * boost * drive - 0.5, 124)
    second = _field(77 * drive - 0.5, 127)
    third = _field(80 * drive - 0.5, 127)
    capacitance = 20 / (speed * ratio)
    integrators = [
        *(first, _field(capacitance * first / 80 + 0.5, 255)),
        *(_field(0.8 * second, 127), second, _field(capacitance * second / 77, 255)),
        *(third, _field(capacitance * third / 80 - 1.5, 255)),
        21 * math.floor(0.1 / speed),
    ]
    # Each has a feedback current too, set as source, trimmed source and sink.
    feedback: list[int] = []
    for conductance in (1.025 * first, 0.975 * second, 0.975 * third):
        current = _field(conductance + 0.5, 127)
        feedback += [current, _field(current * (0.98 + 0.02 * max(1, 0.25 / speed)), 127), current]
    bias = _field(63 * speed, 63)
    amplifier = [0x80 | bias, _field(bias * (0.92 + 0.08 / speed), 63)]
    root = math.sqrt(speed)
    return [
        *(0x00, 0x00, 0x00, 0x24, 0x24, 0x00, 0x00),
        *integrators,
        *feedback,
        0x2E,
        *[*amplifier, _field(32 * root, 63)] * 2,
        *(*amplifier, _field(63 * root, 63), _field(64 * root, 127)),
        *(0x40, 0x40, 0x2C, 0x00, 0x00),
    ]


def _field(value: float, most: int) -> int:
    """Rounded down, but not by the error of floating point."""
    return max(0, min(most, math.floor(value + 1e-9)))


def _nearest(value: float) -> int:
    return math.floor(value + 0.5)
