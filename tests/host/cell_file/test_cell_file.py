import pytest

from prach.host.cell_file import read_cell
from prach.host.cell_file.reader import LIMIT_BYTES, cell_text
from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.examples import cell_for
from prach.model.formats import FORMATS
from prach.model.nr_cell import NrCell
from tests.folders import EXAMPLES

CLEAN = """\
# Zürich
n_prb = 50
prach_config_index = 3
root_sequence_index = 128
zero_correlation_zone_config = 5
prach_freq_offset = 2
high_speed_flag = false
"""
CELL = Cell(50, 3, 128, 5, 2)

NR_AS_RRC = """\
rat = NR
duplex = unpaired
carrierBandwidth: 106
subcarrierSpacing: kHz30 (1)
locationAndBandwidth: 12928
prach-ConfigurationIndex: 159
msg1-FDM: two (1)
msg1-FrequencyStart: 4
zeroCorrelationZoneConfig: 12
prach-RootSequenceIndex: 7
msg1-SubcarrierSpacing: kHz30
restrictedSetConfig: unrestrictedSet
"""


def read(folder, content, n_prb=None):
    path = folder / "cell.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_cell(path, n_prb)


def test_the_example_is_the_papers_cell():
    assert read_cell(EXAMPLES / "paper.toml") == Cell(100, 0, 0, 1, 4)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    assert read(tmp_path, CLEAN.replace("\n", line_end).encode(encoding)) == CELL


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("n_prb", "N_PRB"),
        ("n_prb", '"n-prb"'),
        ("false", "False"),
        ("false", "0"),
        ("50", '"50"'),
        ("50", "“50”"),
        ("50", "50.0"),
        ("50", "050  // 10 MHz"),
        ("\n", ";\n"),
        (" = ", "\u00a0=\u00a0"),
        ("# Zürich", "[cell]"),
        ("# Zürich", "[PRACH]"),
        ("# Zürich", "format_version = 1"),
        ("high_speed_flag = false", ""),
    ],
)
def test_pasted_forms_read_like_the_clean_file(tmp_path, old, new):
    assert read(tmp_path, CLEAN.replace(old, new)) == CELL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n_prb", "nprb", "line 2: unknown key nprb; the nearest known key is n_prb"),
        ("n_prb = 50", "", "missing n_prb"),
        ("n_prb = 50", "n_prb 50", "line 2: expected `key = value`"),
        ("50", "50.5", "line 2: n_prb must be a whole number, not 50.5"),
        ("50", "true", "line 2: n_prb must be a whole number"),
        ("50", "", "line 2: n_prb must be a whole number, not empty"),
        ("50", "500", "n_prb is 500, outside"),
        ("false", "2", "line 7: high_speed_flag must be true or false"),
        ("# Zürich", "N_prb = 25", "line 2: n_prb is set twice"),
        ("# Zürich", "[enb]", r"line 1: unexpected table \[enb\]"),
        ("# Zürich", "[cell]\n[prach]", "line 2: unexpected table"),
        ("# Zürich", "rat = 'nr'\nformat_version = 2", "line 2: format_version 2 is newer"),
        ("# Zürich", "format_version = 0", "line 1: format_version must be 1"),
        pytest.param("Zürich", "x" * LIMIT_BYTES, "larger than", id="large"),
        ("Zürich", "\0\1", "not a text file"),
        pytest.param(CLEAN, "", "empty; it needs n_prb", id="empty"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"cell.toml: {message}"):
        read(tmp_path, CLEAN.replace(old, new))


def test_a_missing_file_and_a_directory(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: No such file"):
        read_cell(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="directory"):
        read_cell(tmp_path)


@pytest.mark.parametrize(
    ("name", "format_name", "image_reach", "resources"),
    [("nr", "NR B4 30 kHz", 0, 1), ("tdd", "LTE 4", 0, 2), ("high_speed", "LTE 0", 1, 1)],
)
def test_the_other_examples(name, format_name, image_reach, resources):
    cell = read_cell(EXAMPLES / f"{name}.toml")
    assert cell.format.name == format_name
    assert (cell.image_reach, cell.resource_count) == (image_reach, resources)


def test_a_described_cell_reads_back(tmp_path):
    cells = [cell_for(name) for name in FORMATS]
    cells += [cell_for(name, restricted=kind) for name in ("LTE 1", "NR 3") for kind in "AB"]
    cells += [cell_for("NR C0 15 kHz", duplex="tdd", n_prb=106, msg1_fdm=4, bwp_start=3)]
    for cell in cells:
        last = cell.at_resource(cell.resource_count - 1)
        assert read(tmp_path, cell_text(last.describe())) == cell


def test_nr_keys_as_rrc_spells_them(tmp_path):
    assert read(tmp_path, NR_AS_RRC) == NrCell(106, 30, "tdd", 159, 7, 12, 4, 30, 2, bwp_start=3)


def test_lte_keys_as_rrc_spells_them(tmp_path):
    text = (
        "ul-Bandwidth: n50; subframeAssignment: sa2; rootSequenceIndex: 128; prach-ConfigIndex: 3\n"
        "highSpeedFlag: True; zeroCorrelationZoneConfig: 5; prach-FreqOffset: 2"
    )
    assert read(tmp_path, text) == Cell(50, 3, 128, 5, 2, True, duplex="tdd", tdd_config=2)


@pytest.mark.parametrize(("value", "start"), [(28875, 0), (1099, 0), (275 * 126 + 264, 10)])
def test_the_bandwidth_part_comes_from_its_indication_value(tmp_path, value, start):
    assert read(tmp_path, NR_AS_RRC.replace("12928", str(value))).bwp_start == start


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rat = NR", "", 'line 3: carrierBandwidth belongs in a cell with rat = "nr"'),
        ("NR", "umts", 'line 1: rat must be "lte" or "nr", not umts'),
        ("duplex = unpaired", "", "missing duplex"),
        ("duplex = unpaired", "n_prb = 106", "line 3: n_prb is set twice"),
        ("msg1-FDM", "resource", "line 7: unknown key resource"),
        ("msg1-FDM", "tdd_config", 'line 7: tdd_config belongs in a cell with rat = "lte"'),
        ("FrequencyStart", "FreqStart", "line 8: .* nearest known key is msg1_frequency_start"),
        ("two", "three", "line 7: msg1_fdm must be a whole number"),
        ("12928", "40000", "line 5: location_and_bandwidth must be from 0 to 37949"),
    ],
)
def test_faults_of_an_nr_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"cell.toml: {message}"):
        read(tmp_path, NR_AS_RRC.replace(old, new))


def test_a_given_bandwidth_completes_the_file_but_may_not_contradict_it(tmp_path):
    assert read(tmp_path, CLEAN.replace("n_prb = 50", ""), 50) == read(tmp_path, CLEAN, 50) == CELL
    with pytest.raises(InputError, match="line 2: n_prb is 50, but --n-prb says 25"):
        read(tmp_path, CLEAN, 25)
