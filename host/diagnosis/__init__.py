"""Says which setting is wrong when a recording holds a strong burst that does not fit the cell.

It runs once, after the detector, and reads a bounded part of the recording.
"""
