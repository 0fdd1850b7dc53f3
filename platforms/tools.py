"""Runs the vendors' programs."""

import shutil
import subprocess
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from prach.model.errors import ToolError

VIVADO_BATCH = ("vivado", "-mode", "batch", "-nojournal", "-source")

LineCallback = Callable[[str], None]

_QUOTED_ERRORS = 5


def run_tool(command: Sequence[str], folder: Path, on_line: LineCallback | None = None) -> None:
    """No shell reads `command`, and `folder` is only its working directory.

    `on_line` gets each line of the tool's output as it comes, without its line ending. A failure
    raises `ToolError`, which quotes the tool's last errors.
    """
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
            if on_line is not None:
                on_line(line.removesuffix("\n"))
            if line.upper().startswith("ERROR"):
                errors.append(line.rstrip())
    if process.returncode:
        summary = f"`{' '.join(command)}` failed with status {process.returncode}"
        raise ToolError("\n".join([summary, *errors]))
