"""The file names of a SigMF recording."""

import json
from pathlib import Path

from prach.host.files.text_file import read_text

META = ".sigmf-meta"
DATA = ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
META_LIMIT_BYTES = 64 << 20


def split(path: Path) -> tuple[Path, str]:
    """The base name, which may hold dots, and SigMF's suffix in lower case, if there is one."""
    for suffix in (META, DATA, *ARCHIVES):
        if path.name.lower().endswith(suffix):
            return path.parent / path.name[: -len(suffix)], suffix
    return path, ""


def is_archive(path: Path) -> bool:
    return split(path)[1] in ARCHIVES


def sibling(base: Path, suffix: str) -> Path:
    """The file with that suffix in whichever case it exists, or else in lower case."""
    usual = Path(f"{base}{suffix}")
    if not usual.exists() and base.parent.is_dir():
        for other in sorted(base.parent.glob("*.[sS][iI][gG][mM][fF]*")):
            if split(other) == (base, suffix):
                return other
    return usual


def locate(path: Path) -> Path | None:
    """The metadata file or the archive that `path` stands for, if it is SigMF."""
    base, suffix = split(path)
    if suffix == META or suffix in ARCHIVES:
        return path
    if suffix == DATA:
        meta = sibling(base, META)
        return meta if meta.exists() else None
    if path.is_file():
        # A non-conforming dataset keeps its own extension, and its metadata names it.
        return next((meta for meta in _neighbours(path) if _mentions(meta, path.name)), None)
    candidates = (sibling(base, suffix) for suffix in (META, *ARCHIVES))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _neighbours(path: Path) -> tuple[Path, Path]:
    return path.with_suffix(META), Path(f"{path}{META}")


def _mentions(meta: Path, dataset: str) -> bool:
    try:
        text = read_text(meta, limit_bytes=META_LIMIT_BYTES) if meta.is_file() else "null"
        return bool(json.loads(text)["global"]["core:dataset"] == dataset)
    except (ValueError, LookupError, TypeError, OSError, RecursionError):
        return False
