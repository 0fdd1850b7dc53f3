"""Keeps the samples around each detection, as SigMF recordings."""

import itertools
import math
import re
import tempfile
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from prach.host.recordings import Recording, write_sigmf
from prach.host.recordings.datatypes import component_type
from prach.host.recordings.sigmf_names import DATA, META
from prach.host.records.arrival import Arrival
from prach.host.records.stamp import Stamp
from prach.host.searching import Sighting
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import BASIC_RATE_HZ, SUBFRAME_TS

_SUBFRAME_S = SUBFRAME_TS / BASIC_RATE_HZ
_LONGEST_STEM_CHARACTERS = 40
_NOTED_FIELDS = ("station", "sfn", "subframe", "resource", "preamble", "root", "snr_db", "cfo_hz")


class BurstSaver:
    """Writes one recording for phones that were on the air together, and replaces no file."""

    def __init__(self, folder: Path, cell: BaseCell) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            reason = "it is no folder" if folder.is_file() else error.strerror
            raise InputError(f"cannot save bursts in {folder}: {reason}") from error
        import sigmf  # noqa: F401  # slow to load, which must not hold up a live source later

        self._folder, self._cell = folder, cell
        self._burst_s = (cell.format.prefix_ts + cell.format.sequence_ts) / BASIC_RATE_HZ

    def groups(self, found: Sequence[Arrival | Sighting]) -> list[list[Arrival | Sighting]]:
        """Those that share a file. They must come in order of time."""
        groups: list[list[Arrival | Sighting]] = []
        for each in found:
            if groups and _time_s(each) - _time_s(groups[-1][0]) < self._burst_s / 2:
                groups[-1].append(each)
            else:
                groups.append([each])
        return groups

    def save(self, source: Recording, group: Sequence[Arrival | Sighting], stamp: Stamp) -> Path:
        """Returns the metadata file. A timed burst's recording begins with its subframe."""
        rate_hz, leader = source.sample_rate_hz, group[0]
        begin_s, description = _time_s(leader) - self._burst_s, "detect with --search"
        if isinstance(leader, Arrival):
            begin_s = _time_s(leader) - self._cell.starts[leader.number].burst_ts / BASIC_RATE_HZ
            description = f"detect with --start {leader.sfn}:{leader.subframe}"
        end_s = math.ceil((_time_s(group[-1]) + 2 * self._burst_s) / _SUBFRAME_S) * _SUBFRAME_S
        first = max(round(begin_s * rate_hz), 0)
        samples = source.read(first, round(end_s * rate_hz) - first)
        metadata: dict[str, object] = {"prach:first_sample": first}
        if source.center_frequency_hz is not None:
            metadata["core:frequency"] = source.center_frequency_hz
        if stamp.start_unix_s is not None:
            began = datetime.fromtimestamp(stamp.start_unix_s + first / rate_hz, UTC)
            metadata["core:datetime"] = began.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        datatype = _exact_datatype(source)
        return write_sigmf(
            self._unused_name(leader.station, first),
            [samples / source.full_scale if datatype.startswith("cf") else samples],
            sample_rate_hz=rate_hz,
            datatype=datatype,
            description=f"Samples around a random-access burst; {description}",
            annotations=[self._note(each, first, samples.shape[-1], rate_hz) for each in group],
            metadata=metadata,
        )

    def _note(
        self, found: Arrival | Sighting, first: int, held: int, rate_hz: float
    ) -> dict[str, object]:
        start, record = max(found.sample - first, 0), found.to_record()
        return {
            "core:sample_start": start,
            "core:sample_count": min(round(self._burst_s * rate_hz), held - start),
            "core:label": "detection",
            "prach:detected": {name: record[name] for name in _NOTED_FIELDS},
        }

    def _unused_name(self, station: str, first: int) -> Path:
        stem = re.sub(r"[^\w-]+", "_", station)[:_LONGEST_STEM_CHARACTERS].strip("_-") or "burst"
        names = (f"{stem}-{first:013}{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
        return next(
            self._folder / f"{name}{META}"
            for name in names
            if not any((self._folder / f"{name}{suffix}").exists() for suffix in (META, DATA))
        )


def _time_s(found: Arrival | Sighting) -> float:
    return found.second + found.occasion_s


def _exact_datatype(source: Recording) -> str:
    """The source's own type where SigMF has it, so that levels and clipping show as they did."""
    datatype = source._contents.datatype
    try:
        is_float = component_type(datatype).kind == "f"
    except InputError:
        return "cf32_le"
    return "cf32_le" if source.is_integer and is_float else datatype
