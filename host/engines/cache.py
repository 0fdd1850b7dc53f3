"""Keeps generated Verilog and compiled simulators between runs."""

import hashlib
import os
import platform
import tempfile
from collections.abc import Callable
from functools import cache
from importlib import resources
from importlib.metadata import version
from pathlib import Path

import platformdirs

from prach.model.errors import InputError

# The gateware takes its parameters from these parts of the model.
_MODEL_SOURCES = (
    "budget", "counters", "fields", "parameters", "report", "search_settings", "settings",
    "tables", "timing", "window_report",
)  # fmt: skip
_HARNESS_SOURCES = ("harness.v", "driver.cpp", "simulators.py")


def cache_root() -> Path:
    """`PRACH_CACHE` if it is set, or else the user's cache folder."""
    chosen = os.environ.get("PRACH_CACHE")
    return Path(chosen).absolute() if chosen else platformdirs.user_cache_path("prach-locator")


def cached_folder(kind: str, identity: str, make: Callable[[Path], None]) -> Path:
    """A folder that `make` has filled once for this `identity`. It appears whole or not at all."""
    key = hashlib.sha256(f"{identity} {platform.machine()}".encode()).hexdigest()[:20]
    folder = cache_root() / f"{kind}-{key}"
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=folder.parent, prefix="unfinished-")
    except OSError as error:
        raise InputError(
            f"cannot write to the cache {folder.parent}: {error.strerror}; "
            "set PRACH_CACHE to a folder that you can write to"
        ) from error
    with scratch:
        draft = Path(scratch.name) / kind
        draft.mkdir()
        make(draft)
        try:
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():  # otherwise another run got there first
                raise
    return folder


@cache
def detector_digest() -> str:
    """Changes whenever the detector's Verilog or its harness may have."""
    gateware, model, engines = (
        Path(str(resources.files(f"prach.{part}")))
        for part in ("gateware", "model", "host.engines")
    )
    digest = hashlib.sha256(f"{version('prach-locator')} {version('amaranth')}".encode())
    for path in (
        *sorted(gateware.glob("*.py")),
        *(model / f"{name}.py" for name in _MODEL_SOURCES),
        *(engines / name for name in _HARNESS_SOURCES),
    ):
        digest.update(path.read_bytes())
    return digest.hexdigest()
