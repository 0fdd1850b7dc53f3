"""The scene file: TOML that puts phones among the stations of a sites.csv or of traced paths."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from prach.host.files.sites_file import read_network, station_name
from prach.host.files.text_file import plain, read_text
from prach.host.files.versions import require_version
from prach.host.generating._clock import Clock, Drop, Restart
from prach.host.generating._sending import Habit
from prach.host.generating._traced_file import read_traced
from prach.host.generating.scenario import MAX_BURSTS
from prach.host.generating.scene import Flaws, Handset, Scene
from prach.host.recordings.rates import MAX_RESAMPLED_RATE_HZ
from prach.locate.geodesy import Frame, Place
from prach.locate.sites import Network, Site
from prach.model._multipath import PHONE_POWER_DBM
from prach.model._urban import spelled
from prach.model.errors import InputError
from prach.model.tables import PREAMBLE_COUNT

FORMAT_VERSION = 2
LIMIT_BYTES = 1 << 18
MAX_PHONES = 256
MAX_DURATION_S = 3600.0

_USUAL_ORIGIN = Place(0.0, 0.0, 0.0)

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
    "every_phone": dict,
    "every_station": dict,
    "duration_s": (0.001, MAX_DURATION_S),
    "take_turns": bool,
    "carrier_hz": (1e6, 1e11),
    "start_time": datetime,
    "paths": str,
    "origin": dict,
    "first_sites": (1, 1 << 20),
}
_PLACE: _Kinds = {"lat": (-90.0, 90.0), "lon": (-180.0, 180.0), "height_m": (-1e5, 1e5)}
_EVERY_PHONE: _Kinds = {
    "snr_db": (-100.0, 100.0),
    "power_dbm": (-100.0, 50.0),
    "loss_db": (0.0, 100.0),
    "indoor": bool,
    "preamble": (0, PREAMBLE_COUNT - 1),
    "activity": (0.0, 1.0),
    "cfo_hz": (-1e5, 1e5),
    "delay_us": (-100.0, 100.0),
    "period_ms": (1.0, MAX_DURATION_S * 1e3),
    "first_ms": (0.0, MAX_DURATION_S * 1e3),
    "last_ms": (0.0, MAX_DURATION_S * 1e3),
    "delay_jitter_us": (0.0, 100.0),
    "cfo_jitter_hz": (0.0, 1e5),
}
_PHONE: _Kinds = {"name": str, **_PLACE, **_EVERY_PHONE}
_EVERY_STATION: _Kinds = {
    "clock_error_ns": (-1e5, 1e5),
    "detour_m": (0.0, 1e4),
    "loss_db": (-100.0, 100.0),
    "rate_hz": (1e6, MAX_RESAMPLED_RATE_HZ),
    "noise_figure_db": (0.0, 50.0),
    "start_s": (-MAX_DURATION_S, MAX_DURATION_S),
    "rate_ppm": (-50.0, 50.0),
    "oscillator": str,
    "temperature_rms_c": (0.0, 50.0),
    "host_error_s": (-1e8, 1e8),
}
_STATION: _Kinds = {"name": str, **_EVERY_STATION, "drop": list, "restart": list}
_DROP: _Kinds = {"at_s": (-MAX_DURATION_S, MAX_DURATION_S), "samples": (1, 10**9)}
_RESTART: _Kinds = {"at_s": (-MAX_DURATION_S, MAX_DURATION_S), "gap_s": (0.0, MAX_DURATION_S)}
_WANTED: Mapping[type, str] = {
    str: "text in quotes",
    bool: "true or false",
    list: "tables headed [[{}]]",
    dict: "a table headed [{}]",
    datetime: "a time without quotes, such as 2025-01-01T12:00:00Z",
}
_POWERS = ("snr_db", "power_dbm")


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
    values = _checked(document, _SCENE, (), "the scene")
    values.pop("format_version", None)
    for one, other in (("sites", "paths"), ("paths", "channel"), ("occasions", "duration_s")):
        _require_one(values, one, other, "the scene")
    if time := values.get("start_time"):
        if not 1980 <= time.year <= 2200:
            raise InputError("the scene: start_time must lie in the years 1980 to 2200")
        values["start_time"] = time.replace(tzinfo=time.tzinfo or UTC)
    channel = values.pop("channel", "AWGN")
    if "paths" in values:
        network, phones = _traced(values, folder)
    else:
        network, phones = _listed(values, folder)
    if len(phones) > MAX_PHONES:
        raise InputError(f"{len(phones)} phones are more than the {MAX_PHONES} allowed")
    every = _checked(values.pop("every_phone", {}), _EVERY_PHONE, (), "every_phone")
    _require_one(every, *_POWERS, "every_phone")
    if ("traced" in values or spelled(channel)) and "snr_db" not in every:
        every.setdefault("power_dbm", PHONE_POWER_DBM)
    handsets = tuple(_handset(every, keys, default_snr_db) for keys in phones)
    flaws = _flaws(network, values.pop("every_station", {}), values.pop("station", []))
    scene = Scene(network, handsets, flaws, **values)
    return scene if "traced" in values else scene.with_channel(channel)


def _require_one(keys: Mapping[str, Any], one: str, other: str, where: str) -> None:
    if one in keys and other in keys:
        raise InputError(f"{where}: give {one} or {other}, not both")


def _named_file(values: dict[str, Any], key: str, folder: Path) -> Path:
    if "\0" in (name := values.pop(key)):
        raise InputError(f"{key} is no file name")
    return folder / name


def _listed(values: dict[str, Any], folder: Path) -> tuple[Network, list[dict[str, Any]]]:
    """The sites of a sites file, and each phone's keys. Takes what it uses out of `values`."""
    if "sites" not in values:
        raise InputError("the scene: missing sites, or paths")
    for key in ("origin", "first_sites"):
        if key in values:
            raise InputError(f"the scene: {key} goes with paths, not with sites")
    network = read_network(_named_file(values, "sites", folder))
    return network, [
        {"name": str(number)} | _checked(table, _PHONE, Place._fields, f"phone {number}")
        for number, table in enumerate(values.pop("phone", []), 1)
    ]


