"""srsRAN Project's gNB and DU files. The defaults are those of its release 25.10."""

import re

from prach.host.cell_file._description import Description, Group, taken
from prach.host.cell_file.cell_keys import Setting, whole_number
from prach.model._nr_bands import band_of_downlink, duplex_of, resource_blocks, uplink_hz
from prach.model.errors import InputError

_DEFAULT_DOWNLINK_ARFCN = 536020
_DEFAULT_INDICES = {"fdd": 16, "tdd": 159}


def describe(file: Group) -> list[Description]:
    """`cell_cfg` holds what all cells share, and each entry of `cells` changes some of it."""
    shared = next(iter(file.members("cell_cfg")), None)
    cells = file.members("cells")
    if not shared and not cells:
        raise InputError("no settings under cell_cfg or cells")
    common = shared.values if shared else {}
    return [_cell(Group(common | each.values)) for each in cells or [Group({})]]


def _cell(group: Group) -> Description:
    cell = Description("srsRAN Project's configuration")

    def setting(key: str, default: int, *path: str) -> Setting:
        return taken(cell, key, group.get(*path), path[-1], default)

    given_arfcn, given_band = group.get("dl_arfcn"), group.get("band")
    arfcn = whole_number("dl_arfcn", given_arfcn) if given_arfcn else _DEFAULT_DOWNLINK_ARFCN
    if given_band and given_band.text.lower() != "auto":
        band = whole_number("band", given_band._replace(text=given_band.text.lstrip("nN")))
    else:
        setting("duplex", _DEFAULT_DOWNLINK_ARFCN, "dl_arfcn")
        band = band_of_downlink(arfcn)
    duplex = duplex_of(band)
    if given_arfcn:
        cell.uplink_hz = uplink_hz(band, arfcn)

    spacing = setting("subcarrier_spacing_khz", 15, "common_scs")
    spacing_khz = whole_number("subcarrier_spacing_khz", spacing)
    width = setting("n_prb", 20, "channel_bandwidth_MHz")
    width = width._replace(text=re.sub("(?i)mhz", "", width.text))
    cell.put("rat", "nr")
    cell.put("duplex", duplex)
    cell.put("subcarrier_spacing_khz", spacing)
    cell.put("msg1_subcarrier_spacing_khz", spacing)
    cell.put("n_prb", resource_blocks(whole_number("channel_bandwidth_MHz", width), spacing_khz))
    for key, name, default in (
        ("prach_configuration_index", "prach_config_index", _DEFAULT_INDICES[duplex]),
        ("root_sequence_index", "prach_root_sequence_index", 1),
        ("zero_correlation_zone_config", "zero_correlation_zone", 0),
    ):
        cell.put(key, setting(key, default, "prach", name))
    if note := cell.defaults.pop("prach_configuration_index", None):
        cell.doubts["prach_configuration_index"] = f"{note} Release 23.5 used 1."
    if start := group.get("prach", "prach_frequency_start"):
        cell.put("msg1_frequency_start", start)
    else:
        cell.missing["msg1_frequency_start"] = (
            "without prach_frequency_start the gNB chooses it at run time, beside its PUCCH; "
            "it is the msg1-FrequencyStart of the SIB1 in the gNB's log"
        )
    return cell
