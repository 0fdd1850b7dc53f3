"""The board's address map. The decoder, the host and docs/registers.md all follow from it."""

from collections.abc import Iterator
from enum import IntEnum, StrEnum
from typing import NamedTuple

from prach.model.counters import COUNTER_FIELDS, SEARCH_COUNTER_FIELDS
from prach.model.fields import Field
from prach.model.parameters import MAX_PEAKS, MAX_ROOTS, PHASE_BITS, Build
from prach.model.report import HEADER_WORDS, PEAK_WORDS, word_count
from prach.model.search_settings import SEARCH_FIELDS
from prach.model.settings import SETTING_FIELDS
from prach.model.timing import STEP_SUBFRAME_SAMPLES

IDENTITY = int.from_bytes(b"PRCH")
PROTOCOL_VERSION = 2
# Serial frames have not changed since this version, so boards of every version answer it.
FRAME_VERSION = 1

# Addresses count 32-bit words.
WORD_BITS = 32
ADDRESS_BITS = 18
BAR_BYTES = 4 << ADDRESS_BITS
REGISTER_WORDS = 0x80
TABLE_BASE, TABLE_WORDS = 0x80, MAX_ROOTS
QUEUE_BASE = 0x4000
SAMPLES_BASE = 0x20000

POINTER_BITS = 16
COUNT_BITS = 48
POSITION_BITS = 32
REPLAY_BITS = 18
PROGRESS_SHIFT = 8
LENGTH_FRACTION_BITS = 16
# A whole number of turns of the sample clock's phase against 200 MHz, at the usual rates.
PULSE_SAMPLES = 192
TICKS_PER_CLOCK = 2

STAMP_FIELDS = (
    Field("position", POSITION_BITS, "Where the sample memory took the subframe's first sample"),
    Field("sample", COUNT_BITS, "Index of that sample, from `clear`"),
    Field("sfn", 10, "System frame number"),
    Field("captured", 1, "The sample memory holds the subframe for the host"),
)
STAMP_WORDS = word_count(STAMP_FIELDS)
MOST_WORDS_BEFORE_BINS = HEADER_WORDS + MAX_PEAKS * PEAK_WORDS
_LEAST_QUEUE_WORDS = 0x1000
# These may still come between the choice of a subframe and the end of storing.
_SPARE_SAMPLES = 8


def queue_words(build: Build) -> int:
    """Room for two of the longest records."""
    longest = 1 + MOST_WORDS_BEFORE_BINS + build.max_bins + STAMP_WORDS
    return max(_LEAST_QUEUE_WORDS, 2 << longest.bit_length())


def memory_words(build: Build) -> int:
    """Room for a subframe. Twice that would take the VC707's build past a fifth of its BRAM."""
    return build.antennas << (build.max_passes * STEP_SUBFRAME_SAMPLES).bit_length()


def most_held_samples(words: int, antennas: int) -> int:
    """In a sample memory of that size."""
    return words // antennas - _SPARE_SAMPLES


class Source(IntEnum):
    """Where the detector's samples come from: the value of the register `source`."""

    NONE = 0
    RADIO = 1
    MEMORY = 2


class Access(StrEnum):
    """What the host may do with a register."""

    READ = "read"
    WRITE = "read, write"
    COMMAND = "command"  # reads and writes, and each write also sets something off


