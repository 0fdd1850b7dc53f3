"""Which of a scene's phones send in which occasions."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from prach.host.generating.scenario import _Slot
from prach.model.errors import InputError
from prach.model.tables import PREAMBLE_COUNT

MAX_SENT = 50_000  # their annotations must fit the metadata that a reader accepts
_ROUNDING_MS = 1e-6


@dataclass(frozen=True)
class Habit:
    """When a phone sends, in milliseconds from the scene's start, and how its bursts vary."""

    period_ms: float | None = None  # None: in every occasion
    first_ms: float = 0.0
    last_ms: float = math.inf
    delay_jitter_us: float = 0.0  # each burst is up to this much later
    cfo_jitter_hz: float = 0.0  # and up to this far off, either way


class Sender(Protocol):
    @property
    def preamble(self) -> int | None: ...
    @property
    def activity(self) -> float: ...
    @property
    def habit(self) -> Habit: ...


class Sent(NamedTuple):
    """One burst as it leaves its phone."""

    slot: _Slot
    phone: int
    preamble: int
    late_s: float
    cfo_hz: float


def sent_bursts(
    phones: Sequence[Sender],
    slots: Iterable[_Slot],
    start_s: float,
    take_turns: bool,
    rng: np.random.Generator,
) -> list[Sent]:
    """A phone uses the first occasion that begins once it is due.

    With `take_turns` only one does: one with a period if there is any, and the longest overdue.
    """
    habits = [phone.habit for phone in phones]
    due_ms = [habit.first_ms for habit in habits]
    sent = []
    for slot in slots:
        now_ms = (float(slot.start_s) - start_s) * 1e3
        ready = [
            number
            for number, habit in enumerate(habits)
            if due_ms[number] - _ROUNDING_MS <= now_ms <= habit.last_ms + _ROUNDING_MS
        ]
        if take_turns:
            ready = sorted(ready, key=lambda n: (habits[n].period_ms is None, due_ms[n]))[:1]
        for number in ready:
            phone, habit = phones[number], habits[number]
            due_ms[number] = _next_due_ms(habit, now_ms)
            if rng.random() >= phone.activity:
                continue
            preamble = rng.integers(PREAMBLE_COUNT) if phone.preamble is None else phone.preamble
            late_s = rng.uniform(0, habit.delay_jitter_us) * 1e-6
            cfo_hz = rng.uniform(-1, 1) * habit.cfo_jitter_hz
            sent.append(Sent(slot, number, int(preamble), late_s, cfo_hz))
        if len(sent) > MAX_SENT:
            raise InputError(
                f"the phones send more than the {MAX_SENT:,} bursts allowed: "
                "shorten the scene, or give them a period_ms"
            )
    return sent


def _next_due_ms(habit: Habit, now_ms: float) -> float:
    if habit.period_ms is None:
        return now_ms + _ROUNDING_MS / 2  # behind those that are still waiting
    periods = math.floor((now_ms + _ROUNDING_MS - habit.first_ms) / habit.period_ms) + 1
    return habit.first_ms + periods * habit.period_ms
