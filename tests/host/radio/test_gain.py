import pytest

from prach.host.radio.chip import ReceiveOnlyChip
from prach.host.radio.gain import set_gain
from prach.host.radio.plan import RadioPlan
from prach.host.radio.tuning import tune
from prach.model.errors import InputError
from tests.host.radio.ad9361 import RX, Ad9361


def receiving(air, antennas=1):
    """The model overloads above -10 dBFS, and `air` is the level at a gain of 76."""
    model = Ad9361()
    model.receivers = (1 << antennas) - 1
    chip = ReceiveOnlyChip(model, model.sleep)
    tune(chip, RadioPlan(1747.5e6, antennas=antennas), 0)
    model.air = air
    return model, chip


def bursts(share, level_dbfs):
    return lambda antenna, time_s: level_dbfs if time_s % 0.08 < 0.08 * share else -35


@pytest.mark.parametrize(
    ("air", "expected"),
    [
        (lambda *_: -35, (66, -45, 0)),
        (lambda *_: -55, (76, -55, 0)),  # a quiet, narrow channel gets all the gain
        (lambda *_: -5, (55, -26, 0)),  # a loud one keeps the LNA's top step
        (lambda *_: 30, (36, -10, 0)),  # unless that overloads
        (lambda *_: 80, (0, 0, 1)),
        (bursts(0.75, -15), (66, -45, 0)),  # traffic is no noise floor
        (bursts(0.06, 30), (66, -45, 1 / 16)),  # one passing phone
        (bursts(0.5, 6), (60, -51, 0)),
    ],
)
def test_the_gain_follows_the_noise_floor_and_the_overloads(air, expected):
    model, chip = receiving(air)
    assert set_gain(chip) == expected
    assert (model.registers[0x109], model.state, model.emissions) == (expected[0], RX, [])


def test_the_quieter_antenna_sets_the_floor_and_either_can_overload():
    model, chip = receiving(lambda antenna, _: (-30, -38)[antenna], antennas=2)
    assert set_gain(chip, antennas=2) == (69, -45, 0)
    model.air = lambda antenna, _: (-38, 4)[antenna]
    assert set_gain(chip, antennas=2).gain_index == 62
    assert (model.registers[0x109], model.registers[0x10C]) == (62, 62)


def test_a_given_gain_is_kept_and_measured():
    model, chip = receiving(lambda *_: 0)
    reading = set_gain(chip, 70)
    assert (reading, reading.is_overloaded, model.registers[0x109]) == ((70, -6, 1), True, 70)
    with pytest.raises(InputError, match="from 0 to 76"):
        set_gain(chip, 77)


def test_a_dead_meter_gives_the_lnas_top_step_and_no_floor():
    model, chip = receiving(lambda *_: -35)
    model.stuck = {0x161: 0}
    assert set_gain(chip) == (55, None, 0)


def test_an_interruption_leaves_the_chip_in_reset():
    def interrupt(*_):
        raise KeyboardInterrupt

    model, chip = receiving(interrupt)
    with pytest.raises(KeyboardInterrupt):
        set_gain(chip)
    assert model.held
