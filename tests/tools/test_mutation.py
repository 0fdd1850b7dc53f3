"""The mutation tester: its mutants, its judgement, and one real run."""

import ast
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.folders import ROOT
from tools.mutation import coverage, verdicts
from tools.mutation.mutants import all_mutants, mutants_of, sample
from tools.mutation.reach import Reach
from tools.mutation.workshop import Run

SOURCE = """
LIMIT = 4
OTHER = LIMIT
def check(µ: int | None, b) -> int | None:
    if b < 0:
        raise ValueError(b + 1)
    return (µ > OTHER) & ~b.any()
def unrelated(a):
    return a - 1
""".encode()


def test_each_mutant_changes_one_thing_and_keeps_the_grouping():
    mutants = list(mutants_of("a.py", SOURCE))
    assert [each.after for each in mutants] == [
        "LIMIT = 3",
        "LIMIT = 5",
        "(μ > OTHER) | ~b.any()",
        "(μ >= OTHER) & ~b.any()",
        "(μ > OTHER) & b.any()",
        "(μ > OTHER) & ~b.all()",
        "a + 1",
        "a - 0",
    ]
    original = ast.unparse(ast.parse(SOURCE))
    for each in mutants:
        mutated = ast.unparse(ast.parse(each.applied_to(SOURCE)))
        assert mutated == original.replace(each.before, each.after)


def test_names_and_samples_outlast_edits_elsewhere():
    before = list(mutants_of("a.py", SOURCE))
    after = list(mutants_of("a.py", b"NEW = 1 + 1\n" + SOURCE.replace(b"OTHER) &", b"OTHER)  &")))
    names = {each.name for each in before}
    assert len({each.name for each in after}) == len(after) == len(names) + 3
    order = [each.name for each in sample(after, 99, 1) if each.name in names]
    assert order[:5] == [each.name for each in sample(before, 5, 1)]
    assert order != [each.name for each in sample(before, 99, 2)]


def test_a_constant_reaches_its_users_and_a_statement_only_itself(tmp_path):
    (tmp_path / "a.py").write_bytes(SOURCE)
    constant, *_, statement = all_mutants(tmp_path)
    assert {first for _, first, _ in Reach(tmp_path)(constant)} == {2, 3, 4}
    assert Reach(tmp_path)(statement) == [("a.py", 9, 9)]


@pytest.mark.parametrize(
    ("outcomes", "reason", "whole_core", "kind", "tried"),
    [
        (("failed", "failed", "failed"), None, True, "failed", 1),
        (("stopped", "passed", "hung"), None, True, "hung", 3),
        (("stopped", "stopped", "stopped"), None, True, "survived", 3),
        (("stopped", "stopped", "stopped"), None, False, "survived", 2),
        (("passed", "stopped", "stopped"), None, True, "survived", 3),
        (("passed", "failed", "failed"), "why", True, "equivalent", 1),
        (("failed", "passed", "passed"), "why", True, "failed", 1),
    ],
)
def test_verdicts(outcomes, reason, whole_core, kind, tried):
    ran = []

    def bench(n):
        return SimpleNamespace(
            name=str(n),
            is_block=n < 2,
            holds=lambda _: True,
            rank=lambda _: n,
            known=lambda _: None,
            judge=lambda _, even_if_identical: (
                ran.append((n, even_if_identical)) or Run(outcomes[n], "design")
            ),
        )

    benches = [bench(2), bench(1), bench(0)]
    assert verdicts.decide(None, [], benches, reason, None, whole_core).kind == kind
    assert ran == [(n, n == 0) for n in range(tried)]


def test_only_survivors_and_the_caught_count_towards_the_share():
    found = [verdicts.Verdict(None, kind, "") for kind in verdicts.KINDS]
    assert verdicts.share_caught(found) == (2, 3)


def test_coverage_counts_points_and_not_hits():
    points = [("v_line", 7), ("v_branch", 0), ("v_toggle", 2)]
    text = "".join(f"C '\x01l\x023\x01page\x02{page}/dut\x01o\x02if' {n}\n" for page, n in points)
    assert "| a | 50.0% of 2 | 100.0% of 1 |" in coverage.table(
        [("a", coverage.count_points(text))]
    )


def test_a_wrong_choice_is_refused():
    command = [sys.executable, "-m", "tools.mutation", "gateware/none.py"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, "no mutant has" in done.stderr) == (2, True)


@pytest.mark.regression
def test_the_comparisons_at_the_threshold_and_the_limit_are_held_exactly(icarus, tmp_path):
    phrases = ("powers[3] >= self.threshold_level", "power >= limit")
    before = {path: path.read_bytes() for path in (ROOT / "gateware").rglob("*.py")}
    mutants = all_mutants(ROOT / "gateware")
    names = [each.name for each in mutants if any(phrase in each.after for phrase in phrases)]
    command = [sys.executable, "-m", "tools.mutation", *names, "--blocks-only", "--out", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "Caught: 2 of 2" in done.stdout, done.stdout + done.stderr
    assert all(path.read_bytes() == text for path, text in before.items())
