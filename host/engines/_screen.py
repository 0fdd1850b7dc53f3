"""A quick look at each occasion, so that the float engine gets only those that may hold a peak."""

import math
from collections.abc import Sequence

import numpy as np

from prach.host.engines.setup import Setup
from prach.host.recordings import Recording
from prach.host.recordings._pieces import Piece
from prach.model.errors import InputError
from prach.model.reference import Reference

# Aliases are over 50 dB down. More taps would pass fewer occasions only beside strong signals.
_TAPS = 4
# Aliases are no match for a root, so they move its peak as noise does, by less than this.
_ALIAS_SIGMAS = 5.0
# The share of the input's power that rounding in single precision leaves in the band, at most.
_ROUNDING_LEAK = 1e-13
# Single precision holds the powers between this and its inverse with room to spare.
_LARGEST_POWER = 1e20
# Both are enough at once to share the cost of each call, and few enough to stay in the cache.
_STAGED_SAMPLES = 100_000
_BATCH_POINTS = 200_000
# If most of this many occasions pass, screening those that follow is not worth its time.
_TRIAL_OCCASIONS = 8
# The input's power is taken from this many parts of a symbol, and from this share of each.
_POWER_PARTS, _POWER_SHARE = 32, 1 / 8
# The input may clip a glitch, and so uncover a phone. One that hides 0.1 dB stands this far over
# the narrow band's mean power, which noise does in one occasion of 5,000.
_GLITCH_POWER_RATIO = 16


class OccasionScreen:
    """It costs no sensitivity: it allows for its own error, and passes whatever is in doubt."""

    def __init__(self, recording: Recording, setup: Setup) -> None:
        self._recording, self._combining = recording, setup.settings.combining
        self._reference = Reference(setup.cell, setup.settings, setup.cfo_hz)
        self._transform = transform = self._reference._band_transform(_TAPS, _STAGED_SAMPLES)
        staged = len(transform.staged)
        self._stack = transform.stack(staged * -(-_BATCH_POINTS // transform.stack(staged).size))
        values = transform.staged.view(np.float32)
        self._destinations = list(np.moveaxis(values.reshape(*values.shape[:3], -1, 2), -1, 1))
        parts = values.reshape(*values.shape[:3], _POWER_PARTS, -1)
        self._parts = parts[..., : math.ceil(_POWER_SHARE * parts.shape[-1])]
        leak = (transform.leak + _ROUNDING_LEAK) * self._combining.images
        self._slack_per_power = _ALIAS_SIGMAS**2 * leak / setup.cell.format.length

    def passed(self, pieces: Sequence[Piece]) -> list[Piece]:
        """Those of these occasions in which the engine may find a peak, or a fault."""
        passed: list[Piece] = []
        first, step = 0, min(_TRIAL_OCCASIONS, len(self._stack))
        with np.errstate(all="ignore"):
            while first < len(pieces) and 2 * len(passed) <= max(first, _TRIAL_OCCASIONS - 1):
                passed += self._passed(pieces[first : first + step])
                first, step = first + step, len(self._stack)
        return [*passed, *pieces[first:]]

    def _passed(self, pieces: Sequence[Piece]) -> list[Piece]:
        transform, stack, parts = self._transform, self._stack[: len(pieces)], self._parts
        energies = np.empty((len(pieces), *parts.shape[1:-1]), np.float32)
        read: list[bool] = []
        for first in range(0, len(pieces), len(parts)):
            count = min(len(parts), len(pieces) - first)
            some = slice(first, first + count)
            read += map(self._load, pieces[some], range(count))
            np.vecdot(parts[:count], parts[:count], out=energies[some])
            transform.narrow(stack[some])
        powers = energies.reshape(len(pieces), -1).mean(axis=1) / parts.shape[-1]
        # What follows each symbol's last point is no part of it.
        narrow = np.abs(stack[..., : transform.points]).reshape(len(pieces), -1)
        likely = narrow.max(axis=1) ** 2 * narrow.shape[1] > _GLITCH_POWER_RATIO * np.vecdot(
            narrow, narrow
        )
        bins = transform.bins(stack, self._combining.folds).reshape(len(pieces), -1)
        likely |= self._reference._may_hold_peaks(bins, np.sqrt(2 * self._slack_per_power * powers))
        likely |= ~((powers < _LARGEST_POWER) & (powers > 1 / _LARGEST_POWER) & np.array(read))
        return [pieces[row] for row in np.flatnonzero(likely).tolist()]

    def _load(self, piece: Piece, row: int) -> bool:
        """Stages one sequence. False if it cannot be read whole."""
        recording = self._recording
        if piece.sequence_end > recording.sample_count:
            return False
        try:
            if recording.is_integer:
                recording._read_into(piece.sequence_first, self._destinations[row])
                return True
            # A NaN in the prefix or the guard is a fault too.
            samples = recording.read(piece.first, piece.end - piece.first, compact=True)
        except (InputError, OSError):
            return False  # it is raised again in its turn, after the phones that came before
        sequence = slice(piece.sequence_first - piece.first, piece.sequence_end - piece.first)
        staged = self._transform.staged[row]
        staged[:] = samples[..., sequence].reshape(staged.shape)
        return True
