"""Phones and stations on the ground, and the recording that each station would make."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from prach.host.generating.scenario import MAX_BURSTS, Scenario, write_scenario
from prach.locate.geodesy import Place
from prach.locate.sites import Network
from prach.model.channel import Channel
from prach.model.errors import InputError
from prach.model.tables import PREAMBLE_COUNT, SPEED_OF_LIGHT_M_S
from prach.model.waveform import Phone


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


@dataclass(frozen=True)
class Flaws:
    """What sites.csv does not know about a station."""

    clock_error_ns: float = 0.0
    detour_m: float = 0.0
    loss_db: float = 0.0
    rate_hz: float | None = None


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

    def scenarios(self, template: Scenario) -> list[Scenario]:
        """One for each site. `template` gives the cell, the rate, the seed and the interference."""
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
                handset.snr_db - loss_db - flaws.loss_db,
                handset.cfo_hz,
            )
        except InputError as error:
            where = f"phone {handset.name}, {path_m / 1e3:,.1f} km from {network.names[station]}"
            raise InputError(f"{where}: {error}") from error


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
    """One SigMF recording for each site, all starting at the same instant.

    `progress` wraps each recording's subframes, and is told their `total` and a `label`.
    """
    scenarios = scene.scenarios(template)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; with a scene, OUT is the folder for the recordings")
    folder.mkdir(parents=True, exist_ok=True)
    phones = [{"name": each.name, **each.place._asdict()} for each in scene.handsets]
    names = scene.network.names
    return [
        write_scenario(
            folder / stem,
            scenario,
            datatype,
            partial(progress, total=scenario.subframe_count, label=stem),
            {"prach:station": name, "prach:phones": phones},
        )
        for name, stem, scenario in zip(names, file_stems(names), scenarios, strict=True)
    ]
