"""The demo's second half: four stations' recordings, each through the RTL, located and mapped."""

import json
import shlex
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
from prach.locate.tdoa.locating import Options, locate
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


def show_system(out: Path, cell_path: Path, template: Scenario, engine: str, as_json: bool) -> bool:
    """Whether every phone was placed."""
    sites, page = out / "sites.csv", out / "map.html"
    write_text(sites, sheet_text(_SITES))
    network = read_network(sites, _HEIGHT_M)
    scene = Scene(network, _PHONES, (Flaws(),) * len(network.sites), occasions=_OCCASIONS)
    console.note(
        f"\nThe whole system: {len(network.sites)} stations about 400 m around {len(_PHONES)} "
        f"phones, which each send {_OCCASIONS} preambles"
    )
    recordings = write_scene(out / "stations", scene, template, "ci16_le", console.progress)
    logs = [_detect(recording, cell_path, engine) for recording in recordings]
    located = locate(network, read_logs(logs)[0], Options(fuse=True, timing_ns=0.0))
    PositionFiles(map=page).write(network, located, located.warnings)

    table = console.Table(phone=-9, lat=9, lon=9, error_m=5, ellipse_m=9, receivers=1, bursts=1)
    found = set()
    for position in located.positions:
        error_m, name = min((_error_m(position, phone), phone.name) for phone in _PHONES)
        if error_m < _FOUND_WITHIN_M:
            found.add(name)
        if as_json:
            console.print_record(position.to_record() | {"phone": name, "error_m": error_m})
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
    say = console.note if as_json else console.print_line
    say(f"\nThe four stations located {len(found)} of {len(_PHONES)} phones.")
    again = [*logs, "--sites", sites, "--height", f"{_HEIGHT_M:g}", "--fuse"]
    console.note(f"Map: {page}\nRepeat it: prach locate {shlex.join(map(str, again))}")
    return len(found) == len(_PHONES)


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
