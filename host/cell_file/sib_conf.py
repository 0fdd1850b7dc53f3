"""The PRACH settings of an srsENB `sib.conf`, which is written in libconfig's syntax."""

import warnings
from collections.abc import Iterator

from prach.host.cell_file import _libconfig
from prach.host.cell_file.cell_keys import Setting, cell_from, whole_number
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import PRACH_RESOURCE_BLOCKS

_GROUP = "prach_cnfg"


def is_libconfig(text: str) -> bool:
    """Whether the text has one of the groups of srsENB's files."""
    return _libconfig.has_group(text, r"sib\d+|prach_cnfg|cell_list")


def cell_from_sib(text: str, n_prb: int | None) -> BaseCell:
    """The cell that the text describes. The file lacks the bandwidth, so `n_prb` gives it."""
    settings = list(_prach_settings(text))
    if not settings:
        raise InputError(
            f"no {_GROUP} settings; give the file that holds them, which is usually sib.conf, "
            "or the enb.conf that names it"
        )
    if n_prb is None:
        raise InputError(
            "a sib.conf does not hold the bandwidth; give enb.conf's n_prb as --n-prb, "
            "or give enb.conf itself"
        )
    if n_prb == PRACH_RESOURCE_BLOCKS:
        settings = [_without_offset(setting) for setting in settings]
    return cell_from(settings, n_prb)


def _without_offset(setting: Setting) -> Setting:
    """srsENB does the same, so this is the cell that is on the air."""
    if setting.key != "prach_freq_offset" or whole_number(setting.key, setting) <= 0:
        return setting
    warnings.warn(
        f"prach_freq_offset {setting.text} does not fit 6 resource blocks; using 0, as srsENB does",
        stacklevel=2,
    )
    return setting._replace(text="0")


def _prach_settings(text: str) -> Iterator[Setting]:
    """Every value within the PRACH group. Outside it only the brackets matter."""
    for path, setting in _libconfig.settings(text):
        if _GROUP in path:
            if not setting.name:
                raise setting.error(f"expected `key = value`, not {setting.text[:60]!r}")
            yield setting
