"""Phones and stations on the ground, and the recording that each station would make."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from prach.host.files.output_file import write_text
from prach.host.files.sheet_file import sheet_text
from prach.host.generating._clock import Clock
from prach.host.generating._sending import Habit, Sent, sent_bursts
from prach.host.generating._station import Link, StationRun
from prach.host.generating.scenario import (
    MAX_BURSTS,
    Scenario,
    parse_channel,
    write_scenario,
)
from prach.locate.geodesy import Place
from prach.locate.sites import Network
from prach.model._multipath import NOISE_FIGURE_DB, USUAL_CARRIER_HZ, Paths, noise_dbm
from prach.model._urban import Urban, spelled
from prach.model.channel import Channel
from prach.model.errors import InputError
from prach.model.tables import PREAMBLE_COUNT, SPEED_OF_LIGHT_M_S
from prach.model.waveform import MAX_SNR_DB, Phone

TRACED_SITES_NAME = "traced-sites.csv"
_USUAL_START = datetime(2025, 1, 1, 12, tzinfo=UTC)
_SENDING, _PATHS, _DRIFT, _STAMP, _RECORDING = range(5)


@dataclass(frozen=True)
class Handset:
    """One phone of a scene: where it lies and how it sends."""

    name: str
    place: Place
    snr_db: float  # at the scene's reference distance
    preamble: int | None = None  # None: a new one for each burst
    activity: float = 1.0  # the chance that it sends in an occasion
    cfo_hz: float = 0.0
    delay_us: float = 0.0  # from the occasion's start to its sending
    power_dbm: float | None = None  # if given, the link budget takes the place of `snr_db`
    loss_db: float = 0.0  # to every station, as under rubble
    indoor: bool = False  # in an urban channel
    habit: Habit = field(default_factory=Habit)


@dataclass(frozen=True)
class Flaws:
    """What sites.csv does not know about a station."""

    clock_error_ns: float = 0.0
    detour_m: float = 0.0
    loss_db: float = 0.0
    rate_hz: float | None = None
    noise_figure_db: float = NOISE_FIGURE_DB
    clock: Clock | None = None  # None: the true time


@dataclass(frozen=True)
class Scene:
    """Phones among stations. `write_scene` gives what each station would record."""

    network: Network
    handsets: tuple[Handset, ...]
    flaws: tuple[Flaws, ...]  # one for each site
    path_loss_exponent: float = 0.0
    reference_m: float = 100.0
    channel: Channel | None = None
    occasions: int = 1
    duration_s: float | None = None  # takes the place of `occasions`
    take_turns: bool = False  # one phone to an occasion
    urban: str | None = None  # "UMi" or "UMa", in the place of `channel`
    traced: Mapping[tuple[str, str], Paths] | None = None  # by the names of site and phone
    carrier_hz: float = USUAL_CARRIER_HZ  # unless the template has one
    start_time: datetime = _USUAL_START

    def with_channel(self, name: str) -> "Scene":
        """The same scene in a channel such as "AWGN", "ETU70" or "UMi"."""
        if self.traced is not None:
            raise InputError("a scene with traced paths takes no other channel")
        urban = spelled(name)
        try:
            return replace(self, urban=urban, channel=None if urban else parse_channel(name))
        except InputError as error:
            raise InputError(f"{error}. A scene also takes UMi and UMa") from error

    def scenarios(self, template: Scenario) -> list[Scenario]:
        """One for each site, and then one for each restart of a station.

        `template` gives the cell, the rate, the seed and the interference.
        """
        return [scenario for _, _, scenario in self._recordings(template)]

    def _recordings(self, template: Scenario) -> list[tuple[int, int, Scenario]]:
        """Each with the count of its station's restarts so far, and the station."""
        if self._is_plain:
            return [(0, *each) for each in enumerate(self._plain_scenarios(template))]
        carrier_hz = template.sampling.carrier_hz or self.carrier_hz
        template = replace(template, sampling=replace(template.sampling, carrier_hz=carrier_hz))
        sent, end_s = self._bursts(template)
        links = [self._links(template, phone) for phone in range(len(self.handsets))]
        found: list[tuple[int, int, Scenario]] = []
        for station, name in enumerate(self.network.names):
            try:
                runs = self._runs(template, station, sent, [row[station] for row in links], end_s)
                found += ((number, station, run) for number, run in enumerate(runs))
            except InputError as error:
                raise InputError(f"station {name}: {error}") from error
        return sorted(found, key=lambda each: each[:2])

    @property
    def _is_plain(self) -> bool:
        """Whether version 1 of the scene file could say all this, and so fixes every sample."""
        return not (
            self.duration_s
            or self.take_turns
            or self.urban
            or self.traced is not None
            or any(each.power_dbm is not None or each.habit != Habit() for each in self.handsets)
            or any(flaws.clock for flaws in self.flaws)
        )

    def _plain_scenarios(self, template: Scenario) -> list[Scenario]:
        if self.occasions * max(len(self.handsets), 1) > MAX_BURSTS:
            raise InputError(f"occasions times phones must not pass {MAX_BURSTS:,}")
        rng = np.random.default_rng(template.seed)
        seeds = rng.integers(2**62, size=len(self.flaws)).tolist()
        sent = [list(self._sent(rng)) for _ in range(self.occasions)]
        scenarios = []
        for station, (flaws, seed) in enumerate(zip(self.flaws, seeds, strict=True)):
            heard = [self._heard(handset, station) for handset in self.handsets]
            scenarios.append(
                replace(
                    template,
                    sampling=replace(template.sampling, rate_hz=flaws.rate_hz or template.rate_hz),
                    phones=tuple(heard),
                    occasion_count=self.occasions,
                    channel=self.channel,
                    seed=seed,
                    schedule=tuple(map(tuple, sent)),
                )
            )
        return scenarios

    def _sent(self, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
        for number, handset in enumerate(self.handsets):
            preamble = int(rng.integers(PREAMBLE_COUNT))
            if rng.random() < handset.activity:
                yield number, preamble if handset.preamble is None else handset.preamble

    def _heard(self, handset: Handset, station: int) -> Phone:
        network, flaws = self.network, self.flaws[station]
        offset_m = network.frame.local_m([handset.place])[0] - network.stations_m[station]
        path_m = float(np.linalg.norm(offset_m)) + flaws.detour_m
        late_ns = handset.delay_us * 1e3 + network.sites[station].delay_ns + flaws.clock_error_ns
        loss_db = 10 * self.path_loss_exponent * math.log10(max(path_m, 1.0) / self.reference_m)
        try:
            return Phone(
                handset.preamble or 0,
                path_m / SPEED_OF_LIGHT_M_S + late_ns * 1e-9,
                handset.snr_db - loss_db - flaws.loss_db - handset.loss_db,
                handset.cfo_hz,
            )
        except InputError as error:
            where = f"phone {handset.name}, {path_m / 1e3:,.1f} km from {network.names[station]}"
            raise InputError(f"{where}: {error}") from error

    def _bursts(self, template: Scenario) -> tuple[list[Sent], float]:
        """What the phones send, and how long the scene lasts."""
        start_s = template.sampling.start_s
        if self.duration_s:
            end_s = start_s + Fraction(self.duration_s)
            slots = itertools.takewhile(lambda slot: slot.end_s <= end_s, template._every_slot())
            rng = _rng(template, _SENDING)
            sent = sent_bursts(self.handsets, slots, float(start_s), self.take_turns, rng)
            return sent, self.duration_s
        if self.occasions > MAX_BURSTS:
            raise InputError(f"occasions must not pass {MAX_BURSTS:,}")
        every = list(itertools.islice(template._every_slot(), self.occasions))
        rng = _rng(template, _SENDING)
        sent = sent_bursts(self.handsets, every, float(start_s), self.take_turns, rng)
        # One more subframe holds what arrives late.
        return sent, float(Fraction(math.ceil(every[-1].end_s * 1000) + 1, 1000) - start_s)

    def _links(self, template: Scenario, phone: int) -> list[Link | None]:
        """From one phone to each station."""
        handset, network = self.handsets[phone], self.network
        carrier_hz = template.sampling.carrier_hz or self.carrier_hz
        offsets_m = network.stations_m - network.frame.local_m([handset.place])
        every: list[Paths | None] = [None] * len(offsets_m)
        if self.traced is not None:
            every = [self.traced.get((name, handset.name)) for name in network.names]
        elif self.urban:
            rng = _rng(template, _PATHS, phone)
            drawn = Urban(self.urban, carrier_hz).links(offsets_m, rng, handset.indoor)
            every = [drawn.link(station) for station in range(len(offsets_m))]
        links: list[Link | None] = []
        for station, (flaws, paths) in enumerate(zip(self.flaws, every, strict=True)):
            if paths is None:
                path_m = max(float(np.linalg.norm(offsets_m[station])) + flaws.detour_m, 1.0)
                free_space = (SPEED_OF_LIGHT_M_S / (4 * math.pi * path_m * carrier_hz)) ** 2
                gain = free_space if self.traced is None else 0.0
            elif gain := float(paths.power):
                paths = paths._replace(gains=paths.gains / math.sqrt(gain))
            if not gain:
                links.append(None)
                continue
            heard = self._heard(handset, station)
            if handset.power_dbm is not None:
                snr_db = handset.power_dbm + 10 * math.log10(gain) - handset.loss_db - flaws.loss_db
                snr_db -= noise_dbm(flaws.rate_hz or template.rate_hz, flaws.noise_figure_db)
                heard = replace(heard, snr_db=max(snr_db, -MAX_SNR_DB))
            links.append(Link(heard, paths))
        return links

    def _runs(
        self,
        template: Scenario,
        station: int,
        sent: list[Sent],
        links: list[Link | None],
        end_s: float,
    ) -> Iterator[StationRun]:
        flaws = self.flaws[station]
        clock = flaws.clock or Clock(host_error_s=0.0)
        spans_s = clock.runs(end_s)
        drift = clock.drift(end_s, _rng(template, _DRIFT, station))
        shared: dict[str, Any] = {
            each.name: getattr(template, each.name) for each in fields(Scenario)
        } | {
            "sampling": replace(template.sampling, rate_hz=flaws.rate_hz or template.rate_hz),
            "phones": tuple(link.phone for link in links if link),
            "occasion_count": 1,
            "channel": self.channel,
        }
        for number, (begin_s, stop_s) in enumerate(spans_s):
            metadata: dict[str, object] = {}
            if self.urban or self.traced is not None:
                metadata["prach:channel"] = self.urban or "traced"
                metadata["prach:first_path_late_s"] = [
                    float(link.paths.delays_s.min()) if link and link.paths else None
                    for link in links
                ]
            if any(each.clock for each in self.flaws):
                late_s = begin_s + clock.stamp_error_s(_rng(template, _STAMP, station, number))
                stamp = self.start_time.astimezone(UTC) + timedelta(seconds=late_s)
                metadata["core:datetime"] = f"{stamp:%Y-%m-%dT%H:%M:%S.%f}Z"
            if flaws.clock:
                metadata["core:description"] = "Generated PRACH, on a free-running clock"
                metadata["prach:start_s"] = float(template.sampling.start_s) + begin_s
            shared["seed"] = int(_rng(template, _RECORDING, station, number).integers(2**62))
            yield StationRun(
                **shared,
                sent=sent,
                links=links,
                drift=drift,
                begin_s=begin_s,
                end_s=stop_s,
                drops=clock.drops,
                metadata=metadata,
            )


def _rng(template: Scenario, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(template.seed, spawn_key=purpose))


def file_stems(names: Iterable[str]) -> list[str]:
    """A station's own name where that makes a safe file name, since `detect` reads it back."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w -]", "_", name)[:50].strip(" -") or "station"
        while stem.casefold() in stems:
            stem += "_"
        stems[stem.casefold()] = stem
    return list(stems.values())


def write_scene(
    folder: Path,
    scene: Scene,
    template: Scenario,
    datatype: str,
    progress: Callable[..., Iterable[np.ndarray]] = lambda blocks, total, label: blocks,
) -> list[Path]:
    """One SigMF recording for each site, and then one in a folder `restart-N` for each restart.

    Traced paths bring their own sites, which are written as `TRACED_SITES_NAME`.
    `progress` wraps each recording's subframes, and is told their `total` and a `label`.
    """
    recordings = scene._recordings(template)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; with a scene, OUT is the folder for the recordings")
    phones = [{"name": each.name, **each.place._asdict()} for each in scene.handsets]
    names = scene.network.names
    stems, written = file_stems(names), []
    while recordings:
        restarts, station, scenario = recordings.pop(0)  # so that its bursts are not kept
        within = folder / f"restart-{restarts}" if restarts else folder
        within.mkdir(parents=True, exist_ok=True)
        metadata: dict[str, object] = {"prach:station": names[station], "prach:phones": phones}
        if isinstance(scenario, StationRun):
            metadata |= scenario.metadata
        shown = partial(progress, total=scenario.subframe_count, label=stems[station])
        written.append(write_scenario(within / stems[station], scenario, datatype, shown, metadata))
    if scene.traced is not None:
        rows = [(site.name, *map(repr, site.place)) for site in scene.network.sites]
        write_text(folder / TRACED_SITES_NAME, sheet_text([("name", *Place._fields), *rows]))
    return written
