"""Ports that hold no working board: pseudo-terminals, and files in place of sysfs."""

import errno
import os
import struct
import threading

import pytest

from prach.gateware.board.protocol import Kind
from prach.gateware.board.registers import BAR_BYTES, IDENTITY, PROTOCOL_VERSION, REGISTERS
from prach.host.board import open_board
from prach.host.board.links import pcie_link
from prach.host.board.links.frames import encode_frame
from prach.host.board.links.link import BoardLost
from prach.host.board.links.serial_link import SerialLink
from prach.host.board.links.serial_port import is_someone_s_terminal, open_serial_port
from prach.host.board.simulated.terminal import open_terminal
from prach.model.errors import InputError

HEALTHY = (IDENTITY, PROTOCOL_VERSION, 24, 8, 1, 1, 0)


def refusal(result):
    assert (result.status, result.out) == (2, "")
    return result.err


def answer_once(terminal, reply):
    def answer():
        os.set_blocking(terminal, True)
        os.read(terminal, 100)
        os.write(terminal, reply)

    threading.Thread(target=answer, daemon=True).start()


@pytest.mark.parametrize(
    ("reply", "cause"), [(b"", "silent"), (b"$GPGGA,~1\r\n", "no sound reply")]
)
def test_a_port_that_never_answers(reply, cause):
    with open_terminal() as (terminal, path), open_serial_port(path) as line:
        answer_once(terminal, reply)
        with pytest.raises(BoardLost, match=cause):
            SerialLink(line, path, patience_s=0.5).read(0, 1)


def test_a_board_of_another_version(prach, cell_file):
    with open_terminal() as (terminal, path):
        answer_once(terminal, encode_frame([9 | Kind.REFUSED << 8, 0]))
        assert "protocol version 9" in refusal(prach("listen", path, "--cell", cell_file()))


def test_names_that_are_no_port(prach, tmp_path):
    plain = tmp_path / "plain"
    plain.write_text("kept")
    for port, cause in (
        (tmp_path / "ttyUSB0", "no such device"),
        (plain, "no serial port"),
        (tmp_path, "directory"),
        ("loop://", "is no port"),
        ("pcie:../x", "lspci"),
    ):
        assert cause in refusal(prach("status", port))
    assert plain.read_text() == "kept"


def test_a_terminal_is_not_taken_for_a_board_that_came_back():
    ends = os.openpty()
    with open_terminal() as (_, path):
        assert [is_someone_s_terminal(each) for each in (os.ttyname(ends[1]), path)] == [
            True,
            False,
        ]
    for end in ends:
        os.close(end)


def test_an_alias_replaces_nothing_of_the_user_s(tmp_path):
    (taken := tmp_path / "notes").write_text("kept")
    with pytest.raises(InputError, match="cannot make the link"), open_terminal(taken):
        pass
    assert taken.read_text() == "kept"


@pytest.fixture
def device(tmp_path, monkeypatch):
    monkeypatch.setattr(pcie_link, "DEVICES", tmp_path)
    (folder := tmp_path / "0000:0a:00.0").mkdir()
    (folder / "enable").write_text("0\n")
    (folder / "vendor").write_text("0x10ee\n")

    def fill(words=HEALTHY, size=BAR_BYTES):
        (folder / "resource0").write_bytes(
            struct.pack(f"<{len(words)}I", *words).ljust(size, b"\0")
        )
        return folder

    return fill


def test_bar0_is_enabled_mapped_and_written(device, prach, cell_file):
    folder = device()
    with open_board("pcie:0A:00.0") as board:
        board.remember_tuning(7.68e6, 1.95e9)
        board.write(mix_step=0x9_8765_4321)
    assert (folder / "enable").read_text() == "1"
    offset = 4 * REGISTERS["mix_step"].address
    assert struct.unpack_from("<Q", (folder / "resource0").read_bytes(), offset) == (0x9_8765_4321,)
    (status,) = prach("status", "pcie:0000:0a:00.0", "--json").records
    assert (status["lanes"], status["carrier_hz"]) == (8, 1_950_000_000)
    assert "has no radio" in refusal(prach("listen", "pcie:0a:00.0", "--cell", cell_file()))


@pytest.mark.parametrize(
    ("words", "size", "cause"),
    [
        ((0xFFFF_FFFF,) * 8, BAR_BYTES, "link is down"),
        ((0x1234, 1), BAR_BYTES, "identity is 0x00001234"),
        ((IDENTITY, 7), BAR_BYTES, "protocol version 7"),
        (HEALTHY, 4096, "is no receiver"),
    ],
)
def test_other_devices_are_refused(device, prach, words, size, cause):
    device(words, size)
    assert cause in refusal(prach("status", "pcie:0a:00.0"))
    assert "no such device" in refusal(prach("status", "pcie:0b:00.0"))


@pytest.mark.parametrize(
    ("code", "mode", "ending"),
    [
        (errno.EACCES, "[none] integrity confidentiality", "it needs root"),
        (errno.EACCES, None, "it needs root"),
        (errno.EACCES, "none [integrity] confidentiality", "or use the UART build"),
        (errno.EPERM, "none [integrity] confidentiality", "or use the UART build"),
        (errno.EPERM, None, "or use the UART build"),
        (errno.EINVAL, "none [integrity] confidentiality", "Invalid argument"),
    ],
)
def test_a_bar_that_cannot_be_mapped_says_why(device, prach, monkeypatch, code, mode, ending):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    lockdown = device() / "lockdown"
    if mode:
        lockdown.write_text(mode)
    monkeypatch.setattr(pcie_link, "_LOCKDOWN", lockdown)
    monkeypatch.setattr(pcie_link.mmap, "mmap", refuse)
    assert refusal(prach("status", "pcie:0a:00.0")).strip().endswith(ending)
