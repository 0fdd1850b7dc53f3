"""The cell file: TOML, read as people type and paste it, or an srsENB `sib.conf`."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from prach.host.cell_file.cell_keys import Setting, cell_from, whole_number
from prach.host.cell_file.sib_conf import cell_from_sib, is_libconfig
from prach.host.files.text_file import plain, read_text
from prach.model.cell import BaseCell
from prach.model.errors import InputError

FORMAT_VERSION = 1
LIMIT_BYTES = 1 << 16

_VERSION_KEY = "format_version"
_TABLES = ("cell", "prach")

_COMMENT = re.compile(r"#.*|//.*|^\s*(?:;|```).*")
_HEADER = re.compile(r"\[\s*(.*?)\s*\]")
_SETTING = re.compile(r"""(["']?)([\w.-]+(?: [\w.-]+)*)\1\s*[=:]\s*(.*)""")


def read_cell(path: Path, n_prb: int | None = None) -> BaseCell:
    """`n_prb` is the bandwidth of a file that does not give one."""
    text = plain(read_text(path, limit_bytes=LIMIT_BYTES))
    try:
        if is_libconfig(text):
            return cell_from_sib(text, n_prb)
        statements = list(_statements(text))
        _require_known_version(statements)
        return cell_from(_settings(statements), n_prb)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def cell_text(keys: Mapping[str, int | bool | str]) -> str:
    """A cell file that holds `keys`, such as those of `BaseCell.describe`."""
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Line numbers and statements. As in srsENB's files, a semicolon ends a statement."""
    for line, content in enumerate(text.split("\n"), start=1):
        for part in _COMMENT.sub("", content).split(";"):
            if statement := part.strip().removesuffix(",").rstrip():
                yield line, statement


def _require_known_version(statements: list[tuple[int, str]]) -> None:
    """Checked first, since a newer file's other lines may mean nothing to this reader."""
    for line, statement in statements:
        setting = _setting(line, statement)
        if not setting or setting.key != _VERSION_KEY:
            continue
        version = whole_number(_VERSION_KEY, setting)
        if version < 1:
            raise setting.error(f"{_VERSION_KEY} must be {FORMAT_VERSION}")
        if version > FORMAT_VERSION:
            raise setting.error(
                f"{_VERSION_KEY} {version} is newer than the {FORMAT_VERSION} "
                "that this program reads; upgrade prach-locator"
            )


def _settings(statements: list[tuple[int, str]]) -> Iterator[Setting]:
    has_header = False
    for line, statement in statements:
        if header := _HEADER.fullmatch(statement):
            if has_header or header[1].lower() not in _TABLES:
                raise InputError(
                    f"line {line}: unexpected table {statement:.60}; a cell file holds one cell, "
                    "with no header or under a single [cell] or [prach]"
                )
            has_header = True
        elif not (setting := _setting(line, statement)):
            raise InputError(f"line {line}: expected `key = value`, not {statement[:60]!r}")
        elif setting.key != _VERSION_KEY:
            yield setting


def _setting(line: int, statement: str) -> Setting | None:
    match = _SETTING.fullmatch(statement)
    return Setting(line, match[2], match[3]) if match else None
