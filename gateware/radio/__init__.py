"""The AD9361's digital interface, receive side only."""

from prach.gateware.radio.deframer import clocks_per_sample
from prach.gateware.radio.front_end import Radio, RadioPins

__all__ = ["Radio", "RadioPins", "clocks_per_sample"]
