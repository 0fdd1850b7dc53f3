"""Finds RRC's fields in a dump, whatever its notation and whatever text stands around it.

Wireshark's text, ASN.1 value notation, XML and JSON all write a field's name and then its value,
and a group's name before its fields. So no notation is parsed, and a cut-off dump reads as well as
a whole one. The last group named says which of several fields of one name is meant.
"""

import re
from collections.abc import Iterator

from prach.host.cell_file.cell_keys import Setting

_NUMBER = r"\d{1,9}(?!\.\.|\.0{0,9}[1-9])"  # "0..837" is a definition, and no value
_SPACING = rf"khz\d{{2,3}}|{_NUMBER}"
_BLOCKS = rf"n?{_NUMBER}"

_LTE_FIELDS = {
    "rootSequenceIndex": _NUMBER,
    "prach-ConfigIndex": _NUMBER,
    "highSpeedFlag": "true|false|0|1",
    "prach-FreqOffset": _NUMBER,
    "ul-Bandwidth": _BLOCKS,
    "dl-Bandwidth": _BLOCKS,
    "subframeAssignment": rf"(?:sa)?{_NUMBER}",
    "freqBandIndicator": _NUMBER,
    "ul-CarrierFreq": _NUMBER,
}
_NR_RACH_FIELDS = {
    "prach-ConfigurationIndex": _NUMBER,
    "msg1-FDM": f"one|two|four|eight|{_NUMBER}",
    "msg1-FrequencyStart": _NUMBER,
    "msg1-SubcarrierSpacing": _SPACING,
    "restrictedSetConfig": rf"unrestrictedSet|restrictedSetType[AB]|{_NUMBER}",
    **dict.fromkeys(("l839", "l139", "l571", "l1151"), _NUMBER),
}
_NR_CARRIER_FIELDS = {
    "freqBandIndicatorNR": _NUMBER,
    "absoluteFrequencyPointA": _NUMBER,
    "offsetToCarrier": _NUMBER,
    "subcarrierSpacing": _SPACING,
    "carrierBandwidth": _NUMBER,
    "locationAndBandwidth": _NUMBER,
    "frequencyShift7p5khz": "true|0",
}
_ZONE = "zeroCorrelationZoneConfig"  # the one name that LTE and NR share
_VALUES = _LTE_FIELDS | _NR_RACH_FIELDS | _NR_CARRIER_FIELDS | {_ZONE: _NUMBER}

TDD_PATTERN = "tdd-UL-DL-ConfigurationCommon"
# The groups of NR that matter, and the part of the cell that their fields describe.
_PARTS = {
    "frequencyInfoDL": "downlink",
    "frequencyInfoUL": "uplink",
    "initialUplinkBWP": "bwp",
    "rach-ConfigCommon": "rach",
    "initialDownlinkBWP": "other",
    "msgA-ConfigCommon-r16": "other",
}
# These hold groups of the names above, for another carrier, bandwidth part or use.
_ASIDES = (
    "supplementaryUplink",
    "supplementaryUplinkConfig",
    "spCellConfigDedicated",
    "uplinkBWP-ToAddModList",
    "rach-ConfigDedicated",
    "si-RequestConfig",
    "additionalRACH-ConfigList-r17",
    "initialUplinkBWP-RedCap-r17",
    "measConfig",
)
_ENDS_OF_ASIDES = ("downlinkConfigCommon", "uplinkConfigCommon", TDD_PATTERN)

_NAMES = {name.lower(): name for name in (*_VALUES, *_PARTS, *_ASIDES, *_ENDS_OF_ASIDES)}
_WORD = re.compile(r"(?<![\w/-])(?P<dissector>(?:lte|nr)[-_]rrc[._])?(?P<name>[a-z][\w-]++)")
_MENTION = re.compile(r" is (?:not )?present")  # how Wireshark lists a group's optional fields
_BETWEEN = r"""(?:>\s{0,400}+<?|[ \t"'\\:=,|]{1,400}+)"""
_VALUE_AFTER = {
    name: re.compile(rf"{_BETWEEN}({pattern.lower()})(?![\w-])")
    for name, pattern in _VALUES.items()
}


class ByPosition(Setting):
    """A value as `tshark -T json` writes it, which gives an enumeration by its position."""


def fields(text: str) -> Iterator[tuple[str, Setting]]:
    """Each field with its part: "lte", or for NR one of those in `_PARTS`."""
    part, is_aside, is_lte = "", False, True
    for name, setting in _named(text.lower()):
        if name in _ASIDES or name in _ENDS_OF_ASIDES:
            part, is_aside = "other", name in _ASIDES
            if name == TDD_PATTERN:
                yield "downlink", setting
        elif name in _PARTS:
            part = _PARTS[name]
        elif name in _LTE_FIELDS or (name == _ZONE and is_lte):
            is_lte = True
            yield "lte", setting
        else:
            is_lte = False
            if is_aside or part == "other":
                continue
            if name not in _NR_CARRIER_FIELDS:
                yield "rach", setting
            elif part != "rach":
                yield part or "uplink", setting


def _named(text: str) -> Iterator[tuple[str, Setting]]:
    line, position = 1, 0
    for word in _WORD.finditer(text):
        name = _NAMES.get(word["name"].replace("_", "-").removesuffix("-element"))
        if name is None or _MENTION.match(text, word.end()):
            continue
        line += text.count("\n", position, word.start())
        position = word.start()
        if name not in _VALUES:
            yield name, Setting(line, name, "")
        elif value := _VALUE_AFTER[name].match(text, word.end()):
            yield name, (ByPosition if word["dissector"] else Setting)(line, name, value[1])
