"""Base stations' own files. Each expected value follows from the program's source."""

import re

import pytest

from prach.host.cell_file import read_cell
from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.nr_cell import NrCell
from tests.folders import EXAMPLES

SRSRAN = """\
log: {all_level: warning}
cell_cfg:
  dl_arfcn: 368500   # band 3
  channel_bandwidth_MHz: 10
  prach:
    prach_config_index: 1
    prach_frequency_start: 3
"""
OAI_ENB = """\
eNBs = ({
    plmn_list = ({ mcc = 001; mnc = 08; });
    component_carriers = ({
        frame_type = "TDD"; tdd_config = 1;
        downlink_frequency = 2585000000L; uplink_frequency_offset = 0;
        N_RB_DL = 50; prach_root = 22; prach_config_index = 3;
        prach_high_speed = "ENABLE"; prach_zero_correlation = 4;
    });
});
"""
OAI_GNB = """\
gNBs = ({
  servingCellConfigCommon = ({
    dl_frequencyBand = 78; dl_absoluteFrequencyPointA = 640008; dl_carrierBandwidth = 273;
    ul_subcarrierSpacing = 1; ul_carrierBandwidth = 106;
    initialULBWPlocationAndBandwidth = 12928;  # 48 blocks from block 3
    prach_ConfigurationIndex = 159; prach_msg1_FDM = 1; prach_msg1_FrequencyStart = 4;
    zeroCorrelationZoneConfig = 12; prach_RootSequenceIndex = 7;
    msg1_SubcarrierSpacing = 1, restrictedSetConfig = 0,
  });
});
"""
OAI_NR_CELL = NrCell(106, 30, "tdd", 159, 7, 12, 4, 30, 2, bwp_start=3)
ENB = (
    "[enb]\n  n_prb = 50  # 10 MHz\n\n[enb_files]\nsib_config = /etc/elsewhere/my_sib.conf\n[rf]\n"
)
RR = "cell_list = ({ dl_earfcn = 3350; meas_cell_list = ({ dl_earfcn = 2850; }); ROOT });"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="station.conf"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def understood(prach, *arguments):
    (record,) = prach("cell", *arguments, "--json").records
    return record


def test_srsran_fills_in_its_defaults(prach, saved):
    assert read_cell(saved(SRSRAN)) == NrCell(52, 15, "fdd", 1, 1, 0, 3)
    record = understood(prach, saved(f"```yaml\n{SRSRAN}```"))
    assert record["carrier_hz"] == 1747.5e6
    assert "prach_root_sequence_index" in record["assumed"]["root_sequence_index"]


def test_srsran_s_default_index_depends_on_the_band(saved):
    text = SRSRAN.replace("368500", "632628\n  common_scs: 30").replace("prach_config_index: 1", "")
    with pytest.warns(UserWarning, match="default, 159"):
        assert read_cell(saved(text)) == NrCell(24, 30, "tdd", 159, 1, 0, 3, 30)


def test_a_value_chosen_at_run_time_is_named_with_its_option(prach, saved):
    path = saved(SRSRAN.replace("prach_frequency_start: 3", ""))
    refused = prach("cell", path)
    assert refused.status == 2
    assert re.search("run time.*--set msg1_frequency_start=VALUE", refused.err)
    printed = prach("cell", path, "--set", "msg1-FrequencyStart=9").out
    assert read_cell(saved(printed, "cell.toml")) == NrCell(52, 15, "fdd", 1, 1, 0, 9)


def test_srsran_s_cells_change_what_they_share(prach, saved):
    same = SRSRAN + "cells:\n  - pci: 1\n  - pci: 2\n"
    assert read_cell(saved(same)) == read_cell(saved(SRSRAN))
    path = saved(same + "    prach: {<<: {prach_root_sequence_index: 64}}\n")
    with pytest.raises(InputError, match=r"2 different cells.*--index N"):
        read_cell(path)
    roots = [understood(prach, path, "--index", n)["cell"]["root_sequence_index"] for n in (0, 1)]
    assert roots == [1, 64]


def test_openairinterface_s_enb(prach, saved):
    assert read_cell(saved(OAI_ENB)) == Cell(50, 3, 22, 4, 2, True, duplex="tdd", tdd_config=1)
    assert understood(prach, saved(OAI_ENB))["carrier_hz"] == 2585e6


