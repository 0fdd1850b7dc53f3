"""Gives `make regression` other random numbers than those that the code was developed on.

A test names its seeds as usual, and plain pytest uses them. `make regression` sets
REGRESSION_SEED, which is then mixed into every generator that the tests' own code makes.
The product's generators are left alone, so a test passes `held_out(...)` to those.
"""

import os
import sys

import numpy as np

REGRESSION_SEED = int(os.environ.get("REGRESSION_SEED", "0"))

_default_rng = np.random.default_rng


def held_out(seed):
    """The seed to hand to the product in a statistical check."""
    return seed + REGRESSION_SEED


def default_rng(seed=None):
    """Stands in for numpy's during `make regression`."""
    caller = sys._getframe(1).f_globals.get("__name__", "")
    if caller.startswith("tests.") and isinstance(seed, int | np.integer | list | tuple):
        seed = np.random.SeedSequence(seed, spawn_key=[REGRESSION_SEED])
    return _default_rng(seed)


def install():
    if REGRESSION_SEED:
        np.random.default_rng = default_rng
