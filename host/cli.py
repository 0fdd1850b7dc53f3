"""The `prach` command."""

import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from prach.host import console
from prach.host.commands import (
    accuracy_report,
    airborne,
    build,
    calibrate,
    capture,
    compare,
    conformance,
    demo,
    detect,
    fingerprint,
    generate,
    listen,
    locate,
    plan,
    program,
    radio,
    ranges,
    scan,
    selftest,
    simulate,
    simulated_board,
    status,
    synth,
    verilog,
)
from prach.model.errors import InputError, ToolError

EXIT_BAD_INPUT = 2

_Command = Callable[..., None] | typer.Typer
# Every command, under its heading in `prach --help`.
_JOBS: dict[str, dict[str, _Command]] = {
    "Try it": {"demo": demo.demo, "generate": generate.generate},
    "Recordings": {"detect": detect.detect, "scan": scan.scan},
    "Board": {
        "radio": radio.radio,
        "listen": listen.listen,
        "capture": capture.capture,
        "status": status.status,
        "selftest": selftest.selftest,
        "board": simulated_board.board,
    },
    "Positions": {
        "locate": locate.locate,
        "calibrate": calibrate.calibrate,
        "plan": plan.plan,
        "ranges": ranges.ranges,
        "fingerprint": fingerprint.app,
        "airborne": airborne.airborne,
        "simulate": simulate.app,
    },
    "Gateware": {
        "build": build.build,
        "program": program.program,
        "verilog": verilog.verilog,
        "synth": synth.synth,
    },
    "Measurements": {
        "compare": compare.compare,
        "report": accuracy_report.report,
        "conformance": conformance.conformance,
    },
}


class _GroupedByJob(TyperGroup):
    """Typer groups commands only through rich, which would double the time of `--help`."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in _JOBS.items():
            with formatter.section(job):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].short_help) for name in commands]
                )


app = typer.Typer(
    cls=_GroupedByJob,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _commands in _JOBS.values():
    for name, command in _commands.items():
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, short_help=command.info.help)
        else:
            app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version  # a quarter of the start-up time

        console.print_line(f"prach-locator {version('prach-locator')}")
        raise typer.Exit


@app.callback()
def _prach(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Detect, time and locate phones by their LTE and NR preambles. It only receives."""


def main(arguments: list[str] | None = None) -> None:
    """Always ends by raising SystemExit."""
    # Every matrix here is small, and a second thread only gets in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: console.note(f"warning: {message}")
        try:
            app(arguments, prog_name="prach")
        except (InputError, ToolError) as error:
            console.note(f"error: {error}")
            sys.exit(EXIT_BAD_INPUT)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            console.note(f"error: {place}{error.strerror or error}")
            sys.exit(EXIT_BAD_INPUT)
