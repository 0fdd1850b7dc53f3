"""Runs the manual's examples as a reader would. docs/verification.md gives the conventions."""

import contextlib
import itertools
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest
import typer

from prach.host.cli import app
from tests.folders import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS = ("hardware", "time")
# Ends a hang. It is no speed target: a page may have to compile a simulator on a busy machine.
PAGE_TIMEOUT_S = 900

_PRACH = typer.main.get_command(app)
_BLOCK = re.compile(
    r"^(?: *<!-- needs: (?P<needs>.*?) -->\n+)?"
    r" *```(?P<language>\w*)\n(?P<code>.*?)^ *```$",
    re.DOTALL | re.MULTILINE,
)
_COMMAND = re.compile(r"(?:^|[\s(]|bin/)(prach|make) +([^\n|;&>)]*)")
_FOLDERS = "benchmarks|cocotb_tests|docs|examples|gateware|host|locate|model|platforms|tests|\\.ci"
_PATH = re.compile(rf"(?<![\w/.-])(?:{_FOLDERS})/[\w/.*-]*")


class Block(NamedTuple):
    line: int
    language: str
    needs: str | None
    code: str


def blocks(text):
    return [
        Block(
            text.count("\n", 0, found.start("code")),
            found["language"],
            found["needs"],
            textwrap.dedent(found["code"]),
        )
        for found in _BLOCK.finditer(text)
    ]


def script(text):
    """One shell for the page. Python blocks with no shell block between them share a process."""
    runnable = [b for b in blocks(text) if b.language in ("sh", "python") and not b.needs]
    parts = []
    for language, group in itertools.groupby(runnable, lambda block: block.language):
        if language == "sh":
            parts += [f"echo '--- line {block.line}'\n{block.code}" for block in group]
        else:
            code = "".join(f"print('--- line {block.line}')\n{block.code}" for block in group)
            parts.append(f"python -u -c {shlex.quote(code)}\n")
    return "".join(parts)


def run(commands, folder):
    """Gives the exit status and all output, and leaves no process behind."""
    work, log = folder / "work", folder / "output.txt"
    shutil.copytree(EXAMPLES, work / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with log.open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-e", "-c", commands],
            cwd=work,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        status = shell.wait(PAGE_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        status = "timed out"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()
    return status, log.read_text(errors="replace")


def _unknown_to_prach(words):
    command = _PRACH
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        name, *words = words
        if name not in command.commands:
            return [] if name.isupper() else [name]  # COMMAND stands for any
        command = command.commands[name]
    known = {"--help"}.union(*(each.opts + each.secondary_opts for each in command.params))
    flags = re.findall(r"(?<![\w-])--[a-z][\w-]*", " ".join(words))
    return [flag for flag in flags if flag not in known]


def unknown_names(code):
    """The commands, flags, make targets and paths of the repository that do not exist."""
    code = re.sub(r"(^|\s)#.*", "", code)
    code = re.sub(r"\\\n|\n +(?=\[)", " ", code)
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    paths = [path.rstrip("./") for path in _PATH.findall(code)]
    unknown = [path for path in paths if not any(ROOT.glob(path))]
    for program, rest in _COMMAND.findall(code):
        words = rest.split()
        if program == "prach":
            unknown += _unknown_to_prach(words)
        else:
            unknown += [word for word in words[:1] if word not in targets and "=" not in word]
    return unknown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_name_what_exists(page):
    for block in blocks(page.read_text()):
        place = f"{page.name}:{block.line}"
        assert block.needs in (None, *NEEDS), place
        assert block.language not in ("bash", "shell", "console", "py"), f"{place} would not run"
        is_synopsis = block.language == "text" and block.code.startswith("prach ")
        if block.language == "sh" or is_synopsis:
            assert unknown_names(block.code) == [], place


@pytest.mark.parametrize(
    "page", [page for page in PAGES if script(page.read_text())], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path):
    status, output = run(script(page.read_text()), tmp_path)
    assert status == 0, output[-3000:]


def test_a_failing_example_stops_its_page(tmp_path):
    page = (
        "<!-- needs: hardware -->\n```sh\nexit 3\n```\n"
        "```sh\ncp examples/paper.toml cell.toml\n```\n"
        "```python\nopen('cell.toml')\nstatus = 4\n```\n"
        "1. In a list:\n\n   ```python\n   raise SystemExit(status)\n   ```\n"
        "```sh\ntrue\n```\n"
    )
    assert run(script(page), tmp_path)[0] == 4


def test_unknown_names_are_noticed():
    code = (
        "prach detect examples/none.bin --cell examples/paper.toml \\\n  --cel x  # prach no\n"
        "prach fingerprint biuld | grep --count x\nmake bitstrem\nmake test SIM=icarus\n"
    )
    assert unknown_names(code) == ["examples/none.bin", "--cel", "biuld", "bitstrem"]
