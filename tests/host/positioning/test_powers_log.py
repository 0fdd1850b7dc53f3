"""Both readers of a log take and refuse the same lines."""

import json

import pytest

from prach.host.files.log_file import read_logs
from prach.host.positioning.methods.powers_log import records
from prach.model.errors import InputError

DETECTION = {"station": "a", "root": 129, "preamble": 5, "delay_s": 0.0, "sigma_s": 1e-8}
LINE = json.dumps(DETECTION | {"second": 0, "occasion_s": 0.001})


@pytest.mark.parametrize("cut", ["{", LINE[:30], LINE[:30] + LINE])
def test_a_half_written_line_is_left_out(tmp_path, cut):
    path = tmp_path / "a.jsonl"
    path.write_text(f"# a title\n{LINE}\n{cut}\n\n{LINE}\n")
    entries, (warning,) = read_logs([path])
    with pytest.warns(UserWarning, match="line 3 is half written") as raised:
        assert len(list(records(path))) == len(entries) == 2
    assert [str(each.message) for each in raised] == [warning]


@pytest.mark.parametrize(
    ("line", "cause"),
    [("{", "no JSON object"), (LINE + ",", "no JSON object"), ('{"format_version": 99}', "newer")],
)
def test_other_lines_are_refused(tmp_path, line, cause):
    path = tmp_path / "a.jsonl"
    path.write_text(f"{line}\n")
    for read in (lambda: read_logs([path]), lambda: list(records(path))):
        with pytest.raises(InputError, match=f"a.jsonl: line 1: .*{cause}"):
            read()
