"""Position from the times at which a burst reached several stations."""
