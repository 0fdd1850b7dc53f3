"""Workbooks and files of map points, as the rows of a table."""

import io
import json
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain, islice
from typing import Any
from xml.etree.ElementTree import Element

from prach.host.files._errors import parsing
from prach.host.files._place_columns import is_position_heading
from prach.host.files._xml_tree import parse_xml
from prach.host.files.text_file import _without_controls, decode
from prach.model.errors import InputError

UNPACKED_LIMIT_BYTES = 16 << 20
MOST_ROWS = 250_000
MOST_COLUMNS = 300
MOST_SHEETS = 20

_WHAT = "XLSX or KMZ"

Table = Iterable[list[str]]
_Point = dict[str, object]


def tables(content: bytes, with_times: bool) -> Iterator[Table]:
    """A workbook has one for each sheet. A point's time is left out unless it is wanted."""
    if content.startswith(b"PK"):
        with parsing(_WHAT):
            archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(each.file_size for each in archive.infolist()) > UNPACKED_LIMIT_BYTES:
            raise InputError(f"it unpacks to more than the {UNPACKED_LIMIT_BYTES:,} bytes allowed")
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            yield from _sheets(content)
            return
        documents = [name for name in names if name.lower().endswith(".kml")]
        if not documents:
            raise InputError("a ZIP file that is neither XLSX nor KMZ; save it as XLSX or CSV")
        with parsing(_WHAT):
            content = archive.read(min(documents, key=lambda name: name.count("/")))
    text = decode(content).lstrip("\ufeff \t\n")
    points = list(_geojson(text) if text.startswith("{") else _xml_points(parse_xml(content)))
    if not points:
        raise InputError("it holds no points")
    headings = dict.fromkeys(key for point in points for key in point if point[key] is not None)
    if not with_times:
        headings.pop("time", None)
    if len(headings) > MOST_COLUMNS:
        raise InputError(f"its points have more than {MOST_COLUMNS} kinds of property")
    yield chain([list(headings)], ([_cell(each.get(key)) for key in headings] for each in points))


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else " ".join(_without_controls(str(value)).split())


def _sheets(content: bytes) -> Iterator[Table]:
    import openpyxl

    with parsing(_WHAT), warnings.catch_warnings(action="ignore"):  # about styles that it drops
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets[:MOST_SHEETS]:
        if sheet.sheet_state == "visible":
            yield _sheet_rows(sheet)


def _sheet_rows(sheet: Any) -> Table:
    sheet.reset_dimensions()  # which some writers state wrongly
    with parsing(_WHAT):
        for count, row in enumerate(islice(sheet.values, MOST_ROWS + 1)):
            if count == MOST_ROWS or len(row) > MOST_COLUMNS:
                raise InputError(f"a sheet may have {MOST_ROWS:,} rows and {MOST_COLUMNS} columns")
            yield [_cell(value) for value in row]


def _xml_points(root: Element) -> Iterator[_Point]:
    if root.tag == "kml":
        return _placemarks(root)
    if root.tag != "gpx":
        raise InputError("XML that is neither GPX nor KML")
    kinds = (root.findall(f".//{tag}") for tag in ("wpt", "rtept", "trkpt"))
    return (
        {"name": each.findtext("name"), "lat": each.get("lat", ""), "lon": each.get("lon", "")}
        | {key: each.findtext(key) for key in ("ele", "time")}
        for each in next(filter(None, kinds), [])
    )


def _placemarks(root: Element) -> Iterator[_Point]:
    ungrounded = False
    for mark in root.iter("placemark"):
        if (point := mark.find(".//point")) is None:
            continue
        data = {each.get("name", ""): each.findtext("value") for each in mark.iter("data")}
        data |= {each.get("name", ""): each.text for each in mark.iter("simpledata")}
        numbers = [part.strip() for part in point.findtext("coordinates", "").split(",")]
        mode = point.findtext("altitudemode", "")
        ungrounded |= mode.startswith("relative") or (
            mode != "absolute" and numbers[2:] in (["0"], ["0.0"])
        )
        yield _point(
            {"name": mark.findtext("name"), "time": mark.findtext(".//when")} | data, numbers
        )
    if ungrounded:
        warnings.warn(
            "some KML points lie on or above the ground, whose height the file does not give; "
            "set their altitude to Absolute, or they count from 0 m",
            stacklevel=2,
        )


def _geojson(text: str) -> Iterator[_Point]:
    try:
        document = json.loads(text)
    except RecursionError as error:
        raise InputError("its JSON is nested too deeply") from error
    except ValueError as error:
        raise InputError(f"cut short, or not valid GeoJSON ({error!s:.200})") from error
    try:
        for feature in document.get("features", [document]):
            geometry = feature["geometry"] or {}
            kind, numbers = geometry.get("type"), geometry.get("coordinates", [])
            if kind == "Point" or (kind == "MultiPoint" and len(numbers) == 1):
                numbers = list(numbers if kind == "Point" else numbers[0])
                properties = (feature.get("properties") or {}).items()
                yield _point(
                    {k: v for k, v in properties if not isinstance(v, list | dict)}, numbers
                )
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError("JSON that is not a GeoJSON collection of features") from error


def _point(properties: dict[str, Any], numbers: list[Any]) -> _Point:
    """`numbers` are the longitude, the latitude and perhaps the height."""
    lon, lat, height = [*numbers, None, None, None][:3]
    kept = {key: value for key, value in properties.items() if not is_position_heading(key)}
    return {"lat": lat, "lon": lon, "z": height} | kept
