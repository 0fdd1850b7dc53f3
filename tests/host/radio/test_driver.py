import random
import re

import pytest

from prach.host.radio.chip import RadioError, ReceiveOnlyChip
from prach.host.radio.driver import bring_up
from prach.host.radio.frequencies import script_frequencies
from prach.host.radio.script import Reset, Write, read_script
from tests.host.radio.ad9361 import RX, Ad9361


def start(model, path, gain_index=40, skew_steps=None):
    chip = ReceiveOnlyChip(model, model.sleep)
    return bring_up(chip, read_script(path).steps, gain_index, skew_steps)


def test_the_chip_ends_up_receiving_at_a_fixed_gain(script_path):
    model = Ad9361()
    start(model, script_path, gain_index=55)
    assert (model.state, model.held, model.emissions) == (RX, False, [])
    assert model.transmit_chain_is_down
    registers = model.registers
    assert (registers[0x0FA] & 3, registers[0x109], registers[0x3F4] & 1) == (0, 55, 0)
    assert registers[0x003] == 0x5C


def test_the_model_sees_the_same_script_transmit_without_the_guard(script_path):
    model = Ad9361()
    model.set_reset(False)
    for step in read_script(script_path).steps:
        if isinstance(step, Write):
            model.spi_write(*step)
    assert {"a transmit state", "a transmit calibration"} < set(model.emissions)


def test_no_single_write_can_transmit(script_path):
    model = Ad9361()
    start(model, script_path)
    chip = ReceiveOnlyChip(model, model.sleep)
    for address in range(0x400):
        before = model.registers[address]
        for value in (0x00, 0xFF, *(1 << bit for bit in range(8)), before):
            chip.write(address, value)
            assert model.transmit_chain_is_down, f"{address:03X}={value:02X}"
    assert model.emissions == []
    with pytest.raises(ValueError, match="0x402"):
        chip.write(0x402, 0xC0)  # ten address bits would make it 002


def test_no_random_script_can_transmit(script_path):
    rng = random.Random(1)
    addresses = [*range(0x18), *range(0x50, 0x59), *range(0x73, 0x78), 0x100, 0x3F4, 0x3F5]
    for _ in range(50):
        steps = [Write(rng.choice(addresses), rng.randrange(256)) for _ in range(300)]
        steps.insert(rng.randrange(300), Reset())
        model = Ad9361()
        chip = ReceiveOnlyChip(model, model.sleep)
        bring_up(chip, [*steps, *read_script(script_path).steps], 40)
        assert model.emissions == []


@pytest.mark.parametrize(
    ("clean", "middle"),
    [(range(-4, 11), 3), (range(-15, -6), -11), ([-15, -14, -13, *range(7, 16)], 11)],
)
def test_the_skew_is_the_middle_of_the_widest_eye(script_path, clean, middle):
    model = Ad9361(clean)
    eye = start(model, script_path)
    assert (eye.skew_steps, model.skew_steps, eye.clean_steps) == (middle, middle, tuple(clean))


def test_a_given_skew_is_checked_and_kept(script_path):
    model = Ad9361(range(-4, 11))
    assert (
        start(model, script_path, skew_steps=-2).diagram() == "." * 11 + "oo^" + "o" * 12 + "." * 5
    )
    assert model.skew_steps == -2
    with pytest.raises(RadioError, match="errors at a skew of 12"):
        start(model, script_path, skew_steps=12)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"product": 0xFF}, "no AD9361 answers: its product ID reads FF"),
        ({"stuck": {0x05E: 0}}, "BBPLL calibration did not finish"),
        ({"stuck": {0x016: 2}}, "RFDC calibration did not finish"),
        ({"stuck": {0x247: 0}}, "PLL is not locked"),
        ({"stuck": {0x017: 5}}, "did not enter its receive state"),
        ({"stuck": {0x057: 0x3C}}, "cannot confirm that the transmitter is off: register 057"),
        ({"clocked": False}, "no samples reach the FPGA"),
        ({"clean_skews": [2, 3]}, "only 2 of 31 delays"),
    ],
)
def test_a_fault_is_named_and_leaves_the_chip_in_reset(script_path, fault, cause):
    model = Ad9361(**fault)
    with pytest.raises(RadioError, match=cause):
        start(model, script_path)
    assert model.held


@pytest.mark.parametrize(
    ("name", "external_clock_hz", "rate_hz"),
    [
        ("ad9361_ini", None, 2.304e6),
        ("FM.reg", 25e6, 1.92e6),
        ("GSM.reg", 25e6, 26e6 / 48),
        ("scan.reg", 25e6, 30.72e6),
        ("ad9361_config.reg", 25e6, 1.92e6),
    ],
)
def test_public_scripts(public_scripts, name, external_clock_hz, rate_hz):
    path, model = public_scripts / name, Ad9361()
    start(model, path)
    assert (model.state, model.emissions) == (RX, [])
    assert len(model.writes) > 2500
    stated_mhz = re.search(r"Synth Frequency: ([\d.]+)", path.read_text())[1]
    frequencies = script_frequencies(read_script(path), external_clock_hz)
    assert frequencies == pytest.approx((rate_hz, float(stated_mhz) * 1e6), rel=1e-7)
