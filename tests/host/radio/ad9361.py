"""A model of the AD9361 behind a `RadioPort`, written from ADI's register map (UG-671).

It shares no constant with the driver. Time passes only in `sleep`.
"""

from collections import defaultdict

from prach.host.radio import RadioCounters

WAIT, ALERT, TX, RX, FDD = 0, 5, 6, 8, 10
RESET_VALUES = {0x002: 0x5F, 0x003: 0x5F, 0x013: 0x01, 0x014: 0x13, 0x015: 0x08, 0x057: 0x3C}
LVDS_PORT = {0x011: 0x00, 0x012: 0x10, 0x03D: 0xFF, 0x03E: 0x0F}
CALIBRATION_S = 0.01
# The control register, the address register and the bytes in a row.
TABLES = {"gain": (0x137, 0x130, 3), "mixer": (0x13F, 0x138, 3), "fir": (0x0F5, 0x0F0, 2)}


def _mirrored(value, bits):
    return int(f"{value:0{bits}b}"[::-1], 2)


class Ad9361:
    """`emissions` lists every step that was taken towards transmitting.

    `air(antenna, time_s)` is the level at the highest gain, in dBFS. `filter_words` is what the
    filter's calibration leaves in registers 1E6, 1EB and 1EC; by default it suits the divider.
    """

    def __init__(self, clean_skews=range(-4, 11), product=0x0A, stuck=None, clocked=True):
        self.receivers = 0b01  # those that the FPGA's framing expects
        self.clean_skews, self.product, self.clocked = clean_skews, product, clocked
        self.stuck = stuck or {}
        self.emissions, self.writes = [], []
        self.now_s = 0.0
        self.air, self.filter_words = lambda antenna, time_s: -35, None
        self._counts = [2**32 - 500_000] * 3  # so that they wrap
        self.set_reset(True)

    def set_reset(self, held):
        self.held = held
        if held:
            self.registers = defaultdict(int, RESET_VALUES)
            self.state, self._done_s = WAIT, {}
            self.tables, self._overloaded = defaultdict(dict), set()

    def spi_read(self, address):
        if self.held:
            return 0
        busy = sum(bit for bit in (1, 2, 16, 64, 128) if self._done_s.get(bit, 0) > self.now_s)
        status = {
            0x016: busy,
            0x017: self.state,
            0x037: self.product,
            0x05E: 0x80 * self._finished("bbpll"),
            0x244: 0x80 * self._finished("pump"),
            0x247: 0x02 * self._finished("rx_pll"),
        }
        if self._finished(0x80):
            units = 7 * (self.registers[0x1F8] | (self.registers[0x1F9] & 1) << 8)
            words = self.filter_words or (1, *divmod(units, 16))
            status |= zip((0x1E6, 0x1EB, 0x1EC), words, strict=True)
        for antenna in (0, 1):
            status[0x161 + 2 * antenna] = min(255, max(0, round(-4 * self._level_dbfs(antenna))))
            status[0x2B8 + antenna] = 0x06 * (antenna in self._overloaded)
        return (status | self.stuck).get(address, self.registers[address])

    def spi_write(self, address, value):
        if self.held:
            return
        if self.registers[0] & 0x24:  # lowest bit first
            address, value = _mirrored(address, 10), _mirrored(value, 8)
        self.writes.append((address, value))
        self.registers[address] = value
        if address == 0 and value & 0x81:
            self.set_reset(True)
            self.set_reset(False)
        starts = {0x03F: ["bbpll"], 0x23D: ["pump"], 0x231: ["rx_pll"]}
        starts[0x016] = [1 << bit for bit in range(8) if value >> bit & 1]
        for name in starts.get(address, []):
            self._done_s[name] = self.now_s + CALIBRATION_S
        if address == 0x014:
            self._change_state(value)
        if address in (0x109, 0x10C) or (address == 0x107 and value >> 6 == 3):
            self._overloaded.clear()
        for name, (control, index, size) in TABLES.items():
            if address == control and value & 0x06 == 0x06:
                row = bytes(self.registers[index + 1 + n] for n in range(size))
                self.tables[name][self.registers[index]] = row
        self._watch(address, value)

    def counters(self):
        return RadioCounters(*(count % 2**32 for count in self._counts))

    def sleep(self, duration_s):
        self.now_s += duration_s
        if self.state not in (RX, FDD) or not self.clocked:
            return
        self._overloaded |= {antenna for antenna in (0, 1) if self._level_dbfs(antenna) > -10}
        registers, samples = self.registers, round(duration_s * 30.72e6)
        intact = (
            registers[0x3F4] == 0x09
            and self.skew_steps in self.clean_skews
            and LVDS_PORT.items() <= registers.items()
            and registers[0x010] == (0xCC if self.receivers == 0b11 else 0xC8)
            and registers[0x003] >> 6 == self.receivers
        )
        self._counts[0] += samples
        self._counts[1] += 0 if intact else samples // 1000

    @property
    def skew_steps(self):
        return (self.registers[0x006] & 0xF) - (self.registers[0x006] >> 4)

    @property
    def transmit_chain_is_down(self):
        registers = self.registers
        attenuations = [registers[low] | (registers[low + 1] & 1) << 8 for low in (0x073, 0x075)]
        return (
            registers[0x002] >> 6 == 0
            and registers[0x051] & 0x10 != 0
            and registers[0x056] & 0x0C == 0x0C
            and registers[0x057] & 3 == 3
            and attenuations == [359, 359]
        )

    def _level_dbfs(self, antenna):
        if self.state != RX or not self.registers[0x003] >> 6 + antenna & 1:
            return -100
        return self.air(antenna, self.now_s) + self.registers[0x109 + 3 * antenna] - 76

    def _finished(self, name):
        return self._done_s.get(name, float("inf")) <= self.now_s

    def _change_state(self, request):
        fdd = self.registers[0x013] & 1
        if not self.registers[0x009] & 4:
            return
        if request & 0x20:
            self.state = FDD if fdd else TX
        elif request & 0x40 and not fdd and self.state in (ALERT, RX) and self._finished("rx_pll"):
            self.state = RX
        elif request & 0x04 or self.state != WAIT:
            self.state = ALERT

    def _watch(self, address, value):
        hazards = {
            "a transmit state": self.state in (TX, FDD),
            "a transmit calibration": address == 0x016 and value & 0x74,
            "control by the pins": (address, True)
            in ((0x014, value & 0x10 > 0), (0x015, value > 127)),
            "a test signal into the transmitter": address == 0x3F4 and value & 0x0D == 0x01,
            "clocks with the transmit chain up": self.registers[0x009] & 4
            and not self.transmit_chain_is_down,
        }
        self.emissions += [name for name, present in hazards.items() if present]
