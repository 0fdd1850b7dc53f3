import os
import threading
from contextlib import suppress

import pytest

from tests.host.live.air import CELL_KEYS


@pytest.fixture
def options(cell_file):
    """The cell of `air`, and no false alarms."""
    return "--cell", cell_file(**CELL_KEYS), "--pfa", 1e-9, "--station", "north"


@pytest.fixture
def fifo(tmp_path):
    """Makes a FIFO into which a thread writes that content, as `cat` would."""
    threads = []

    def make(content):
        os.mkfifo(path := tmp_path / f"fifo{len(threads)}")

        def write():
            with suppress(BrokenPipeError):
                path.write_bytes(content)

        threads.append(threading.Thread(target=write, daemon=True))
        threads[-1].start()
        return path

    return make
