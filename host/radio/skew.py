"""Finds the delay between the AD9361's clock and data at which the FPGA reads it best."""

from itertools import groupby
from typing import NamedTuple

from prach.host.radio.ad9361_registers import MAX_SKEW_STEPS, Ad9361Register
from prach.host.radio.chip import RadioError, ReceiveOnlyChip

# In steps of about 0.3 ns: above zero they delay the data, and below zero the clock.
SKEWS = range(-MAX_SKEW_STEPS, MAX_SKEW_STEPS + 1)

_PRBS_ON, _PRBS_OFF = 0x09, 0x00
_SETTLE_S = 1e-3
_SWEEP_DWELL_S = 4e-3
_CONFIRM_DWELL_S = 0.1
_FEWEST_SAMPLES = 1000
_MOST_DWELLS = 20  # one is enough on hardware; a simulated board gives its samples slowly
_NARROWEST_EYE_STEPS = 3


class Eye(NamedTuple):
    skew_steps: int
    clean_steps: tuple[int, ...]

    def diagram(self) -> str:
        return "".join(
            "^" if skew == self.skew_steps else "o" if skew in self.clean_steps else "."
            for skew in SKEWS
        )


def tune_skew(chip: ReceiveOnlyChip, skew_steps: int | None = None) -> Eye:
    """Sweeps with the test sequence on. Sets `skew_steps`, or else the widest eye's middle."""
    chip.write(Ad9361Register.SELF_TEST, _PRBS_ON)
    before = chip.counters()
    clean = tuple(skew for skew in SKEWS if _is_clean(chip, skew, _SWEEP_DWELL_S))
    if chip.counters().samples == before.samples:
        raise RadioError("no samples reach the FPGA: the radio's DATA_CLK or RX_FRAME is missing")
    if skew_steps is None:
        runs = [list(run) for good, run in groupby(SKEWS, clean.__contains__) if good]
        widest = max(runs, key=len, default=[])
        if len(widest) < _NARROWEST_EYE_STEPS:
            raise RadioError(
                f"the radio's test sequence arrives intact at only {len(clean)} of {len(SKEWS)} "
                "delays. Check that the card is seated, and that the rate is within the build's"
            )
        skew_steps = widest[len(widest) // 2]
    eye = Eye(skew_steps, clean)
    if not _is_clean(chip, skew_steps, _CONFIRM_DWELL_S):
        raise RadioError(
            f"the radio's test sequence has errors at a skew of {skew_steps}: {eye.diagram()}"
        )
    chip.write(Ad9361Register.SELF_TEST, _PRBS_OFF)
    return eye


def _is_clean(chip: ReceiveOnlyChip, skew_steps: int, dwell_s: float) -> bool:
    chip.write(Ad9361Register.RX_DELAYS, skew_steps if skew_steps >= 0 else -skew_steps << 4)
    chip.sleep(_SETTLE_S)
    before = chip.counters()
    for _ in range(_MOST_DWELLS):
        chip.sleep(dwell_s)
        samples, prbs_errors, frame_errors = (
            (later - earlier) % 2**32
            for earlier, later in zip(before, chip.counters(), strict=True)
        )
        if prbs_errors or frame_errors or not samples:
            break
        if samples >= _FEWEST_SAMPLES:
            return True
    return False
