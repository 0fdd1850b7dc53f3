"""The DSP clock and its reset on a Lattice ECP5."""

from fractions import Fraction
from typing import Any, NamedTuple

from amaranth import C, ClockSignal, Elaboratable, Instance, Module, Signal

from prach.model.errors import InputError
from prach.platforms.pads import pad_input

# The limits of the PLL, EHXPLLL, as Project Trellis's ecppll has them.
_COMPARISON_HZ = (3_125_000, 400_000_000)
_OUTPUT_HZ = (10_000_000, 400_000_000)
_BEST_VCO_HZ = 600_000_000  # the middle of its range
_MOST_FEEDBACK_DIVIDER = 80


class PllDividers(NamedTuple):
    """The output is the oscillator times `feedback` over `reference`, and the VCO over `output`."""

    reference: int
    feedback: int
    output: int


def pll_dividers(oscillator_hz: float, clock_hz: float) -> PllDividers:
    """For exactly that clock, since the UART's bit time is counted in it."""
    ratio = Fraction(round(clock_hz), round(oscillator_hz))
    if not (
        _OUTPUT_HZ[0] <= clock_hz <= _OUTPUT_HZ[1]
        and _COMPARISON_HZ[0] <= oscillator_hz / ratio.denominator <= _COMPARISON_HZ[1]
        and ratio.numerator <= _MOST_FEEDBACK_DIVIDER
    ):
        step_mhz = oscillator_hz / (oscillator_hz // 5e6 or 1) / 1e6
        raise InputError(
            f"the PLL cannot make {clock_hz / 1e6:g} MHz from {oscillator_hz / 1e6:g} MHz; "
            f"take a multiple of {step_mhz:g} MHz, from {_OUTPUT_HZ[0] / 1e6:g} to "
            f"{_OUTPUT_HZ[1] / 1e6:g} MHz"
        )
    return PllDividers(ratio.denominator, ratio.numerator, round(_BEST_VCO_HZ / clock_hz))


class Ecp5Clocks(Elaboratable):
    """Drives the clock of `sync`, which needs no reset of its own.

    Until the PLL locks, and while the board's reset button is pressed, the chip's global reset
    holds every register at its initial value. That net is built in, so it takes no routing.
    """

    def __init__(self, dividers: PllDividers) -> None:
        self._dividers = dividers

    def elaborate(self, platform: Any) -> Module:
        m, dividers, locked = Module(), self._dividers, Signal()
        m.submodules.pll = Instance(
            "EHXPLLL",
            # The loop filter that ecppll sets.
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=dividers.reference,
            p_CLKFB_DIV=dividers.feedback,
            p_CLKOP_DIV=dividers.output,
            p_CLKOP_CPHASE=dividers.output // 2 - 1 + dividers.output % 2,
            p_CLKOP_FPHASE=0,
            p_CLKOP_ENABLE="ENABLED",
            p_FEEDBK_PATH="CLKOP",
            i_CLKI=pad_input(m, "oscillator", platform.request(platform.default_clk, dir="-")),
            i_CLKFB=ClockSignal(),
            i_RST=0,
            i_STDBY=0,
            i_PHASESEL0=0,
            i_PHASESEL1=0,
            i_PHASEDIR=1,
            i_PHASESTEP=1,
            i_PHASELOADREG=1,
            i_PLLWAKESYNC=0,
            i_ENCLKOP=0,
            o_CLKOP=ClockSignal(),
            o_LOCK=locked,
        )
        pressed = C(0)
        if platform.default_rst is not None:
            pressed = pad_input(m, "button", platform.request(platform.default_rst, dir="-"))
        running = locked & ~pressed
        for stage in range(2):  # a synchroniser, which the reset that it drives must not touch
            earlier, running = running, Signal()
            m.submodules[f"stage{stage}"] = Instance(
                "FD1S3AX", p_GSR="DISABLED", i_CK=ClockSignal(), i_D=earlier, o_Q=running
            )
        m.submodules.reset = Instance("SGSR", i_CLK=ClockSignal(), i_GSR=running)
        return m
