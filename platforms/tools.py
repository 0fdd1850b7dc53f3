"""Runs the vendors' programs. Their output goes to standard error as it comes."""

import shutil
import subprocess
import sys
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from prach.model.errors import ToolError

VIVADO_BATCH = ("vivado", "-mode", "batch", "-nojournal", "-source")

_QUOTED_ERRORS = 5


def run_tool(command: Sequence[str], folder: Path) -> None:
    """No shell reads `command`, and `folder` is only its working directory."""
    if (program := shutil.which(command[0])) is None:
        raise ToolError(f"{command[0]} is not on the PATH")
    errors: deque[str] = deque(maxlen=_QUOTED_ERRORS)
    with subprocess.Popen(
        [Path(program).absolute(), *command[1:]],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        for line in process.stdout or ():
            sys.stderr.write(line)
            if line.upper().startswith("ERROR"):
                errors.append(line.rstrip())
    if process.returncode:
        summary = f"`{' '.join(command)}` failed with status {process.returncode}"
        raise ToolError("\n".join([summary, *errors]))
