import random
import zlib

import numpy as np
import pytest

from prach.host.radio.chip import RadioError, ReceiveOnlyChip
from prach.host.radio.driver import bring_up
from prach.host.radio.frequencies import require_antennas, script_frequencies
from prach.host.radio.plan import RadioPlan
from prach.host.radio.script import Await, Pause, Write, parse_script, read_script, script_text
from prach.host.radio.tuning import tune, tuning_script
from prach.model.errors import InputError
from prach.model.timing import SampleGrid
from tests.host.radio.ad9361 import RX, Ad9361

PLAN = RadioPlan(1747.5e6)
RATES_HZ = [hz for hz in range(0, 70_000_000, 640_000) if SampleGrid.takes(hz)]
# The ends of the range, of the VCO's octaves and of the gain tables.
EDGES_HZ = [70e6, 93.75e6, 93.76e6, 750e6, 1.3e9, 1.301e9, 3e9, 3.00001e9, 4e9, 4.001e9, 6e9]
TRIMS = [*range(0x1DB, 0x1E0), *range(0x200, 0x228)]


def tuned(plan, filter_words=None, **faults):
    model = Ad9361(**faults)
    model.receivers, model.filter_words = (1 << plan.antennas) - 1, filter_words
    return model, tune(ReceiveOnlyChip(model, model.sleep), plan)


# What ADI's no-OS driver, commit 44f76a7f7, leaves in these registers after the same read-back.
COMPARED = [
    *(0x003, 0x00A, *range(0x041, 0x047), *range(0x231, 0x236), *range(0x238, 0x23C)),
    *(0x23E, 0x23F, 0x240, 0x242, 0x251, 0x169, 0x16A, 0x16B, 0x186, 0x187, 0x188),
    *(*range(0x1DB, 0x1E0), 0x1F8, 0x1FB, 0x1FC),
]
NO_OS = [
    (
        PLAN,
        (1, 0, 56),
        "5c02125c291800045700faff2f60814a93f6d50e1f0ecd75953224056069006900090900",
        "000000242400007c533c4b344e32007f7f7f4949494c4c4c2e981b13981b13981b262740402c0000",
        0xE18691D3,
    ),
    (
        RadioPlan(707.5e6, 7.68e6, 2),
        (1, 15, 3),
        "dc04125c291800048d00f9ff3f78814d88f6d50e140ccf7595322405e040164016230220",
        "000000242400002e83242d842e81152f302f2c2d2c2d2e2d2e860a09860a09860a131340402c0000",
        0x61E0BA2F,
    ),
    (
        RadioPlan(4800e6, 61.44e6, 2),
        (1, 0, 21),
        "dc09125c29180004780000000060814d8cf6d50e160ccf75952834062050005000051200",
        "00000024240000752c38471b4a1a007878784545454848482eb0311cb0311cb031373840402c0000",
        0xD2158A10,
    ),
    (
        RadioPlan(70e6, 23.04e6, external_clock_hz=26e6),
        (1, 3, 9),
        "5c0205b03f0e0302ac0072622760814d98fdc50d160ccd7595322405606a006a00090660",
        "000000242400006c7f34414f444e006f6f6f3f3f3f4242422e9215119215119215212240402c0000",
        0x61E0BA2F,
    ),
]


@pytest.mark.parametrize(("plan", "filter_words", "settings", "converter", "tables_crc"), NO_OS)
def test_the_registers_are_those_of_adis_driver(
    plan, filter_words, settings, converter, tables_crc
):
    model, result = tuned(plan, filter_words)
    assert (model.state, model.emissions, result.trims_measured) == (RX, [], True)
    assert bytes(model.registers[address] for address in COMPARED).hex() == settings
    # ADI cuts its square roots to three decimals.
    trims = [model.registers[address] for address in range(0x200, 0x228)]
    assert np.count_nonzero(errors := np.subtract(trims, list(bytes.fromhex(converter)))) <= 1
    assert abs(errors).max() <= 1
    rows = [row for name in ("gain", "mixer") for _, row in sorted(model.tables[name].items())]
    assert zlib.crc32(b"".join(rows)) == tables_crc


def test_every_rate_and_carrier_comes_out_within_the_chips_limits():
    rng = random.Random(1)
    carriers_hz = EDGES_HZ + [70e6 * (6e9 / 70e6) ** rng.random() for _ in RATES_HZ]
    assert len(RATES_HZ) == 70
    for rate_hz, carrier_hz in zip(2 * RATES_HZ, carriers_hz, strict=False):
        clock_hz = rng.choice([None, None, 10e6, 19.2e6, 30.72e6, 52e6, 80e6])
        script = tuning_script(RadioPlan(carrier_hz, rate_hz, 2, external_clock_hz=clock_hz))
        found = script_frequencies(script, clock_hz)
        assert found.sample_rate_hz == pytest.approx(rate_hz, abs=1.1)
        assert found.carrier_hz == pytest.approx(carrier_hz, abs=2.4)
        require_antennas(script, 2)
        values = script.final_values()
        adc_hz = rate_hz * (16 if values[0x003] & 3 else 8)
        assert 25e6 <= adc_hz <= 640e6
        assert adc_hz / (1 + (values[0x00A] >> 3)) <= 320e6
        assert 715e6 <= adc_hz * 2 ** (values[0x00A] & 7) <= 1430e6
        assert 6e9 <= carrier_hz * 2 ** (values[0x005] + 1) <= 12e9
        assert all(0 <= step.value < 256 for step in script.steps if isinstance(step, Write))


