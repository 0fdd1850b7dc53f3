"""What the AD9361 is to be tuned to, and the clocks that follow from it."""

import math
from dataclasses import dataclass

from prach.host.radio.ad9361_registers import RECEIVER_BITS
from prach.host.radio.frequencies import CRYSTAL_HZ
from prach.model.errors import InputError

_CARRIER_RANGE_HZ = (70e6, 6e9)
_RATE_RANGE_HZ = (1.92e6, 61.44e6)
_BANDWIDTH_RANGE_HZ = (0.4e6, 56e6)
_REFERENCE_RANGE_HZ = (10e6, 80e6)
# What a 20 MHz LTE cell occupies of its rate. The filter's corner lies 1.4 times further out.
_BANDWIDTH_PER_RATE = 18 / 30.72
_HALF_BAND_DECIMATION = 8
_SLOWEST_ADC_HZ = 25e6
_FASTEST_BBPLL_HZ = 1430e6


@dataclass(frozen=True)
class RadioPlan:
    """A tuning that the chip can take; any other is refused with `InputError`.

    `bandwidth_hz` is the analogue filter's passband, on both sides of the carrier together, and by
    default 59% of the rate. `external_clock_hz` is for a card modified to take a reference.
    """

    carrier_hz: float
    sample_rate_hz: float = 30.72e6
    antennas: int = 1
    bandwidth_hz: float | None = None
    external_clock_hz: float | None = None

    def __post_init__(self) -> None:
        _require_within("carrier", self.carrier_hz, _CARRIER_RANGE_HZ)
        _require_within("sample rate", self.sample_rate_hz, _RATE_RANGE_HZ)
        _require_within("reference clock", self.reference_hz, _REFERENCE_RANGE_HZ)
        narrowest_hz, widest_hz = _BANDWIDTH_RANGE_HZ
        widest_hz = min(widest_hz, self.sample_rate_hz)
        _require_within("bandwidth", self.passband_hz, (narrowest_hz, widest_hz))
        if self.antennas not in RECEIVER_BITS:
            raise InputError(f"the AD9361 has one or two receivers, not {self.antennas}")

    @property
    def reference_hz(self) -> float:
        return CRYSTAL_HZ if self.external_clock_hz is None else self.external_clock_hz

    @property
    def passband_hz(self) -> float:
        """`bandwidth_hz`, or its default."""
        if self.bandwidth_hz is None:
            return round(_BANDWIDTH_PER_RATE * self.sample_rate_hz)
        return self.bandwidth_hz

    @property
    def uses_fir(self) -> bool:
        """The three half-band filters alone would leave the converter too slow."""
        return _HALF_BAND_DECIMATION * self.sample_rate_hz < _SLOWEST_ADC_HZ

    @property
    def adc_hz(self) -> float:
        return _HALF_BAND_DECIMATION * (2 if self.uses_fir else 1) * self.sample_rate_hz

    @property
    def adc_halvings(self) -> int:
        """From the baseband PLL, whose range is one octave, to the converter."""
        return math.floor(math.log2(_FASTEST_BBPLL_HZ / self.adc_hz))

    @property
    def bbpll_hz(self) -> float:
        return self.adc_hz * 2**self.adc_halvings

    def describe(self) -> str:
        """In words, on one line."""
        receivers = "RX1" if self.antennas == 1 else "RX1 and RX2"
        return (
            f"{self.carrier_hz / 1e6:.10g} MHz at {self.sample_rate_hz / 1e6:g} Msps, "
            f"{self.passband_hz / 1e6:g} MHz wide, on {receivers}"
        )


def _require_within(what: str, value_hz: float, range_hz: tuple[float, float]) -> None:
    lowest_hz, highest_hz = range_hz
    if lowest_hz <= value_hz <= highest_hz:
        return
    message = (
        f"the radio's {what} must be from {lowest_hz / 1e6:g} to {highest_hz / 1e6:g} MHz, "
        f"not {value_hz / 1e6:.10g} MHz"
    )
    if lowest_hz <= 1e6 * value_hz <= highest_hz:
        message += f"; it is given in hertz, as {value_hz:.10g}e6 or {value_hz:.10g}M"
    raise InputError(message)
