"""A cell from a dump of its system information (TS 36.331 and TS 38.331)."""

from collections import defaultdict

from prach.host.cell_file._description import Description
from prach.host.cell_file._rrc_fields import TDD_PATTERN, ByPosition, fields
from prach.host.cell_file.cell_keys import Setting
from prach.model._nr_bands import carrier_middle_hz, duplex_of
from prach.model.channel_numbers import is_tdd_band, usual_uplink_hz
from prach.model.errors import InputError
from prach.model.nr_cell import RESTRICTED_SETS

_UPLINK_SHIFT_HZ = 7500

_LTE_KEYS = {
    "rootSequenceIndex": "root_sequence_index",
    "prach-ConfigIndex": "prach_config_index",
    "zeroCorrelationZoneConfig": "zero_correlation_zone_config",
    "prach-FreqOffset": "prach_freq_offset",
}
_NR_KEYS = {
    "prach-ConfigurationIndex": "prach_configuration_index",
    "msg1-FDM": "msg1_fdm",
    "msg1-FrequencyStart": "msg1_frequency_start",
    "zeroCorrelationZoneConfig": "zero_correlation_zone_config",
}
_BLOCKS, _SPACINGS_KHZ = ("6", "15", "25", "50", "75", "100"), ("15", "30", "60", "120")
_ENUMERATIONS = {
    "ul-Bandwidth": _BLOCKS,
    "dl-Bandwidth": _BLOCKS,
    "subcarrierSpacing": _SPACINGS_KHZ,
    "msg1-SubcarrierSpacing": _SPACINGS_KHZ,
    "msg1-FDM": ("1", "2", "4", "8"),
    "restrictedSetConfig": RESTRICTED_SETS,
}
_WORDS = {
    **{"one": "1", "two": "2", "four": "4", "eight": "8", "true": "1", "false": "0"},
    **{"unrestrictedset": "unrestricted", "restrictedsettypea": "type_a"},
    "restrictedsettypeb": "type_b",
}


class _Part:
    """The fields of one part of the cell, as often as the dump repeats them."""

    def __init__(self) -> None:
        self.seen: defaultdict[str, list[Setting]] = defaultdict(list)

    def every(self, name: str) -> list[Setting]:
        return [_quantity(setting) for setting in self.seen[name]]

    def one(self, name: str) -> Setting | None:
        return _agreed(self.every(name))


def describe(text: str) -> list[Description]:
    """The LTE cell and the NR cell, as far as the text holds a PRACH of either."""
    parts: defaultdict[str, _Part] = defaultdict(_Part)
    for part, setting in fields(text):
        parts[part].seen[setting.name].append(setting)
    lte, rach = parts["lte"], parts["rach"]
    cells = []
    if lte.seen["rootSequenceIndex"] or lte.seen["prach-ConfigIndex"]:
        cells.append(_lte_cell(lte))
    if rach.seen["prach-ConfigurationIndex"]:
        cells.append(_nr_cell(rach, parts["bwp"], parts["uplink"], parts["downlink"]))
    return cells


def _lte_cell(lte: _Part) -> Description:
    cell = Description("a dump of LTE system information")
    for name, key in _LTE_KEYS.items():
        _require(cell, key, lte.one(name), f"SIB2's {name}")
    # SIB2 leaves out an uplink bandwidth that equals the downlink's.
    blocks = lte.one("ul-Bandwidth") or lte.one("dl-Bandwidth")
    _require(cell, "n_prb", blocks, "SIB2's ul-Bandwidth or the MIB's dl-Bandwidth")
    if flag := lte.one("highSpeedFlag"):
        cell.put("high_speed_flag", flag)
    else:
        cell.doubts["high_speed_flag"] = "The dump has no highSpeedFlag, so it is taken as false."
    band, earfcn = lte.one("freqBandIndicator"), lte.one("ul-CarrierFreq")
    if (pattern := lte.one("subframeAssignment")) or (band and is_tdd_band(int(band.text))):
        _require(cell, "tdd_config", pattern, "SIB1's subframeAssignment")
    elif not band and not earfcn:
        cell.doubts["duplex"] = "The dump has no SIB1, so the cell is taken to be FDD."
    if earfcn:
        cell.uplink_hz = usual_uplink_hz(int(earfcn.text))
    return cell


