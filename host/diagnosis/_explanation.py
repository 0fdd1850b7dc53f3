"""From suspect detections and loud stretches to the fewest changes that would explain them."""

from collections.abc import Sequence
from typing import NamedTuple

from prach.host.diagnosis import _tuning as tuning
from prach.host.diagnosis._bursts import (
    burst_behind,
    bursts_in,
    family_of,
    likely_rates_hz,
    mirrored,
)
from prach.host.diagnosis._changes import Change, changes
from prach.host.diagnosis._check import Heard
from prach.host.diagnosis._claim import Claim
from prach.host.diagnosis._survey import Stretch
from prach.host.scan._tuning import SAME_BAND_SHARE
from prach.host.scan.burst_measurement import MeasuredBurst
from prach.host.scan.root_candidates import FAMILIES


class Explanation(NamedTuple):
    burst: MeasuredBurst
    changes: list[Change]
    others: Sequence[Change] = ()  # as few changes that would do as well

    def sentences(self) -> str:
        first = (
            f"a strong burst at {max(self.burst.begin_s, 0) * 1e3:.3f} ms does not fit the cell."
        )
        rest = (f"It {each.finding}: {each.remedy}." for each in self.changes)
        other = "; ".join(each.remedy for each in self.others)
        return " ".join([first, *rest, *[f"Or else {other}."] * bool(other)])


def of_detections(suspects: Sequence[Heard], claim: Claim) -> Explanation | None:
    """None if their bursts fit after all."""
    return _fewest([burst for each in suspects if (burst := burst_behind(each, claim))], claim)


def of_stretches(stretches: Sequence[Stretch], claim: Claim, retry: bool) -> Explanation | None:
    """With `retry`, other rates and formats are tried if the stated ones show no burst."""
    family = family_of(claim)
    if (bursts := bursts_in(claim.recording, stretches, [family])) or not retry:
        return _fewest(bursts, claim)
    loudest = stretches[: tuning.MOST_RETRIED_STRETCHES]
    by_rate = _at_another_rate(loudest, claim)
    if by_rate and len(by_rate.changes) == 1:
        return by_rate
    others = [each for each in FAMILIES if each != family]
    return _fewest(bursts_in(claim.recording, loudest, others), claim) or by_rate


def _at_another_rate(stretches: Sequence[Stretch], claim: Claim) -> Explanation | None:
    for stretch in stretches:
        run = stretch._replace(first=stretch.run_first, length=stretch.run_length)
        for rate_hz in likely_rates_hz(claim, stretch):
            other = claim.at_rate(rate_hz)
            if bursts := bursts_in(other.recording, [run], [family_of(claim)]):
                stated = f"{claim.recording.sample_rate_hz / 1e6:g}"
                change = Change(
                    f"is a preamble at {rate_hz / 1e6:g} Msps, not at {stated}",
                    f"give --rate {rate_hz / 1e6:g}e6",
                )
                more = _fewest(bursts, other) or Explanation(bursts[0], [])
                return more._replace(changes=[change, *more.changes])
    return None


def _fewest(bursts: Sequence[MeasuredBurst], claim: Claim) -> Explanation | None:
    """For the first burst that does not fit, with the others at its frequency position."""
    if (first := next((each for each in bursts if changes([each], claim)), None)) is None:
        return None
    reach_hz = SAME_BAND_SHARE * first.family.width_hz
    alike = [first] + [
        each
        for each in bursts
        if each is not first
        and each.family == first.family
        and abs(each.lowest_hz - first.lowest_hz) < reach_hz
    ]
    if not (plain := changes(alike, claim)):
        return None
    swapped = claim.swapped()
    if not (mirrors := [each for burst in alike if (each := mirrored(burst, swapped))]):
        return Explanation(first, plain)
    swap = Change(
        "is mirrored, as when I and Q are swapped",
        "leave out --swap-iq" if claim.swap_iq else "give --swap-iq",
    )
    by_swap = [swap, *changes(mirrors, swapped)]
    if len(by_swap) < len(plain):
        return Explanation(first, by_swap)
    if len(by_swap) == len(plain) == 1:
        return Explanation(first, by_swap, plain)
    return Explanation(first, plain)
