import json

import pytest

from prach.host.files.log_writer import open_log
from prach.host.records.detection import Detection
from prach.model.errors import InputError

DETECTION = Detection("roof", 0, 0, 1, 5, 129, 1e-6, 1e-8, -3.0, 0.0, -40.0, 1e-6)
LINE = json.dumps(DETECTION.to_record())


@pytest.mark.parametrize(
    ("before", "kept", "warned"),
    [
        ("", 0, False),
        (f"{LINE}\n", 1, False),
        (LINE, 1, False),
        (f"\ufeff{LINE}\r\n", 1, False),
        (f"{LINE}\n{LINE[:70]}", 1, True),
        (LINE[:5], 0, True),
    ],
)
def test_appending_leaves_only_whole_lines(tmp_path, before, kept, warned):
    (path := tmp_path / "log").write_text(before, encoding="utf-8")
    notes = []
    with open_log(path, notes.append) as append:
        append(DETECTION)
        assert path.read_text(encoding="utf-8-sig").splitlines() == [LINE] * (kept + 1)
    assert bool(notes) == warned


@pytest.mark.parametrize(
    ("before", "cause"),
    [
        (b"n_prb = 6\n", "no UTF-8 log"),
        (b'{"format_version": 1, "lat": 0}\n', "no UTF-8 log"),
        (LINE.encode("utf-16"), "no UTF-8 log"),
        (b'{"format_version": 99, "delay_s": 0}\n', "format_version is 99"),
    ],
)
def test_other_files_are_left_alone(tmp_path, before, cause):
    (path := tmp_path / "log").write_bytes(before)
    with pytest.raises(InputError, match=cause), open_log(path, print):
        pass
    assert path.read_bytes() == before
