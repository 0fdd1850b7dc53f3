import json

import numpy as np
import pytest

from tests.folders import EXAMPLES


@pytest.fixture
def generate(prach, cell_file, tmp_path):
    """Generates a scene among the example's sites at 1.92 Msps, into `tmp_path`/out."""

    def run(text, *options, head=f"sites = '{EXAMPLES / 'sites.csv'}'\n"):
        (scene := tmp_path / "scene.toml").write_text(head + text)
        given = "--cell", cell_file(zero_correlation_zone_config=8), "--rate", 1.92e6
        return prach("generate", tmp_path / "out", "--scene", scene, *given, *options)

    return run


@pytest.fixture
def recorded(tmp_path):
    """A generated recording's samples, on the scale of its noise at -30 dBFS, and its metadata."""

    def read(name):
        samples = np.fromfile(tmp_path / "out" / f"{name}.sigmf-data", np.complex64)
        meta = json.loads((tmp_path / "out" / f"{name}.sigmf-meta").read_text())
        return samples * 10**1.5, meta

    return read
