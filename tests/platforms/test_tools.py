"""A tool's output goes to the caller, and never straight to the terminal."""

import sys

import pytest

from prach.model.errors import ToolError
from prach.platforms.tools import run_tool


def test_lines_of_both_streams_reach_the_callback(tmp_path, capfd):
    lines = []
    program = "import sys; print('placed'); sys.stderr.write('routed')"
    run_tool([sys.executable, "-uc", program], tmp_path, lines.append)
    assert lines == ["placed", "routed"]
    assert capfd.readouterr() == ("", "")


def test_without_a_callback_it_is_silent_but_still_quotes_errors(tmp_path, capfd):
    with pytest.raises(ToolError, match=r"status 3\nERROR: no licence$"):
        run_tool([sys.executable, "-c", "print('ERROR: no licence'); exit(3)"], tmp_path)
    assert capfd.readouterr() == ("", "")
