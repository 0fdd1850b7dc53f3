"""One line of a JSON Lines file, as the commands write them with `--json`."""

import json
from typing import Any

from prach.host.files.text_file import is_binary
from prach.host.files.versions import require_version
from prach.model.errors import InputError


class HalfWrittenError(InputError):
    """A station that lost power leaves a cut line, and may then go on writing after it."""


def parse_line(line: str, version: int, after_records: bool) -> dict[str, Any] | None:
    """The line's object, or None for a blank line or a comment.

    `version` is the newest `format_version` that the caller reads. `after_records` says that the
    file has already given a record, so that even a lone brace counts as half written.
    """
    line = line.strip(" \t\r\0\x1a\ufeff")
    if not line or line.startswith("#"):
        return None
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        begun = line.startswith("{" if after_records else '{"')
        if begun and line.count("{") > line.count("}") and not is_binary(line):
            raise HalfWrittenError("half written") from None
        record = None
    if not isinstance(record, dict):
        raise InputError(
            f"{line[:40]!r} is no JSON object: a log has one on each line, "
            "as `prach detect --json` writes them"
        )
    require_version(record.get("format_version", version), version)
    return record
