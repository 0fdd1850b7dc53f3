"""Brings the AD9361 from reset to receiving on RX1, or on RX1 and RX2."""

from collections.abc import Iterable

from prach.host.radio._fixed_settings import data_port, manual_gain
from prach.host.radio.ad9361_registers import (
    MAX_GAIN_INDEX,
    MAX_SKEW_STEPS,
    RECEIVER_BITS,
    Ad9361Register,
)
from prach.host.radio.chip import ReceiveOnlyChip
from prach.host.radio.script import RECEIVE_CALIBRATIONS, Await, Pause, Read, Reset, Step, Write
from prach.host.radio.skew import SKEWS, Eye, tune_skew
from prach.model.errors import InputError

_STATE_TIMEOUT_S = 0.1
_STATE_MASK, _ALERT, _RECEIVE = 0x0F, 5, 8
_PLL_LOCKED = 0x02


def check_choices(gain_index: int, skew_steps: int | None) -> None:
    if not 0 <= gain_index <= MAX_GAIN_INDEX:
        raise InputError(f"the gain must be from 0 to {MAX_GAIN_INDEX}, not {gain_index}")
    if skew_steps is not None and skew_steps not in SKEWS:
        raise InputError(f"the skew must be within ±{MAX_SKEW_STEPS} steps, not {skew_steps}")


def bring_up(
    chip: ReceiveOnlyChip,
    steps: Iterable[Step],
    gain_index: int,
    skew_steps: int | None = None,
    antennas: int = 1,
) -> Eye:
    """Plays a script's steps and starts the receiver. Any failure leaves the chip in reset."""
    check_choices(gain_index, skew_steps)
    with chip.held_on_failure():
        chip.reset()
        for step in steps:
            _play(chip, step)
        chip.silence()
        _start_receiving(chip, antennas)
        eye = tune_skew(chip, skew_steps)
        for register, value in manual_gain(gain_index, antennas).items():
            chip.write(register, value)
        chip.check_silent()
    return eye


def require_lock(chip: ReceiveOnlyChip) -> None:
    """Waits for the receive PLL, and raises `RadioError` if it does not lock."""
    failure = "the radio's receive PLL is not locked"
    chip.wait_for(Ad9361Register.RX_PLL_STATUS, _PLL_LOCKED, _PLL_LOCKED, _STATE_TIMEOUT_S, failure)


def _play(chip: ReceiveOnlyChip, step: Step) -> None:
    match step:
        case Write(address, value):
            chip.write(address, value)
        case Read(address):
            chip.read(address)
        case Pause(duration_s):
            chip.sleep(duration_s)
        case Await(name, timeout_s):
            failure = f"the radio's {name} calibration did not finish"
            chip.wait_for(*RECEIVE_CALIBRATIONS[name], timeout_s, failure)
        case Reset():
            chip.reset()


def _start_receiving(chip: ReceiveOnlyChip, antennas: int) -> None:
    """In TDD mode, because FDD has no state in which only the receiver is on."""
    _enter(chip, 0x05, _ALERT, "alert")
    # Scripts are made for other boards' wiring, so this replaces what they set.
    for register, value in data_port(antennas).items():
        chip.write(register, value)
    filters = chip.read(Ad9361Register.RX_ENABLE) & ~RECEIVER_BITS[2]
    chip.write(Ad9361Register.RX_ENABLE, filters | RECEIVER_BITS[antennas])
    chip.write(Ad9361Register.DUPLEX, 0x00)
    chip.write(Ad9361Register.STATE_CONFIG_2, 0x04)  # the RX PLL runs in every state
    require_lock(chip)
    _enter(chip, 0x41, _RECEIVE, "receive")


def _enter(chip: ReceiveOnlyChip, request: int, state: int, name: str) -> None:
    chip.write(Ad9361Register.STATE_CONFIG_1, request)
    failure = f"the radio did not enter its {name} state"
    chip.wait_for(Ad9361Register.STATE, _STATE_MASK, state, _STATE_TIMEOUT_S, failure)