def test_openairinterface_s_gnb_counts_enumerations_from_zero(prach, saved):
    assert read_cell(saved(OAI_GNB)) == OAI_NR_CELL
    assert understood(prach, saved(OAI_GNB))["carrier_hz"] == 3619.2e6
    long = OAI_GNB.replace("= 159", "= 4").replace("SetConfig = 0", "SetConfig = 1")
    cell = read_cell(saved(long))
    assert (cell.format.name, cell.restricted_set_config) == ("NR 0", "type_a")


def test_openairinterface_s_gnb_in_yaml(saved):
    pairs = re.findall(r"(\w+) = (\d+)", OAI_GNB)
    text = "gNBs:\n  - servingCellConfigCommon:\n      - physCellId: 0\n"
    text += "".join(f"        {name}: {value}\n" for name, value in pairs)
    assert read_cell(saved(text)) == OAI_NR_CELL


def test_enb_conf_leads_to_its_other_files(prach, saved):
    path = saved(ENB, "enb.conf")
    with pytest.raises(InputError, match=r"my_sib\.conf.*not beside"):
        read_cell(path)
    saved((EXAMPLES / "sib.conf").read_text(), "my_sib.conf")
    with pytest.warns(UserWarning, match="root_seq_idx"):
        assert read_cell(path) == Cell(50, 6, 22, 8, 2)
    saved(RR.replace("ROOT", "// root_seq_idx = 204;\n"), "rr.conf")
    assert read_cell(path) == Cell(50, 6, 22, 8, 2)
    assert understood(prach, path)["carrier_hz"] == 2560e6
    saved(RR.replace("ROOT", "root_seq_idx = 204;"), "rr.conf")
    assert read_cell(path).root_sequence_index == 204
    assert understood(prach, saved(ENB + "dl_earfcn = 6300", "enb.conf"))["carrier_hz"] == 847e6


ALIASES = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SRSRAN.replace("MHz: 10", "MHz: 100"), "no channel of 100 MHz at a spacing of 15"),
        (SRSRAN.replace("dl_arfcn: 368500", "band: n257"), "FR2"),
        (SRSRAN.replace(": 3\n", ": three\n"), "line 7: msg1_frequency_start must be a whole"),
        (SRSRAN.replace("  prach:", "\tprach:"), "line 5: not valid YAML"),
        pytest.param(SRSRAN + "x: " + "[" * 50_000, "nested more than 32|nesting depth", id="deep"),
        pytest.param(SRSRAN + "a0: &a0 1\n" + ALIASES, "more than the 50,000", id="aliases"),
        (SRSRAN + "x: &x [*x]", "nested more than 32"),
        pytest.param(SRSRAN + "# padding\n" * 20_000, "larger than the 131,072", id="large"),
        (OAI_GNB.replace("FDM = 1", "FDM = 4"), "line 6: prach_msg1_FDM is 4.*3 for 8"),
        (OAI_ENB.replace("ENABLE", "ON"), 'line 7: prach_high_speed must be "ENABLE"'),
        ('gNBs = ({ gNB_name = "cu"; });', "the DU's file"),
        pytest.param("gNBs = " + "(" * 50_000, "nested more than 32", id="brackets"),
    ],
)
def test_faults_name_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_cell(saved(text))


@pytest.mark.parametrize("name", ["paper", "tdd", "nr", "high_speed"])
def test_what_is_printed_is_the_same_cell(prach, saved, name):
    path = EXAMPLES / f"{name}.toml"
    assert read_cell(saved(prach("cell", path).out)) == read_cell(path)


def test_an_ncs_that_a_scan_assumed_stays_marked_until_it_is_given(prach, saved):
    text = (EXAMPLES / "narrow.toml").read_text().replace("\nzero_", "\n# Assumed: 13\nzero_")
    path = saved(text)
    assert read_cell(saved(prach("cell", path).out, "again")).ncs_assumed
    settled = prach("cell", path, "--set", "zero_correlation_zone_config=5").out
    assert not read_cell(saved(settled, "again")).ncs_assumed


def test_the_occasions_and_frequencies_are_printed(prach):
    printed = prach("cell", EXAMPLES / "sib.conf", "--n-prb", 25, "--carrier", "847M").out
    words = " ".join(printed.replace("#", "").split())
    # TS 36.211 5.7.3: (7 + 12 * (12 * 2 - 25 * 6 + 0.5)) * 1.25 kHz
    assert "-1873.75 to -826.25 kHz" in words
    assert "(845.12625 to 846.17375 MHz), in subframes 1, 6 of every frame" in words