class Register(NamedTuple):
    """One entry of the address map. Its address counts 32-bit words."""

    name: str
    bits: int
    meaning: str
    access: Access
    address: int

    @property
    def words(self) -> int:
        """The addresses that it takes up, with its lowest bits at the first."""
        return -(-self.bits // WORD_BITS)


_R, _W, _C = Access

RECEIVER_COUNTERS = (
    *COUNTER_FIELDS,
    Field("reports_queued", 32, "Reports that entered the queue"),
    Field("reports_trimmed", 32, "Those of them that lost their bins for lack of room"),
    Field("reports_dropped", 32, "Reports for which the queue had no room at all"),
)
BOARD_COUNTERS = (
    Field("radio_samples", 32, "Samples from the radio"),
    Field("prbs_errors", 32, "Samples that break the radio's test sequence, outside a test all"),
    Field("frame_errors", 32, "Losses of the radio's frame signal"),
    Field("requests_refused", 32, "Damaged serial frames, or PCIe requests that were not served"),
)

# The host reads and writes neighbours in one request, so the order matters.
_DECLARATION = {
    "Identity": (
        ("identity", 32, f"0x{IDENTITY:X}", _R),
        ("protocol_version", 8, f"{PROTOCOL_VERSION}. It and `identity` never move", _R),
        ("max_passes", 6, "The highest sample rate, in steps of 1.28 Msps", _R),
        ("lanes", 4, "Parallel FFT lanes", _R),
        ("all_formats", 1, "The detector has the settings for every format and set", _R),
        ("antennas", 2, "The radio's channels, which the detector can combine", _R),
        ("has_radio", 1, "0 in the build whose samples all come from the host", _R),
        ("sample_rate_hz", 32, "Kept for the host: the radio's rate, or 0 if unknown", _W),
        ("carrier_khz", 32, "Kept for the host: the radio's frequency, or 0 if unknown", _W),
    ),
    "Control": (
        ("source", 2, "Samples come from: 0 nowhere, 1 the radio, 2 `replay`", _W),
        ("clear", 1, "Clears the detector, sample count, queue and their counters", _C),
        ("keep_empty", 1, "Queue the reports that have no peak too", _W),
        ("queue_tail", POINTER_BITS, "Words that the host has taken. Zero it before `clear`", _W),
        ("replay", REPLAY_BITS, "Plays this many samples from the start of the sample memory", _C),
        ("replaying", 1, "Some of them are still to come", _R),
        ("capture_samples", 18, "Samples to store from the start of each scheduled subframe", _W),
        ("capture", 1, "Frees the sample memory. 1 holds the next occasion with a peak", _C),
    ),
    "Progress": (
        ("session", 32, "Kept for the host, which sees by it that the board was reset", _W),
        ("progress", 32, f"The sample count over {1 << PROGRESS_SHIFT}", _R),
        ("queue_head", POINTER_BITS, "Words that the queue has been given", _R),
        ("pulse_count", 32, "Pulses timed since `clear`", _R),
        ("pulse_sample", COUNT_BITS, "Index of the first sample after the latest pulse", _R),
        ("pulse_tick", COUNT_BITS, "When that pulse came, in ticks of half a clock", _R),
        ("pulse_sum", 32, f"Sum of the ticks from it to each of {PULSE_SAMPLES} samples", _R),
        ("radio_phase", 1, "I is captured on the falling edge of DATA_CLK", _R),
        ("pulse_present", 1, "A pulse came in the last 1.3 s", _R),
        ("capture_held", 1, "The sample memory holds a whole occasion with a peak", _R),
    ),
    "Schedule": (
        ("align_sample", 32, "Low bits of the sample that is to begin a subframe. Disarms", _C),
        ("align_length", 32, f"Samples per subframe from then, in 2^-{LENGTH_FRACTION_BITS}", _W),
        ("align_carrier", PHASE_BITS, "Added to `mix_step` from then; two's complement", _W),
        ("align_time", 14, "That subframe's SFN in bits 9:0, and its number. Arms", _C),
    ),
    "Detector settings": tuple((*field, _W) for field in SETTING_FIELDS),
    "Radio": (
        ("radio_enable", 1, "0 holds the AD9361 in reset", _W),
        ("spi_command", 19, "Data in bits 7:0, address in 17:8, and 1 in bit 18 to write", _C),
        ("spi_busy", 1, "That access is not over", _R),
        ("spi_data", 8, "The byte that it read", _R),
    ),
    "Counters since `clear`": tuple((*field, _R) for field in RECEIVER_COUNTERS),
    "Counters since reset": tuple((*field, _R) for field in BOARD_COUNTERS),
    # Version 1 ends here.
    "Search": (
        ("can_search", 1, "The build has `search`. Without it, the settings below do nothing", _R),
        ("samples_wait", 1, "Kept for the host: the board is simulated, and is never overrun", _W),
        *((*field, _W) for field in SEARCH_FIELDS),
        *((*field, _R) for field in SEARCH_COUNTER_FIELDS),
    ),
}


def _laid_out() -> Iterator[tuple[str, tuple[Register, ...]]]:
    address = 0
    for title, entries in _DECLARATION.items():
        group = []
        for entry in entries:
            group.append(Register(*entry, address))
            address += group[-1].words
        yield title, tuple(group)
    assert address <= REGISTER_WORDS


GROUPS = dict(_laid_out())
REGISTERS = {register.name: register for group in GROUPS.values() for register in group}
assert len(REGISTERS) == sum(map(len, GROUPS.values())), "two registers share a name"
