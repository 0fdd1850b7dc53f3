"""Keeps a radio's faults from becoming phones. Only occasions that hold a peak are examined."""
