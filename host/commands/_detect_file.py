"""`prach detect` on a whole file, at one carrier offset, with any engine and on several cores."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from prach.host import console
from prach.host.commands._detect_outputs import Outputs
from prach.host.commands.listing import ReportListing
from prach.host.engines.engines import SIMULATORS
from prach.host.pipeline import Watch, _Examination, _Examined
from prach.host.records.arrival import Arrival
from prach.host.records.stamp import Stamp
from prach.host.records.wording import counted, printable
from prach.model.errors import InputError

if TYPE_CHECKING:
    from prach.host.searching import Sighting


class FileRun:
    """One pass through the recording that `every` watches."""

    def __init__(
        self,
        every: list[Watch],
        outputs: Outputs,
        stamp: Stamp,
        engine: str,
        station: str,
        jobs: int,
    ) -> None:
        self._every, self._outputs, self._stamp = every, outputs, stamp
        self._engine, self._station, self._jobs = engine, station, jobs

    def list_bursts(self) -> None:
        from prach.host.searching import search_watches

        shown = partial(console.progress, label="Blocks")
        together: list[Arrival | Sighting] = []
        for burst in search_watches(
            self._every,
            self._engine,
            self._station,
            announce=console.note,
            progress=shown,
            jobs=self._jobs,
        ):
            self._outputs.add(burst, self._stamp)
            if saver := self._outputs.saver:
                *complete, together = saver.groups([*together, burst])
                self._save(complete[0] if complete else [])
        self._save(together)
        console.note(counted(self._outputs.count, "detection"))

    def list_occasions(self, raw: bool, as_json: bool, plot: Path | None) -> None:
        """Prints what each occasion holds, and draws the one with the strongest peak in `plot`."""
        examination = _Examination(self._every, self._engine, self._station, raw)
        reports = ReportListing(as_json, self._every[0].setup.cell)
        strongest, peak_count = None, 0
        label = "Subframes" if self._engine in SIMULATORS else "Blocks"
        shown = partial(console.progress, label=label)
        for examined in examination.run(self._jobs, console.note, shown):
            if report := examined.report:
                recording, setup, _ = self._every[examined.position]
                sample = recording.source_index(report.sample)
                reports.add(replace(report, sample=sample), setup.cell.resource)
                peak_count += len(report.peaks)
            for detection in examined.detections:
                self._outputs.add(detection, self._stamp)
            self._save(examined.detections)
            if examined.strength > (strongest.strength if strongest else 0):
                strongest = examined
        found = counted(peak_count, "peak") if raw else counted(self._outputs.count, "detection")
        console.note(f"{found} in {counted(examination.occasion_count, 'occasion')}")
        if plot:
            self._draw(plot, examination, strongest)

    def _save(self, together: Sequence["Arrival | Sighting"]) -> None:
        if together and (saver := self._outputs.saver):
            saver.save(self._every[0].recording.source, together, self._stamp)

    def _draw(self, plot: Path, examination: _Examination, strongest: _Examined | None) -> None:
        from prach.host.commands.occasion_plot import plot_occasion

        if (again := examination.again(strongest)) is None:
            raise InputError("--plot has nothing to draw: the recording holds no occasion")
        watch, subframe, found = again
        title = printable(self._station)
        plot_occasion(plot, subframe, found, watch.setup, title, watch.carrier_at_hz)
