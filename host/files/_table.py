"""A table's rows, and which of its columns is which."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from prach.host.files.text_file import plain
from prach.model.errors import InputError

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]  # one for each heading


class Sheet(NamedTuple):
    """A user's table: the columns that were recognised, and the rows below them."""

    headings: list[str]  # as written
    columns: dict[str, int]  # of the keys that were asked for and found
    rows: list[Row]

    def text(self, row: Row, key: str) -> str:
        return row.cells[self.columns[key]] if key in self.columns else ""


def bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", plain(heading).lower())


class Headings(NamedTuple):
    keys: Mapping[str, str]  # by bare heading
    fallbacks: Mapping[str, Sequence[str]]
    family: re.Pattern[str] | None

    def meaning(self, cell: str) -> str | None:
        word = bare(cell[:200])
        others = (key for key, each in self.fallbacks.items() if each and _fits(each, word))
        of_family = self.family and self.family.fullmatch(plain(cell))
        return self.keys.get(word) or (cell if of_family else next(others, None))

    def columns(self, headings: Sequence[str]) -> dict[str, int]:
        words = [bare(heading) for heading in headings]
        columns: dict[str, int] = {}
        for column, heading in enumerate(headings):
            if (key := self.keys.get(words[column])) in columns:
                raise InputError(f"two columns give {key}: {headings[columns[key]]} and {heading}")
            if key:
                columns[key] = column
        free = [column for column, each in enumerate(words) if each not in self.keys]
        for key, patterns in self.fallbacks.items():
            fitting = (at for pattern in patterns for at in free if _fits([pattern], words[at]))
            if key not in columns and (column := next(fitting, -1)) >= 0:
                columns[key] = column
        return columns


def _fits(patterns: Sequence[str], bare_heading: str) -> bool:
    return bool(re.fullmatch("|".join(patterns), bare_heading))
