import json

import numpy as np
import pytest

from prach.host.files.sites_file import read_network
from prach.host.generating.scene_file import read_scene
from prach.model.errors import InputError
from tests.folders import EXAMPLES

PHONE = "[[phone]]\nlat = 46.5003\nlon = 8.0007\nheight_m = 600\n"
PATHS = EXAMPLES / "traced-paths.json"
TRACED = f"paths = '{PATHS}'\n"
RELEASED = [(-0.609378 - 0.009135j), (-0.270253 + 0.962116j)]


def test_a_scene_of_version_1_gives_the_samples_that_the_release_gave(generate, recorded):
    text = f"occasions = 3\n{PHONE}activity = 0.8\n[[station]]\nname = 'ridge'\ndetour_m = 9\n"
    assert generate(text, "--channel", "EPA", "--tone", "1e5:-3", "--seed", 4).status == 0
    assert recorded("ridge")[0][[700, -700]] == pytest.approx(RELEASED, abs=1e-5)


def test_a_still_phone_keeps_its_multipath(generate, recorded):
    generate(f"channel = 'umi'\noccasions = 2\n{PHONE}preamble = 9\nsnr_db = 0", "--no-noise")
    late_s = []
    for name in ("church", "ridge"):
        samples, meta = recorded(name)
        first, second = samples[300:1700], samples[2220:3620]
        turn = np.vdot(first, second) / np.vdot(first, first)
        assert second == pytest.approx(turn * first, abs=1e-4) and abs(turn - 1) > 0.01
        assert np.std(np.abs(np.fft.fft(samples[300:1836])[-400:-20])) > 1  # no flat spectrum
        late_s += meta["global"]["prach:first_path_late_s"]
    assert late_s[0] != late_s[1] and min(late_s) >= 0


def test_traced_paths_are_timed_and_weighed_as_the_file_says(generate, prach, cell_file, tmp_path):
    text = "occasions = 2\n[every_phone]\nloss_db = 15\n[[station]]\nname = 'west'\n"
    assert generate(text + "noise_figure_db = 3", head=TRACED).status == 0
    cell = cell_file(zero_correlation_zone_config=8)
    for name, delay_ns, power, figure_db in (("east", 500.6, 81e-10, 5), ("west", 560, 5e-12, 3)):
        found = prach("detect", tmp_path / f"out/{name}.sigmf-meta", "--cell", cell, "--json")
        snr_db = 23 - 15 + 10 * np.log10(power) + 174 - 10 * np.log10(1.92e6) - figure_db
        assert [each["snr_db"] for each in found.records] == pytest.approx([snr_db] * 2, abs=0.7)
        for each in found.records:
            assert each["delay_s"] == pytest.approx(delay_ns * 1e-9, abs=4 * each["sigma_s"] + 2e-9)
    network = read_network(tmp_path / "out/traced-sites.csv")
    assert network.baselines_m[0, 2] == pytest.approx(300) and len(network.sites) == 4


def test_the_second_antenna_follows_the_azimuth(generate, recorded):
    generate("first_sites = 2", "--antennas", 2, "--no-noise", head=TRACED)
    for name, sign in (("north", 1), ("east", -1)):
        first, second = recorded(name)[0].reshape(-1, 2).T
        assert second == pytest.approx(sign * first, abs=1e-4) and first.any()


def test_power_falls_as_in_free_space_without_a_channel(generate, recorded):
    generate(f"carrier_hz = 9e8\n{PHONE}power_dbm = -20")
    (burst,) = recorded("depot")[1]["annotations"]
    loss_db = 20 * np.log10(burst["prach:range_m"] * 900) - 27.55
    assert burst["prach:snr_db"] == pytest.approx(-20 - loss_db + 106.17, abs=0.02)


def test_phones_take_turns_and_one_with_a_period_goes_first(generate, recorded):
    text = "occasions = 9\ntake_turns = true\n[every_phone]\ndelay_jitter_us = 5\n"
    generate(f"{text}cfo_jitter_hz = 100\n{PHONE * 4}period_ms = 3\nfirst_ms = 1\nlast_ms = 5")
    bursts = recorded("depot")[1]["annotations"]
    assert [burst["prach:phone"] for burst in bursts] == [0, 3, 1, 2, 3, 0, 1, 2, 0]
    assert 2e-6 < np.ptp([burst["prach:delay_s"] for burst in bursts]) < 5e-6
    assert 50 < np.ptp([burst["prach:cfo_hz"] for burst in bursts]) < 200


def changed(**changes):
    return json.dumps(json.loads(PATHS.read_text()) | changes)


def one_link(*paths, site=0):
    return changed(links=[{"site": site, "phone": 0, "paths": list(paths)}])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[1", "not valid JSON"),
        ("[]", "must be an object"),
        (changed(format_version=2), "is newer"),
        (changed(path_fields=["delay_s"]), "path_fields must list"),
        (changed(sites=[{"name": "a", "enu": [1, 2]}]), r"sites\[0\]: enu"),
        (changed(frequency_hz=1.75), "frequency_hz"),
        (one_link(site=4), "site must be an index from 0 to 3"),
        (one_link([0, 1e-5, 0, 0]), "whole time of flight"),
        (one_link([600, -90, 0, 0]), "not decibels"),
        (one_link([600, float("nan"), 0, 0]), "finite numbers"),
    ],
)
def test_bad_paths_are_named(tmp_path, text, message):
    (tmp_path / "paths.json").write_text(text)
    (tmp_path / "scene.toml").write_text("paths = 'paths.json'")
    with pytest.raises(InputError, match=message):
        read_scene(tmp_path / "scene.toml", 0.0)


def test_a_link_without_paths_is_silent(generate, recorded, tmp_path):
    (tmp_path / "paths.json").write_text(one_link([600, 0, 0, 0], site=0.0))
    assert generate("", "--no-noise", head="paths = 'paths.json'").status == 0
    assert not recorded("north")[0].any() and not recorded("east")[1]["annotations"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "missing sites, or paths"),
        (TRACED + "channel = 'UMi'", "paths or channel, not both"),
        (TRACED + "first_sites = 5", "have 4 sites"),
        (TRACED + "[[phone]]\nname = 'roof'", "one of the traced phones"),
        (TRACED + "[every_phone]\nsnr_db = 1\npower_dbm = 1", "snr_db or power_dbm"),
        (TRACED + "occasions = 2\nduration_s = 1", "not both"),
        (TRACED + "take_turns = 1", "true or false"),
        (TRACED + "start_time = 'noon'", "without quotes"),
        (TRACED + "[every_station]\noscillator = 'ocxo'", "steady or tcxo"),
        (TRACED + "[every_station]\nstart_s = 1", "station north: a recording would begin at 1 s"),
        (TRACED + "[[station]]\nname = 'east'\ndrop = [{at_s = 2, samples = 1}]", "nothing is rec"),
    ],
)
def test_bad_scenes_are_refused_before_anything_is_written(generate, tmp_path, text, message):
    run = generate(text, head="")
    assert run.status == 2 and message in " ".join(run.err.split())
    assert not (tmp_path / "out").exists()


def test_an_urban_channel_needs_a_scene(prach, cell_file, tmp_path):
    run = prach("generate", tmp_path / "one", "--cell", cell_file(), "--channel", "UMa")
    assert run.status == 2 and "--scene" in run.err
