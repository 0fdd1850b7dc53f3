import subprocess
import sys

PROGRAM = """
import sys
from prach.host.cli import main
try:
    main(sys.argv[1:])
finally:
    print(*{name.partition(".")[0] for name in sys.modules})
"""


def test_a_plain_detect_loads_none_of_the_slow_libraries(prach, cell_file, tmp_path):
    """Two strong phones in one occasion may earn a second look, which does load scipy."""
    cell, path = cell_file(), tmp_path / "air.sigmf-meta"
    prach("generate", path, "--cell", cell, "--rate", "1.92e6", "--phones", 1, "--snr", 0)
    command = [sys.executable, "-c", PROGRAM, "detect", path, "--cell", cell]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "1 detection" in run.stderr
    slow = {"scipy", "sigmf", "jsonschema", "amaranth", "matplotlib", "h5py", "rich"}
    assert slow & set(run.stdout.split()) == set()