def _nr_cell(rach: _Part, bwp: _Part, uplink: _Part, downlink: _Part) -> Description:
    cell = Description("a dump of NR system information")
    cell.put("rat", "nr")
    for name, key in _NR_KEYS.items():
        _require(cell, key, rach.one(name), name)
    if unsupported := rach.one("l571") or rach.one("l1151"):
        raise unsupported.error(f"sequences of length {unsupported.name[1:]} are not supported")
    root = _agreed(rach.every("l839") + rach.every("l139"))
    _require(cell, "root_sequence_index", root, "prach-RootSequenceIndex")
    if spacing := rach.one("msg1-SubcarrierSpacing"):
        cell.put("msg1_subcarrier_spacing_khz", spacing)
    if restricted := rach.one("restrictedSetConfig"):
        cell.put("restricted_set_config", restricted)
    if location := bwp.one("locationAndBandwidth") or uplink.one("locationAndBandwidth"):
        cell.put("location_and_bandwidth", location)
    else:
        cell.doubts["bwp_start"] = (
            "The dump has no initialUplinkBWP, so that is taken to start at the carrier's edge."
        )

    point_a = uplink.one("absoluteFrequencyPointA")
    if band := next(iter(downlink.seen["freqBandIndicatorNR"]), None):
        duplex = duplex_of(int(band.text))
    else:
        # Only a paired uplink gives a frequency of its own.
        duplex = "tdd" if downlink.seen[TDD_PATTERN] else "fdd" if point_a else ""
    _require(cell, "duplex", Setting(0, "", duplex) if duplex else None, "freqBandIndicatorNR")
    if duplex == "tdd":
        point_a = point_a or downlink.one("absoluteFrequencyPointA")
    _add_carrier(cell, uplink, bwp.one("subcarrierSpacing"), point_a)
    return cell


def _add_carrier(
    cell: Description, uplink: _Part, spacing: Setting | None, point_a: Setting | None
) -> None:
    """The uplink lists a carrier for each spacing. The bandwidth part's is the one that counts."""
    spacing = spacing or uplink.one("subcarrierSpacing")
    spacings = [each.text for each in uplink.every("subcarrierSpacing")]

    def of_carrier(name: str) -> Setting | None:
        values = uplink.every(name)
        if spacing and len(values) == len(spacings):
            values = [v for v, khz in zip(values, spacings, strict=True) if khz == spacing.text]
        return _agreed(values)

    blocks, offset = of_carrier("carrierBandwidth"), of_carrier("offsetToCarrier")
    _require(cell, "n_prb", blocks, "frequencyInfoUL's carrierBandwidth")
    _require(cell, "subcarrier_spacing_khz", spacing, "frequencyInfoUL's subcarrierSpacing")
    if point_a and offset and blocks and spacing:
        cell.uplink_hz = carrier_middle_hz(
            int(point_a.text), int(offset.text), int(blocks.text), int(spacing.text)
        ) + _UPLINK_SHIFT_HZ * bool(uplink.seen["frequencyShift7p5khz"])


def _require(cell: Description, key: str, setting: Setting | None, name: str) -> None:
    if setting:
        cell.put(key, setting)
    else:
        cell.missing[key] = f"the dump does not hold {name}"


def _agreed(settings: list[Setting]) -> Setting | None:
    for other in settings[1:]:
        if other.text != settings[0].text:
            raise InputError(
                f"this describes more than one cell: {other.name} is {settings[0].text} on line "
                f"{settings[0].line} and {other.text} on line {other.line}; keep one cell's lines"
            )
    return settings[0] if settings else None


def _quantity(setting: Setting) -> Setting:
    """One spelling for each value, so that two notations of one cell agree."""
    line, name, text = setting
    meanings = _ENUMERATIONS.get(name, ())
    if not text.isdigit():
        bare = text.removeprefix("khz").removeprefix("sa").removeprefix("n")
        return Setting(line, name, _WORDS.get(text, bare))
    text = str(int(text))
    if int(text) >= len(meanings):
        return Setting(line, name, text)
    if text in meanings and not isinstance(setting, ByPosition):
        raise setting.error(
            f"{name} {text} may be a number or a position in its enumeration, where it means "
            f"{meanings[int(text)]}; write it as a word, such as one, two or four"
        )
    return Setting(line, name, meanings[int(text)])
