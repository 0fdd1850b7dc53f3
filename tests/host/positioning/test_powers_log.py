"""Both readers of a log take and refuse the same lines."""

import json

import pytest

from prach.host.files.log_file import read_logs
from prach.host.positioning.methods.powers_log import _gathered, records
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


def gathered(tmp_path, *records):
    path = tmp_path / "all.jsonl"
    base = {"second": 3, "delay_s": 0.0, "power_dbfs": -30.0}
    path.write_text("".join(json.dumps(base | record) + "\n" for record in records))
    return [sorted(burst.readings) for burst in _gathered([path])]


def test_short_occasions_within_a_millisecond_stay_apart(tmp_path):
    heard = [("a", 0.0), ("b", 1e-8), ("a", 71e-6), ("c", 71e-6), ("b", 143e-6)]
    records = [{"station": s, "occasion_s": t, "preamble": 5, "symbol_s": 33e-6} for s, t in heard]
    assert gathered(tmp_path, *records) == [["a", "b"], ["a", "c"], ["b"]]


def test_searched_bursts_are_matched_by_their_peaks(tmp_path):
    def sighting(station, arrival_s, peak_s):
        times = {"occasion_s": arrival_s, "lag_s": peak_s - arrival_s, "arrival_sigma_s": 20e-6}
        return {"station": station, "preamble": None, "root": 129, **times}

    # Two phones at once, whose arrivals fall on both sides of a half millisecond.
    first = sighting("a", 0.01049, 0.0100), sighting("b", 0.01053, 0.010001)
    second = sighting("a", 0.01050, 0.0102), sighting("c", 0.01052, 0.010202)
    assert gathered(tmp_path, *first, *second) == [["a", "b"], ["a", "c"]]
