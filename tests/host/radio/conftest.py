import os
from pathlib import Path

import pytest


@pytest.fixture
def script_path():
    return Path(__file__).with_name("lte_30m72.txt")


@pytest.fixture
def public_scripts():
    if not (folder := os.environ.get("AD9361_SCRIPTS")):
        pytest.skip("AD9361_SCRIPTS does not name a folder with the public AD9361 scripts")
    return Path(folder)
