import pytest

from prach.host.radio.frequencies import script_frequencies
from prach.host.radio.script import Await, Pause, Read, Reset, Write, parse_script, read_script
from prach.model.errors import InputError


def test_each_command_becomes_its_step():
    text = (
        "RESET_FPGA\t\nRESET_DUT\t\nspiwrite 0x3DF, 1 // a, b\nSPIRead\t05E\nWAIT\t20\n"
        "WAIT_CALDONE\tRFDC,2000\nWAIT_CALDONE\tTXQUAD,2000\nSPIWrite 000,81\n"
    )
    expected = [Reset(), Write(0x3DF, 1), Read(0x5E), Pause(0.02), Await("RFDC", 2.0), Reset()]
    assert list(map(repr, parse_script(text, "s").steps)) == list(map(repr, expected))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_script_saved_on_windows_reads_the_same(script_path, tmp_path, encoding):
    copy = tmp_path / "script"
    copy.write_text(script_path.read_text() + "// 25 °C", encoding, newline="\r\n")
    assert read_script(copy).steps == read_script(script_path).steps


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("SPIWrite 402,C0", "from 0 to 3FF"),
        ("SPIWrite 002,1C0", "from 0 to FF"),
        ("SPIWrite 002,-1", "from 0 to FF"),
        ("SPIWrite 002", "expected ADDRESS,VALUE"),
        ("SPIWrite 000,24", "highest bit first"),
        ("WAIT nan", "milliseconds"),
        ("WAIT 99999999", "milliseconds"),
        ("WAIT_CALDONE LUNCH,5", "'LUNCH' is none of BBPLL"),
        ("ad9361_init(&phy);", "unknown command"),
    ],
)
def test_a_bad_line_is_named(line, cause):
    with pytest.raises(InputError, match=f"init.txt, line 2: .*{cause}"):
        parse_script(f"SPIWrite 3DF,01\n{line}\n", "init.txt")


def test_the_frequencies_follow_from_the_registers(script_path):
    rate_hz, carrier_hz = script_frequencies(read_script(script_path))
    assert rate_hz == pytest.approx(30.72e6, abs=0.1)
    assert carrier_hz == pytest.approx(1747.5e6, abs=2)


@pytest.mark.parametrize(
    ("old", "new", "external_clock_hz", "cause"),
    [
        ("40.000000", "25.0", None, "reference of 25 MHz, not 40 MHz"),
        ("009,07", "009,17", None, "give --external-clock"),
        ("", "", 40e6, "leave out --external-clock"),
        ("SPIWrite\t231,57", "", None, "never writes register 231"),
        ("SPIWrite\t074,00", "RESET_DUT", None, "never writes register 009"),
        ("232,00", "232,07", None, "cannot tune to 37587.5 MHz"),
        ("SPIWrite", "// SPIWrite", None, "no SPIWrite line"),
    ],
)
def test_a_script_that_cannot_suit_is_refused(script_path, old, new, external_clock_hz, cause):
    with pytest.raises(InputError, match=cause):
        script = parse_script(script_path.read_text().replace(old, new), "s")
        script_frequencies(script, external_clock_hz)
