"""Every study, by the name that `prach report --only` takes."""

from collections.abc import Callable
from typing import NamedTuple

from prach.host.evaluation.studies import (
    carrier_finding,
    correlations,
    crowding,
    fading,
    fixed_point,
    ghost_counts,
    range_error,
    sensitivity,
    under_interference,
)
from prach.host.evaluation.studies.outcomes import Outcome
from prach.host.evaluation.studies.runner import Runner


class Study(NamedTuple):
    title: str
    run: Callable[[Runner], list[Outcome]]


STUDIES = {
    "range": Study("Range error in white noise", range_error.against_bound),
    "rates": Study("Range error by sample rate", range_error.by_sample_rate),
    "detection": Study("Detection against SNR", sensitivity.detection),
    "false-alarms": Study("False alarms in white noise", sensitivity.false_alarms),
    "ghosts": Study("One phone, one detection", ghost_counts.one_detection),
    "same-preamble": Study("Two phones on one preamble", crowding.same_preamble),
    "several-phones": Study("Phones on different preambles", crowding.several_phones),
    "fading": Study("Fading channels", fading.first_path),
    "interference": Study("Interference and clipping", under_interference.false_alarms),
    "carrier": Study("Finding the carrier offset", carrier_finding.automatic_offset),
    "fixed-point": Study("Fixed point against float", fixed_point.against_float),
    "word-length": Study("Fixed point by word length", fixed_point.by_word_length),
    "correlations": Study("The paper's correlation figures", correlations.paper_figures),
}
