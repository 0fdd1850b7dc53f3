"""Finds a receiver's carrier offset from bursts at any time, for `--cfo auto`."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from prach.host.engines.setup import Setup
from prach.host.pipeline import Watch
from prach.host.records.wording import counted
from prach.host.refine._tuning import CARRIER_AGREEMENT_BINS, MAX_OFFSET_HZ
from prach.host.searching import _tuning as tuning
from prach.host.searching._carrier_evidence import Burst, Evidence, Rough
from prach.host.searching.open_cell import OpenCell
from prach.host.searching.screen import Screen
from prach.host.searching.sweep import Progress, Sweep, _BlockPlan, no_progress
from prach.model.combining import Combining
from prach.model.threshold import threshold_ratio


class _Weighed(NamedTuple):
    time_s: float
    evidence: Evidence


class CarrierFinder:
    """Adds up the evidence of the latest bursts until one offset leads by far.

    Offsets count from the place that the cell and --carrier give the band, however a watch is
    tuned. `guess_hz` is the best that can be done while no offset is settled.
    """

    def __init__(self, setup: Setup, carrier_hz: float | None) -> None:
        format = setup.cell.format
        self._spacing_hz, self._carrier_hz = format.spacing_hz, carrier_hz
        highest_hz = abs(carrier_hz or tuning.ASSUMED_CARRIER_HZ)
        measured_bins = round(tuning.CARRIER_MEASURED_BAND_SHARE * format.length)
        self.reach_hz = min(
            max(tuning.CARRIER_REACH_SHARE * highest_hz, MAX_OFFSET_HZ),
            measured_bins * format.spacing_hz,
        )
        self._rough_bins = measured_bins + 2 * round(
            tuning.CARRIER_FITTED_BAND_SHARE * format.length
        )
        self._wholes = np.arange(-self._rough_bins, self._rough_bins + 1)
        # Repeats are not added, since an unknown offset could cancel them.
        images = 2 * setup.cell.image_reach + 1
        apart = Combining(stretches=format.repeats, antennas=setup.antennas, images=images)
        opened = OpenCell.whole_roots(setup.cell)
        threshold = threshold_ratio(opened, tuning.CARRIER_SCREEN_PFA, apart)
        self._screen = Screen(setup.cell, setup.antennas, threshold, apart)
        self._weighed: deque[_Weighed] = deque(maxlen=tuning.CARRIER_KEPT_BURSTS)
        self._seen: deque[tuple[int, int]] = deque(maxlen=tuning.CARRIER_KEPT_BURSTS)
        self._weighed_count = 0
        self._beyond_hz: float | None = None
        self._tied_root: int | None = None
        self.guess_hz = 0.0

    def find(self, every: Sequence[Watch], progress: Progress = no_progress) -> float | None:
        """Reads a recording from its start, as far as the answer needs."""
        plan = _BlockPlan.of(self._screen.layout, every[0].recording)
        for first in progress(plan.firsts, len(plan.firsts)):
            if (found_hz := self.look(every, plan, first)) is not None:
                return found_hz
        return None

    def look(
        self,
        every: Sequence[Watch],
        plan: _BlockPlan,
        first: int,
        most_bursts: int | None = None,
    ) -> float | None:
        """Weighs a block's strongest bursts. Gives the offset as soon as one of them settles it."""
        for watch in every:
            bursts = self._new_bursts(watch, plan, first)
            for time_s, burst in itertools.islice(bursts, most_bursts):
                if (found_hz := self._weigh(watch, time_s, burst)) is not None:
                    return found_hz
        return None

    def failure(self) -> str:
        """Why no offset is settled, and what is done instead."""
        if self._weighed_count:
            reason = (
                f"{counted(self._weighed_count, 'burst')} showed its fraction of a subcarrier, "
                "but it takes more or stronger ones to tell the whole number"
            )
        elif self._beyond_hz is not None:
            of_carrier = f" at {self._carrier_hz / 1e6:g} MHz" if self._carrier_hz else ""
            reason = (
                f"a burst lies about {self._beyond_hz / 1e3:+.0f} kHz from its place, beyond the "
                f"±{self.reach_hz / 1e3:.0f} kHz that a crystal{of_carrier} explains. Check "
                f"--carrier and the cell's frequency offset, or give --cfo {self._beyond_hz:.0f}"
            )
        elif self._tied_root is not None:
            reason = (
                f"the bursts on root {self._tied_root} are strong, but do not tell an offset from "
                "a delay. Give --cfo in hertz"
            )
        elif self._seen:
            reason = "no burst is strong enough to settle it"
        else:
            reason = (
                "no burst on the cell's roots stands clear of the noise within "
                f"±{self.reach_hz / 1e3:.0f} kHz of its place"
            )
        used = f"a guess of {self.guess_hz:+.0f} Hz" if self.guess_hz else "no correction"
        return f"cannot find the carrier offset: {reason}. With {used}, preambles may be wrong"

    def _new_bursts(
        self, watch: Watch, plan: _BlockPlan, first: int
    ) -> Iterator[tuple[float, Burst]]:
        recording, setup, _ = watch
        layout, resource = self._screen.layout, setup.cell.resource
        sweep = Sweep(recording, self._screen, setup.cell.first_bin, setup.cfo_hz, plan)
        block, _ = sweep._block(first, ())
        for start in sweep.windows(block):
            start = max(start, 0)
            # Blocks overlap, and no burst may count twice.
            if not any(r == resource and abs(start - s) < layout.sequence for r, s in self._seen):
                self._seen.append((resource, start))
                yield start * layout.point_s, Burst(watch, block, start)
            sweep.strike(block, start - layout.prefix / 2, start + layout.burst - layout.prefix / 2)

    def _weigh(self, watch: Watch, time_s: float, burst: Burst) -> float | None:
        if (rough := burst.rough(self._rough_bins)) is None:
            return None
        tuned_bins = (watch.setup.cfo_hz - watch.carrier_at_hz) / self._spacing_hz
        rough_hz = (tuned_bins + rough.offset_bins) * self._spacing_hz
        evidence = burst.evidence(rough, tuned_bins, self._wholes)
        if abs(rough_hz) > self.reach_hz:
            if rough.is_clear:
                self._beyond_hz = self._likeliest_hz(evidence) if evidence else rough_hz
            return None
        if evidence is None:
            self._note_unfitted(rough, rough_hz, burst.fitted_bins)
            return None
        self._weighed.append(_Weighed(time_s, evidence))
        self._weighed_count += 1
        return self._settled_hz()

    def _likeliest_hz(self, evidence: Evidence) -> float:
        whole = self._wholes[(evidence.band_costs + evidence.edge_costs).argmin()]
        return float(whole + evidence.fraction_bins) * self._spacing_hz

    def _note_unfitted(self, rough: Rough, rough_hz: float, doubt_bins: int) -> None:
        if rough.is_clear:
            self._tied_root = rough.root
            if not self._weighed and abs(rough_hz - self.guess_hz) > doubt_bins * self._spacing_hz:
                self.guess_hz = rough_hz

    def _settled_hz(self) -> float | None:
        """From the fewest of the latest bursts that suffice, since the offset may have moved."""
        band_costs, edge_costs = np.zeros((2, len(self._wholes)))
        latest_s, fractions = self._weighed[-1].time_s, []
        for time_s, evidence, slip in self._chain():
            index = np.arange(len(self._wholes)) + slip
            band_costs += evidence.band_costs.take(index, mode="clip")
            edge_costs += evidence.edge_costs.take(index, mode="clip")
            if latest_s - time_s < tuning.CARRIER_STEADY_S:
                fractions.append(evidence.fraction_bins + slip)
            offsets_hz = (self._wholes + fmean(fractions)) * self._spacing_hz
            costs = band_costs + edge_costs
            best, second = np.argsort(costs)[:2]
            # The edges in time rely on the cell's Ncs, so they may not overrule the band's.
            agreed = band_costs[best] < band_costs.min() + tuning.EDGE_VETO_NATS
            if agreed and costs[second] - costs[best] > math.log(tuning.SETTLING_ODDS):
                return float(offsets_hz[best])
        least = np.abs(offsets_hz).argmin()
        is_plausible = costs[least] < costs[best] + tuning.CARRIER_PLAUSIBLE_NATS
        self.guess_hz = float(offsets_hz[least if is_plausible else best])
        return None

    def _chain(self) -> Iterator[tuple[float, Evidence, int]]:
        """The bursts whose fractions follow on from each other, the latest first.

        Each comes with the whole subcarriers that make its fraction continue the later ones.
        """
        later_s, later_bins = self._weighed[-1].time_s, self._weighed[-1].evidence.fraction_bins
        for time_s, evidence in reversed(self._weighed):
            if later_s - time_s > tuning.CARRIER_LONGEST_SILENCE_S:
                return
            slip = round(later_bins - evidence.fraction_bins)
            if abs(evidence.fraction_bins + slip - later_bins) < CARRIER_AGREEMENT_BINS:
                later_s, later_bins = time_s, evidence.fraction_bins + slip
                yield time_s, evidence, slip
