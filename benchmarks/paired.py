"""Runs this checkout and another on the same recordings, and compares what they find.

`python -m benchmarks.paired FOLDER` shows whether a change made for speed has cost any accuracy.
With the same noise on both sides, a difference shows in far fewer trials than a study needs.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.host import Inputs
from prach.host import console
from prach.model.tables import SPEED_OF_LIGHT_M_S

Record = dict[str, Any]

_PARTS = ("model", "gateware", "platforms", "locate", "host")
_PREAMBLE, _RANGE_M = 20, 500.0


class Case(NamedTuple):
    name: str
    occasions: int
    snr_db: float | None  # of the one phone
    options: str  # of `detect`
    air: str = ""  # further options of `generate`
    roots: int = 1


_CASES = (
    Case("Noise, 1 root", 1000, None, "--engine float --pfa 0.05"),
    Case("Noise, 64 roots", 300, None, "--engine float --pfa 0.05", roots=64),
    Case("At the threshold", 400, -32.5, "--engine float"),
    Case("-20 dB", 300, -20, "--engine float"),
    Case("ETU70, -10 dB", 80, -10, "--engine float", "--channel ETU70"),
    Case("Raw reports", 400, -32.5, "--engine fixed --raw"),
    Case("Search, noise", 1000, None, "--search --pfa 0.05"),
    Case("Search, at the threshold", 200, -31, "--search", roots=10),
)


def main(other: Path) -> None:
    table = console.Table(
        case=-24, theirs=6, ours=6, both=5, identical=5, most_apart_m=6, rms_m=7, our_rms_m=7
    )
    with tempfile.TemporaryDirectory(prefix="prach-") as scratch:
        inputs, package = Inputs(Path(scratch)), Path(scratch, "other", "prach")
        package.mkdir(parents=True)
        (package / "__init__.py").touch()
        for part in _PARTS:
            (package / part).symlink_to(other.resolve() / part)
        for name, occasions, snr_db, options, air, roots in _CASES:
            phone = "--phones=0" if snr_db is None else f"--phone={_PREAMBLE}:{_RANGE_M}:{snr_db}"
            path = inputs.generated(occasions, phone, "--seed=15", *air.split(), roots=roots)
            command = ["detect", str(path), "--cell", str(inputs.cell(roots)), *options.split()]
            theirs, ours = (_records(command, folder) for folder in (package.parent, None))
            table.add(name, *_compared(theirs, ours, timed=snr_db is not None))


def _records(command: list[str], folder: Path | None) -> dict[tuple[int, ...], Record]:
    """The first record of each millisecond and preamble, or in a search of each root."""
    output = subprocess.run(
        [sys.executable, "-m", "prach.host", *command, "--json"],
        env=os.environ | ({"PYTHONPATH": str(folder)} if folder else {}),
        capture_output=True,
        check=True,
    ).stdout
    name = "root" if "--search" in command else "preamble"
    records = map(json.loads, reversed(output.splitlines()))
    return {(round(each["sample"] / 30_720), each.get(name, 0)): each for each in records}


def _compared(
    theirs: dict[tuple[int, ...], Record], ours: dict[tuple[int, ...], Record], timed: bool
) -> list[object]:
    pairs = [(theirs[key], ours[key]) for key in theirs.keys() & ours.keys()]
    identical = sum(old.items() <= new.items() for old, new in pairs)
    apart_m = max((_apart_m(*pair) for pair in pairs if "lag_s" in pair[0]), default=0.0)
    errors = [_rms_m(list(side.values())) if timed else "-" for side in (theirs, ours)]
    return [len(theirs), len(ours), len(pairs), identical, f"{apart_m:.2f}", *errors]


def _apart_m(old: Record, new: Record) -> float:
    apart_s = sum(new[name] - old[name] for name in ("second", "occasion_s", "lag_s"))
    return abs(math.remainder(apart_s, old["symbol_s"])) * SPEED_OF_LIGHT_M_S


def _rms_m(records: list[Record]) -> str:
    own = [
        each for each in records if each.get("preamble") == _PREAMBLE and each["sfn"] is not None
    ]
    squares = [(each["delay_s"] * SPEED_OF_LIGHT_M_S - _RANGE_M) ** 2 for each in own]
    return f"{math.sqrt(statistics.fmean(squares)):.2f}" if squares else "-"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
