"""The receiver, compiled with Verilator."""

import hashlib
from importlib import resources
from importlib.metadata import version
from pathlib import Path

from prach.gateware.board import Receiver
from prach.gateware.board.uart import MIN_BIT_CLOCKS
from prach.gateware.verilog import convert
from prach.host.engines.cache import cached_folder, detector_digest
from prach.host.engines.simulators import Announce, _verilate
from prach.model.parameters import Build

# At 921,600 baud a simulation would take seconds over each report.
BIT_CLOCKS = MIN_BIT_CLOCKS
_HARNESS = ("harness.v", "ad9361.v", "driver.cpp")


def compiled_receiver(build: Build, announce: Announce) -> Path:
    """The program, which is compiled only if the cache lacks it."""
    here, gateware = Path(__file__).parent, Path(str(resources.files("prach.gateware")))
    digest = hashlib.sha256(f"{build} {version('verilator')} {detector_digest()}".encode())
    for path in (*sorted(gateware.glob("*/*.py")), *(here / name for name in _HARNESS)):
        digest.update(path.read_bytes())

    def make(folder: Path) -> None:
        announce("Compiling the board with Verilator; later runs reuse it")
        design = convert(Receiver(build, bit_clocks=BIT_CLOCKS), "prach_receiver")
        (folder / "detector.v").write_text(design, encoding="utf-8")
        for name in _HARNESS:
            (folder / name).write_bytes((here / name).read_bytes())
        _verilate(folder)

    return cached_folder("board", digest.hexdigest(), make) / "harness"
