"""Chooses the AD9361's gain from the noise floor and the overloads that the chip measures."""

from bisect import bisect_left
from functools import cache
from typing import NamedTuple

from prach.host.radio._fixed_settings import manual_gain
from prach.host.radio.ad9361_registers import LNA_TOP_INDEX, MAX_GAIN_INDEX, Ad9361Register
from prach.host.radio.chip import ReceiveOnlyChip
from prach.host.radio.driver import check_choices
from prach.host.radio.script import Write

# 29 dB above the noise of rounding to 12 bits, with 45 dB of room left for nearby phones.
_WANTED_FLOOR_DBFS = -45.0
_LOOKS = 16
_LOOK_S = 5e-3  # together they span several frames, and so any TDD pattern
_FLOOR_RANK = 2  # the third quietest look: traffic is left out, and one low reading is too
_TOLERATED_OVERLOADS = 2  # of the looks: one passing phone must not deafen the receiver for good

_DB_PER_POWER_STEP = -0.25
_OVERLOADS = 0x1F  # of the front end, of the converter, and of the digital filters
_RESET_DETECTORS = 0xC0  # they hold an overload until then
_SMALL_FRONT_THRESHOLD = 0x2B
_POWERS = (Ad9361Register.RX1_POWER, Ad9361Register.RX2_POWER)
_FLAGS = (Ad9361Register.RX1_OVERLOADS, Ad9361Register.RX2_OVERLOADS)
# ADI's thresholds: 704 and 800 mV at the front end. The power is a mean over 2,048 samples.
_METER_STEPS = (
    Write(Ad9361Register.SMALL_FRONT_OVERLOAD, _SMALL_FRONT_THRESHOLD),
    Write(Ad9361Register.LARGE_FRONT_OVERLOAD, 0x31),
    Write(Ad9361Register.POWER_DURATION, 0x67),
)


class GainReading(NamedTuple):
    """What the chip measured at one gain.

    `noise_floor_dbfs` is the quieter antenna's, and None if the meter gave no reading.
    `overload_share` is the share of the looks in which any stage of any receiver was overloaded.
    """

    gain_index: int
    noise_floor_dbfs: float | None
    overload_share: float

    @property
    def is_overloaded(self) -> bool:
        return self.overload_share > _TOLERATED_OVERLOADS / _LOOKS


def set_gain(
    chip: ReceiveOnlyChip, gain_index: int | None = None, antennas: int = 1
) -> GainReading:
    """Gives a chip that is receiving that gain, or with None the best one, and measures it."""

    @cache
    def reading(index: int) -> GainReading:
        return _measure(chip, index, antennas)

    check_choices(gain_index or 0, None)
    with chip.held_on_failure():
        for step in _METER_STEPS:
            chip.write(*step)
        if gain_index is None:
            gain_index = _raised_gain(reading(LNA_TOP_INDEX))
            gain_index = _raised_gain(reading(gain_index))  # the meter ends at -63.75 dBFS
            if reading(gain_index).is_overloaded:
                clean = bisect_left(range(gain_index), True, key=lambda n: reading(n).is_overloaded)
                gain_index = max(0, clean - 1)
        result = reading(gain_index)
        _write_gain(chip, gain_index, antennas)
        chip.check_silent()
    return result


def _raised_gain(reading: GainReading) -> int:
    """A high floor lowers nothing, because the noise figure rises below the LNA's top step."""
    if reading.noise_floor_dbfs is None:
        return reading.gain_index
    lacking_db = max(0, round(_WANTED_FLOOR_DBFS - reading.noise_floor_dbfs))
    return min(MAX_GAIN_INDEX, reading.gain_index + lacking_db)


def _measure(chip: ReceiveOnlyChip, gain_index: int, antennas: int) -> GainReading:
    _write_gain(chip, gain_index, antennas)
    chip.sleep(_LOOK_S)  # for the DC offset to settle
    words, overloads = [], 0
    for _ in range(_LOOKS):
        for resets in (_RESET_DETECTORS, 0):
            chip.write(Ad9361Register.SMALL_FRONT_OVERLOAD, _SMALL_FRONT_THRESHOLD | resets)
        chip.sleep(_LOOK_S)
        words.append(max(map(chip.read, _POWERS[:antennas])))
        overloads += any(chip.read(flags) & _OVERLOADS for flags in _FLAGS[:antennas])
    word = sorted(words, reverse=True)[_FLOOR_RANK]
    # A word of 0 is full scale, which no signal reaches without an overload.
    floor_dbfs = _DB_PER_POWER_STEP * word if word else 0.0 if overloads else None
    return GainReading(gain_index, floor_dbfs, overloads / _LOOKS)


def _write_gain(chip: ReceiveOnlyChip, gain_index: int, antennas: int) -> None:
    for register, value in manual_gain(gain_index, antennas).items():
        chip.write(register, value)
