"""What the live map's server answers. The work is done when a page asks, and shared by all."""

import json
import secrets
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from prach.host.positioning._basemap.basemap_file import read_basemap
from prach.host.positioning._map_server import Route
from prach.host.positioning.position_output import _curves_of
from prach.locate.maps._extent import Box, basemap_box
from prach.locate.maps._live_document import LiveDocument
from prach.locate.maps.map_page import page_of
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Located
from prach.model.errors import InputError

_HOLD_S = 1.0  # that a page's question waits for a change
_WIDEST_BASEMAP_M = 22_000.0  # up to this it only grows


class Status(NamedTuple):
    """How far the positions can be trusted to be current."""

    health: Sequence[Mapping[str, Any]] = ()  # of each station
    troubles: Sequence[str] = ()  # of the centre


class LiveMap:
    """The follower's thread calls `show`, and the server's threads call the routes."""

    def __init__(self, network: Network, basemap: Path | None = None) -> None:
        self._network = network
        self._document = LiveDocument(network.frame, network.sites)
        self._run = secrets.token_hex(4)  # so that a page notices a restart
        self._news, self._drawing = threading.Condition(), threading.Lock()
        self._latest = self._drawn = Located([], [], [])
        self._status, self._shown_s = Status(), time.monotonic()
        self._basemap = basemap and _Basemap(basemap, network, basemap_box(self._document.empty))

    @property
    def routes(self) -> dict[str, Route]:
        routes: dict[str, Route] = {"": self._page, "update.json": self._update}
        if basemap := self._basemap:
            routes["basemap.json"] = lambda _: basemap.text()
        return routes

    def show(self, located: Located, has_changed: bool, status: Status) -> None:
        with self._news:
            self._status, self._shown_s = status, time.monotonic()
            if has_changed:
                self._latest = located
                self._news.notify_all()

    def _page(self, _: Mapping[str, str]) -> str:
        return page_of(self._document.empty | {"live": True})

    def _update(self, query: Mapping[str, str]) -> str:
        """`run` and `version` are those of the last answer. `curves` is a phone's number."""
        is_same_run, document = query.get("run") == self._run, self._document
        version = (_whole(query.get("version")) or 0) * is_same_run
        with self._news:
            if is_same_run and version == document.version and self._latest is self._drawn:
                self._news.wait(_HOLD_S)
        with self._drawing:
            with self._news:
                located, status, shown_s = self._latest, self._status, self._shown_s
            if located is not self._drawn:
                document.show(located.positions, located.warnings)
                self._drawn = located
                if self._basemap:
                    self._basemap.cover(basemap_box(document.outline))
            update: dict[str, Any] = {"run": self._run, "version": document.version}
            if not is_same_run:
                update["base"] = document.empty
            if not is_same_run or version != document.version:
                update["changes"] = document.changes_since(version)
        if (number := _whole(query.get("curves"))) is not None:
            update["curves"] = self._curves(located, number)
        if self._basemap:
            update["basemap"] = f"{self._run} {self._basemap.box_m}"
        return _json(update | status._asdict() | {"age_s": round(time.monotonic() - shown_s, 2)})

    def _curves(self, located: Located, number: int) -> list[Any]:
        numbers = [each.number for each in located.positions]
        if number not in numbers:
            return []
        curves = _curves_of(self._network, located, numbers.index(number))
        return [curve.round(2).tolist() for curve in curves]


class _Basemap:
    """It is read again only for ground that it lacks, and no update waits for that."""

    def __init__(self, path: Path, network: Network, box_m: Box) -> None:
        self.box_m = self._read_box_m = box_m
        self._path, self._origin = path, network.frame.origin
        self._reading = threading.Lock()
        self._drawn = read_basemap(path, self._origin, box_m)  # a bad file is refused at the start

    def cover(self, box_m: Box) -> None:
        west, south = map(min, box_m[:2], self.box_m[:2])
        east, north = map(max, box_m[2:], self.box_m[2:])
        is_vast = max(east - west, north - south) > _WIDEST_BASEMAP_M
        self.box_m = box_m if is_vast else (west, south, east, north)

    def text(self) -> str:
        with self._reading:
            if (box_m := self.box_m) != self._read_box_m:
                try:
                    self._drawn = read_basemap(self._path, self._origin, box_m)
                except InputError as error:
                    self._drawn = self._drawn._replace(warnings=(f"the basemap {error}",))
                self._read_box_m = box_m
        return _json(self._drawn._asdict())


def _whole(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() and len(text) < 20 else None


def _json(value: object) -> str:
    return json.dumps(value, allow_nan=False, separators=(",", ":"))
