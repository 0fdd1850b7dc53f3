"""`prach radio`, through the real `Board`, on registers that a model of the chip stands behind."""

from collections import defaultdict
from contextlib import nullcontext
from functools import partial

import pytest

from prach.gateware.board.registers import IDENTITY, PROTOCOL_VERSION, REGISTERS
from prach.host.board.board import Board
from prach.host.radio.chip import ReceiveOnlyChip
from tests.host.radio.ad9361 import RX, Ad9361

NAMES = {register.address: name for name, register in REGISTERS.items()}


class ModelLink:
    name = "model"

    def __init__(self):
        self.chip = Ad9361()
        self.values = defaultdict(int, identity=IDENTITY, protocol_version=PROTOCOL_VERSION)
        self.values.update(max_passes=24, lanes=8, all_formats=0, antennas=1, has_radio=1)

    def read(self, address, count):
        counters = ("radio_samples", "prbs_errors", "frame_errors")
        self.values.update(zip(counters, self.chip.counters(), strict=True))
        return [self.values[NAMES.get(address + n)] for n in range(count)]

    def write(self, address, words):
        for offset, word in enumerate(words):
            name = NAMES[address + offset]
            self.values[name] = word
            if name == "radio_enable":
                self.chip.set_reset(not word)
            elif name == "spi_command" and word >> 18:
                self.chip.spi_write(word >> 8 & 0x3FF, word & 0xFF)
            elif name == "spi_command":
                self.values["spi_data"] = self.chip.spi_read(word >> 8)


@pytest.fixture
def link(monkeypatch):
    link = ModelLink()
    monkeypatch.setattr(
        "prach.host.board.connecting.open_board", lambda _: nullcontext(Board(link))
    )
    timed = partial(ReceiveOnlyChip, sleep=link.chip.sleep)
    monkeypatch.setattr("prach.host.radio.chip.ReceiveOnlyChip", timed)
    return link


def test_the_radio_receives_and_the_board_keeps_its_tuning(prach, link, script_path):
    [record] = prach("radio", "PORT", "--script", script_path, "--gain", 60, "--json").records
    assert (record["sample_rate_hz"], record["gain_index"], record["skew_steps"]) == (
        30.72e6,
        60,
        3,
    )
    assert (link.chip.state, link.chip.registers[0x109], link.chip.emissions) == (RX, 60, [])
    assert Board(link).tuning == (30.72e6, 1747.5e6)

    link.chip.clocked = False
    run = prach("radio", "PORT", "--script", script_path)
    assert (run.status, "no samples reach the FPGA" in run.err) == (2, True)
    assert Board(link).tuning == (None, None)


def test_a_bitstream_with_two_antennas_gets_both_receivers(prach, link, script_path):
    link.values["antennas"], link.chip.receivers = 2, 0b11
    [record] = prach("radio", "PORT", "--script", script_path, "--gain", 33, "--json").records
    assert (record["antennas"], link.chip.state, link.chip.emissions) == (2, RX, [])
    registers = link.chip.registers
    assert [registers[address] for address in (0x003, 0x109, 0x10C)] == [0xDC, 33, 33]
    assert registers[0x0FA] & 0x0F == 0  # both gains are manual


def test_without_a_port_the_script_is_only_checked(prach, link, script_path):
    run = prach("radio", "--script", script_path)
    assert (run.status, "30720000" in run.out, link.chip.writes) == (0, True, [])


@pytest.mark.parametrize(
    ("edit", "arguments", "board", "cause"),
    [
        (("00A,02", "00A,06"), [], {}, "cannot take 1.92 Msps; make one with `prach build --all-"),
        (("00A,02", "00A,07"), [], {}, "init.txt: a sample rate of 960000 Hz is not supported"),
        (("003,DC", "003,5C"), [], {"antennas": 2}, "does not set up both receivers"),
        (("00A,02", "00A,01"), [], {}, "takes at most 30.72 Msps, not 61.44"),
        (
            ("DC\t// both receivers\nSPIWrite\t00A,02", "C4\nSPIWrite\t00A,04"),
            [],
            {"antennas": 2},
            "by 2",
        ),
        (("", ""), ["--gain", 77], {}, "from 0 to 76"),
        (("", ""), ["--skew", -16], {}, "within ±15"),
        (("009,07", "009,17"), ["--external-clock", "10M"], {}, "40 MHz, not 10 MHz"),
        (("", ""), [], {"has_radio": 0}, "has no radio"),
    ],
)
def test_bad_input_leaves_the_chip_untouched(
    edit, arguments, board, cause, prach, link, script_path, tmp_path
):
    path = tmp_path / "init.txt"
    path.write_text(script_path.read_text().replace(*edit))
    link.values.update(board)
    run = prach("radio", "PORT", "--script", path, *arguments)
    assert (run.status, cause in run.err, link.chip.writes) == (2, True, [])


