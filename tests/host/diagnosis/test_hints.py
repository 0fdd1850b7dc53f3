"""A wrong setting is named, with a remedy that works."""

import re

import numpy as np
import pytest

from prach.host.cell_file.reader import cell_text
from prach.model.cell import Cell
from prach.model.examples import cell_for
from prach.model.interference import uplink_traffic
from prach.model.tables import SPEED_OF_LIGHT_M_S
from tests.host.faults.radio import Scene

CELLS = {
    "LTE 0": Cell(25, 3, 40, 5, 3),
    "LTE 3": cell_for("LTE 3", n_prb=15, prach_freq_offset=2, root_sequence_index=500, ncs=119),
    "NR B4": cell_for("NR B4 15 kHz", n_prb=25, msg1_frequency_start=2, ncs=46),
}
EVERY_CELL = pytest.mark.parametrize("name", CELLS)
MODES = pytest.mark.parametrize("mode", [(), ("--search",)], ids=["timed", "search"])
TYPES = {"ci16_le": "<i2", "ci16_be": ">i2", "cf32_le": "<f4", "cf64_le": "<f8", "ci8": "i1"}


@pytest.fixture
def run(prach, tmp_path):
    """Gives the preambles heard and the hint. The options that come last win."""

    def run(scene, *options, stored="ci16_le", **keys):
        values = scene.samples[0].view(float) / np.abs(scene.samples).max()
        if stored == "cu8":
            values = np.rint(100 * values + 127.5).astype("u1")
        else:
            scale = {"ci8": 100, "ci16_le": 2000, "ci16_be": 2000}.get(stored, 0.3)
            values = (values * scale if scale < 1 else np.rint(values * scale)).astype(
                TYPES[stored]
            )
        values.tofile(tmp_path / "air.bin")
        (tmp_path / "cell.toml").write_text(cell_text(scene.cell.describe() | keys))
        done = prach(
            "detect", tmp_path / "air.bin", "--cell", tmp_path / "cell.toml", "--json", "--pfa",
            1e-6, "--engine", "float", "--rate", scene.rate_hz, "--datatype", stored, *options,
        )  # fmt: skip
        said = "".join(re.findall(r"^(?:hint|error): (.*)", done.err, re.M))
        return [each["preamble"] for each in done.records] if done.status == 0 else None, said

    return run


def scene_of(name, energy_db=45, **conditions):
    return Scene(CELLS[name], [(1, 300, energy_db)], np.random.default_rng(61), **conditions)


@MODES
@EVERY_CELL
def test_the_right_settings_get_no_hint(name, mode, run):
    assert run(scene_of(name, cfo_hz=150), *mode) == ([1], "")


@pytest.mark.parametrize("stored", ["cf32_le", "cf64_le", "ci16_le"])
def test_nor_does_a_noiseless_recording(stored, run):
    assert run(scene_of("NR B4", noisy=False), stored=stored) == ([1], "")


@MODES
@EVERY_CELL
def test_a_wrong_root(name, mode, run):
    _, hint = run(scene_of(name), *mode, root_sequence_index=100)
    assert f"set root_sequence_index = {CELLS[name].root_sequence_index}" in hint


@MODES
@pytest.mark.parametrize(
    ("name", "key", "wrong"),
    [
        ("LTE 0", "prach_freq_offset", 4),
        ("LTE 0", "prach_freq_offset", 15),
        ("LTE 0", "n_prb", 15),
        ("NR B4", "msg1_frequency_start", 4),
    ],
)
def test_a_wrong_frequency_key(name, key, wrong, mode, run):
    _, hint = run(scene_of(name), *mode, **{key: wrong})
    assert f"{key} = {getattr(CELLS[name], key)}" in hint


@MODES
@pytest.mark.parametrize(("name", "cfo_hz"), [("LTE 0", 700), ("LTE 0", -2500), ("NR B4", 44e3)])
def test_a_carrier_offset(name, cfo_hz, mode, run):
    scene = scene_of(name, cfo_hz=cfo_hz)
    _, hint = run(scene, *mode)
    assert "--cfo auto" in hint
    assert run(scene, *mode, "--cfo", re.search(r"--cfo (-?\d+)", hint)[1]) == ([1], "")


@MODES
@EVERY_CELL
def test_swapped_i_and_q(name, mode, run):
    scene = scene_of(name)
    assert "leave out --swap-iq" in run(scene, *mode, "--swap-iq")[1]
    scene.samples = 1j * scene.samples.conj()
    assert "give --swap-iq" in run(scene, *mode)[1]
    assert run(scene, *mode, "--swap-iq") == ([1], "")


