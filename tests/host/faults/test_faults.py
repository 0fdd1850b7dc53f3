"""A radio's faults make no phone, and sound recordings are not taken for faulty ones."""

import numpy as np
import pytest

from prach.host._faults.clipping import clipped_share
from prach.host._faults.gaps import filled_gaps
from prach.model import waveform
from prach.model.cell import Cell
from prach.model.channel import Channel
from prach.model.examples import cell_for
from tests.host.faults.radio import Scene

LTE = Cell(25, 3, 0, 5, 3)
CELLS = {
    "LTE 0": LTE,
    "LTE 2": cell_for("LTE 2", root_sequence_index=300, ncs=32, prach_config_index=35),
    "NR B4": cell_for("NR B4 30 kHz", ncs=46),
}
TWO = [(7, 600, 58), (20, 1500, 55)]
MODES = pytest.mark.parametrize("search", [False, True], ids=["timed", "search"])


@pytest.fixture
def rng():
    return np.random.default_rng(16)


def assert_phones(heard, phones, flag=None, within_m=15):
    assert [row[0] for row in heard] == [phone[0] for phone in phones]
    assert [row[1] for row in heard] == pytest.approx([p[1] for p in phones], abs=within_m)
    for _, _, found in heard:
        flags = {name for name in ("clipped", "dropout", "may_be_early") if getattr(found, name)}
        assert flags == ({flag} if flag else set())


@pytest.mark.parametrize(
    ("bits", "scale", "zero", "overload_db", "engine", "search"),
    [
        (12, 1, 0, 6, "float", False),
        (12, 16, 0, 6, "fixed", False),
        (14, 1, 0, -3, "fixed", False),
        (8, 1 / 127.5, 0.5, 12, "float", False),
        (10, 3.7e-5, 9 - 4j, 0, "float", True),
        (1, 1, 0.5, 0, "fixed", True),
    ],
)
def test_clipping_at_any_width_and_scale(bits, scale, zero, overload_db, engine, search, rng):
    scene = Scene(LTE, TWO, rng, 7.68e6)
    scene.clip(bits, overload_db)
    scene.samples = (scene.samples + zero * (1 + 1j)) * scale
    assert_phones(scene.heard(search, engine), TWO, "clipped")


@MODES
def test_clipping_is_seen_before_resampling(search, rng):
    scene = Scene(LTE, TWO, rng, 7.68e6)
    scene.clip(8, 6)
    assert_phones(scene.heard(search, rate_hz=7.68e6 + 0.01), TWO, "clipped")


@pytest.mark.parametrize("step", [1e-9, 0.1, 1, 3])
def test_noise_and_tones_are_neither_clipped_nor_filled_in(step, rng):
    tone = 40 * np.exp(0.0123j * np.arange(6144))
    for samples in (waveform.noise(rng, 6144), waveform.noise(rng, 6144) * step + tone):
        counts = np.rint(samples.view(float) / step).view(complex)
        assert clipped_share(counts, 1) == 0
        assert filled_gaps(counts, 7.68e6) == []


@MODES
@pytest.mark.parametrize(
    ("name", "gaps", "held"),
    [
        ("LTE 0", [(0.4, 0.55)], False),
        ("LTE 0", [(0.1, 0.15), (0.7, 0.8)], True),
        ("LTE 2", [(0.2, 0.3)], False),
        ("NR B4", [(0.5, 0.65)], False),
    ],
)
def test_filled_in_samples(name, gaps, held, search, rng):
    phones = [(7, 300, 42)]
    scene = Scene(CELLS[name], phones, rng)
    for begin, end in gaps:
        scene.samples[:, scene.at(begin) : scene.at(end)] = held * scene.samples[0, scene.at(begin)]
    assert_phones(scene.heard(search), phones, "dropout")


@MODES
@pytest.mark.parametrize(
    ("name", "share", "count", "antennas"),
    [("LTE 0", 0.5, 100, 1), ("LTE 0", 0.3, 3, 2), ("LTE 0", 0.8, 512, 1), ("LTE 2", 0.35, 40, 1)],
)
def test_dropped_samples_leave_the_phone_as_it_was_before(
    name, share, count, antennas, search, rng
):
    phones = [(7, 600, 42)]
    scene = Scene(CELLS[name], phones, rng, antennas=antennas)
    scene.drop(share, count)
    assert_phones(scene.heard(search), phones, "dropout")


def test_two_phones_survive_dropped_samples(rng):
    phones = [(7, 600, 42), (40, 1500, 38)]
    scene = Scene(LTE, phones, rng)
    scene.drop(0.6, 77)
    assert_phones(scene.heard(engine="fixed"), phones, "dropout")


@pytest.mark.parametrize("channel", [None, "ETU70", "ETU300"])
def test_echoes_and_neighbours_are_no_dropout(channel, rng):
    """On root 129 with Ncs 13, neighbouring preambles beat against each other."""
    phones = [(7, 600, 40), (8, 600, 38), (10, 620, 36)][: 1 if channel else 3]
    for _ in range(4):
        scene = Scene(cell_for("LTE 0"), phones, rng, channel=channel and Channel.parse(channel))
        assert not any(found.dropout for _, _, found in scene.heard())


@MODES
@pytest.mark.parametrize(("image_db", "rate_hz"), [(-20, None), (-10, 1.92e6 + 0.01)])
def test_an_image_is_no_second_phone(image_db, rate_hz, search, rng):
    phones = [(7, 600, 45)]
    scene = Scene(Cell(6, 3, 0, 5, 0), phones, rng, cfo_hz=60)
    scene.samples += 10 ** (image_db / 20) * 1j * scene.samples.conj() + 2
    assert_phones(scene.heard(search, rate_hz=rate_hz), phones)


def test_a_weak_phone_on_the_mirrored_root_is_kept(rng):
    phones = [(7, 600, 45), (50, 900, 25)]
    scene = Scene(Cell(6, 3, 0, 5, 0), phones, rng)
    scene.samples += 0.1 * scene.samples.conj()
    assert_phones(scene.heard(), phones, within_m=25)


def test_an_image_at_the_cells_other_frequency_position(rng):
    cell = cell_for("NR 0", n_prb=24, msg1_fdm=2, msg1_frequency_start=6, ncs=26)
    phones = [(7, 600, 50)]
    scene = Scene(cell, phones, rng)
    scene.samples += 0.1 * scene.samples.conj()
    assert_phones(scene.heard(), phones)


@pytest.mark.parametrize(
    ("ncs", "preamble", "range_m"), [(93, 1, -600), (13, 9, -600), (279, 4, -1500), (0, 3, -600)]
)
def test_an_early_phone_keeps_its_preamble(ncs, preamble, range_m, rng):
    phones = [(preamble, range_m, 42)]
    cell = cell_for("LTE 0", ncs=ncs, prach_config_index=3)
    assert_phones(Scene(cell, phones, rng).heard(), phones)


def test_a_far_phone_stays_far_and_a_faint_one_is_in_doubt(rng):
    cell, far = cell_for("LTE 0", ncs=93), [(2, 25_900, 35)]
    assert_phones(Scene(cell, far, rng).heard(), far)
    for _ in range(4):
        ((preamble, _, found),) = Scene(cell, [(1, -600, 17)], rng).heard()
        assert preamble == 1 or found.may_be_early
