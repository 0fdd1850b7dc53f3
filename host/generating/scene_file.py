"""The scene file: TOML that puts phones among the stations of a sites.csv."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from prach.host.files.sites_file import read_network, station_name
from prach.host.files.text_file import plain, read_text
from prach.host.files.versions import require_version
from prach.host.generating.scenario import MAX_BURSTS, parse_channel
from prach.host.generating.scene import Flaws, Handset, Scene
from prach.host.recordings.rates import MAX_RESAMPLED_RATE_HZ
from prach.locate.geodesy import Place
from prach.model.errors import InputError
from prach.model.tables import PREAMBLE_COUNT

FORMAT_VERSION = 1
LIMIT_BYTES = 1 << 18
MAX_PHONES = 256

# Each key's type, or its range, whose ends have the type.
_Kinds = Mapping[str, type | tuple[float, float]]
_SCENE: _Kinds = {
    "format_version": (1, FORMAT_VERSION),
    "sites": str,
    "occasions": (1, MAX_BURSTS),
    "channel": str,
    "path_loss_exponent": (0.0, 8.0),
    "reference_m": (1.0, 1e5),
    "phone": list,
    "station": list,
}
_PHONE: _Kinds = {
    "name": str,
    "lat": (-90.0, 90.0),
    "lon": (-180.0, 180.0),
    "height_m": (-1e5, 1e5),
    "snr_db": (-100.0, 100.0),
    "preamble": (0, PREAMBLE_COUNT - 1),
    "activity": (0.0, 1.0),
    "cfo_hz": (-1e5, 1e5),
    "delay_us": (-100.0, 100.0),
}
_STATION: _Kinds = {
    "name": str,
    "clock_error_ns": (-1e5, 1e5),
    "detour_m": (0.0, 1e4),
    "loss_db": (-100.0, 100.0),
    "rate_hz": (1e6, MAX_RESAMPLED_RATE_HZ),
}


def read_scene(path: Path, default_snr_db: float) -> Scene:
    """Reads a scene file. `default_snr_db` serves the phones that state none."""
    text = read_text(path, limit_bytes=LIMIT_BYTES, holds_names=True)
    try:
        return _scene(_toml(text), path.parent, default_snr_db)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _toml(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(plain(text))  # pasted from a document
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from error


def _scene(document: dict[str, Any], folder: Path, default_snr_db: float) -> Scene:
    require_version(document.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
    values = _checked(document, _SCENE, ("sites",), "the scene")
    values.pop("format_version", None)
    if "\0" in (sites := values.pop("sites")):
        raise InputError("sites is no file name")
    network = read_network(folder / sites)
    phones = values.pop("phone", [])
    if len(phones) > MAX_PHONES:
        raise InputError(f"{len(phones)} phones are more than the {MAX_PHONES} allowed")
    handsets = []
    for number, table in enumerate(phones, 1):
        keys: dict[str, Any] = {"name": str(number), "snr_db": default_snr_db}
        keys |= _checked(table, _PHONE, Place._fields, f"phone {number}")
        place = Place(*map(keys.pop, Place._fields)).checked()
        handsets.append(Handset(place=place, **keys))
    flaws = {}
    for number, table in enumerate(values.pop("station", []), 1):
        keys = _checked(table, _STATION, ("name",), f"station {number}")
        name = station_name(keys.pop("name"))
        if name not in network.names:
            raise InputError(f"unknown station {name!r}: the sites are {', '.join(network.names)}")
        if name in flaws:
            raise InputError(f"the station {name!r} is given twice")
        flaws[name] = Flaws(**keys)
    channel = parse_channel(values.pop("channel", "AWGN"))
    every = tuple(flaws.get(name, Flaws()) for name in network.names)
    return Scene(network, tuple(handsets), every, channel=channel, **values)


def _checked(table: object, kinds: _Kinds, required: tuple[str, ...], where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table")
    values = {}
    for spelling, value in table.items():
        key = re.sub("[ -]", "_", spelling.lower())
        if key not in kinds:
            (nearest,) = difflib.get_close_matches(key[:60], kinds, n=1, cutoff=0)
            raise InputError(
                f"{where}: unknown key {spelling:.60}; the nearest known key is {nearest}"
            )
        if key in values:
            raise InputError(f"{where}: {key} is set twice")
        kind = kinds[key]
        if isinstance(kind, tuple):
            lowest, highest = kind
            number = type(value) in (int, float) and lowest <= value <= highest
            if not number or type(lowest)(value) != value:
                what = "a whole number" if isinstance(lowest, int) else "a number"
                raise InputError(
                    f"{where}: {key} must be {what} from {lowest:g} to {highest:g}, "
                    f"not {value!r:.40}"
                )
            value = type(lowest)(value)
        elif not isinstance(value, kind):
            what = "text in quotes" if kind is str else f"tables headed [[{key}]]"
            raise InputError(f"{where}: {key} must be {what}")
        values[key] = value
    if missing := [key for key in required if key not in values]:
        raise InputError(f"{where}: missing {', '.join(missing)}")
    return values