@pytest.mark.parametrize(
    ("name", "stated", "mode"),
    [
        ("LTE 0", "4e6", ()),
        ("LTE 0", "15.36e6", ("--search",)),
        ("LTE 3", "3.84e6", ("--search",)),
        ("NR B4", "15.36e6", ("--search",)),
    ],
)
def test_a_wrong_rate(name, stated, mode, run):
    scene = scene_of(name, rate_hz=7.68e6)
    assert run(scene, *mode, "--rate", stated)[1].endswith("give --rate 7.68e6.")


@pytest.mark.parametrize(
    ("stored", "stated"),
    [
        ("ci16_le", "cf32"), ("ci16_le", "ci8"), ("cf32_le", "ci16"), ("cf32_le", "cf64"),
        ("cu8", "ci8"), ("ci8", "cu8"), ("cu8", "ci16"), ("ci16_be", "ci16"), ("cf64_le", "cf32"),
    ],
)  # fmt: skip
def test_a_wrong_datatype(stored, stated, run):
    _, said = run(scene_of("LTE 0"), "--datatype", stated, stored=stored)
    assert said.endswith(f"give --datatype {stored}")


def test_an_overloaded_converter_is_no_wrong_datatype(prach, cell_file, tmp_path):
    scene = Scene(Cell(6, 14, 0, 1, 0), [(1, 300, 55)], np.random.default_rng(64))
    scene.clip(8, 20)
    scene.samples.view(float).astype("i1").tofile(tmp_path / "air.cs8")
    done = prach("detect", tmp_path / "air.cs8", "--rate", scene.rate_hz, "--cell", cell_file())
    assert "1 detection flagged clipped" in done.err
    assert "hint" not in done.err


def test_a_recording_that_starts_in_another_subframe(run):
    scene = scene_of("LTE 0")
    scene.samples = np.roll(np.tile(scene.samples, 2), -scene.grid.subframe_samples, axis=1)
    scene.samples[:, 2 * scene.grid.subframe_samples :] *= 0.01
    assert "give --start 0:1" in run(scene)[1]
    assert run(scene, "--start", "0:1") == ([1], "")


@pytest.mark.parametrize("late_us", [33, -60, 400])
def test_a_recording_that_starts_within_a_subframe(late_us, run):
    scene = scene_of("LTE 0")
    scene.samples = np.roll(scene.samples, -round(late_us * 1e-6 * scene.rate_hz), axis=1)
    _, hint = run(scene)
    assert int(re.search(r"(\d+) µs", hint)[1]) == pytest.approx(abs(1 - late_us), abs=2)
    assert "--search" in hint
    assert run(scene, "--search") == ([1], "")


@MODES
def test_a_wrong_ncs(mode, run):
    assert re.search(
        r"zero_correlation_zone_config = 5\b",
        run(scene_of("LTE 0"), *mode, zero_correlation_zone_config=8)[1],
    )


def test_a_wrong_format(run):
    assert "has format LTE 3" in run(scene_of("LTE 3"), "--search", prach_config_index=3)[1]


def test_a_wrong_root_beside_traffic(run):
    scene, rng = scene_of("LTE 0", rate_hz=7.68e6), np.random.default_rng(62)
    for subframe in scene.samples[0].reshape(-1, scene.grid.subframe_samples):
        subframe += uplink_traffic(scene.cell, scene.grid, 10, 12, 15, rng)
    assert run(scene) == ([1], "")
    assert "root_sequence_index = 40" in run(scene, root_sequence_index=100)[1]


@pytest.mark.parametrize("energy_db", [28, 45])
def test_an_assumed_ncs_gives_an_honest_arrival(energy_db, prach, tmp_path):
    """Preamble 44 of Ncs 13 is two chips from a shift of Ncs 38."""
    scene = Scene(Cell(6, 3, 0, 1, 0), [(44, 500, energy_db)], np.random.default_rng(63))
    np.save(tmp_path / "air", scene.samples[0])
    recording = tmp_path / "air.npy", "--rate", scene.rate_hz
    scanned = prach("scan", *recording).out
    released = re.sub(r"(zero_correlation_zone_config =) \d+", r"\1 7", scanned)
    for text in (scanned, released):
        (tmp_path / "cell.toml").write_text(text)
        done = prach("detect", *recording, "--cell", tmp_path / "cell.toml", "--search", "--json")
        (found,) = done.records
        error_s = found["arrival_s"] - scene.occasion_s - 500 / SPEED_OF_LIGHT_M_S
        assert abs(error_s) < 4 * found["arrival_sigma_s"] < (3e-6 if energy_db > 40 else 20e-6)
        assert "assumed" in done.err
        assert "hint" not in done.err
