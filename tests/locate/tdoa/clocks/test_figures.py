"""The figures of docs/clocks.md. The tracker was developed on seeds below 100."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from prach.locate.tdoa._detours import BUILT, detours
from tests.locate.tdoa.clocks import free_logs as free
from tests.locate.tdoa.trials import HEIGHT_M, write_sites
from tests.seeds import held_out

pytestmark = pytest.mark.regression

CELL = """n_prb = 6
prach_config_index = 14
root_sequence_index = 0
zero_correlation_zone_config = 8
prach_freq_offset = 0
"""


def report(title, scores, sent):
    errors_m, held, areas_m2 = (np.concatenate([each[n] for each in scores]) for n in range(3))
    median_m, most_m = np.percentile(errors_m, [50, 95])
    strays = sum(each.strays for each in scores)
    print(
        f"{title}: {len(held)} of {sent} bursts, {strays} strays, median {median_m:.1f} m, 95% "
        f"within {most_m:.1f} m, {held.mean():.1%} held, median region {np.median(areas_m2):.0f} m2"
    )
    assert len(held) > 0.9 * sent
    return most_m, held.mean()


def write_scene(folder, rng, period_s, end_s, oscillator, count):
    """Every burst has a phone of its own, and all are as loud as the reference."""
    victims = free.victim_bursts(rng, count, end_s - 0.1, first_s=0.1)
    phones = [(free.REFERENCE, f"preamble = 63\nperiod_ms = {period_s * 1e3}\nfirst_ms = 1.0")]
    phones += [
        (each.place, f"first_ms = {round(each.time_s * 1e3)}.0\nperiod_ms = {end_s * 1e3}")
        for each in victims
    ]
    write_sites(folder / "sites.csv", free.NETWORK.sites)
    text = f'sites = "sites.csv"\nduration_s = {end_s}\n'
    text += "[every_phone]\nsnr_db = -8.0\ncfo_jitter_hz = 50.0\n"
    for at, more in phones:
        text += f"[[phone]]\nlat = {at.lat}\nlon = {at.lon}\nheight_m = {at.height_m}\n{more}\n"
    for name, clock in zip(
        free.NETWORK.names, free.free_clocks(rng, oscillator, apart_s=0.5), strict=True
    ):
        text += f'[[station]]\nname = "{name}"\noscillator = "{oscillator}"\n'
        text += f"start_s = {clock.start_s}\nrate_ppm = {clock.rate_ppm}\n"
    (folder / "scene.toml").write_text(text)
    (folder / "cell.toml").write_text(CELL)
    return victims


def score_from_waveforms(prach, folder, seed, *scene_settings):
    folder.mkdir()
    victims = write_scene(folder, np.random.default_rng(seed), *scene_settings)
    cell = "--cell", folder / "cell.toml"
    scene = "--scene", folder / "scene.toml", "--seed", held_out(seed + 1), "--datatype", "ci16_le"
    assert prach("generate", folder / "air", *cell, *scene, "--rate", "1.92e6")[0] == 0
    for name in free.NETWORK.names:
        recording = folder / "air" / f"{name}.sigmf-meta"
        found = prach(
            "detect", recording, *cell, "--search", "--cfo", "auto", "--jobs", 1, "--json"
        )
        (folder / f"{name}.jsonl").write_text(found[1])
        recording.with_suffix(".sigmf-data").unlink()
    _, text, _ = prach(
        *("locate", *folder.glob("*.jsonl"), "--sites", folder / "sites.csv", "--json"),
        *("--height", HEIGHT_M, "--reference", ",".join(map(str, free.REFERENCE))),
        *("--reference-preamble", 63),
    )
    records = map(json.loads, text.splitlines())
    positions = [SimpleNamespace(**each, is_reference="reference" in each) for each in records]
    return free.score(positions, victims)


@pytest.mark.parametrize(
    ("period_s", "end_s", "oscillator", "count"),
    [(0.3, 4.0, "steady", 200), (10, 20.2, "tcxo", 120)],
)
def test_through_waveforms(prach, tmp_path, period_s, end_s, oscillator, count):
    # All bursts of a scene share its clocks' errors, so one scene says little about the regions.
    scores = [
        score_from_waveforms(prach, tmp_path / str(seed), seed, period_s, end_s, oscillator, count)
        for seed in (701, 703, 705)
    ]
    most_m, held = report("Waveforms", scores, len(scores) * count)
    assert held >= 0.9
    assert most_m < 16 or oscillator == "tcxo"


@pytest.mark.parametrize("way", ["whole logs", "live", "first release's logs"])
@pytest.mark.parametrize(
    ("period_s", "end_s", "oscillator"), [(0.3, 10, "steady"), (10, 100, "tcxo")]
)
def test_without_waveforms(period_s, end_s, oscillator, way):
    scores = []
    for seed in range(1000, 1040):
        rng = np.random.default_rng(seed)
        victims = free.victim_bursts(rng, 50, end_s)
        bursts = victims + free.reference_bursts(period_s, end_s, snr_db=-8.0)
        clocks = free.free_clocks(rng, oscillator, apart_s=10.0)
        log = free.station_logs(rng, clocks, bursts, false_per_s=0.3)
        if way == "live":
            positions = free.placed(free.followed(log, 63)[1])
        else:
            entries = free.entries(log) if way == "whole logs" else free.as_released(log)
            positions = free.tied(entries, 63, terrain="open").positions
        scores.append(free.score(positions, victims))
    most_m, held = report(f"Every {period_s} s, {way}", scores, 2000)
    assert held >= 0.9
    assert most_m < 16 or oscillator == "tcxo"


def test_detours_on_every_path_and_the_reference_s_too():
    scores = []
    for seed in range(1100, 1160):
        rng = np.random.default_rng(seed)
        bursts = free.victim_bursts(rng, 8, 3.0)
        victims = [each._replace(**detoured(rng, -8.0)) for each in bursts]
        own = free.reference_bursts(0.3, 3.0, **detoured(rng, 15.0))
        log = free.station_logs(rng, free.free_clocks(rng), victims + own)
        scores.append(free.score(free.tied(free.entries(log), 63).positions, victims))
    assert report("Built ground", scores, 480)[1] >= 0.9


def detoured(rng, loudest_db):
    """A still phone's levels and detours, drawn from what the estimator assumes of built ground."""
    snr_db = loudest_db - rng.uniform(0, 25, 5)
    shares, means_m, sigmas_m = detours(BUILT, snr_db[None])
    kinds = [rng.choice(len(means_m), p=each) for each in shares[:, 0].T]
    return {"snr_db": snr_db, "late_m": rng.normal(means_m[kinds], sigmas_m[kinds])}