def test_the_fir_of_the_lowest_rates_is_flat_and_keeps_aliases_out():
    model, _ = tuned(RadioPlan(1950e6, 1.92e6))
    taps = np.frombuffer(b"".join(row for _, row in sorted(model.tables["fir"].items())), "<i2")
    assert len(taps) == 16 * (1 + (model.registers[0x0F5] >> 5))
    assert taps.tolist() == taps[::-1].tolist()  # so that every frequency has the same delay
    gain = 2.0 ** (1 - model.registers[0x0F6])
    response = gain * abs(np.fft.rfft(taps / 2**15, 2000))  # in thousandths of the output rate
    assert abs(20 * np.log10(response[:421])).max() < 0.01
    assert response[580:].max() < 10 ** (-70 / 20)


def test_the_trims_follow_the_chip():
    def trims(filter_words):
        model, result = tuned(PLAN, filter_words)
        return [model.registers[address] for address in TRIMS], result.trims_measured

    typical = [tuning_script(PLAN).final_values()[address] for address in TRIMS]
    assert trims((1, 0, 46))[0] != trims((1, 0, 66))[0]
    assert trims((2, 0, 21)) == trims((1, 3, 8))  # the same product
    assert trims((0, 0, 0)) == trims((0xFF, 0xFF, 0xFF)) == (typical, False)


@pytest.mark.parametrize("plan", [PLAN, RadioPlan(5.9e9, 2.56e6, 2, 1.4e6, 38.4e6)])
def test_the_script_of_a_tuning_repeats_it(plan):
    first, result = tuned(plan, (1, 0, 50) if plan is PLAN else None)
    script = parse_script(script_text(result.script), "saved")
    assert (script.steps, script.reference_hz) == (result.script.steps, plan.reference_hz)
    second = Ad9361()
    second.receivers = first.receivers
    chip = ReceiveOnlyChip(second, second.sleep)
    bring_up(chip, script.steps, result.gain.gain_index, antennas=plan.antennas)
    differing = {at for at in range(0x400) if first.registers[at] != second.registers[at]}
    assert (differing, second.tables) == ({0x107, 0x108, 0x15C}, first.tables)  # the gain's meter


def test_a_written_script_receives_and_never_transmits_even_without_the_guard():
    model = Ad9361()
    model.set_reset(False)
    for step in tuning_script(PLAN, 61).steps:
        if isinstance(step, Write):
            model.spi_write(*step)
        elif isinstance(step, Pause | Await):
            model.sleep(0.02)
    assert (model.state, model.emissions, model.registers[0x109]) == (RX, [], 61)


@pytest.mark.parametrize(
    ("stuck", "cause"),
    [
        ({0x05E: 0}, "BBPLL calibration did not finish"),
        ({0x244: 0}, "RXCP calibration did not finish"),
        ({0x247: 0, 0x016: 2}, "PLL is not locked"),
        ({0x016: 0x80}, "RXFILTER calibration did not finish"),
        ({0x016: 1}, "BBDC calibration did not finish"),
    ],
)
def test_a_fault_is_named_and_leaves_the_chip_in_reset(stuck, cause):
    model = Ad9361(stuck=stuck)
    with pytest.raises(RadioError, match=cause):
        tune(ReceiveOnlyChip(model, model.sleep), PLAN)
    assert (model.held, model.emissions) == (True, [])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((69.9e6,), "carrier must be from 70 to 6000 MHz, not 69.9 MHz"),
        ((float("nan"),), "not nan MHz"),
        ((1747.5,), "as 1747.5e6 or 1747.5M"),
        ((1e9, 1e6), "sample rate must be from 1.92 to 61.44 MHz"),
        ((1e9, 7.68e6, 3), "not 3"),
        ((1e9, 7.68e6, 1, 8e6), "bandwidth must be from 0.4 to 7.68 MHz"),
        ((1e9, 7.68e6, 1, None, 5e6), "reference clock must be from 10 to 80 MHz"),
    ],
)
def test_a_plan_that_the_chip_cannot_take_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        RadioPlan(*arguments)


@pytest.mark.parametrize(
    ("name", "rate_hz", "bandwidth_hz"), [("scan.reg", 61.44e6, 18e6), ("FM.reg", 1.92e6, 1.08e6)]
)
def test_typical_trims_are_near_those_of_adis_software(public_scripts, name, rate_hz, bandwidth_hz):
    """The rates are those at which the converter runs as in the scripts."""
    theirs = read_script(public_scripts / name).final_values()
    ours = tuning_script(RadioPlan(1e9, rate_hz, 1, bandwidth_hz)).final_values()
    assert max(abs(ours[address] - theirs[address]) for address in TRIMS) <= 3
