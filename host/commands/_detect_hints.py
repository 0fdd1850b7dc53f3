"""What `prach detect` says after its last detection, if something seems wrong."""

from prach.host import console
from prach.host.commands._detect_outputs import Outputs
from prach.host.commands.options import parse_start
from prach.host.commands.recording_input import Opened
from prach.host.diagnosis._claim import Claim
from prach.host.diagnosis._tuning import QUICK_SURVEY_SAMPLES, SURVEY_SAMPLES


def give_hints(
    outputs: Outputs,
    opened: Opened,
    *,
    start: str | None,
    cfo_hz: float | None,
    swap_iq: bool,
    is_quick: bool,
    held: range | None = None,
) -> None:
    """`start` is None under --search, `cfo_hz` under auto. `held` is what is left of a stream."""
    recording, cell, carrier_at_hz = opened
    most = QUICK_SURVEY_SAMPLES if is_quick else SURVEY_SAMPLES
    span = range(recording.sample_count)[:most] if held is None else held[-most:]
    claim = Claim(
        recording,
        cell,
        carrier_at_hz,
        outputs.followed_cfo_hz if cfo_hz is None else cfo_hz,
        None if start is None else parse_start(start),
        swap_iq,
        cfo_is_auto=cfo_hz is None,
    )
    for line in outputs.hints.lines(claim, span):
        console.note(line)
