"""The gateware's budgets. Clock counts and cell counts do not depend on this machine's speed."""

import pytest

from prach.host.commands.figure_listing import Scorecard
from prach.host.evaluation import performance
from prach.host.evaluation.scorecard import Figure
from prach.model.errors import ToolError
from prach.model.parameters import Build
from prach.platforms.figures import Resources
from prach.platforms.variant import BOARD_BUILD

ONE, EIGHT = Build(), Build(lanes=8)


def check(figures, targets):
    figures = list(figures)
    Scorecard().add(figures)
    assert [figure.met for figure in figures if figure.met is not None] == [True] * targets


def test_memories_and_shift_registers_count_as_luts():
    cells = {"LUT6": 10, "INV": 1, "SRL16E": 2, "RAM64M": 3, "FDRE": 7, "FDSE": 1, "CARRY4": 9}
    used = Resources.of(cells | {"DSP48E1": 5, "RAMB18E1": 3, "RAMB36E1": 1})
    assert used == (25, 8, 5, 2.5)
    with pytest.raises(ToolError, match="RAM512X1S"):
        Resources.of({"RAM512X1S": 1})


def test_a_missed_target_is_shown_as_missed(capsys):
    Scorecard().add([Figure("a", 9001, "LUT", 9000), Figure("b", 5, "", None, 5), Figure("c", 1.5)])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [row[-1] for row in rows] == ["MISSED", "met", "1.5"]


@pytest.mark.regression
@pytest.mark.parametrize(("build", "targets"), [(ONE, 1), (EIGHT, 2)], ids=str)
def test_latency(verilator, build, targets):
    check(performance.latency_figures(build, print), targets)


@pytest.mark.regression
def test_eight_lanes_sustain_eight_phones_in_every_subframe(verilator):
    check(performance.sustained_figures(EIGHT, print), 5)


@pytest.mark.regression
@pytest.mark.parametrize(("build", "targets"), [(ONE, 4), (EIGHT, 1)], ids=str)
def test_the_core_is_within_its_budgets(build, targets, tmp_path):
    check(performance.core_figures(build, tmp_path), targets)


@pytest.mark.regression
def test_the_board_takes_at_most_two_fifths_of_the_chip(tmp_path):
    check(performance.board_figures(BOARD_BUILD, tmp_path), 5)
