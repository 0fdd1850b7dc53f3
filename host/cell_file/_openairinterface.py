"""OpenAirInterface's eNB and gNB files. They give an enumeration by its position, from 0."""

from prach.host.cell_file._description import Description, Group, taken
from prach.host.cell_file.cell_keys import Setting, whole_number
from prach.model._nr_bands import carrier_middle_hz, duplex_of
from prach.model.errors import InputError
from prach.model.nr_cell import RESTRICTED_SETS

_UNSET = -1
_SPACINGS_KHZ = (15, 30, 60)

# Our key, OpenAirInterface's name, and its default.
_LTE_KEYS = (
    ("n_prb", "N_RB_DL", 25),
    ("prach_config_index", "prach_config_index", 0),
    ("root_sequence_index", "prach_root", 0),
    ("zero_correlation_zone_config", "prach_zero_correlation", 1),
    ("prach_freq_offset", "prach_freq_offset", 2),
    ("duplex", "frame_type", "FDD"),
)
_NR_KEYS = (
    ("n_prb", "ul_carrierBandwidth", 217),
    ("location_and_bandwidth", "initialULBWPlocationAndBandwidth", 13036),
    ("prach_configuration_index", "prach_ConfigurationIndex", 98),
    ("root_sequence_index", "prach_RootSequenceIndex", 0),
    ("zero_correlation_zone_config", "zeroCorrelationZoneConfig", 13),
    ("msg1_frequency_start", "prach_msg1_FrequencyStart", 0),
)
# The same, and what each position means.
_NR_ENUMERATIONS = (
    ("subcarrier_spacing_khz", "ul_subcarrierSpacing", 1, _SPACINGS_KHZ),
    ("msg1_fdm", "prach_msg1_FDM", 0, (1, 2, 4, 8)),
    ("restricted_set_config", "restrictedSetConfig", 0, RESTRICTED_SETS),
)


def describe(file: Group) -> list[Description]:
    cells = [
        reader(group)
        for stations, carriers, reader in (
            ("eNBs", "component_carriers", _lte_cell),
            ("gNBs", "servingCellConfigCommon", _nr_cell),
        )
        for station in file.members(stations)
        for group in station.members(carriers)
    ]
    if not cells:
        raise InputError(
            "no component_carriers or servingCellConfigCommon; in a split station, give the "
            "DU's file"
        )
    return cells


def _lte_cell(group: Group) -> Description:
    cell = Description("OpenAirInterface's eNB configuration")
    for key, name, default in _LTE_KEYS:
        cell.put(key, taken(cell, key, group.get(name), name, default))
    if _word(cell.settings["duplex"]) == "tdd":
        cell.put("tdd_config", taken(cell, "tdd_config", group.get("tdd_config"), "tdd_config", 3))
    if flag := group.get("prach_high_speed"):
        if _word(flag) not in ("enable", "disable"):
            raise flag.error(f'{flag.name} must be "ENABLE" or "DISABLE", not {flag.text[:60]}')
        cell.put("high_speed_flag", int(_word(flag) == "enable"))
    if group.get("downlink_frequency"):
        shift_hz = _number(group, "uplink_frequency_offset", -120_000_000)
        cell.uplink_hz = _number(group, "downlink_frequency", 0) + shift_hz
    return cell


def _nr_cell(group: Group) -> Description:
    cell = Description("OpenAirInterface's gNB configuration")
    band = taken(cell, "duplex", group.get("dl_frequencyBand"), "dl_frequencyBand", 78)
    duplex = duplex_of(whole_number(band.name, band))
    cell.put("rat", "nr")
    cell.put("duplex", duplex)
    for key, name, default in _NR_KEYS:
        cell.put(key, taken(cell, key, group.get(name), name, default))
    for key, name, default, meanings in _NR_ENUMERATIONS:
        cell.put(key, _meaning(taken(cell, key, group.get(name), name, default), meanings))
    spacing = cell.settings["subcarrier_spacing_khz"]
    own = group.get("msg1_SubcarrierSpacing")
    is_set = own and whole_number(own.name, own) != _UNSET
    key = "msg1_subcarrier_spacing_khz"
    cell.put(key, _meaning(own, _SPACINGS_KHZ) if own and is_set else spacing)

    point_a = _number(group, "ul_absoluteFrequencyPointA", _UNSET)
    if point_a == _UNSET and duplex == "tdd":
        point_a = _number(group, "dl_absoluteFrequencyPointA", _UNSET)
    if point_a != _UNSET:
        n_prb = whole_number("n_prb", cell.settings["n_prb"])
        offset = _number(group, "ul_offstToCarrier", 0)
        cell.uplink_hz = carrier_middle_hz(point_a, offset, n_prb, int(spacing.text))
    return cell


def _meaning(setting: Setting, meanings: tuple[int | str, ...]) -> Setting:
    position = whole_number(setting.name, setting)
    if not 0 <= position < len(meanings):
        choices = ", ".join(f"{n} for {meaning}" for n, meaning in enumerate(meanings))
        raise setting.error(f"{setting.name} is {position}, but must be one of {choices}")
    return setting._replace(text=str(meanings[position]))


def _number(group: Group, name: str, default: int) -> int:
    setting = group.get(name)
    return whole_number(name, setting) if setting else default


def _word(setting: Setting) -> str:
    return setting.text.strip('"').lower()
