"""Watches a run's detections go by, and afterwards says what the user should know or change."""

import warnings
from collections import Counter
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from prach.host._faults.clipping import clipped_share
from prach.host.diagnosis import _tuning as tuning
from prach.host.diagnosis._check import Heard, is_suspect
from prach.host.diagnosis._claim import Claim
from prach.host.diagnosis._datatype import datatype_advice
from prach.host.diagnosis._survey import loud_stretches
from prach.host.records.arrival import Arrival
from prach.host.records.wording import counted
from prach.model.errors import InputError

if TYPE_CHECKING:
    from prach.host.searching import Sighting

_FLAG_NOTES = {
    "clipped": "the converter was overloaded, which can hide weaker phones. Lower the gain",
    "dropout": "samples were lost inside the burst, so only its intact part was used. Unless they "
    "were filled in, all later times are wrong. Try a lower rate or a faster disk",
    "may_be_early": "the same peak would come from the preamble before, arriving a little early. "
    "Check the recording's timing",
}
_ASSUMED_NOTE = (
    "warning: the cell file marks zero_correlation_zone_config as assumed, so preambles may be "
    "numbered wrongly, and --search times a burst by its edges alone. Once the value is known, "
    "delete the comment above it"
)
# Bounds the memory. A survey reaches no further than this many bursts do.
_MOST_TIMES = 1 << 15


class Hints:
    """`add` each detection, and then ask for the `lines`. Its memory is bounded."""

    def __init__(self) -> None:
        self._flags: Counter[str] = Counter()
        self._strongest: list[Arrival | Sighting] = []
        self._times_s: list[float] = []

    def add(self, found: "Arrival | Sighting") -> None:
        self._flags.update(name for name in _FLAG_NOTES if getattr(found, name))
        if len(self._times_s) < _MOST_TIMES:
            self._times_s.append(found.second + found.occasion_s + found.delay_s)
        strongest = self._strongest
        if len(strongest) == tuning.MOST_CHECKED and found.snr_db <= strongest[-1].snr_db:
            return
        if not found.dropout:  # its edges are known to be wrong
            strongest.append(found)
            strongest.sort(key=lambda each: -each.snr_db)
            del strongest[tuning.MOST_CHECKED :]

    def warnings(self) -> list[str]:
        """What the flags on the detections mean."""
        return [
            f"warning: {counted(self._flags[name], 'detection')} flagged {name}: {note}"
            for name, note in _FLAG_NOTES.items()
            if self._flags[name]
        ]

    def lines(self, claim: Claim, span: range) -> list[str]:
        """The warnings and at most one hint. Loud stretches are sought within `span`."""
        hint = None
        # The run has reported what is wrong with the samples that it read, and no others matter.
        # A stream raises IndexError for those that it no longer holds.
        quiet = warnings.catch_warnings(action="ignore")
        with suppress(InputError, IndexError), np.errstate(all="ignore"), quiet:
            hint = self._hint(claim, span)
        doubts = [_ASSUMED_NOTE] * bool(claim.cell.ncs_assumed and self._strongest)
        return self.warnings() + doubts + [f"hint: {hint}"] * bool(hint)

    def _hint(self, claim: Claim, span: range) -> str | None:
        rate_hz = claim.recording.sample_rate_hz
        strong = [
            heard
            for heard in (Heard.of(each, claim) for each in self._strongest)
            if heard.energy_db > tuning.LEAST_CHECKED_ENERGY_DB
            and (not span.start or heard.begin_s - claim.burst_s > span.start / rate_hz)
        ]
        suspects, confirmed = [], False
        for heard in strong:
            if is_suspect(heard, claim):
                suspects.append(heard)
                continue
            confirmed = True
            if len({(each.root, each.preamble) for each in self._strongest}) == 1:
                break  # the others are the same phone again
        advice = datatype_advice(claim.recording, span)
        if advice and not (confirmed and _is_overloaded(strong[0], claim)):
            return advice
        if suspects:
            from prach.host.diagnosis._explanation import of_detections  # scipy is slow to load

            if explanation := of_detections(suspects, claim):
                return explanation.sentences()
        # With several roots, phones on some may be heard although the first root is wrong.
        if (confirmed and len(claim.cell.roots) == 1) or len(self._times_s) == _MOST_TIMES:
            return None
        if stretches := loud_stretches(claim.recording, span, claim.burst_s, self._times_s):
            from prach.host.diagnosis._explanation import of_stretches

            if explanation := of_stretches(stretches, claim, retry=not confirmed):
                return explanation.sentences() + " It may be another cell's." * confirmed
        return None


def _is_overloaded(heard: Heard, claim: Claim) -> bool:
    """Values at both rails of a signed type look like faint ones of the unsigned type."""
    rate_hz = claim.recording.sample_rate_hz
    first, count = max(0, round(heard.begin_s * rate_hz)), round(claim.burst_s * rate_hz)
    return clipped_share(claim.recording.read(first, count), claim.cell.format.repeats) > 0
