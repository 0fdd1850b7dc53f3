"""The demo's second half: stations' recordings through the RTL, in open ground and in a town."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path

from prach.host import console
from prach.host.commands.recording_input import open_run
from prach.host.engines.engines import RtlEngine
from prach.host.files.log_file import read_logs
from prach.host.files.output_file import write_text
from prach.host.files.sheet_file import sheet_text
from prach.host.files.sites_file import read_network
from prach.host.generating.scenario import Scenario
from prach.host.generating.scene import Flaws, Handset, Scene, write_scene
from prach.host.pipeline import run_engine
from prach.host.positioning.position_output import PositionFiles
from prach.host.records.wording import counted
from prach.locate.geodesy import WGS84, Place
from prach.locate.position import Position
from prach.locate.sites import Network
from prach.locate.tdoa.locating import Options, locate
from prach.model._multipath import PHONE_POWER_DBM
from prach.model.threshold import DEFAULT_PFA

_HEIGHT_M = 600.0
_OCCASIONS = 3
_FOUND_WITHIN_M = 30.0
_SITES = (
    ("name", "lat", "lon", "height_m"),
    ("church", "46.50355", "8.00040", "632"),
    ("school", "46.50030", "8.00520", "611"),
    ("bridge", "46.49645", "8.00030", "598"),
    ("ridge", "46.49960", "7.99480", "688"),
)
_PHONES = (
    Handset("cellar", Place(46.5006, 8.0014, _HEIGHT_M), -20.0),
    Handset("stairwell", Place(46.4992, 7.9989, _HEIGHT_M), -20.0),
)
_TOWN_SITES = (
    _SITES[0],
    ("tower", "46.50170", "8.00030", "622"),
    ("market", "46.50070", "8.00220", "606"),
    ("garage", "46.49910", "8.00210", "618"),
    ("square", "46.49830", "7.99990", "606"),
    ("clinic", "46.49920", "7.99770", "620"),
    ("park", "46.50090", "7.99790", "606"),
)
_RUBBLE_DB = 15.0
_TOWN_PHONES = tuple(
    Handset(name, Place(lat, lon, _HEIGHT_M), 0.0, power_dbm=PHONE_POWER_DBM, loss_db=_RUBBLE_DB)
    for name, lat, lon in (
        ("bakery", 46.5007, 8.0006),
        ("flats", 46.4993, 8.0007),
        ("library", 46.4999, 7.9988),
    )
)


def show_system(out: Path, cell_path: Path, template: Scenario, engine: str, as_json: bool) -> bool:
    """Whether every phone in open ground was placed."""
    network = _network(out, _SITES)
    scene = Scene(network, _PHONES, (Flaws(),) * len(network.sites), occasions=_OCCASIONS)
    console.note(
        f"\nThe whole system: {len(network.sites)} stations about 400 m around {len(_PHONES)} "
        f"phones, which each send {_OCCASIONS} preambles"
    )
    positions = _located(out, scene, cell_path, template, engine)
    errors_m = _list(positions, _PHONES, "open", as_json)
    found = sum(error_m < _FOUND_WITHIN_M for error_m in errors_m.values())
    say = console.note if as_json else console.print_line
    say(f"\nThe four stations located {found} of {len(_PHONES)} phones.")
    _say_where(out, network)
    return found == len(_PHONES)


def _show_town(out: Path, cell_path: Path, template: Scenario, engine: str, as_json: bool) -> None:
    """How far off a phone is here is the luck of its detours, so nothing is checked."""
    network = _network(out, _TOWN_SITES)
    flaws = (Flaws(),) * len(network.sites)
    count = len(_TOWN_PHONES)
    scene = Scene(network, _TOWN_PHONES, flaws, occasions=count, take_turns=True, urban="UMi")
    console.note(
        f"\nA town (TR 38.901 UMi): {len(flaws)} stations about 190 m around {count} phones "
        f"under {_RUBBLE_DB:g} dB of rubble, which each send one preamble"
    )
    positions = _located(out, scene, cell_path, template, engine)
    errors_m = _list(positions, _TOWN_PHONES, "built", as_json)
    say = console.note if as_json else console.print_line
    say(f"\nIn the town, {len(errors_m)} of {count} phones got a place. Detours widen each one.")
    _say_where(out, network)


def _network(out: Path, sites: Sequence[Sequence[str]]) -> Network:
    write_text(out / "sites.csv", sheet_text(sites))
    return read_network(out / "sites.csv", _HEIGHT_M)


def _located(
    out: Path, scene: Scene, cell_path: Path, template: Scenario, engine: str
) -> Sequence[Position]:
    """Leaves the recordings, the logs and the map in `out`."""
    recordings = write_scene(out / "stations", scene, template, "ci16_le", console.progress)
    logs = [_detect(recording, cell_path, engine) for recording in recordings]
    located = locate(scene.network, read_logs(logs)[0], Options(fuse=True, timing_ns=0.0))
    PositionFiles(map=out / "map.html").write(scene.network, located, located.warnings)
    return located.positions


def _list(
    positions: Sequence[Position], phones: Sequence[Handset], terrain: str, as_json: bool
) -> dict[str, float]:
    """Prints each position by its nearest phone, and returns each such phone's least error."""
    table = console.Table(phone=-9, lat=9, lon=9, error_m=5, ellipse_m=9, receivers=1, bursts=1)
    errors_m: dict[str, float] = {}
    for position in positions:
        error_m, name = min((_error_m(position, phone), phone.name) for phone in phones)
        errors_m[name] = min(error_m, errors_m.get(name, error_m))
        if as_json:
            truth = {"phone": name, "error_m": error_m, "scene": terrain}
            console.print_record(position.to_record() | truth)
        else:
            table.add(
                name,
                f"{position.lat:.6f}",
                f"{position.lon:.6f}",
                f"{error_m:.1f}",
                f"{position.semi_major_m:.1f} x {position.semi_minor_m:.1f}",
                position.receivers,
                position.bursts,
            )
    return errors_m


def _say_where(out: Path, network: Network) -> None:
    logs = [out / "stations" / f"{name}.jsonl" for name in network.names]
    again = [*logs, "--sites", out / "sites.csv", "--height", f"{_HEIGHT_M:g}", "--fuse"]
    console.note(f"Map: {out / 'map.html'}\nRepeat it: prach locate {shlex.join(map(str, again))}")


def _detect(recording: Path, cell_path: Path, engine: str) -> Path:
    """Writes the station's log beside its recording."""
    with (
        open_run(recording, cell_path, pfa=DEFAULT_PFA) as (setup, stream),
        RtlEngine(setup, engine, console.note) as rtl,
    ):
        found = [
            each
            for one in run_engine(rtl, stream)
            for each in one.detections(setup, recording.stem)
        ]
    log = recording.with_suffix(".jsonl")
    write_text(log, "".join(f"{json.dumps(each.to_record())}\n" for each in found))
    console.note(f"  {recording.stem}: {counted(len(found), 'detection')} by the RTL")
    return log


def _error_m(position: Position, phone: Handset) -> float:
    return WGS84.inv(position.lon, position.lat, phone.place.lon, phone.place.lat)[2]
