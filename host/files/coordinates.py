"""Latitudes and longitudes as people write them."""

import re

from prach.host.files.sheet_file import parse_decimal
from prach.host.files.text_file import plain
from prach.locate.geodesy import _M_PER_FOOT, Place
from prach.model.errors import InputError

_FEET = re.compile(r"(.*?\d)\s?(?:ft|feet|')\.?", re.IGNORECASE)
_PART = r"(\d+(?:[.,]\d+)?(?:E[+-]0?\d)?)"
_ANGLE = re.compile(
    rf"""([NSEW+-]?)\s*{_PART}(?:[°º˚:\s]+(?:{_PART}(?:['′:\s]+(?:{_PART}\s*(?:["″]|'')?)?)?)?)?"""
    r"\s*([NSEW]?)"
)


def parse_degrees(cell: str, hemispheres: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds. `hemispheres` is "NS" or "EW"."""
    match = _ANGLE.fullmatch(plain(cell[:60]).strip().upper())
    if match is None:
        return parse_decimal(cell, ",")
    before, *texts, after = match.groups()
    parts = [float(text.replace(",", ".")) for text in texts if text]
    if (before and after) or (before + after) not in ("", "+", "-", *hemispheres):
        raise InputError(f"{cell!r} needs either a sign or one of {' and '.join(hemispheres)}")
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise InputError(f"{cell!r} is not degrees, minutes and seconds")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if before + after in ("-", hemispheres[1]) else degrees


def parse_height(cell: str, decimal_mark: str | None = None) -> float:
    """In metres, from metres or from feet that are marked as such."""
    if feet := _FEET.fullmatch(plain(cell[:60]).strip()):
        return parse_decimal(feet[1], decimal_mark) * _M_PER_FOOT
    return parse_decimal(cell, decimal_mark, "m")


def parse_place(text: str, option: str) -> Place:
    """A place from LAT,LON,HEIGHT_M as it is typed on the command line."""
    parts = text.split(";" if ";" in text else ",")
    try:
        if len(parts) != 3:
            raise InputError("it takes LAT,LON,HEIGHT_M, such as 46.5,8.0,600")
        lat, lon = parse_degrees(parts[0], "NS"), parse_degrees(parts[1], "EW")
        return Place(lat, lon, parse_height(parts[2])).checked()
    except InputError as error:
        raise InputError(f"{option} {text}: {error}") from error
