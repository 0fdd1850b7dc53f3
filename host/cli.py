"""The `prach` command."""

import atexit
import gc
import io
import os
import sys
import warnings
from functools import cache
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from prach.host import console
from prach.host.commands._forcing import with_force
from prach.model.errors import InputError, ToolError

EXIT_BAD_INPUT = 2
_OBJECTS_PER_COLLECTION = 100_000

# Every command, under its heading in `prach --help`, and where it is in host/commands/.
_JOBS: dict[str, dict[str, str]] = {
    "Try it": {"demo": "demo.demo", "generate": "generate.generate"},
    "Recordings": {"detect": "detect.detect", "scan": "scan.scan", "cell": "cell.cell"},
    "Board": {
        "radio": "radio.radio",
        "listen": "listen.listen",
        "capture": "capture.capture",
        "status": "status.status",
        "selftest": "selftest.selftest",
        "board": "simulated_board.board",
    },
    "Positions": {
        "locate": "locate.locate",
        "publish": "publish.publish",
        "calibrate": "calibrate.calibrate",
        "plan": "plan.plan",
        "ranges": "ranges.ranges",
        "fingerprint": "fingerprint.app",
        "airborne": "airborne.airborne",
        "simulate": "simulate.app",
    },
    "Gateware": {
        "build": "build.build",
        "program": "program.program",
        "verilog": "verilog.verilog",
        "synth": "synth.synth",
    },
    "Measurements": {
        "compare": "compare.compare",
        "report": "accuracy_report.report",
        "conformance": "conformance.conformance",
    },
}
# These write files, and so take --force. A command with subcommands gives it to them itself.
_WRITERS = {"demo", "generate", "detect", "radio", "capture", "locate", "calibrate", "plan"}
_WRITERS |= {"ranges", "airborne", "verilog", "report"}


class _GroupedByJob(TyperGroup):
    """Typer groups commands only through rich, which would double the time of `--help`."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in _JOBS.items():
            with formatter.section(job):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].short_help) for name in commands]
                )


@cache
def _app(wanted: str | None = None) -> typer.Typer:
    """With only the `wanted` command, if there is one so named: each takes time to load."""
    app = typer.Typer(
        cls=_GroupedByJob,
        callback=_prach,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    places = {name: place for commands in _JOBS.values() for name, place in commands.items()}
    for name in [wanted] if wanted in places else places:
        module, _, attribute = places[name].partition(".")
        command = getattr(import_module(f"prach.host.commands.{module}"), attribute)
        if name in _WRITERS:
            command = with_force(command)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, short_help=command.info.help)
        else:
            app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` is the whole command line."""
    if name == "app":
        return _app()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version  # a quarter of the start-up time

        console.print_line(f"prach-locator {version('prach-locator')}")
        raise typer.Exit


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
    if arguments is None:
        # The process is ours. Seeking garbage among the imports takes a sixth of a short run.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
    wanted = next(iter(sys.argv[1:] if arguments is None else arguments), None)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: console.note(f"warning: {message}")
        try:
            _app(wanted)(arguments, prog_name="prach")
        except (InputError, ToolError) as error:
            console.note(f"error: {error}")
            sys.exit(EXIT_BAD_INPUT)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            console.note(f"error: {place}{error.strerror or error}")
            sys.exit(EXIT_BAD_INPUT)
