"""`prach report`: the accuracy and sensitivity figures."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from prach.host.files.output_file import write_text
from prach.model.errors import InputError

_MAX_SCALE = 1000
_MAX_JOBS = 256


def report(
    outdir: Annotated[
        Path, typer.Argument(help="Folder for the pictures, report.json and report.md.")
    ],
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="STUDY",
            help="Run only this study; may be repeated. One of range, rates, detection, "
            "false-alarms, ghosts, same-preamble, several-phones, fading, interference, carrier, "
            "fixed-point, word-length, correlations.",
        ),
    ] = None,
    scale: Annotated[
        float, typer.Option(help="Multiplies every trial count: 0.02 is a quick look.")
    ] = 1.0,
    seed: Annotated[int, typer.Option(help="Seeds every trial.")] = 1,
    jobs: Annotated[int, typer.Option(help="Processes to use. The results stay the same.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
) -> None:
    """Measure accuracy and sensitivity, and say which targets are met.

    The full run takes about ten minutes of one core.
    """
    from prach.host.evaluation.studies import summaries
    from prach.host.evaluation.studies.catalogue import STUDIES
    from prach.host.evaluation.studies.runner import Runner

    if unknown := [name for name in only or () if name not in STUDIES]:
        raise InputError(f"there is no study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    if not (math.isfinite(scale) and 0 < scale <= _MAX_SCALE):
        raise InputError(f"--scale must be above 0 and at most {_MAX_SCALE}, not {scale:g}")
    if seed < 0:
        raise InputError(f"--seed must not be negative, and is {seed}")
    if not 1 <= jobs <= _MAX_JOBS:
        raise InputError(f"--jobs must be 1 to {_MAX_JOBS}, not {jobs}")

    records: list[dict] = []
    page = f"# Accuracy and sensitivity\n\nSeed {seed}, trial counts scaled by {scale:g}.\n"

    def save() -> None:
        head = {"format_version": summaries.FORMAT_VERSION, "seed": seed, "scale": scale}
        text = json.dumps({**head, "results": records}, indent=1)
        write_text(outdir / "report.json", text + "\n")
        write_text(outdir / "report.md", page)

    save()  # a bad folder shows now, and an interrupted run keeps its finished studies
    with Runner(outdir, seed, scale, jobs, lambda text: print(text, file=sys.stderr)) as runner:
        for name, study in STUDIES.items():
            if only and name not in only:
                continue
            results = study.run(runner)
            fresh = [summaries.record(name, result) for result in results]
            records += fresh
            page += f"\n## {study.title}\n\n{summaries.markdown(results)}"
            save()
            if as_json:
                print(*map(json.dumps, fresh), sep="\n", flush=True)
            else:
                _print_table(study.title, summaries.HEADINGS, list(map(summaries.row, results)))

    verdicts = [record["met"] for record in records if record["met"] is not None]
    summary = f"{sum(verdicts)} of {len(verdicts)} targets met"
    caveat = " (too few trials to judge by)" if scale < 1 else ""
    print(f"{summary}{caveat}; the report is in {outdir}", file=sys.stderr)


def _print_table(title: str, headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table(headings[0], title=title, title_justify="left", box=None)
    for heading in headings[1:]:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    Console(width=None if sys.stdout.isatty() else 160).print(table, "")
