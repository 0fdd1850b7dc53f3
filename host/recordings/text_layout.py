"""Works out, from the start of a text file, how its numbers are written and arranged."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from prach.host.recordings.problems import warn
from prach.host.recordings.text_header import is_axis, named_columns, read_header, rules_out_samples
from prach.model.errors import InputError

_SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0¡]+[!?])"
COMMENT = re.compile(rf"(?:(?!{_SPREADSHEET_ERROR})#|(?<![\d.])%|//|```).*")

_DIGITS = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?"
_NUMBER = re.compile(rf"[+-]?(?:{_DIGITS})(?:[ij]|[+-](?:{_DIGITS})?[ij])?", re.IGNORECASE)
_IMAGINARY_UNIT = re.compile(r"(?:(?<=[\d.])|(?<=nan)|(?<=inf))\*?[ij]\b", re.IGNORECASE)
_MISSING = re.compile(rf"{_SPREADSHEET_ERROR}|n/?a|null|none|[?-]", re.IGNORECASE)
_SPACED_SIGN = re.compile(
    r"(?<=[\d.]) {0,20}([+-]) {0,20}(?=-?[\d.]+(?:e[+-]?\d+)?\*?[ij])", re.IGNORECASE
)
_BRACKETED_NEGATIVE = re.compile(r"\(([\d.]+)\)")  # a spreadsheet's accounting format
_QUOTED_DECIMAL_COMMA = re.compile(r'"\s*[+-]?\d+,\d[\de+-]*\s*"', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"\n]*"')
_WRAPPING = str.maketrans("", "", "\"'()[]{}")
_SAMPLED_ROWS = 20

Table = Sequence[list[str]]


@dataclass(frozen=True)
class Notation:
    delimiter: str | None = None  # None is any run of white space
    has_decimal_comma: bool = False
    is_complex: bool = False

    def normalised(self, text: str) -> str:
        """The same lines and fields, with each number as Python writes it."""
        if any(mark in text for mark in "#%/`"):
            text = COMMENT.sub("", text)
        if self.delimiter == ",":
            if '"' in text and self.has_decimal_comma:
                text = _QUOTED.sub(lambda field: field[0].replace(",", "."), text)
        else:
            text = text.replace(",", "." if self.has_decimal_comma else self.delimiter or " ")
        if self.delimiter != ";":
            text = text.replace(";", self.delimiter or " ")
        if "(" in text and not self.is_complex:
            text = _BRACKETED_NEGATIVE.sub(r"-\1", text)
        text = text.translate(_WRAPPING)
        if self.is_complex:
            text = _IMAGINARY_UNIT.sub("j", _SPACED_SIGN.sub(r"\1", text)).replace("+-", "-")
        return text

    def fields(self, normalised_line: str) -> list[str]:
        """A line's fields, without the empty ones that spreadsheets pad it with."""
        fields = [field.strip() for field in normalised_line.split(self.delimiter)]
        while fields and not fields[-1]:
            fields.pop()
        return fields


@dataclass(frozen=True)
class TextLayout:
    notation: Notation
    skipped_lines: int
    width: int | None = None  # fields in a row, or None where one line holds every sample
    columns: tuple[int, ...] = ()  # those of I and Q, or the only one


def is_numeric_text(head: str) -> bool:
    return len(head) > 64 and len(re.findall(r"[\d\s,;.+-]", head, re.ASCII)) > 0.9 * len(head)


def sniff_layout(path: Path, head: str, *, is_whole_file: bool) -> TextLayout:
    lines = head.split("\n")
    first = next((index for index, line in enumerate(lines) if _is_data(line)), None)
    if first is None:
        raise InputError("found no samples: no line near the start holds only numbers")
    if not is_whole_file and len(lines) > first + 1:
        lines.pop()  # it is cut
    rows = [row for line in lines[first:] if _tokens(row := COMMENT.sub("", line))]
    notation = _notation(rows, first + 1)
    table = [notation.fields(notation.normalised(row)) for row in rows[:_SAMPLED_ROWS]]
    width = len(table[0])
    header = read_header(lines[:first], width, notation.delimiter)
    if len(rows) == 1 and len(header) <= 2 and not named_columns(header):
        return TextLayout(notation, first)
    columns = None if notation.is_complex else named_columns(header)
    layout = TextLayout(
        notation,
        first,
        width,
        columns or _unnamed_columns(path, first + 1, table, header, notation),
    )
    _warn_of_doubtful_header(path, lines[:first], table, notation)
    return layout


def _warn_of_doubtful_header(
    path: Path, skipped: Sequence[str], table: Table, notation: Notation
) -> None:
    """A row too many or too few at the start would shift every delay by a sample."""
    for line, text in enumerate(skipped[-1:], start=len(skipped)):
        fields = notation.fields(notation.normalised(text))
        if len(fields) == len(table[0]) and any(map(_NUMBER.fullmatch, fields)):
            warn(path, f"skipping line {line} ({text[:40]!r}) as a title")
    has_fractions = any("." in field for row in table[1:] for field in row)
    if table[0] == ["0", "1"][: len(table[0])] and has_fractions and not skipped:
        warn(path, "taking line 1 as a sample, though it looks like numbered column names")


