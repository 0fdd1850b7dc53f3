"""Tunes the AD9361 from a carrier and a rate, in the order of ADI's UG-570."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from prach.host.radio import _analogue, _clocks, _tables
from prach.host.radio._fixed_settings import data_port, manual_gain
from prach.host.radio.ad9361_registers import LNA_TOP_INDEX, Ad9361Register
from prach.host.radio.chip import TRANSMITTER_OFF, ReceiveOnlyChip
from prach.host.radio.driver import bring_up, check_choices, require_lock
from prach.host.radio.gain import GainReading, set_gain
from prach.host.radio.plan import RadioPlan
from prach.host.radio.script import Reset, Script, Step, Write, writes
from prach.host.radio.skew import Eye

_INPUT_A = 0x03  # balanced: the card's RX1A and RX2A
_UNGUARDED_DEFAULTS = {Ad9361Register.TX_MIXER_POWER_DOWN: 0x3C}  # bits that a reset leaves set


class Tuned(NamedTuple):
    """A radio that is receiving. `script` repeats its tuning, with the same trims and gain.

    `trims_measured` is False if the chip's filter calibration read back as nonsense, so that the
    trims are those of a typical chip.
    """

    eye: Eye
    gain: GainReading
    trims_measured: bool
    script: Script


def tune(
    chip: ReceiveOnlyChip,
    plan: RadioPlan,
    gain_index: int | None = None,
    skew_steps: int | None = None,
    progress: Callable[[Iterable[Step], int], Iterable[Step]] = lambda steps, _: steps,
) -> Tuned:
    """Takes the chip from reset to receiving. A gain or skew of None is found by measuring.

    Any failure leaves the chip in reset. `progress` may wrap the steps, and is given their number.
    """
    first_gain = LNA_TOP_INDEX if gain_index is None else gain_index
    rc = None

    def read_rc() -> float | None:
        nonlocal rc
        require_lock(chip)  # or the offset calibrations would get the blame
        rc = _analogue.measured_rc(chip, plan)
        return rc

    count = sum(1 for _ in _steps(plan, first_gain, lambda: None))
    steps = progress(_steps(plan, first_gain, read_rc), count)
    eye = bring_up(chip, steps, first_gain, skew_steps, plan.antennas)
    gain = set_gain(chip, gain_index, plan.antennas)
    return Tuned(eye, gain, rc is not None, _script(plan, gain.gain_index, rc))


def tuning_script(plan: RadioPlan, gain_index: int | None = None) -> Script:
    """The steps of `tune` for a typical chip, made without one. They end in the receive state."""
    gain_index = LNA_TOP_INDEX if gain_index is None else gain_index
    check_choices(gain_index, None)
    return _script(plan, gain_index, None)


def _script(plan: RadioPlan, gain_index: int, rc: float | None) -> Script:
    # Another program may play it, so it must keep the transmitter off without the guard.
    silence = {
        register: forced.value | _UNGUARDED_DEFAULTS.get(register, 0)
        for register, forced in TRANSMITTER_OFF.items()
    }
    receive = [Write(Ad9361Register.DUPLEX, 0x00), Write(Ad9361Register.STATE_CONFIG_1, 0x41)]
    steps = (Reset(), *writes(silence), *_steps(plan, gain_index, lambda: rc), *receive)
    chip = "a typical chip" if rc is None else "the chip that it was made on"
    return Script(
        f"AD9361, receive only: {plan.describe()}. Trimmed for {chip}", steps, plan.reference_hz
    )


def _steps(plan: RadioPlan, gain_index: int, read_rc: Callable[[], float | None]) -> Iterator[Step]:
    """Played as they come, they have calibrated the filter by the time that `read_rc` is called."""
    yield from _clocks.reference_steps(plan)
    yield from _clocks.baseband_steps(plan)
    if plan.uses_fir:
        yield from _tables.fir_steps()
    yield Write(Ad9361Register.INPUT_SELECT, _INPUT_A)
    yield from writes(data_port(plan.antennas))
    yield from _clocks.synthesiser_steps(plan)
    yield from _tables.gain_table_steps(plan.carrier_hz)
    yield from writes(manual_gain(gain_index, plan.antennas))
    yield from _analogue.filter_steps(plan)
    yield from _analogue.trim_steps(plan, read_rc() or _analogue.typical_rc(plan))
    yield from _analogue.offset_steps(plan)
