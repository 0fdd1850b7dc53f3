import pytest

from prach.host.cell_file import read_cell
from prach.model.cell import Cell
from prach.model.errors import InputError
from tests.folders import EXAMPLES

SIB = (EXAMPLES / "sib.conf").read_text()
CELL = Cell(25, 6, 22, 8, 2)
OTHER_BLOCK = """\
sib1 : {
    name = "a } and a # and prach_cnfg = {"  /* root_sequence_index = 1;
    } */
    lists = ( { root_sequence_index = 2, numbers = [ 3, 4 ] } )
}
"""


def read(folder, text, n_prb=25):
    path = folder / "sib.conf"
    path.write_text(text)
    return read_cell(path, n_prb)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("sib2 =", OTHER_BLOCK + "sib2 ="),
        (" = {", " =\n{"),
        (" = ", " : "),
        (";", ""),
        (";", ","),
        ("22", "0x16"),
        ("22", "22L"),
        ("22;", "22; // root_sequence_index = 23;"),
        ("false", "FALSE"),
        ("high_speed_flag = false;", ""),
    ],
)
def test_every_form_of_the_syntax_reads_alike(tmp_path, old, new):
    assert read(tmp_path, SIB.replace(old, new)) == CELL


def test_the_group_alone_will_do(tmp_path):
    assert read(tmp_path, "\n".join(SIB.splitlines()[3:-2])) == CELL


def test_the_bandwidth_must_be_given(tmp_path):
    with pytest.raises(InputError, match="--n-prb"):
        read(tmp_path, SIB, None)


def test_six_resource_blocks_move_the_band_as_srsenb_does(tmp_path):
    with pytest.warns(UserWarning, match="using 0"):
        assert read(tmp_path, SIB, 6) == Cell(6, 6, 22, 8, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("prach_cnfg =", "rach_cnfg =", "no prach_cnfg settings"),
        ("prach_freq_offset = 2;", "", "missing prach_freq_offset"),
        ("high_speed_flag", "high_speed", "line 10: unknown key high_speed"),
        ("= 22", "= ", "line 5: root_sequence_index must be a whole number, not empty"),
        ("= 22", "22", "line 5: expected `key = value`"),
        ("= 22", "= 2 2", "line 5: expected `key = value`"),
        ("= 22", "= 900", "root_sequence_index is 900"),
        ("\n};", "", "line 2: this { is never closed"),
        ("\n};", "\n);", r"line 14: unexpected \)"),
        ("\n};", "\n};\n" + SIB, "line 19: root_sequence_index is set twice"),
    ],
)
def test_faults_name_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"sib.conf: {message}"):
        read(tmp_path, SIB.replace(old, new))
