"""`prach conformance`: the 3GPP detection requirements, and every format's range error."""

from typing import Annotated

import typer

from prach.host import console
from prach.model.errors import InputError

_ROW_TRIALS, _RANGING_TRIALS = 100, 500
_MAX_TRIALS = 10_000_000
_MAX_JOBS = 256

_REQUIREMENTS_NOTE = (
    "SNR is per antenna, over the PRACH allocation: 864 subcarriers (1.08 MHz) for the long "
    "sequence, 144 for the short.\nThe margin is how far below it 99% are still detected. "
    "Intervals are 95%."
)
_RANGING_NOTE = (
    "SNR is per sample, on one antenna, 10 dB above where a phone's peak equals the threshold. "
    "Intervals are 95%."
)


def conformance(
    ranging: Annotated[
        bool,
        typer.Option("--ranging", help="Instead, hold each format's range error to its bound."),
    ] = False,
    row: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WORDS",
            help="Run only the rows with these words in their name, such as 'LTE 0', 'set B' or "
            "'ETU70'; may be repeated.",
        ),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(
            help=f"Bursts for each row: {_ROW_TRIALS} unless given, or {_RANGING_TRIALS} with "
            "--ranging. The AWGN rows with 64 roots, which are slow, run a third as many."
        ),
    ] = None,
    noise_trials: Annotated[
        int, typer.Option(help="Occasions of noise alone for each configuration.")
    ] = 500,
    seed: Annotated[int, typer.Option(help="Seeds every trial.")] = 1,
    jobs: Annotated[int, typer.Option(help="Processes to use. The results stay the same.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
) -> None:
    """Test the detector against the PRACH requirements of TS 36.104 and TS 38.104.

    Runs their two-antenna rows on the golden model and the refinement, in about ten minutes of
    one core. Exits with 1 if a row fails.
    """
    if trials is None:
        trials = _RANGING_TRIALS if ranging else _ROW_TRIALS
    for option, value, least, most in (
        ("--trials", trials, 2, _MAX_TRIALS),
        ("--noise-trials", noise_trials, 1, _MAX_TRIALS),
        ("--jobs", jobs, 1, _MAX_JOBS),
    ):
        if not least <= value <= most:
            raise InputError(f"{option} must be {least} to {most:,}, not {value}")
    if seed < 0:
        raise InputError(f"--seed must not be negative, and is {seed}")

    from prach.host.evaluation.conformance import runs, table_cells

    if ranging:
        records = runs.ranging_records(row or (), trials, seed, jobs)
    else:
        records = runs.requirement_records(row or (), trials, noise_trials, seed, jobs)
    printers = {test: console.Table(**columns) for test, columns in table_cells.COLUMNS.items()}
    verdicts: list[bool] = []
    for record in records:
        printer = printers[record["test"]]
        if as_json:
            console.print_record(record)
        else:
            if verdicts and not printer.row_count:
                console.print_line("")
            printer.add(*table_cells.cells(record))
        verdicts.append(record["passed"])
    console.note(_RANGING_NOTE if ranging else _REQUIREMENTS_NOTE)
    console.note(f"{sum(verdicts)} of {len(verdicts)} passed")
    if not all(verdicts):
        raise typer.Exit(1)
