"""Detections and raw reports, as a table or as JSON Lines."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING

from prach.host import console
from prach.host.records.detection import Detection
from prach.host.records.stamp import Stamp
from prach.model.cell import BaseCell
from prach.model.report import REPORT_VERSION, Report
from prach.model.tables import SPEED_OF_LIGHT_M_S

if TYPE_CHECKING:
    from prach.host.searching import Sighting

_UNSTAMPED = Stamp()


def _place_columns(cell: BaseCell | None) -> Mapping[str, int]:
    """Those that tell a subframe's occasions apart, where it can have several."""
    counts = {"number": len(cell.starts), "resource": cell.resource_count} if cell else {}
    return {name: 1 for name, count in counts.items() if count > 1}


def _notes(record: Mapping[str, object]) -> str:
    return " ".join(name for name, value in record.items() if value is True)


class DetectionListing:
    def __init__(self, as_json: bool, cell: BaseCell | None = None) -> None:
        self._as_json = as_json
        self._place = _place_columns(cell)
        self._table = console.Table(
            sample=10, sfn=4, subframe=1, **self._place, preamble=2, root=3, delay_us=8, range_m=8,
            sigma_m=6, snr_db=5, cfo_hz=6, dbfs=6, notes=-1,
        )  # fmt: skip

    def add(self, detection: Detection, stamp: Stamp = _UNSTAMPED) -> None:
        record = {**detection.to_record(), **stamp.to_record()}
        if self._as_json:
            console.print_record(record)
            return
        self._table.add(
            detection.sample,
            detection.sfn,
            detection.subframe,
            *(record[name] for name in self._place),
            detection.preamble,
            detection.root,
            f"{detection.delay_s * 1e6:.3f}",
            f"{detection.delay_s * SPEED_OF_LIGHT_M_S:.1f}",
            f"{detection.sigma_s * SPEED_OF_LIGHT_M_S:.1f}",
            f"{detection.snr_db:.1f}",
            round(detection.cfo_hz),
            f"{detection.power_dbfs:.1f}",
            _notes(record),
        )


class SightingListing:
    """A search's bursts, which have a time of arrival and no occasion."""

    def __init__(self, as_json: bool, cell: BaseCell) -> None:
        self._as_json = as_json
        self._place = {"resource": 1} if cell.resource_count > 1 else {}
        self._table = console.Table(
            sample=10, arrival_us=14, sigma_us=6, **self._place, preamble=2, root=3, snr_db=5,
            cfo_hz=6, dbfs=6, notes=-1,
        )  # fmt: skip

    def add(self, sighting: "Sighting", stamp: Stamp = _UNSTAMPED) -> None:
        record = {**sighting.to_record(), **stamp.to_record()}
        if self._as_json:
            console.print_record(record)
            return
        self._table.add(
            sighting.sample,
            f"{sighting.arrival_s * 1e6:.3f}",
            f"{sighting.arrival_sigma_s * 1e6:.3f}",
            *(record[name] for name in self._place),
            "-" if sighting.preamble is None else sighting.preamble,
            sighting.root,
            f"{sighting.snr_db:.1f}",
            round(sighting.cfo_hz),
            f"{sighting.power_dbfs:.1f}",
            _notes(record),
        )


class ReportListing:
    """The table has a row for each peak, and one for an occasion that has none."""

    def __init__(self, as_json: bool, cell: BaseCell | None = None) -> None:
        self._as_json = as_json
        self._place = _place_columns(cell)
        self._table = console.Table(
            sample=10, sfn=4, subframe=1, **self._place, noise=8, exponent=2, preamble=2,
            position=10, power=10, notes=-1,
        )  # fmt: skip

    def add(self, report: Report, resource: int = 0) -> None:
        fields = {**vars(report), "resource": resource}
        if self._as_json:
            peaks = [asdict(peak) for peak in report.peaks]
            console.print_record({"format_version": REPORT_VERSION, **fields, "peaks": peaks})
            return
        names = "sample", "sfn", "subframe", *self._place, "noise", "exponent"
        lead = [fields[name] for name in names]
        tallies = (
            "samples_clipped",
            "bins_blanked",
            "bins_saturated",
            "roots_unrefined",
            "peaks_dropped",
        )
        notes = [f"{name}={count}" for name in tallies if (count := getattr(report, name))]
        for peak in report.peaks:
            flags = " ".join(["coarse"] * peak.coarse + notes)
            self._table.add(*lead, peak.preamble, peak.position, peak.power, flags)
        if not report.peaks:
            self._table.add(*lead, "-", "-", "-", " ".join(notes))
