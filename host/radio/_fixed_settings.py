"""What the gateware needs of the AD9361, whether it is tuned here or by a script."""

from prach.host.radio.ad9361_registers import MAX_GAIN_INDEX, Ad9361Register

_TWO_CHANNEL_TIMING = 0x04  # otherwise it follows the enabled paths, and no transmitter is
_GAINS = (Ad9361Register.RX1_GAIN, Ad9361Register.RX2_GAIN)


def data_port(antennas: int) -> dict[Ad9361Register, int]:
    timing = _TWO_CHANNEL_TIMING if antennas == 2 else 0
    return {
        Ad9361Register.PORT_CONFIG_1: 0xC8 | timing,  # I before Q, a frame pulse with each sample
        Ad9361Register.PORT_CONFIG_2: 0x00,
        Ad9361Register.PORT_CONFIG_3: 0x10,  # LVDS
        Ad9361Register.LVDS_BIAS: 0x21,  # 150 mV, terminated
        Ad9361Register.LVDS_INVERT_1: 0xFF,  # no pair is inverted
        Ad9361Register.LVDS_INVERT_2: 0x0F,
    }


def manual_gain(gain_index: int, antennas: int) -> dict[Ad9361Register, int]:
    """A gain that moved during a burst would spoil its correlation."""
    return {
        Ad9361Register.GAIN_MODE: 0xE0,
        Ad9361Register.GAIN_TABLE_MODE: 0x08,
        Ad9361Register.GAIN_LIMIT: MAX_GAIN_INDEX,
        **dict.fromkeys(_GAINS[:antennas], gain_index),
    }
