"""libconfig's syntax, which srsENB and OpenAirInterface use.

The libconf package is of no use here: it refuses `mcc = 001`, which nearly every OpenAirInterface
file has, and it gives no line numbers.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from prach.host.cell_file._description import Group
from prach.host.cell_file.cell_keys import Setting
from prach.model.errors import InputError

MOST_DEPTH = 32

_CLOSING = {"{": "}", "(": ")", "[": "]"}
_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]* | //[^\n]* | /\*.*?(?:\*/|\Z))
    | "(?:\\.|[^"\\\n])*+"?
    | [{}()\[\]=:;,]
    | [^\s{}()\[\]=:;,"\#/]+
    | \S""",
    re.VERBOSE | re.DOTALL,
)

Path = tuple[str | int, ...]


@dataclass
class _Open:
    line: int
    bracket: str
    path: Path
    member_count: int = 0


def has_group(text: str, names: str) -> bool:
    """Whether the text opens a group or a list whose name matches that pattern."""
    words = " ".join(token for _, token in _tokens(text))
    return bool(re.search(rf"(?<!\S)({names}) [=:] [{{(]", words, re.IGNORECASE))


def parse(text: str) -> Group:
    return Group({(*path, each.key): each for path, each in settings(text) if each.name})


def settings(text: str) -> Iterator[tuple[Path, Setting]]:
    """Every value, with the path of its group. A word that follows no `=` has no name."""
    tokens = list(_tokens(text))
    words = [token for _, token in tokens]
    groups = [_Open(0, "", ())]
    for n, (line, token) in enumerate(tokens):
        name = words[n - 2] if n >= 2 and words[n - 1] in ("=", ":") else ""
        group = groups[-1]
        if token in _CLOSING:
            if len(groups) > MOST_DEPTH:
                raise InputError(f"line {line}: nested more than {MOST_DEPTH} deep")
            groups.append(_Open(line, token, (*group.path, name.lower() or group.member_count)))
            group.member_count += 1
        elif token in _CLOSING.values():
            if _CLOSING.get(groups.pop().bracket) != token:
                raise InputError(f"line {line}: unexpected {token}")
        elif name:
            yield group.path, Setting(line, name, "" if token in ";," else token.rstrip("L"))
        elif token not in "=:;," and words[n + 1 : n + 2] not in (["="], [":"]):
            if token == "@include":
                warnings.warn(f"the @include on line {line} is not read", stacklevel=2)
            yield group.path, Setting(line, "", token)
    if groups[1:]:
        raise InputError(f"line {groups[-1].line}: this {groups[-1].bracket} is never closed")


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", position, match.start())
        position = match.start()
        if not match["comment"]:
            yield line, match[0]
