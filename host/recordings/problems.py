"""Errors and warnings that carry the name of the file."""

import warnings
from pathlib import Path

from prach.host.files._errors import naming as naming
from prach.host.files._errors import parsing as parsing


def warn(path: Path, message: str) -> None:
    warnings.warn(f"{path}: {message}", stacklevel=2)