def _traced(values: dict[str, Any], folder: Path) -> tuple[Network, list[dict[str, Any]]]:
    """As `_listed`, from a file of traced paths, which it leaves in `values`."""
    traced = read_traced(_named_file(values, "paths", folder))
    values["traced"] = traced.links
    if traced.frequency_hz:
        values.setdefault("carrier_hz", traced.frequency_hz)
    origin = _checked(
        values.pop("origin", _USUAL_ORIGIN._asdict()), _PLACE, Place._fields, "origin"
    )
    frame = Frame(Place(**origin).checked())

    def place(point_m: np.ndarray) -> Place:
        return Place(*frame.places(point_m)[0].tolist()).checked()

    count = values.pop("first_sites", len(traced.sites_m))
    if count > len(traced.sites_m):
        raise InputError(f"first_sites is {count}, but the paths have {len(traced.sites_m)} sites")
    sites = [Site(name, place(at_m)) for name, at_m in list(traced.sites_m.items())[:count]]
    given = {}
    for number, table in enumerate(values.pop("phone", []), 1):
        keys = _checked(table, _PHONE, ("name",), f"phone {number}")
        name = station_name(keys.pop("name"))
        if name not in traced.phones_m or name in given or keys.keys() & _PLACE.keys():
            raise InputError(
                f"phone {number} must name one of the traced phones, once, and give no place"
            )
        given[name] = keys
    return Network(sites), [
        {"name": name, **place(at_m)._asdict(), **given.get(name, {})}
        for name, at_m in traced.phones_m.items()
    ]


def _handset(every: dict[str, Any], own: dict[str, Any], default_snr_db: float) -> Handset:
    _require_one(own, *_POWERS, f"phone {own['name']}")
    keys: dict[str, Any] = {"snr_db": default_snr_db} | every | own
    if "snr_db" in own:
        keys.pop("power_dbm", None)
    place = Place(*map(keys.pop, Place._fields)).checked()
    habit = Habit(**_taken(keys, Habit))
    if habit.last_ms < habit.first_ms:
        raise InputError(f"phone {own['name']}: last_ms lies before first_ms")
    return Handset(place=place, habit=habit, **keys)


def _flaws(network: Network, every_table: object, tables: list[Any]) -> tuple[Flaws, ...]:
    every = _checked(every_table, _EVERY_STATION, (), "every_station")
    given = {}
    for number, table in enumerate(tables, 1):
        where = f"station {number}"
        keys = _checked(table, _STATION, ("name",), where)
        name = station_name(keys.pop("name"))
        if name not in network.names:
            raise InputError(f"unknown station {name!r}: the sites are {', '.join(network.names)}")
        if name in given:
            raise InputError(f"the station {name!r} is given twice")
        if drops := keys.pop("drop", None):
            checked = (_checked(each, _DROP, Drop._fields, f"{where}, drop") for each in drops)
            keys["drops"] = tuple(Drop(**each) for each in checked)
        if again := keys.pop("restart", None):
            checked = (_checked(each, _RESTART, ("at_s",), f"{where}, restart") for each in again)
            keys["restarts"] = tuple(Restart(**each) for each in checked)
        given[name] = keys
    flaws = []
    for name in network.names:
        keys = every | given.get(name, {})
        if "oscillator" in keys:
            keys["oscillator"] = plain(keys["oscillator"]).strip().lower()
        clock = _taken(keys, Clock)
        flaws.append(Flaws(**keys, clock=Clock(**clock) if clock else None))
    return tuple(flaws)


def _taken(keys: dict[str, Any], kind: type) -> dict[str, Any]:
    """Removes and returns the keys that are fields of that dataclass."""
    return {each.name: keys.pop(each.name) for each in fields(kind) if each.name in keys}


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
            heading = f"station.{key}" if kinds is _STATION else key
            raise InputError(f"{where}: {key} must be {_WANTED[kind].format(heading)}")
        values[key] = value
    if missing := [key for key in required if key not in values]:
        raise InputError(f"{where}: missing {', '.join(missing)}")
    return values