def _tokens(line: str) -> list[str]:
    return re.findall(r"[^\s,;|]+", line.translate(_WRAPPING))


def _is_data(line: str) -> bool:
    """Also true of a damaged first row, which must not pass for a title."""
    tokens = _tokens(Notation(is_complex=True).normalised(line))
    numbers = [bool(_NUMBER.fullmatch(token)) for token in tokens]
    # With no number beside them, dashes are a row of units.
    missing = [bool(_MISSING.fullmatch(token)) for token in tokens if token != "-" or any(numbers)]
    return bool(tokens) and 2 * (sum(numbers) + sum(missing)) + numbers[0] > len(tokens)


def _notation(rows: Sequence[str], line: int) -> Notation:
    text = "\n".join(rows)
    notation = Notation(is_complex=bool(_IMAGINARY_UNIT.search(text)))
    # A semicolon or comma at the end of a row parts nothing.
    row = rows[0].strip(" ").rstrip(",; ")
    bare_row = _QUOTED.sub("0", row) if _QUOTED_DECIMAL_COMMA.search(text) else row
    delimiter = next((mark for mark in ";|\t" if mark in row.rstrip()), None)
    if delimiter == "\t" and re.search(r"\t\t|,\t|\t,|[^\s] +[^\s]", row.strip()):
        delimiter = None  # the tabs only align
    if delimiter is None and "," in bare_row and not _has_spaced_decimal_commas(row):
        if bare_row == row and not _QUOTED_DECIMAL_COMMA.search(text):
            return replace(
                notation, delimiter=None if re.search(r"\d,\S{1,40}\s+\S{1,40},", row) else ","
            )
        delimiter = ","
    numbers = re.findall(
        r"[\d.,]{0,60}\d", " ".join(_QUOTED.findall(text)) if delimiter == "," else text
    )
    with_comma = [number for number in numbers if "," in number]
    with_point = [number for number in numbers if "." in number]
    if re.search(r",[\s+-]", text) and delimiter != ",":
        with_comma = []  # no decimal comma comes before a sign or a space
    marked = with_comma or (with_point if delimiter == ";" and not with_comma else [])
    if _may_group_thousands(marked, numbers):
        raise InputError(
            f"from line {line}: {marked[0]:.40} may hold a decimal mark or a thousands "
            "separator; save the numbers without digit grouping and with a decimal point"
        )
    may_be_pairs = len(rows) == 1 and delimiter != "," and not notation.is_complex
    if may_be_pairs and with_comma and not with_point and len(with_comma) == len(numbers):
        raise InputError(
            f"line {line}: {with_comma[0]:.40} may be one number or an I,Q pair; "
            "use decimal points, or one sample a line"
        )
    is_decimal = bool(with_comma) and all(
        number.count(",") == 1 and "." not in number for number in with_comma
    )
    return replace(notation, delimiter=delimiter, has_decimal_comma=is_decimal)


def _has_spaced_decimal_commas(row: str) -> bool:
    fields = Notation(has_decimal_comma=True, is_complex=True).normalised(row).split()
    is_one_complex = len(fields) == 1 and fields[0].endswith("j")
    return (
        (len(fields) > 1 or is_one_complex)
        and not re.search(r",\s|\s,|\.", row)
        and all(_NUMBER.fullmatch(field) for field in fields)
    )


def _may_group_thousands(marked: Sequence[str], numbers: Sequence[str]) -> bool:
    """1,234 beside 567 is as good a whole number as a fraction; beside 0,567 it is not."""
    grouped = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
    has_long_run = any(len(number) > 3 and number.isdigit() for number in numbers)
    return bool(marked) and not has_long_run and all(map(grouped.fullmatch, marked))


def _unnamed_columns(
    path: Path, line: int, table: Table, header: Sequence[str], notation: Notation
) -> tuple[int, ...]:
    width = len(table[0])
    columns = tuple(
        index for index in range(width) if any(any(row[index : index + 1]) for row in table)
    )
    if header and notation.is_complex:
        columns = tuple(index for index in columns if not is_axis(header[index]))
    elif header and rules_out_samples([header[index] for index in columns]):
        raise InputError(
            f"the header ({', '.join(header):.80}) does not name one I and one Q column"
        )
    if len(columns) == 1 and not notation.is_complex:
        warn(path, "one number a line; taking the lines as I, Q, I, Q, ...")
    elif len(columns) != (1 if notation.is_complex else 2):
        raise InputError(
            f"line {line} has {width} columns, and no header says which hold the samples; "
            "add one such as `time,I,Q`, or save one sample a line, or all of them on one line"
        )
    return columns