@pytest.mark.parametrize(
    "where", [("--carrier", "1747.5e6"), ("--earfcn", 19575), ("--nr-arfcn", 349500)]
)
def test_a_frequency_is_enough(prach, link, where):
    run = prach("radio", "PORT", *where, "--json")
    [record] = run.records
    assert (record["gain_index"], record["noise_floor_dbfs"], "warning" in run.err) == (
        66,
        -45,
        False,
    )
    assert (link.chip.state, link.chip.registers[0x16B], link.chip.emissions) == (RX, 0x95, [])
    assert Board(link).tuning == (30.72e6, 1747.5e6)


def test_the_bitstream_decides_the_receivers_that_are_tuned(prach, link):
    link.values["antennas"], link.chip.receivers = 2, 0b11
    [record] = prach("radio", "PORT", "--carrier", "847M", "--rate", "15.36M", "--json").records
    assert (record["antennas"], link.chip.registers[0x003]) == (2, 0xDC)
    assert Board(link).tuning == (15.36e6, 847e6)


@pytest.mark.parametrize(
    ("arguments", "level_dbfs", "gain", "warning"),
    [
        ("--carrier 1950M --gain 40", -35, 40, "below the LNA's top step"),
        ("--gain 70 --carrier 1950M", 0, 70, "overloaded at a gain of 70; try --gain auto"),
        ("--carrier 1950M", 30, 36, "a strong signal allows no more"),
        ("--carrier 2140M", -35, 66, "lies in the downlink of band 1"),
        ("--script SCRIPT", -35, 40, "try --gain auto"),
        ("--gain auto --script SCRIPT", -35, 66, ""),
    ],
)
def test_the_gain_and_its_warnings(arguments, level_dbfs, gain, warning, prach, link, script_path):
    link.chip.air = lambda *_: level_dbfs
    words = [script_path if word == "SCRIPT" else word for word in arguments.split()]
    run = prach("radio", "PORT", *words, "--json")
    assert (run.records[0]["gain_index"], link.chip.registers[0x109]) == (gain, gain)
    assert warning in run.err if warning else "warning" not in run.err


@pytest.mark.parametrize("port", [[], ["PORT"]])
def test_a_written_script_plays(prach, link, tmp_path, port):
    path = tmp_path / "n78.txt"
    run = prach("radio", *port, "--nr-arfcn", 632628, "--rate", "23.04M", "--write-script", path)
    assert (run.status, bool(link.chip.writes)) == (0, bool(port))
    assert ("a typical chip" in path.read_text()) == (not port)
    assert prach("radio", "PORT", "--script", path).status == 0
    assert (link.chip.state, Board(link).tuning) == (RX, (23.04e6, 3489.42e6))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "give one of --carrier"),
        ("--carrier 1G --earfcn 19575", "not --carrier and --earfcn"),
        ("--script s --rate 7.68M", "leave out --rate"),
        ("--carrier 6.1G", "from 70 to 6000 MHz"),
        ("--carrier uplink", "--carrier must be a number"),
        ("--earfcn 1575", "its uplink is EARFCN 19575"),
        ("--nr-arfcn 2000000", "from 70 to 6000 MHz"),
        ("--carrier 1G --rate 20M", "not supported"),
        ("--carrier 1G --rate 61.44M", "at most 30.72 Msps"),
        ("--carrier 1G --antennas 2", "this one has 1"),
        ("--carrier 1G --gain high", "`auto`"),
        ("--carrier 1G --gain -1", "from 0 to 76"),
        ("--carrier 1G --write-script PORT", "already reads or writes it"),
        ("--carrier 1G --write-script .", "it is a folder"),
    ],
)
def test_a_bad_tuning_leaves_the_chip_untouched(arguments, cause, prach, link):
    run = prach("radio", "PORT", *arguments.split())
    assert (run.status, cause in run.err, link.chip.writes) == (2, True, [])
