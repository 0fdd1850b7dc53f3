"""Reads and writes initialisation scripts in the form of ADI's AD9361 evaluation software."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from prach.host.files.text_file import plain, read_text
from prach.host.radio.ad9361_registers import ADDRESS_COUNT, Ad9361Register
from prach.model.errors import InputError

_LIMIT_BYTES = 4 << 20
_LONGEST_WAIT_MS = 60_000
_SOFT_RESET = 0x81
_COMMENT = re.compile(r"//|#")
_SEPARATORS = re.compile(r'[\s,;"]+')

# The register, the bit, and that bit's value when the calibration is over.
RECEIVE_CALIBRATIONS = {
    "BBPLL": (Ad9361Register.BBPLL_STATUS, 0x80, 0x80),
    "RXCP": (Ad9361Register.RX_PUMP_STATUS, 0x80, 0x80),
    "RXFILTER": (Ad9361Register.CALIBRATE, 0x80, 0),
    "RFDC": (Ad9361Register.CALIBRATE, 0x02, 0),
    "BBDC": (Ad9361Register.CALIBRATE, 0x01, 0),
}
_TRANSMIT_CALIBRATIONS = ("TXCP", "TXFILTER", "TXQUAD")
_NO_EFFECT = ("reset_fpga", "blockwrite", "readpartnumber")  # every reset checks the part


class Write(NamedTuple):
    address: int
    value: int


class Read(NamedTuple):
    address: int


class Pause(NamedTuple):
    duration_s: float


class Await(NamedTuple):
    calibration: str
    timeout_s: float


class Reset(NamedTuple):
    pass


Step = Write | Read | Pause | Await | Reset


@dataclass(frozen=True)
class Script:
    """The steps of an initialisation script, in order."""

    name: str
    steps: tuple[Step, ...]
    reference_hz: float | None  # the clock that it was made for, if it says

    def final_values(self) -> dict[int, int]:
        """What it last writes to each register, after its last reset."""
        values: dict[int, int] = {}
        for step in self.steps:
            if isinstance(step, Reset):
                values.clear()
            elif isinstance(step, Write):
                values[step.address] = step.value
        return values


def read_script(path: Path) -> Script:
    """Reads a script of `SPIWrite` lines, as ADI's evaluation software saves it."""
    return parse_script(read_text(path, limit_bytes=_LIMIT_BYTES), str(path))


def parse_script(text: str, name: str) -> Script:
    """The same from text. `name` stands in the error messages."""
    steps: list[Step] = []
    reference_hz = None
    for number, line in enumerate(plain(text).split("\n"), 1):
        words = [word for word in _SEPARATORS.split(_COMMENT.split(line)[0]) if word]
        if not words:
            continue
        keyword, arguments = words[0].lower(), words[1:]
        try:
            if keyword == "refclk_scale":
                megahertz, _, _ = _expect(arguments, "MHZ,DIVIDER,MULTIPLIER")
                reference_hz = 1e6 * _decimal(megahertz, 1000, "MHz")
            elif keyword not in _NO_EFFECT and (step := _step(keyword, arguments)) is not None:
                steps.append(step)
        except InputError as error:
            raise InputError(f"{name}, line {number}: {words[0][:40]}: {error}") from None
    if not any(isinstance(step, Write) for step in steps):
        raise InputError(f"{name}: no SPIWrite line, so this is no AD9361 initialisation script")
    return Script(name, tuple(steps), reference_hz)


def writes(values: Mapping[int, int] | Mapping[Ad9361Register, int]) -> Iterator[Write]:
    """A step for each register, in the order given."""
    return (Write(int(address), value) for address, value in values.items())


def script_text(script: Script) -> str:
    """What `parse_script` reads back as the same steps. The name becomes a comment."""
    lines = [f"// {line}" for line in script.name.splitlines()]
    if script.reference_hz is not None:
        lines.append(f"REFCLK_Scale\t{script.reference_hz / 1e6:.6f},1,2")
    return "\n".join([*lines, *_lines(script.steps), ""])


def _lines(steps: Iterable[Step]) -> Iterator[str]:
    for step in steps:
        match step:
            case Write(address, value):
                yield f"SPIWrite\t{address:03X},{value:02X}"
            case Read(address):
                yield f"SPIRead\t{address:03X}"
            case Pause(duration_s):
                yield f"WAIT\t{1e3 * duration_s:g}"
            case Await(calibration, timeout_s):
                yield f"WAIT_CALDONE\t{calibration},{1e3 * timeout_s:g}"
            case Reset():
                yield "RESET_DUT"


def _step(keyword: str, arguments: list[str]) -> Step | None:
    match keyword:
        case "spiwrite":
            address, value = _expect(arguments, "ADDRESS,VALUE")
            return _write(_hexadecimal(address, ADDRESS_COUNT), _hexadecimal(value, 0x100))
        case "spiread":
            return Read(_hexadecimal(_expect(arguments, "ADDRESS")[0], ADDRESS_COUNT))
        case "wait":
            return Pause(_seconds(*_expect(arguments, "MILLISECONDS")))
        case "wait_caldone":
            calibration, timeout = _expect(arguments, "NAME,MILLISECONDS")
            return _await(calibration.upper(), _seconds(timeout))
        case "reset_dut":
            return Reset()
    raise InputError("unknown command; a low-level script has lines such as `SPIWrite 3DF,01`")


def _write(address: int, value: int) -> Step:
    if address != Ad9361Register.SPI_CONFIG or value == 0:
        return Write(address, value)
    if value & ~_SOFT_RESET:
        raise InputError("the SPI port must stay four-wire, with the highest bit first")
    return Reset()


def _await(calibration: str, timeout_s: float) -> Step | None:
    if calibration in RECEIVE_CALIBRATIONS:
        return Await(calibration, timeout_s)
    if calibration in _TRANSMIT_CALIBRATIONS:
        return None
    known = ", ".join([*RECEIVE_CALIBRATIONS, *_TRANSMIT_CALIBRATIONS])
    raise InputError(f"{calibration[:40]!r} is none of {known}")


def _expect(arguments: list[str], form: str) -> list[str]:
    if len(arguments) != form.count(",") + 1:
        raise InputError(f"expected {form}, not {','.join(arguments)[:40]!r}")
    return arguments


def _hexadecimal(text: str, limit: int) -> int:
    if re.fullmatch(r"(0x)?[0-9a-f]{1,4}", text, re.IGNORECASE) and int(text, 16) < limit:
        return int(text, 16)
    raise InputError(f"{text[:40]!r} is not a hexadecimal number from 0 to {limit - 1:X}")


def _decimal(text: str, most: int, unit: str) -> float:
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text) and float(text) <= most:
        return float(text)
    raise InputError(f"{text[:40]!r} is not a number of {unit} from 0 to {most}")


def _seconds(milliseconds: str) -> float:
    return _decimal(milliseconds, _LONGEST_WAIT_MS, "milliseconds") / 1e3
