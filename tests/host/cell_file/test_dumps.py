"""Dumps of system information, each written from one tree in every notation."""

import json

import pytest

from prach.host.cell_file import read_cell
from prach.model.cell import Cell
from prach.model.errors import InputError
from prach.model.nr_cell import NrCell

PRACH = {
    "rootSequenceIndex": 22,
    "prach-ConfigInfo": {
        "prach-ConfigIndex": 3,
        "highSpeedFlag": True,
        "zeroCorrelationZoneConfig": 4,
        "prach-FreqOffset": 2,
    },
}
LTE = {
    "mib": {"dl-Bandwidth": "n100"},
    "sib1": {"freqBandIndicator": 38, "tdd-Config": {"subframeAssignment": "sa2"}},
    "sib2": {
        "prach-Config": PRACH,
        "prach-ParametersCE-r13": {"prach-ConfigIndex-r13": 9, "prach-FreqOffset-r13": 9},
        "freqInfo": {"ul-Bandwidth": "n50"},
    },
}


def carrier(blocks, spacing="kHz30"):
    return {"offsetToCarrier": 0, "subcarrierSpacing": spacing, "carrierBandwidth": blocks}


def uplink(blocks, index):
    generic = {
        "prach-ConfigurationIndex": index,
        "msg1-FDM": "two",
        "msg1-FrequencyStart": 4,
        "zeroCorrelationZoneConfig": 12,
    }
    setup = {
        "rach-ConfigGeneric": generic,
        "prach-RootSequenceIndex": {"l139": 7},
        "msg1-SubcarrierSpacing": "kHz30",
        "restrictedSetConfig": "unrestrictedSet",
    }
    return {
        "frequencyInfoUL": {"a": carrier(216, "kHz15"), "b": carrier(blocks)},
        "initialUplinkBWP": {
            "genericParameters": {"locationAndBandwidth": 12928, "subcarrierSpacing": "kHz30"},
            "rach-ConfigCommon": {"setup": setup},
            "msgA-ConfigCommon-r16": {"msgA-PRACH-RootSequenceIndex-r16": {"l139": 99}},
        },
    }


NR = {
    "downlinkConfigCommon": {
        "frequencyInfoDL": {"freqBandIndicatorNR": 78, "list": carrier(273)},
        "initialDownlinkBWP": {"locationAndBandwidth": 1099, "subcarrierSpacing": "kHz15"},
    },
    "uplinkConfigCommon": uplink(106, 159),
    "supplementaryUplink": uplink(51, 200),
}
LTE_CELL = Cell(50, 3, 22, 4, 2, True, duplex="tdd", tdd_config=2)
NR_CELL = NrCell(106, 30, "tdd", 159, 7, 12, 4, 30, 2, bwp_start=3)
POSITIONS = {"n50": 3, "n100": 5, "sa2": 2, "two": 1, "kHz15": 0, "kHz30": 1, "unrestrictedSet": 0}


def wireshark(tree, indent=""):
    lines = []
    for name, value in tree.items():
        if isinstance(value, dict):
            choice = ": l139 (1)" if "l139" in value else ""
            lines += [f"{indent}{name}{choice}", wireshark(value, indent + "    ")]
        else:
            position = f" ({POSITIONS[value]})" if isinstance(value, str) else ""
            lines.append(f"{indent}{'.1.. .... ' * (value is True)}{name}: {value}{position}")
    return "\n".join(lines)


def value_notation(tree):
    if not isinstance(tree, dict):
        return "TRUE" if tree is True else str(tree)
    if "l139" in tree:
        return f"l139 : {tree['l139']}"
    return "{\n" + ",\n".join(f"{name} {value_notation(v)}" for name, v in tree.items()) + "\n}"


def xml(tree):
    if isinstance(tree, dict):
        return "".join(f"\n  <{name}>{xml(value)}</{name}>" for name, value in tree.items())
    return str(tree) if type(tree) is int else f"\n  <{'true' if tree is True else tree} />"


def tshark_json(tree):
    def named(node):
        if not isinstance(node, dict):
            return str(int(POSITIONS.get(node, node)))
        return {
            f"nr-rrc.{name.replace('-', '_')}{'_element' * isinstance(value, dict)}": named(value)
            for name, value in node.items()
        }

    return json.dumps(named(tree), indent=2)


def in_a_log(tree):
    lines = json.dumps(tree, indent=2, sort_keys=True).splitlines()
    dump = "".join(f"\x1b[32m12:00:01.5 [RRC] [I]\x1b[0m {line}\n" for line in lines)
    return f"Is my rootSequenceIndex wrong? It may be (0..837) {{\n{dump}Found a cell\n{dump}Bye"


NOTATIONS = [wireshark, value_notation, xml, json.dumps, tshark_json, in_a_log]


def read(folder, text, n_prb=None):
    path = folder / "dump.txt"
    path.write_text(text)
    return read_cell(path, n_prb)


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize(("tree", "cell"), [(LTE, LTE_CELL), (NR, NR_CELL)], ids=["lte", "nr"])
def test_every_notation_gives_the_cell(tmp_path, notation, tree, cell):
    assert read(tmp_path, notation(tree)) == cell


@pytest.mark.parametrize("notation", NOTATIONS)
def test_a_fragment_needs_the_bandwidth_and_is_taken_as_fdd(tmp_path, notation):
    text = notation({"prach-Config": PRACH})
    with pytest.raises(InputError, match=r"missing n_prb.*--n-prb"):
        read(tmp_path, text)
    with pytest.warns(UserWarning, match="taken to be FDD"):
        assert read(tmp_path, text, 25) == Cell(25, 3, 22, 4, 2, True)


def test_the_downlink_s_bandwidth_stands_in_for_the_uplink_s(tmp_path):
    assert read(tmp_path, wireshark(LTE).replace("ul-Bandwidth", "other")).n_prb == 100


def test_wireshark_s_list_of_optional_fields_opens_no_group(tmp_path):
    listed = "frequencyInfoUL\nOptional Field Bit: False (supplementaryUplink is NOT present)\n"
    assert read(tmp_path, wireshark(NR).replace("frequencyInfoUL\n", listed)) == NR_CELL


def test_whole_numbers_may_have_a_point(tmp_path):
    assert read(tmp_path, json.dumps(LTE).replace("22", "22.0")) == LTE_CELL


def test_a_long_log_is_read(tmp_path):
    assert read(tmp_path, "12:00 nothing new\n" * 10_000 + xml(NR)) == NR_CELL


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wireshark(LTE) + "\nrootSequenceIndex: 23", "22 on line 9 and 23 on line 20"),
        (wireshark(LTE) + "\n" + wireshark(NR), "2 different cells"),
        (wireshark(LTE).replace("subframeAssignment", "x"), "--set tdd_config=VALUE"),
        (wireshark(NR).replace("l139", "l571"), "length 571"),
        (json.dumps(NR).replace('"two"', "2"), "a number or a position"),
        (xml(uplink(106, 159)["initialUplinkBWP"]), "--set duplex=VALUE --set n_prb=VALUE"),
    ],
    ids=range(6),
)
def test_what_is_ambiguous_or_missing_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
