"""RTL against golden model, and golden model against float, stage by stage."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from prach.host.engines.harness import Outcome
from prach.host.engines.setup import Setup
from prach.host.engines.stages import compare_stages
from prach.host.recordings.subframes import Subframe
from prach.host.records.wording import counted
from prach.model.golden.arithmetic import as_complex, quantise
from prach.model.golden.detector import Trace, trace_occasion
from prach.model.measurement import FULL_SCALE_LSB, Scale, measure
from prach.model.parameters import SUM_BITS, WORD_BITS
from prach.model.reference import Reference, ReferenceTrace
from prach.model.tables import SPEED_OF_LIGHT_M_S


@dataclass
class StageTally:
    """One stage's differences and errors, summed over the occasions so far."""

    values: int = 0
    differing: int = 0  # between the RTL and the golden model
    error_energy: float = 0.0  # of the golden model against float
    float_energy: float = 0.0

    @property
    def float_error_db(self) -> float | None:
        if not (self.error_energy and self.float_energy):
            return None
        return 10 * math.log10(self.error_energy / self.float_energy)


@dataclass
class Comparison:
    """Totals over the occasions added. Both models get the RTL's 12-bit input."""

    setup: Setup
    stages: dict[str, StageTally] = field(default_factory=lambda: defaultdict(StageTally))
    occasions: int = 0
    peaks_paired: int = 0
    peaks_unpaired: int = 0  # refined by only one model, as happens right at the threshold
    worst_range_error_m: float = 0.0

    def __post_init__(self) -> None:
        self._reference = Reference(self.setup.cell, self.setup.settings, self.setup.cfo_hz)

    @property
    def bit_exact(self) -> bool:
        return not any(stage.differing for stage in self.stages.values())

    def verdict(self) -> str:
        if not self.bit_exact:
            first = next(name for name, stage in self.stages.items() if stage.differing)
            return f"RTL against golden model: DIFFERENT, first at the stage '{first}'."
        values = sum(stage.values for stage in self.stages.values())
        where = f"{values:,} values of {counted(self.occasions, 'occasion')}"
        return f"RTL against golden model: bit-exact at every stage ({where})."

    def float_verdict(self) -> str:
        return (
            f"Golden model against float: {counted(self.peaks_paired, 'peak')} within "
            f"{self.worst_range_error_m:.3f} m; {self.peaks_unpaired} timed by only one of them."
        )

    def add(self, subframe: Subframe, outcome: Outcome) -> None:
        """`outcome` is the RTL's for that subframe, with its taps shown."""
        if subframe.occasion is None:
            self.stages["report"].differing += len(outcome.reports)
            return
        sequence = quantise(subframe.sequence_samples)
        golden = trace_occasion(sequence, subframe.occasion, self.setup.settings)
        self.occasions += 1
        for name, agreement in compare_stages(outcome, golden, self.setup.build).items():
            self.stages[name].values += agreement.values
            self.stages[name].differing += agreement.differing
        exact = self._reference.trace(as_complex(sequence) / FULL_SCALE_LSB, subframe.occasion)
        self._add_float_errors(golden, exact)
        self._add_peaks(golden, exact)

    def _add_float_errors(self, golden: Trace, exact: ReferenceTrace) -> None:
        exponent = golden.report.exponent
        scale = Scale.of(exponent, self.setup.cell, self.setup.grid, FULL_SCALE_LSB)
        band_unit = scale.bin * 2.0 ** (exponent - (SUM_BITS - WORD_BITS))
        pairs = [
            ("band", as_complex(golden.band) * band_unit, exact.band),
            ("bins", as_complex(golden.bins) * scale.bin, exact.bins),
            ("coarse", np.sqrt(golden.coarse.T * scale.power), np.sqrt(exact.coarse)),
        ] + [
            ("fine", np.sqrt(power.ravel() * scale.power), np.sqrt(exact.fine[slot]))
            for slot, power in golden.fine.items()
            if slot in exact.fine
        ]
        for name, fixed, floating in pairs:
            self.stages[name].error_energy += float(np.sum(abs(fixed - floating) ** 2))
            self.stages[name].float_energy += float(np.sum(abs(floating) ** 2))

    def _add_peaks(self, golden: Trace, exact: ReferenceTrace) -> None:
        cell = self.setup.cell
        seen = measure(golden.report, cell, self.setup.grid)
        fixed = [peak for peak in seen.peaks if not peak.coarse]
        gaps_s = (
            abs(math.remainder(ours.lag_s - theirs.lag_s, cell.format.symbol_s))
            for ours in fixed
            for theirs in exact.measurement.peaks
            if ours.preamble == theirs.preamble
        )
        errors_s = [gap_s for gap_s in gaps_s if gap_s < cell.format.chip_s / 2]
        self.peaks_paired += len(errors_s)
        self.peaks_unpaired += len(fixed) + len(exact.measurement.peaks) - 2 * len(errors_s)
        worst_m = max(errors_s, default=0.0) * SPEED_OF_LIGHT_M_S
        self.worst_range_error_m = max(self.worst_range_error_m, worst_m)
