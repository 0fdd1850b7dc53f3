"""Tells which other program wrote a file, and turns what it says into a cell."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from prach.host.cell_file import _libconfig, _openairinterface, _srsenb, _srsran_project
from prach.host.cell_file._description import Description, Group
from prach.host.cell_file.cell_keys import Setting, _known_key, cell_from, whole_number
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.nr_schedules import schedules

_ENB_SECTION = re.compile(r"^[ \t]*+\[[ \t]*+(enb|enb_files)[ \t]*+\]", re.I | re.M)
_SRSRAN_KEY = re.compile(r"""^[ \t]*+["']?(cell_cfg|cells)["']?[ \t]*+:""", re.I | re.M)
_OAI_YAML_KEY = re.compile(r"^gNBs[ \t]*+:", re.I | re.M)
_OUR_KEY = re.compile(r"^[ \t]*+(prach_config_index|rat)[ \t]*+[=:]", re.I | re.M)
_SAME_KEY = {"location_and_bandwidth": "bwp_start"}


def configurations(text: str, path: Path, limit_bytes: int) -> list[Description]:
    """The cells in a base station's configuration, or none if the text is something else."""
    if _libconfig.has_group(text, "eNBs|gNBs"):
        return _openairinterface.describe(_libconfig.parse(text))
    if _OAI_YAML_KEY.search(text):
        return _openairinterface.describe(_parse_yaml(text))
    if _SRSRAN_KEY.search(text):
        return _srsran_project.describe(_parse_yaml(text))
    if _ENB_SECTION.search(text) and not _OUR_KEY.search(text):
        return _srsenb.describe(text, path.parent, limit_bytes)
    return []


def choose(cells: Sequence[Description], index: int | None) -> Description:
    """Cells whose PRACH is the same need no choice."""
    if index is not None:
        if not 0 <= index < len(cells):
            raise InputError(f"--index is {index}, outside its range of 0 to {len(cells) - 1}")
        return cells[index]
    values = [{key: each.text for key, each in cell.settings.items()} for cell in cells]
    if any(each != values[0] for each in values):
        raise InputError(
            f"it describes {len(cells)} different cells; write one as a cell file with "
            f"`prach cell FILE --index N > cell.toml`, where N is 0 to {len(cells) - 1}"
        )
    if any(cell.uplink_hz != cells[0].uplink_hz for cell in cells):
        cells[0].uplink_hz = None
    return cells[0]


def complete(cell: Description, n_prb: int | None, changes: Sequence[Setting]) -> BaseCell:
    """Applies the user's values to `cell`, and names whatever it still lacks."""
    rat = cell.settings["rat"].text if "rat" in cell.settings else "lte"
    given = {_known_key(rat, each): each for each in changes}
    if n_prb is not None and ("n_prb" in cell.defaults or "n_prb" in cell.missing):
        given.setdefault("n_prb", Setting(0, "n_prb", str(n_prb)))
    replaced = {_SAME_KEY.get(key, key) for key in given}
    if "tdd_config" in replaced:
        cell.doubts.pop("duplex", None)
    for table in (cell.settings, cell.defaults, cell.doubts, cell.missing):
        for key in [key for key in table if _SAME_KEY.get(key, key) in replaced]:
            del table[key]
    cell.settings |= given
    if cell.missing:
        raise InputError(_lacking(cell.missing))
    if rat == "nr" and _is_long(cell):  # programs set it whatever the format
        cell.settings.pop("msg1_subcarrier_spacing_khz", None)
    result = cell_from(cell.settings.values(), n_prb)
    for doubt in cell.doubts.values():
        warnings.warn(doubt, stacklevel=2)
    return result


def _is_long(cell: Description) -> bool:
    key = "prach_configuration_index"
    duplex = "tdd" if cell.settings["duplex"].text.lower() in ("tdd", "unpaired") else "fdd"
    schedule = schedules(duplex).get(whole_number(key, cell.settings[key]))
    return schedule is not None and schedule.formats[0].isdigit()


def _lacking(missing: dict[str, str]) -> str:
    reasons = ", ".join(f"{key} ({why})" for key, why in missing.items())
    if list(missing) == ["n_prb"]:
        return f"missing {reasons}; give it as --n-prb"
    options = " ".join(f"--set {key}=VALUE" for key in missing)
    return f"missing {reasons}; make a cell file with `prach cell FILE {options} > cell.toml`"


def _parse_yaml(text: str) -> Group:
    from prach.host.cell_file import _yaml

    return _yaml.parse(text)
