"""A board's registers by name."""

from typing import NamedTuple

from prach.gateware.board.registers import IDENTITY, REGISTERS, WORD_BITS
from prach.host.board.links.link import BoardLost, Link, require_version
from prach.host.radio import RadioCounters
from prach.model.errors import InputError
from prach.model.parameters import Build
from prach.model.settings import Settings
from prach.model.timing import SampleGrid

_WORD_MASK = (1 << WORD_BITS) - 1
_SPI_WRITE = 1 << 18
_SPI_POLLS = 1000
_SEARCH_VERSION = 2


class Tuning(NamedTuple):
    """None where the board has not been told since its reset."""

    sample_rate_hz: int | None
    carrier_hz: int | None


class Board:
    """One board behind a link: its build, its registers, its queue and its sample memory."""

    def __init__(self, link: Link) -> None:
        self.link, self.name = link, link.name
        identity, version = self.read("identity", "protocol_version").values()
        if identity != IDENTITY:
            raise InputError(f"{self.name} is no receiver: its identity is 0x{identity:08X}")
        require_version(self.name, version)
        names = "max_passes", "lanes", "all_formats", "antennas", "has_radio"
        max_passes, lanes, all_formats, antennas, has_radio = self.read(*names).values()
        self.protocol_version, self.has_radio = version, bool(has_radio)
        search = self.has_search_registers and bool(self["can_search"])
        self.build = Build(max_passes, lanes, bool(all_formats), antennas, search)

    @property
    def has_search_registers(self) -> bool:
        """A bitstream of protocol version 1 has none."""
        return self.protocol_version >= _SEARCH_VERSION

    @property
    def samples_wait(self) -> bool:
        """Whether the board is simulated, with a radio that waits for its detector."""
        return self.has_search_registers and bool(self["samples_wait"])

    def __getitem__(self, name: str) -> int:
        return self.read(name)[name]

    def read(self, *names: str) -> dict[str, int]:
        """In one burst, from the lowest address to the highest."""
        registers = [REGISTERS[name] for name in names]
        first = min(each.address for each in registers)
        words = self.link.read(first, max(each.address + each.words for each in registers) - first)
        return {
            each.name: sum(
                words[each.address - first + n] << WORD_BITS * n for n in range(each.words)
            )
            for each in registers
        }

    def write(self, **values: int) -> None:
        """In the order given. Neighbours share a burst."""
        bursts: list[tuple[int, list[int]]] = []
        for name, value in values.items():
            register = REGISTERS[name]
            if not 0 <= value < 1 << register.bits:
                raise ValueError(f"{name} = {value} does not fit {register.bits} bits")
            if not bursts or bursts[-1][0] + len(bursts[-1][1]) != register.address:
                bursts.append((register.address, []))
            bursts[-1][1].extend(value >> WORD_BITS * n & _WORD_MASK for n in range(register.words))
        for address, words in bursts:
            self.link.write(address, words)

    @property
    def tuning(self) -> Tuning:
        rate_hz, carrier_khz = self.read("sample_rate_hz", "carrier_khz").values()
        return Tuning(rate_hz or None, 1000 * carrier_khz or None)

    def remember_tuning(self, sample_rate_hz: float | None, carrier_hz: float | None) -> None:
        """Keeps what the radio was set to, for later commands. The board does not act on it."""
        self.write(
            sample_rate_hz=round(sample_rate_hz or 0), carrier_khz=round((carrier_hz or 0) / 1000)
        )

    @property
    def radio(self) -> "BoardRadio":
        self.require_radio()
        return BoardRadio(self)

    def require_radio(self) -> None:
        if not self.has_radio:
            raise InputError(
                f"{self.name}: this bitstream has no radio; "
                "it serves `prach selftest` and `prach listen --replay`"
            )

    def require_rate(self, grid: SampleGrid) -> None:
        self._require_at_most(grid.rate_hz)
        if grid.spread and not self.build.all_formats:
            raise self._lacks(f"{grid.rate_hz / 1e6:g} Msps", "--all-formats")

    def require_options(self, settings: Settings) -> None:
        self._require_at_most(1000 * settings.subframe_samples)
        least = settings.least_build()
        if least.all_formats and not self.build.all_formats:
            raise self._lacks("this cell's format or restricted set at this rate", "--all-formats")
        if least.antennas > self.build.antennas:
            raise self._lacks("a second antenna", "--antennas 2")

    def lack_of_search(self, action: str) -> str:
        """Says why a board whose build has no `search` cannot do that, and what would."""
        if self.has_search_registers:
            return f"this bitstream cannot {action}; make one with `prach build --search`"
        return (
            f"this bitstream is of protocol version {self.protocol_version}, which cannot "
            f"{action}; make a new one with `prach build`"
        )

    def _require_at_most(self, rate_hz: int) -> None:
        if rate_hz > (most_hz := SampleGrid(self.build.max_passes).rate_hz):
            raise InputError(
                f"{self.name}: this bitstream takes at most {most_hz / 1e6:g} Msps, "
                f"not {rate_hz / 1e6:g}"
            )

    def _lacks(self, what: str, option: str) -> InputError:
        return InputError(
            f"{self.name}: this bitstream cannot take {what}; make one with `prach build {option}`"
        )


class BoardRadio:
    """The `RadioPort` of a board."""

    def __init__(self, board: Board) -> None:
        self._board = board

    def spi_read(self, address: int) -> int:
        return self._access(address << 8)

    def spi_write(self, address: int, value: int) -> None:
        self._access(_SPI_WRITE | address << 8 | value)

    def set_reset(self, held: bool) -> None:
        self._board.write(radio_enable=not held)

    def counters(self) -> RadioCounters:
        values = self._board.read("radio_samples", "prbs_errors", "frame_errors")
        return RadioCounters(*values.values())

    def _access(self, command: int) -> int:
        self._board.write(spi_command=command)
        for _ in range(_SPI_POLLS):
            busy, byte = self._board.read("spi_busy", "spi_data").values()
            if not busy:
                return byte
        raise BoardLost(f"{self._board.name}: the SPI bridge never finished")
