import json
from typing import NamedTuple

import pytest

from prach.host.cli import main
from tests import seeds
from tests.folders import SHARED

seeds.install()


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def prach(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Run(ending.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def cell_file(tmp_path):
    """Writes a cell file: a narrow cell with an occasion in every subframe, unless changed."""

    def write(**changes):
        keys = {
            "n_prb": 6,
            "prach_config_index": 14,
            "root_sequence_index": 0,
            "zero_correlation_zone_config": 1,
            "prach_freq_offset": 0,
        } | changes
        path = tmp_path / f"cell{len(list(tmp_path.glob('cell*')))}.toml"
        path.write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))
        return path

    return write


@pytest.fixture
def capture_folder():
    folder = SHARED / "captures"
    if not folder.is_dir():
        pytest.skip("the OTP4LTE-U captures are not in ../shared/captures")
    return folder
