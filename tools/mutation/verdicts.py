"""Leads one mutant through the benches, and sums up the verdicts on all."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tools.mutation.benches import Bench
from tools.mutation.mutants import Mutant
from tools.mutation.reach import Lines

TARGET = 0.95
KINDS = {
    "failed": "Caught: a test failed",
    "hung": "Caught: a test hung",
    "survived": "Survived",
    "equivalent": "Equivalent, for a written reason",
    "rejected": "Gives no design, because it cannot be elaborated",
}


class Verdict(NamedTuple):
    mutant: Mutant
    kind: str
    why: str


def decide(
    mutant: Mutant,
    reach: list[Lines],
    benches: Sequence[Bench],
    reason: str | None,
    depth: int | None,
    whole_core: bool,
) -> Verdict:
    """`reason` says why it is equivalent. `depth` is the most new simulations to spend on it."""
    blocks = sorted(
        (bench for bench in benches if bench.is_block and bench.holds(reach)),
        key=lambda bench: bench.rank(mutant),
    )
    wholes = [bench for bench in benches if not bench.is_block]
    # One simulation is spent on a claim of equivalence, in case it proves the claim wrong.
    allowed, passed, untried = 1 if reason else depth or len(benches), 0, 0
    known_to_fail = [b for b in blocks if (run := b.known(mutant)) and run.outcome in KINDS]
    for bench in known_to_fail or blocks + wholes:
        if not bench.is_block and (reason or not whole_core):
            untried += 1
            continue
        if not bench.is_block and not bench.holds(reach):
            continue
        if passed >= allowed and not bench.known(mutant):
            untried += 1
            continue
        # A stated latency is in no design, but others rely on it, so one bench always runs.
        run = bench.judge(mutant, even_if_identical=bench in blocks[:1])
        if run.outcome in KINDS:
            return Verdict(mutant, run.outcome, f"{bench.name} {run.failure}".strip())
        passed += run.outcome == "passed" and bool(run.design)
    if reason:
        return Verdict(mutant, "equivalent", reason)
    return Verdict(mutant, "survived", f"passed {passed} benches, with {untried} not tried")


def share_caught(verdicts: Sequence[Verdict]) -> tuple[int, int]:
    """Those caught, and those that change behaviour. An unexplained survivor counts as one."""
    counts = Counter(each.kind for each in verdicts)
    caught = counts["failed"] + counts["hung"]
    return caught, caught + counts["survived"]


def page(verdicts: Sequence[Verdict], choice: str) -> str:
    counts, (caught, changing) = Counter(each.kind for each in verdicts), share_caught(verdicts)
    share = f" ({caught / changing:.1%})" if changing else ""
    lines = ["# Mutants", "", f"{choice} **Caught: {caught} of {changing}{share}.**", ""]
    lines += ["| Verdict | Mutants |", "|---|---|"]
    lines += [f"| {title} | {counts[kind]} |" for kind, title in KINDS.items()]
    for kind in ("survived", "equivalent"):
        listed = sorted(
            (each for each in verdicts if each.kind == kind),
            key=lambda each: (each.mutant.file, each.mutant.line),
        )
        lines += ["", f"## {KINDS[kind]}", ""] * bool(listed)
        lines += [f"- {each.mutant} {each.why}".rstrip() for each in listed]
    return "\n".join(lines) + "\n"
