"""The regression's results as one page, and as JUnit XML."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree

from tools.regression.parts import PARTS, part_of
from tools.regression.results import Result

STATES = ("passed", "failed", "skipped", "outdated", "not run")
_MOST_LISTED = 12
_SLOWEST_LISTED = 5
_WHY_SKIPPED = {"outdated": "passed, but on other code or another seed", "not run": "not run"}
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Entry(NamedTuple):
    test: str
    state: str
    result: Result | None


def page(entries: Sequence[Entry], commit: str, seed: int) -> str:
    lines = ["# Regression", "", f"**{_verdict(entries)}** Commit {commit}, seed {seed}.", ""]
    lines += [_row("Part", *map(str.capitalize, STATES), "Elapsed", "CPU"), "|---" * 8 + "|"]
    for name, part in (_by_part(entries) | {"**all**": entries}).items():
        counts, results = Counter(each.state for each in part), _results(part)
        times_s = _elapsed_s(results), sum(each.cpu_s for each in results)
        lines.append(_row(name, *(counts[each] for each in STATES), *map(_clock, times_s)))
    lines += ["", "Elapsed is the time during which at least one of the part's tests was running."]

    results = _results(entries)
    for outcome in ("failed", "skipped"):
        listed = [f"`{r.test}`: {r.message[:160]}" for r in results if r.outcome == outcome]
        lines += _section(outcome.capitalize(), listed)
    unsteady = [f"`{r.test}`" for r in results if r.earlier_failures and r.outcome == "passed"]
    lines += _section("Passed after failing on the same code", unsteady)
    old = Counter((r.commit, r.seed) for _, state, r in entries if r and state == "outdated")
    lines += _section(
        "Outdated", [f"{n} passed at commit {at}, seed {s}" for (at, s), n in old.items()]
    )
    slowest = sorted(results, key=lambda each: -each.cpu_s)[:_SLOWEST_LISTED]
    lines += _section("Most CPU", [f"{_clock(each.cpu_s)} `{each.test}`" for each in slowest])
    return "\n".join(lines) + "\n"


def junit(entries: Sequence[Entry]) -> str:
    """A suite for each part. A test that has not passed on this code never appears as passed."""
    root = ElementTree.Element("testsuites", _totals("regression", entries))
    for name, part in _by_part(entries).items():
        suite = ElementTree.SubElement(root, "testsuite", _totals(name, part))
        for test, state, result in part:
            file, _, function = test.partition("::")
            names = {"classname": file.removesuffix(".py").replace("/", "."), "name": function}
            time_s = _elapsed_s([result] if result else [])
            case = ElementTree.SubElement(suite, "testcase", names, time=f"{time_s:.3f}")
            if state in _WHY_SKIPPED or result is None:
                ElementTree.SubElement(case, "skipped", message=_WHY_SKIPPED[state])
                continue
            if state != "passed":
                tag = "failure" if state == "failed" else "skipped"
                ElementTree.SubElement(case, tag, message=result.message).text = result.details
            ElementTree.SubElement(case, "system-out").text = result.output
    ElementTree.indent(root)
    text = _NOT_XML.sub("?", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n'


def _verdict(entries: Sequence[Entry]) -> str:
    counts = Counter(each.state for each in entries)
    if counts["passed"] == len(entries):
        return f"All {len(entries)} tests passed."
    told = ", ".join(f"{counts[each]} {each}" for each in STATES if counts[each])
    return f"{'Failed' if counts['failed'] else 'Incomplete'}: {told}."


def _by_part(entries: Sequence[Entry]) -> dict[str, Sequence[Entry]]:
    parts = {name: [each for each in entries if part_of(each.test) == name] for name in PARTS}
    return {name: part for name, part in parts.items() if part}


def _results(entries: Sequence[Entry]) -> list[Result]:
    return [each.result for each in entries if each.result]


def _totals(name: str, entries: Sequence[Entry]) -> dict[str, str]:
    counts = Counter(each.state for each in entries)
    return {
        "name": name,
        "tests": str(len(entries)),
        "failures": str(counts["failed"]),
        "errors": "0",
        "skipped": str(len(entries) - counts["passed"] - counts["failed"]),
        "time": f"{_elapsed_s(_results(entries)):.3f}",
    }


def _elapsed_s(results: Sequence[Result]) -> float:
    """Tests that overlap count once, and the pauses between runs do not count."""
    total_s = reached_s = 0.0
    for began_s, ended_s in sorted((each.began_s, each.ended_s) for each in results):
        total_s += max(0.0, ended_s - max(began_s, reached_s))
        reached_s = max(reached_s, ended_s)
    return total_s


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _section(title: str, items: list[str]) -> list[str]:
    if len(items) > _MOST_LISTED:
        items = [*items[:_MOST_LISTED], f"and {len(items) - _MOST_LISTED} more, in junit.xml"]
    return ["", f"## {title}", "", *(f"- {item}" for item in items)] if items else []
