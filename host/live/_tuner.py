"""Keeps `--cfo auto` on a crystal that drifts."""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from prach.host.live import _tuning as tuning
from prach.host.live._detectors import Found
from prach.host.searching._tuning import CARRIER_LONGEST_SILENCE_S
from prach.model.cell import BaseCell
from prach.model.combining import Combining


class Tuner:
    """Decides the offset to remove. Times are those of the samples.

    The phones' own offsets show small changes. A change of whole subcarriers does not show there,
    so now and then the tuner asks for a check by the `CarrierFinder`, and is given its answer.
    """

    def __init__(self, cell: BaseCell, rate_hz: float) -> None:
        sequence_s = cell.format.repeats * cell.format.symbol_s
        self._tolerance_hz = tuning.RETUNE_TURNS / sequence_s
        self._least_snr_db = tuning.TRACKED_ENERGY_DB - 10 * math.log10(sequence_s * rate_hz)
        self._drift_deafens = Combining.for_cell(cell).folds > 1
        self.tuned_hz = 0.0  # it moves in steps, since each change has a cost
        self.offset_hz: float | None = None  # the best estimate, once one has been settled
        self._heard: deque[tuple[float, float]] = deque(maxlen=tuning.TRACKED_BLOCKS)
        self._heard_s = self._checked_s = -math.inf
        self._jumps_hz: list[float] = []

    def is_sure(self, time_s: float) -> bool:
        return time_s - self._heard_s < CARRIER_LONGEST_SILENCE_S

    def guess(self, offset_hz: float) -> None:
        """For as long as nothing is settled."""
        self._tune(offset_hz, tuning.CHECK_RETUNE_RATIO)

    def wants_check(self, time_s: float, found: Sequence[Found]) -> bool:
        """After a block that held `found`."""
        if (heard_hz := self._median_hz(found)) is None:
            return self._drift_deafens and time_s - self._heard_s > tuning.CHECK_EVERY_S
        is_far = abs(heard_hz - self.tuned_hz) > tuning.CHECK_RETUNE_RATIO * self._tolerance_hz
        in_doubt = is_far or bool(self._jumps_hz) or not self.is_sure(time_s)
        return in_doubt or time_s - self._checked_s > tuning.CHECK_EVERY_S

    def checked(self, time_s: float, found_hz: float | None) -> None:
        """Takes the finder's answer, which is None if the bursts did not settle one."""
        self._checked_s = time_s
        if found_hz is None:
            return
        slack_hz = tuning.CHECK_RETUNE_RATIO * self._tolerance_hz
        drift_hz = tuning.MOST_DRIFT_HZ_PER_S * max(time_s - self._heard_s, 0)
        if self.offset_hz is None:
            self.tuned_hz = found_hz
        elif abs(found_hz - self.tuned_hz) > slack_hz + drift_hz:
            self._jumps_hz = [hz for hz in self._jumps_hz if abs(hz - found_hz) < 2 * slack_hz]
            self._jumps_hz.append(found_hz)
            if len(self._jumps_hz) < tuning.JUMP_CONFIRMATIONS:
                return
        if self._tune(found_hz, tuning.CHECK_RETUNE_RATIO) or self.offset_hz is None:
            self.offset_hz = found_hz
            self._heard.clear()
        self._heard_s, self._jumps_hz = max(self._heard_s, time_s), []

    def follow(self, time_s: float, found: Sequence[Found]) -> None:
        """Takes a block's phones."""
        if (heard_hz := self._median_hz(found)) is not None and self.is_sure(time_s):
            self._heard.append((time_s, heard_hz))
            self._heard_s = max(self._heard_s, time_s)
            self.offset_hz = _latest_hz(
                [p for p in self._heard if time_s - p[0] < tuning.TRACKED_S]
            )
            self._tune(self.offset_hz, 1)

    def _median_hz(self, found: Sequence[Found]) -> float | None:
        offsets_hz = [f.cfo_hz for f in found if f.snr_db > self._least_snr_db and not f.truncated]
        return median(offsets_hz) if offsets_hz else None

    def _tune(self, offset_hz: float, tolerance_ratio: float) -> bool:
        if moves := abs(offset_hz - self.tuned_hz) > tolerance_ratio * self._tolerance_hz:
            self.tuned_hz = offset_hz
        return moves


def _latest_hz(heard: Sequence[tuple[float, float]]) -> float:
    """The end of a line through these times and offsets, which one odd phone does not move."""
    pairs = itertools.combinations(heard, 2)
    slopes = [(hz - old_hz) / (at_s - old_s) for (old_s, old_hz), (at_s, hz) in pairs]
    slope, latest_s = median(slopes) if slopes else 0.0, heard[-1][0]
    return median(hz + slope * (latest_s - at_s) for at_s, hz in heard)
