"""Verilator's line and toggle coverage of the blocks, each under its own testbench."""

import re
from collections.abc import Iterable, Iterator, Sequence

# Verilator counts the arms of an `if` apart from the other blocks of lines.
_KINDS = {"v_line": "line", "v_branch": "line", "v_toggle": "toggle"}
_POINT = re.compile(r"^C '.*\x01page\x02(\w+)/.*' (\d+)$", re.M)

Coverage = dict[str, list[int]]  # by kind: the points that were reached, and all of them


def count_points(coverage_dat: str) -> Coverage:
    counts = {kind: [0, 0] for kind in _KINDS.values()}
    for page, hits in _POINT.findall(coverage_dat):
        counts[_KINDS[page]][0] += int(hits) > 0
        counts[_KINDS[page]][1] += 1
    return counts


def table(rows: Sequence[tuple[str, Coverage]]) -> str:
    total = {
        kind: [sum(counts[kind][n] for _, counts in rows) for n in (0, 1)]
        for kind in _KINDS.values()
    }
    lines = ["", "## Coverage", "", "| Testbench | Line | Toggle |", "|---|---|---|"]
    for name, counts in (*rows, ("**all**", total)):
        lines.append(f"| {name} | {' | '.join(_shares(counts.values()))} |")
    return "\n".join(lines) + "\n"


def _shares(counts: Iterable[list[int]]) -> Iterator[str]:
    return (f"{reached / points:.1%} of {points}" if points else "-" for reached, points in counts)
