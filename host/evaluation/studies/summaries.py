"""Results as JSON records, table rows and Markdown."""

import math
from collections.abc import Sequence
from typing import Any

from prach.host.evaluation.studies.outcomes import Outcome, Target

FORMAT_VERSION = 1
HEADINGS = ("Figure", "Measured", "95% interval", "Trials", "Target", "Met")


def record(study: str, result: Outcome) -> dict[str, Any]:
    """What could not be measured, and a target's open side, are null."""
    value, low, high, trials = result.measured
    least, most = result.target or Target()
    numbers = {"value": value, "low": low, "high": high, "target_least": least, "target_most": most}
    return {
        "format_version": FORMAT_VERSION,
        "study": study,
        "name": result.name,
        "unit": result.unit,
        "trials": trials,
        **{
            key: float(number) if math.isfinite(number) else None for key, number in numbers.items()
        },
        "met": result.met,
    }


def row(result: Outcome) -> tuple[str, ...]:
    value, low, high, trials = result.measured
    unit = result.unit if result.unit in ("", "%") else f" {result.unit}"
    return (
        result.name,
        f"{_number(value)}{unit}" if trials else "not measured",
        f"{_number(low)} to {_number(high)}" if trials else "",
        str(trials),
        "" if result.target is None else f"{result.target}{unit}",
        {None: "", True: "yes", False: "NO"}[result.met],
    )


def markdown(results: Sequence[Outcome]) -> str:
    rows = [HEADINGS, ("---",) + ("--:",) * (len(HEADINGS) - 1), *map(row, results)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in rows)


def _number(value: float) -> str:
    if abs(value) >= 100:
        return f"{value:.0f}"
    return f"{value:.2f}" if abs(value) >= 1 else f"{value:.2g}"
