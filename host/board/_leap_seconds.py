"""How far GPS time is ahead of UTC, from the table that comes with the system's time zones."""

import re
import zoneinfo
from pathlib import Path

KNOWN_LEAP_SECONDS = 18  # since 2017
_KNOWN_SINCE_UNIX_S = 1_483_228_800
_NTP_EPOCH_UNIX_S = -2_208_988_800
_TAI_LESS_GPS_S = 19
_ENTRY = re.compile(rb"^(\d{1,12})[ \t]+(\d{1,3})\b", re.MULTILINE)  # NTP time, and TAI less UTC


def leap_seconds_at(unix_s: float) -> int:
    """A table that is missing, or older than this program, adds nothing to what it knows."""
    steps = [(_KNOWN_SINCE_UNIX_S, KNOWN_LEAP_SECONDS)]
    for folder in zoneinfo.TZPATH:
        try:
            entries = _ENTRY.findall(Path(folder, "leap-seconds.list").read_bytes())
        except OSError:
            continue
        listed = (
            (int(ntp_s) + _NTP_EPOCH_UNIX_S, int(tai_s) - _TAI_LESS_GPS_S)
            for ntp_s, tai_s in entries
        )
        steps += (step for step in listed if step[0] <= unix_s)
    return max(steps)[1]
