"""The cell file: TOML, read as people type and paste it, or another program's file."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from prach.host.cell_file import _foreign
from prach.host.cell_file._description import Description
from prach.host.cell_file.cell_keys import Setting, cell_from, whole_number
from prach.host.cell_file.sib_conf import cell_from_sib, is_libconfig
from prach.host.files.text_file import plain, read_text
from prach.model.cell import BaseCell
from prach.model.errors import InputError

FORMAT_VERSION = 1
LIMIT_BYTES = 1 << 22  # of a log with a dump in it
_CONFIGURATION_LIMIT_BYTES = 1 << 17

_VERSION_KEY = "format_version"
_TABLES = ("cell", "prach")

_COMMENT = re.compile(r"#.*|//.*|^\s*(?:;|```).*")
_HEADER = re.compile(r"\[(.*)\]")
_OWN_KEY = re.compile(r"^[ \t]*+(rat|n_prb|duplex|format_version)[ \t]*+[=:]", re.I | re.M)
# How `prach scan` marks an Ncs that it could only assume.
_ASSUMED_NCS = re.compile(r"^# Assumed:.*\n(?:#   .*\n){0,9}zero_correlation_zone_config\b", re.M)
_SETTING = re.compile(r"""(["']?)([\w.-]+(?: [\w.-]+)*)\1\s*[=:]\s*(.*)""")


class _Reading(NamedTuple):
    cell: BaseCell
    description: Description


def read_cell(path: Path, n_prb: int | None = None) -> BaseCell:
    """A cell file, a base station's configuration or a dump of system information, as a cell.

    `n_prb` is the bandwidth of a file that does not give one.
    """
    return _read(path, n_prb).cell


def _read(
    path: Path, n_prb: int | None, changes: Sequence[Setting] = (), index: int | None = None
) -> _Reading:
    """`changes` replace the file's values, and `index` chooses among its cells."""
    text = plain(read_text(path, limit_bytes=LIMIT_BYTES))
    try:
        found = _descriptions(text, path, n_prb, changes)
        description = _foreign.choose(found, index)
        cell = _foreign.complete(description, n_prb, changes)
        if _ASSUMED_NCS.search(text) and not any("zone" in each.key for each in changes):
            cell = cell.replaced(ncs_assumed=True)
            description.defaults["zero_correlation_zone_config"] = "Assumed: a scan guessed it."
        return _Reading(cell, description)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _descriptions(
    text: str, path: Path, n_prb: int | None, changes: Sequence[Setting]
) -> list[Description]:
    if len(text) > _CONFIGURATION_LIMIT_BYTES:
        if dumped := _dumped(text):
            return dumped
        raise InputError(
            f"larger than the {_CONFIGURATION_LIMIT_BYTES:,} bytes that a configuration may have, "
            "and no dump of a PRACH configuration was found in it"
        )
    if configured := _foreign.configurations(text, path, _CONFIGURATION_LIMIT_BYTES):
        return configured
    if is_libconfig(text):
        return [_described("srsENB's sib.conf", cell_from_sib(text, n_prb))]
    try:
        statements = list(_statements(text))
        _require_known_version(statements)
        settings = list(_settings(statements))
        changed = {each.key for each in changes}
        kept = [each for each in settings if each.key not in changed]
        return [_described("a cell file", cell_from([*kept, *changes], n_prb))]
    except InputError:
        # A cell file may use RRC's names too, so only what fails as one can be a dump.
        if not _OWN_KEY.search(text) and (dumped := _dumped(text)):
            return dumped
        raise


def _dumped(text: str) -> list[Description]:
    from prach.host.cell_file import _rrc_dump  # its patterns take time to compile

    return _rrc_dump.describe(text)


def _described(source: str, cell: BaseCell) -> Description:
    description = Description(source)
    for key, value in cell.describe().items():
        description.put(key, value)
    return description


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
            if has_header or header[1].strip().lower() not in _TABLES:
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
