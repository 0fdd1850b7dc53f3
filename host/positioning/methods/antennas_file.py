"""antennas.csv, and the measured patterns that it names."""

import math
from pathlib import Path

import numpy as np

from prach.host.positioning.methods.columns import Columns, folded
from prach.locate.airborne import antennas
from prach.locate.airborne.antennas import Antenna, Rig

LIMIT_BYTES = 1 << 20
MAX_ANGLES = 3601

_SPELLINGS = {
    "name": ("antenna", "station"),
    "azimuth_deg": ("azimuth", "az", "azdeg"),
    "elevation_deg": ("elevation", "el", "eldeg"),
    "beamwidth_deg": ("beamwidth",),
    "vertical_beamwidth_deg": ("verticalbeamwidth",),
    "front_to_back_db": ("fronttoback",),
    "gain_db": ("gain", "gaindbi"),
    "pattern": (),
}
_PATTERN_SPELLINGS = {
    "angle_deg": ("angle",),
    "azimuth_db": ("gain", "gaindb", "gaindbi", "azimuthdbi", "horizontaldb"),
    "elevation_db": ("elevationdbi", "verticaldb"),
}


def read_rig(path: Path) -> tuple[Rig, list[Path]]:
    """The antennas, and the pattern files that were read."""
    table = Columns(path, _SPELLINGS, ("name", "azimuth_deg"), LIMIT_BYTES, antennas.MAX_ANTENNAS)
    azimuths_deg = table.numbers("azimuth_deg", -360, 360)
    elevations_deg = table.numbers("elevation_deg", -90, 90, 0)
    widths_deg = table.numbers("beamwidth_deg", 5, 360, math.nan)
    heights_deg = table.numbers("vertical_beamwidth_deg", 5, 360, math.nan)
    backs_db = table.numbers("front_to_back_db", 4, 60, antennas.FRONT_TO_BACK_DB)
    gains_db = table.numbers("gain_db", -100, 100, 0)
    found: dict[str, Antenna] = {}
    files = []
    for row, (name, file) in enumerate(
        zip(table.texts("name"), table.texts("pattern"), strict=True)
    ):
        if not name or folded(name) in found:
            raise table.error("each antenna needs a name of its own", row)
        if bool(file) != math.isnan(widths_deg[row]):
            raise table.error("give either beamwidth_deg or a pattern file", row)
        if file:
            files.append(path.parent / file)
            cuts_db = _read_pattern(files[-1])
        else:
            pair_deg = np.nan_to_num([widths_deg[row], heights_deg[row]], nan=widths_deg[row])
            cuts_db = np.array([antennas.beam_cut_db(each, backs_db[row]) for each in pair_deg])
        mount_deg = azimuths_deg[row], elevations_deg[row]
        found[folded(name)] = Antenna(name, *mount_deg, cuts_db + gains_db[row])
    return Rig(list(found.values())), files


def _read_pattern(path: Path) -> np.ndarray:
    table = Columns(path, _PATTERN_SPELLINGS, ("angle_deg", "azimuth_db"), LIMIT_BYTES, MAX_ANGLES)
    angles_deg = table.numbers("angle_deg", -360, 360)
    level_db = _cut_db(table, "azimuth_db", angles_deg)
    if "elevation_db" not in table:
        return np.array([level_db, level_db])
    upright_db = _cut_db(table, "elevation_db", angles_deg, level_db[0])
    ahead = len(level_db) // 2
    if abs(upright_db[ahead] - level_db[ahead]) > 1:
        raise table.error("azimuth_db and elevation_db must agree within 1 dB at the angle 0")
    # The cuts cross fore and aft, where a step between them would be a step in the pattern.
    ends_db = (level_db - upright_db)[[ahead, 0]]
    return np.array([level_db, upright_db + np.interp(abs(antennas.ANGLES_DEG), [0, 180], ends_db)])


def _cut_db(
    table: Columns, key: str, angles_deg: np.ndarray, back_db: float | None = None
) -> np.ndarray:
    """`back_db` completes a cut that was measured only in front."""
    gains_db = table.numbers(key, -200, 100, math.nan)
    angles_deg, gains_db = angles_deg[~np.isnan(gains_db)], gains_db[~np.isnan(gains_db)]
    if len(set(angles_deg.tolist())) < max(len(angles_deg), 3):
        raise table.error("a cut needs gains at three or more angles, each given once")
    if angles_deg.min() >= 0 and angles_deg.max() <= 180:  # one side stands for both
        angles_deg, gains_db = np.append(angles_deg, -angles_deg), np.tile(gains_db, 2)
    angles_deg = (angles_deg + 180) % 360 - 180
    if back_db is not None and np.abs(angles_deg).max() <= 90:
        angles_deg, gains_db = np.append(angles_deg, -180), np.append(gains_db, back_db)
    angles_deg, first = np.unique(angles_deg, return_index=True)
    if np.diff(angles_deg, append=angles_deg[0] + 360).max() > 90:
        raise table.error("a cut has a gap of over 90°: it must reach round to the antenna's back")
    return antennas.measured_cut_db(angles_deg, gains_db[first])
