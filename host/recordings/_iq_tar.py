"""Rohde & Schwarz's iq.tar: an XML description and one file of samples in a tar archive."""

import math
from contextlib import ExitStack
from pathlib import PurePosixPath
from typing import BinaryIO
from xml.etree.ElementTree import Element

import numpy as np

from prach.host.files._xml_tree import parse_xml
from prach.host.recordings.contents import Contents
from prach.host.recordings.sigmf_archive import Members, archive_members
from prach.host.recordings.storage import Components, column, interleaved, read_bytes
from prach.model.errors import InputError

XML_LIMIT_BYTES = 1 << 22
MOST_CHANNELS = 64

_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def read_iq_tar(file: BinaryIO, resources: ExitStack) -> Contents:
    file.seek(0)
    members = archive_members(file, resources)
    by_name = {PurePosixPath(name).name: extent for name, extent in members.items()}
    root = _description(by_name)
    form, kind, name = (_text(root, tag) for tag in ("Format", "DataType", "DataFilename"))
    if form not in ("complex", "polar"):
        raise InputError(f"its format is {form[:40]!r}; the detector needs complex I/Q")
    if kind not in _TYPES:
        raise InputError(f"its DataType is {kind[:40]!r}, not one of {', '.join(_TYPES)}")
    if name not in by_name:
        raise InputError(f"its data file, {name[:80]!r}, is missing")
    component, data = np.dtype(_TYPES[kind]), by_name[name]()
    count = int(_number(root, "Samples"))
    has_channels = root.find("numberofchannels") is not None
    channels = int(_number(root, "NumberOfChannels")) if has_channels else 1
    if not 1 <= channels <= MOST_CHANNELS:
        raise InputError(f"it has {channels} channels, and the limit is {MOST_CHANNELS}")
    if count * channels * 2 * component.itemsize > data.size_bytes:
        raise InputError(f"cut short: its data file cannot hold the {count:,} samples it states")
    components = interleaved(column(data.file, data.offset_bytes, component), channels)
    if form == "polar":
        components, component = _from_polar(components), np.dtype("<f8")
    contents = Contents.of_type(components, count, component)
    contents.channels = channels
    contents.sample_rate_hz = _number(root, "Clock")
    if root.find(".//centerfrequency") is not None:
        contents.center_frequency_hz = _number(root, ".//CenterFrequency") or None
    return contents


def _description(members: Members) -> Element:
    # macOS adds a ._ twin of each file that it packs.
    names = [name for name in members if name.lower().endswith(".xml") and name[:2] != "._"]
    if len(names) != 1:
        raise InputError(
            "a tar archive that is neither SigMF nor iq.tar, which holds one .xml file; "
            "unpack it and name the recording"
        )
    extent = members[names[0]]()
    if extent.size_bytes > XML_LIMIT_BYTES:
        raise InputError(f"its XML is larger than the {XML_LIMIT_BYTES:,} bytes that it may have")
    return parse_xml(read_bytes(*extent))


def _text(root: Element, path: str) -> str:
    if text := root.findtext(path.lower(), "").strip():
        return text
    raise InputError(f"its XML has no {path.removeprefix('.//')}")


def _number(root: Element, path: str) -> float:
    text = _text(root, path)
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f"its {path.removeprefix('.//')} must be a number, not {text[:40]!r}")
    return number


def _from_polar(stored: Components) -> Components:
    def components(start: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):  # a NaN is reported where it is read
            magnitude, phase = np.asarray(stored(start, count), float)
            return magnitude * np.cos(phase), magnitude * np.sin(phase)

    return components
