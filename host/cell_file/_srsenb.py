"""srsENB's `enb.conf`, with the `sib.conf` and `rr.conf` that it names."""

import configparser
import re
from pathlib import Path, PureWindowsPath

from prach.host.cell_file import _libconfig
from prach.host.cell_file._description import Description, Group, taken
from prach.host.cell_file.cell_keys import Setting, whole_number
from prach.host.cell_file.sib_conf import cell_from_sib
from prach.host.files._errors import naming
from prach.host.files.text_file import plain, read_text
from prach.model.channel_numbers import usual_uplink_hz
from prach.model.errors import InputError

_DEFAULT_N_PRB = 25


def describe(text: str, folder: Path, limit_bytes: int) -> list[Description]:
    """One for each of rr.conf's LTE cells."""
    options = _options(text)
    base = Description("srsENB's enb.conf")
    n_prb = taken(base, "n_prb", options.get("enb", "n_prb"), "n_prb", _DEFAULT_N_PRB)
    sib_path, sib_name = _find(folder, options.get("enb_files", "sib_config"), "sib.conf")
    if sib_path is None:
        raise InputError(f"the PRACH is described in {sib_name}, which is not beside this file")
    blocks = whole_number("n_prb", n_prb)
    sib_text = plain(read_text(sib_path, limit_bytes=limit_bytes))
    with naming(sib_path):
        for key, value in cell_from_sib(sib_text, blocks).describe().items():
            base.put(key, value)
    rr_path, rr_name = _find(folder, options.get("enb_files", "rr_config"), "rr.conf")
    if rr_path is None:
        base.doubts["root_sequence_index"] = (
            f"{rr_name} is not beside enb.conf. A root_seq_idx in it would replace sib.conf's root."
        )
        return [_with_carrier(base, Group({}), options)]
    rr_text = plain(read_text(rr_path, limit_bytes=limit_bytes))
    with naming(rr_path):
        rr = _libconfig.parse(rr_text)
        cells = rr.members("cell_list")
        if not cells and rr.members("nr_cell_list"):
            raise InputError("it has only an NR cell, which is not read; give a dump of its SIB1")
        # enb.conf's frequencies count only where there is one cell.
        forced = options if len(cells) <= 1 else Group({})
        return [_with_carrier(base, cell, forced) for cell in cells or [Group({})]]


def _with_carrier(base: Description, cell: Group, options: Group) -> Description:
    result = Description(base.source, dict(base.settings), None, base.defaults, base.doubts)
    if root := cell.get("root_seq_idx"):
        result.put("root_sequence_index", whole_number("root_seq_idx", root))
    numbers = (options.get("rf", "dl_earfcn"), cell.get("dl_earfcn"))
    channels = filter(None, map(_positive, (cell.get("ul_earfcn"), *numbers)))
    result.uplink_hz = (
        _positive(options.get("rf", "ul_freq"))
        or _positive(cell.get("ul_freq"))
        or next((usual_uplink_hz(int(earfcn)) for earfcn in channels), None)
    )
    return result


def _positive(setting: Setting | None) -> float | None:
    """srsENB takes zero or less to mean "not set"."""
    if setting and re.fullmatch(r"\d{1,12}(\.\d{0,9})?([eE]\+?0?\d)?", setting.text):
        return float(setting.text) or None
    return None


def _options(text: str) -> Group:
    parser = configparser.ConfigParser(strict=False, interpolation=None, allow_no_value=True)
    # Unlike Python, srsENB gives indentation no meaning and ends any line at a #.
    lines = (line.partition("#")[0].strip() for line in text.split("\n"))
    try:
        parser.read_file(["[top]", *(" ".join(line.split()) for line in lines)])
    except configparser.ParsingError as error:
        raise InputError(f"line {error.errors[0][0] - 1}: expected `key = value`") from error
    return Group(
        {
            (section.strip().lower(), name): Setting(0, name, value or "")
            for section in parser.sections()
            for name, value in parser[section].items()
        }
    )


def _find(folder: Path, setting: Setting | None, default: str) -> tuple[Path | None, str]:
    """The file, and its name. One beside enb.conf comes first, as the set may have been copied."""
    name = setting.text.strip("\"'") if setting else default
    for path in (folder / PureWindowsPath(name).name, folder / name):
        try:
            if path.is_file():
                return path, name
        except OSError:
            continue
    return None, f"{name[:200]!r}"
