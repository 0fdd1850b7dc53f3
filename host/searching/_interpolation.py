"""The top of a peak that lies between the points of a grid."""

import numpy as np


def interpolated_top(values: np.ndarray) -> float:
    """The index at which a parabola through the highest three points peaks. `values` wraps."""
    top = int(values.argmax())
    rise, fall = values[top] - values[top - 1], values[top] - values[(top + 1) % len(values)]
    return top + (rise / (rise + fall) - 0.5 if rise + fall else 0.0)
