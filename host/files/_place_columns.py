"""The headings under which places are written, and the columns that change their meaning."""

import re

from prach.host.files._table import Row, Sheet, bare
from prach.model.errors import InputError

_DATUM = "(?:wgs84|gps|gnss)?"
_ANGLE_UNIT = "(?:dd|dms|deg(?:rees)?|dec(?:imal)?(?:deg(?:rees)?)?)?"
_LENGTH_UNIT = "(?:m|met(?:er|re)s?|ft|feet)?"
_HEIGHT = "(?:height|ht|alt(?:itude)?|ele(?:v(?:ation)?)?)"
_ELLIPSOID = "(?:ell(?:ips(?:oid(?:al)?)?)?|hae|wgs84)"
_SEA = "(?:a?msl|asl|ortho(?:metric)?|(?:mean)?sealevel)"
_LAT = f"{_DATUM}lat(?:itude)?{_ANGLE_UNIT}(n|s|north|south)?{_DATUM}"
_LON = f"{_DATUM}(?:lon|lng|long|longitude){_ANGLE_UNIT}(e|w|east|west)?{_DATUM}"

# Tried in turn for a key whose plain heading is absent. Headings have lost case and punctuation.
FALLBACKS: dict[str, tuple[str, ...]] = {
    "lat": (_LAT,),
    "lon": (_LON,),
    "height_m": (
        f"(?:{_ELLIPSOID}{_HEIGHT}|{_HEIGHT}(?:above)?{_ELLIPSOID}|hae){_LENGTH_UNIT}",
        f"{_DATUM}{_SEA}?{_HEIGHT}{_LENGTH_UNIT}(?:above)?{_SEA}?{_LENGTH_UNIT}",
        f"(?:{_SEA}|h|z){_LENGTH_UNIT}",
    ),
    "time_s": ("(?:gps|utc)?(?:date)?time(?:stamp)?(?:utc|iso|s)?|utc",),
}

_FEET = re.compile(".*(?:ft|feet)(?:above)?" + f"{_SEA}?")
_HEMISPHERE_HEADING = re.compile(
    "(?:lat(?:itude)?|lon(?:g(?:itude)?)?)?"
    "(?:ns|ew|we|nsew|northsouth|eastwest|hem(?:i(?:sphere)?)?|(?<=...)(?:dir(?:ection)?|ref))"
    "(?:lat(?:itude)?|lon(?:g(?:itude)?)?|indicator)?"
)
_WORDS = {"north": "N", "south": "S", "east": "E", "west": "W"}
_AXES = {"lat": ("NS", _LAT), "lon": ("EW", _LON)}


def is_position_heading(heading: str) -> bool:
    return bool(re.fullmatch(f"{_LAT}|{_LON}|[xy]", bare(heading)))


def with_places(sheet: Sheet) -> Sheet:
    """Moves what other columns and the headings say of a place into the place's own cells."""
    headings, columns, rows = sheet
    if "height_m" in columns and _is_in_feet(bare(headings[at := columns["height_m"]])):
        headings[at] = "height_m"
        for cells in (row.cells for row in rows if row.cells[at][-1:].isdigit()):
            cells[at] += " ft"
    angles = {key: columns[key] for key in ("lat", "lon") if key in columns}
    for key, at in angles.items():
        if letter := _hemisphere_in_heading(key, bare(headings[at])):
            headings[at] = key
            for _, cells in rows:
                cells[at] = _in_hemisphere(cells[at], key, letter)
    merged = [at for at in range(len(headings)) if angles and _holds_hemispheres(sheet, at)]
    for at in merged:
        for line, cells in rows:
            if (letters := _hemispheres(cells[at])) is None:
                raise InputError(f"line {line}: {cells[at][:20]!r} is not N, S, E or W")
            for key, column in angles.items():
                cells[column] = _in_hemisphere(cells[column], key, letters)
    if not merged:
        return sheet
    kept = [at for at in range(len(headings)) if at not in merged]
    return Sheet(
        [headings[at] for at in kept],
        {key: kept.index(at) for key, at in columns.items()},
        [Row(line, [cells[at] for at in kept]) for line, cells in rows],
    )


def _holds_hemispheres(sheet: Sheet, column: int) -> bool:
    """By its heading, or by holding only the letters of the angle that stands beside it."""
    if column in sheet.columns.values():
        return False
    if _is_hemisphere_heading(bare(sheet.headings[column])):
        return True
    return any(
        abs(sheet.columns.get(key, -2) - column) == 1
        and all(_hemispheres(row.cells[column]) in tuple(letters) for row in sheet.rows)
        for key, letters in (("lat", "NS"), ("lon", "EW"))
    )


def _is_in_feet(bare_heading: str) -> bool:
    return bool(_FEET.fullmatch(bare_heading))


def _is_hemisphere_heading(bare_heading: str) -> bool:
    return bool(_HEMISPHERE_HEADING.fullmatch(bare_heading))


def _hemisphere_in_heading(key: str, bare_heading: str) -> str:
    """As in "Longitude (W)". North and east say nothing, since they stand over signed numbers."""
    letters, pattern = _AXES[key]
    match = re.fullmatch(pattern, bare_heading)
    return letters[1] if match and (match[1] or " ")[0].upper() == letters[1] else ""


def _hemispheres(cell: str) -> str | None:
    """The letters of a cell such as "W", "south" or "N/W". None if it holds anything else."""
    text = re.sub("|".join(_WORDS), lambda word: _WORDS[word[0]], cell[:20].lower()).upper()
    letters = re.sub(r"[\s/,]", "", text)
    return letters if re.fullmatch("[NS]?[EW]?", letters) else None


def _in_hemisphere(angle: str, key: str, letters: str) -> str:
    """The angle with its axis's letter. A contradiction is left for the parser to refuse."""
    axis = _AXES[key][0]
    letter = "".join(each for each in letters if each in axis)
    is_negative = angle.startswith(("-", "−"))
    if not (angle and letter) or letter in angle.upper() or (is_negative and letter == axis[1]):
        return angle
    return f"{angle.removeprefix('+')} {letter}"
