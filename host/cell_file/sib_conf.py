"""The PRACH settings of an srsENB `sib.conf`, which is written in libconfig's syntax."""

import re
import warnings
from collections.abc import Iterator

from prach.host.cell_file.cell_keys import Setting, cell_from, whole_number
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import PRACH_RESOURCE_BLOCKS

_GROUP = "prach_cnfg"
_CLOSING = {"{": "}", "(": ")", "[": "]"}
_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]* | //[^\n]* | /\*.*?(?:\*/|\Z))
    | "(?:\\.|[^"\\\n])*"
    | [{}()\[\]=:;,]
    | [^\s{}()\[\]=:;,"\#/]+
    | \S""",
    re.VERBOSE | re.DOTALL,
)


def is_libconfig(text: str) -> bool:
    """Whether the text has one of the groups of srsENB's files."""
    words = " ".join(token for _, token in _tokens(text))
    return bool(re.search(r"(?<!\S)(sib\d+|prach_cnfg|cell_list) [=:] [{(]", words, re.IGNORECASE))


def cell_from_sib(text: str, n_prb: int | None) -> BaseCell:
    """The cell that the text describes. The file lacks the bandwidth, so `n_prb` gives it."""
    settings = list(_prach_settings(text))
    if not settings:
        raise InputError(
            f"no {_GROUP} settings; give the file that holds them, which is usually sib.conf"
        )
    if n_prb is None:
        raise InputError("a sib.conf does not hold the bandwidth; give enb.conf's n_prb as --n-prb")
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


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", position, match.start())
        position = match.start()
        if not match["comment"]:
            yield line, match[0]


def _prach_settings(text: str) -> Iterator[Setting]:
    """Every value within the PRACH group. Outside it only the brackets matter."""
    tokens = list(_tokens(text))
    words = [token for _, token in tokens]
    open_groups: list[Setting] = []  # with the opening bracket as their text
    for n, (line, token) in enumerate(tokens):
        name = words[n - 2] if n >= 2 and words[n - 1] in ("=", ":") else ""
        if token in _CLOSING:
            open_groups.append(Setting(line, name, token))
        elif token in _CLOSING.values():
            if not open_groups or _CLOSING[open_groups.pop().text] != token:
                raise InputError(f"line {line}: unexpected {token}")
        elif any(group.key == _GROUP for group in open_groups):
            if name:
                yield Setting(line, name, "" if token in ";," else token.removesuffix("L"))
            elif token not in "=:;," and words[n + 1 : n + 2] not in (["="], [":"]):
                raise InputError(f"line {line}: expected `key = value`, not {token[:60]!r}")
    if open_groups:
        raise open_groups[-1].error(f"this {open_groups[-1].text} is never closed")
