"""Results on disk, one file each, so that a kill loses none and runs can share a folder."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1


def digest(*parts: str | bytes) -> str:
    encoded = (part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()[:20]


def write_whole(path: Path, text: str) -> None:
    """Leaves either the old file or the new one, whenever the process or the power stops."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str) -> dict[str, Any] | None:
        """None for a result that is missing or unreadable, which is then simply made again."""
        try:
            fields = json.loads(self._path(key).read_bytes())
        except (OSError, ValueError):
            return None
        known = isinstance(fields, dict) and fields.pop("format_version", 0) == FORMAT_VERSION
        return fields if known else None

    def put(self, key: str, fields: dict[str, Any]) -> None:
        text = json.dumps({"format_version": FORMAT_VERSION} | fields, indent=1)
        write_whole(self._path(key), text)

    def _path(self, key: str) -> Path:
        return self.folder / f"{digest(key)}.json"
