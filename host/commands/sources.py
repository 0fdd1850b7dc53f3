"""The phones and interferers that `prach generate` is asked for."""

import re
from collections.abc import Sequence

import numpy as np

from prach.host.commands.options import parse_number
from prach.host.generating.scenario import Tone, Traffic
from prach.model.cell import BaseCell
from prach.model.errors import InputError
from prach.model.tables import BASIC_RATE_HZ, PREAMBLE_COUNT, SPEED_OF_LIGHT_M_S
from prach.model.waveform import Phone

_PHONE_KEYS = ("preamble", "range_m", "snr_db", "cfo_hz", "delay_us")
_FARTHEST_RANDOM_M = 3000.0


def parse_phone(text: str, default_snr_db: float) -> Phone:
    values = _parse("--phone", text, _PHONE_KEYS, required=1, whole=1)
    if "range_m" in values and "delay_us" in values:
        raise InputError(f"--phone {text}: give range_m or delay_us, not both")
    delay_s = values.get("range_m", 0.0) / SPEED_OF_LIGHT_M_S + values.get("delay_us", 0.0) / 1e6
    snr_db = values.get("snr_db", default_snr_db)
    return Phone(int(values["preamble"]), delay_s, snr_db, values.get("cfo_hz", 0.0))


def parse_tone(text: str) -> Tone:
    return Tone(**_parse("--tone", text, ("frequency_hz", "power_db"), required=2, whole=0))


def parse_traffic(text: str) -> Traffic:
    values = _parse("--uplink", text, ("first_prb", "prb_count", "power_db"), required=3, whole=2)
    return Traffic(int(values["first_prb"]), int(values["prb_count"]), values["power_db"])


def random_phones(
    cell: BaseCell, count: int, snr_db: float, seed: int, others: Sequence[Phone]
) -> list[Phone]:
    """Each has a preamble of its own, and a range well inside its window and the prefix."""
    free = sorted(set(range(PREAMBLE_COUNT)) - {phone.preamble for phone in others})
    if count > len(free):
        raise InputError(f"--phones {count}: only {len(free)} preambles are free")
    rng = np.random.default_rng(seed)
    window_s = (cell.window_chips - 2 * cell.early_chips) * cell.format.chip_s
    prefix_s = min(sequence_ts - burst_ts for burst_ts, sequence_ts in cell.starts) / BASIC_RATE_HZ
    latest_s = min(window_s, prefix_s, _FARTHEST_RANDOM_M / SPEED_OF_LIGHT_M_S)
    preambles = sorted(rng.choice(free, count, replace=False).tolist())
    return [Phone(preamble, rng.uniform(0, latest_s), snr_db) for preamble in preambles]


def _parse(
    option: str, text: str, keys: Sequence[str], required: int, whole: int
) -> dict[str, float]:
    """Values in the order of `keys`, or named. The first `whole` of them are whole numbers."""
    if ":" in text and "," in text:
        raise InputError(f"{option} {text}: separate values with : or , and write decimals with .")
    items = re.split("[:,]", text)
    if len(items) > len(keys):
        raise InputError(f"{option} {text}: too many values; it takes {', '.join(keys)}")
    values = {}
    for default_key, item in zip(keys, items, strict=False):
        key, _, value = item.rpartition("=")
        key = key.strip().lower() or default_key
        if key not in keys or key in values:
            raise InputError(f"{option} {text}: it takes each of {', '.join(keys)} at most once")
        values[key] = parse_number(value, f"{option}'s {key}")
    for place, key in enumerate(keys[:required]):
        if key not in values:
            raise InputError(f"{option} {text}: {key} is missing")
        if place < whole and not values[key].is_integer():
            raise InputError(f"{option} {text}: {key} must be a whole number")
    return values
