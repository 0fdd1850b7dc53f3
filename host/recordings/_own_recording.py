"""Tells whether a recording may be written over. See files/_own_output.py."""

import json
from contextlib import ExitStack
from pathlib import Path

from prach.host.files._own_output import is_guarding, refusal
from prach.host.recordings.sigmf_archive import archive_members
from prach.host.recordings.sigmf_names import META, META_LIMIT_BYTES, is_archive
from prach.host.recordings.storage import read_bytes
from prach.model.errors import InputError


def require_replaceable(targets: list[Path], description: str) -> None:
    """Each command begins its description with a word of its own, so `generate` spares a capture.

    The last of `targets` is the archive or the metadata.
    """
    held = [path for path in targets if path.is_file() and path.stat().st_size]
    if held and is_guarding() and _first_word(targets[-1]) != description.partition(" ")[0]:
        raise refusal(held[-1], "it is a recording that this command did not make")


def _first_word(path: Path) -> str | None:
    try:
        with ExitStack() as resources:
            file = resources.enter_context(path.open("rb"))
            if is_archive(path):
                members = archive_members(file, resources)
                (meta,) = (extent() for name, extent in members.items() if name.endswith(META))
                content = read_bytes(*meta._replace(size_bytes=min(meta[2], META_LIMIT_BYTES)))
            else:
                content = file.read(META_LIMIT_BYTES)
        fields = json.loads(content)["global"]
        is_ours = any(each["name"] == "prach" for each in fields["core:extensions"])
        return str(fields.get("core:description", "")).partition(" ")[0] if is_ours else None
    except (InputError, OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
