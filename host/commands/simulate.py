"""`prach simulate`: each method's published scenario, as the files that its command reads."""

from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import method_options, options
from prach.host.commands._forcing import with_force

FORMAT_VERSION = 1

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Write simulated input for ranges, fingerprint or airborne.",
)

FolderArgument = Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the files go.")]


def _tell(truth: dict[str, float], as_json: bool, next_step: str) -> None:
    if as_json:
        console.print_record({"format_version": FORMAT_VERSION, **truth})
    else:
        console.Table(**dict.fromkeys(truth, 11)).add(*(f"{v:.9g}" for v in truth.values()))
    console.note(f"Next: prach {next_step}")


@app.command()
@with_force
def ranges(
    folder: FolderArgument,
    scenario: Annotated[int, typer.Option(metavar="1|2", min=1, max=2, help="The paper's.")] = 2,
    unit: Annotated[float, typer.Option(metavar="M", help="The size of the paper's unit.")] = 1000,
    sigma: Annotated[float, typer.Option(metavar="M", help="Rms error of each measurement.")] = 10,
    units: Annotated[
        method_options.UnitsName | None,
        typer.Option(case_sensitive=False, help="Write ta, otd and rtd instead of ranges."),
    ] = None,
    phones: Annotated[int, typer.Option(metavar="N", min=1, max=2000, help="Trials.")] = 1,
    seed: method_options.SeedOption = 0,
    json: options.JsonOption = False,
) -> None:
    """Three sites and a phone. Prints the phone's true place."""
    import numpy as np

    from prach.host.commands.method_steps import require_between
    from prach.host.positioning.methods.columns import decimals, write_table
    from prach.locate.ranges import simulation
    from prach.locate.ranges.units import UNITS

    require_between("--unit", unit, 1, 5000)
    require_between("--sigma", sigma, 0, 1000)
    rng, chosen = np.random.default_rng(seed), simulation.SCENARIOS[scenario]
    layout, phone_m = chosen.layout(unit, sigma, bool(units)), unit * np.array(chosen.phone)
    measured_m = simulation.measure(layout, phone_m, phones, rng)
    east_m, north_m, _ = np.tile(layout.sites_m, (phones, 1)).T
    columns = {
        "phone": [str(row // 3 + 1) for row in range(measured_m.size)],
        "name": ["BTS1", "BTS2", "BTS3"] * phones,
        "east_m": decimals(east_m, 1),
        "north_m": decimals(north_m, 1),
    }
    if units:
        reported = simulation.as_reported(measured_m, UNITS[units], rng)
        columns |= {
            key: decimals(v.ravel(), 0 if key == "ta" else 4) for key, v in reported.items()
        }
    else:
        columns["range_m"] = decimals(measured_m.ravel().clip(0), 6)
    write_table(folder / "ranges.csv", columns | {"sigma_m": [f"{sigma:g}"] * measured_m.size})
    truth = dict(zip(("east_m", "north_m"), phone_m.tolist(), strict=True))
    _tell(truth, json, f"ranges {folder / 'ranges.csv'}{f' --units {units}' if units else ''}")


@app.command()
@with_force
def fingerprint(
    folder: FolderArgument,
    points: Annotated[
        int, typer.Option(metavar="N", min=1, max=250_000, help="In survey.csv.")
    ] = 10_000,
    phones: Annotated[
        int, typer.Option(metavar="N", min=1, max=20_000, help="Fresh ones, in phones.csv.")
    ] = 20,
    seed: method_options.SeedOption = 0,
) -> None:
    """Six sites among hills. phones.csv has the phones' true places too."""
    import numpy as np

    from prach.host.positioning.methods.columns import decimals, write_table
    from prach.host.positioning.methods.places import place_columns
    from prach.host.positioning.methods.survey_file import observation_columns
    from prach.locate.fingerprint.simulation import simulate

    rng = np.random.default_rng(seed)
    (survey, _), (fresh, truths) = simulate(points, rng), simulate(phones, rng)
    fixes = place_columns(survey.places) | {"height_sigma_m": decimals(survey.height_sigmas_m, 0)}
    write_table(folder / "survey.csv", fixes | observation_columns(survey.seen))
    write_table(folder / "phones.csv", place_columns(truths) | observation_columns(fresh.seen))
    stored = folder / "radio-map.json"
    console.note(f"Next: prach fingerprint build {folder / 'survey.csv'} --out {stored}")
    console.note(f"Then: prach fingerprint locate {folder / 'phones.csv'} --radio-map {stored}")


@app.command()
@with_force
def airborne(
    folder: FolderArgument,
    flight: Annotated[
        int,
        typer.Option(metavar="1|2|3", min=1, max=3, help="In and round; weaving; straight over."),
    ] = 1,
    seconds: Annotated[float, typer.Option(metavar="S", help="The flight's length.")] = 200,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Samples a second.")] = 10,
    start_nm: Annotated[
        float, typer.Option(metavar="NM", help="Nautical miles from the phone at first.")
    ] = 5,
    noise: Annotated[float, typer.Option(metavar="DB", help="Rms, on each power.")] = 0.1,
    beamwidth: Annotated[
        float, typer.Option(metavar="DEG", help="The true one; antennas.csv says 90.")
    ] = 90,
    ripple: Annotated[
        float, typer.Option(metavar="DB", help="Rms of waves that antennas.csv does not know of.")
    ] = 0,
    seed: method_options.SeedOption = 0,
    json: options.JsonOption = False,
) -> None:
    """A helicopter with five antennas. Prints the phone's true place and power."""
    import numpy as np

    from prach.host.commands.method_steps import require_between
    from prach.host.positioning.methods.columns import decimals, write_table
    from prach.host.positioning.methods.places import place_columns
    from prach.locate.airborne import simulation

    require_between("--seconds", seconds, 1, 1000)
    require_between("--rate", rate, 0.1, 40)
    require_between("--start-nm", start_nm, 1, 25)
    require_between("--noise", noise, 0, 10)
    require_between("--beamwidth", beamwidth, 5, 360)
    require_between("--ripple", ripple, 0, 10)
    rng, frame = np.random.default_rng(seed), simulation.GROUND.frame
    start_m = start_nm * simulation.NAUTICAL_MILE_M
    track, attitudes_deg = simulation.fly(flight, seconds, rate, start_m)
    rig = simulation.rippled(simulation.rig(beamwidth), ripple, rng)
    powers_dbm = simulation.receive(track, rig, noise, rng)
    columns = {"time_s": decimals(track.times_s, 4), **place_columns(frame.places(track.points_m))}
    for key, values in zip(("heading", "pitch", "roll"), attitudes_deg.T, strict=True):
        columns[f"{key}_deg"] = decimals(values, 4)
    for name, values in zip(simulation.MOUNTS_DEG, powers_dbm.T, strict=True):
        columns[f"{name}_dbm"] = decimals(values, 2)
    write_table(folder / "flight.csv", columns)
    azimuths_deg, elevations_deg = np.array(list(simulation.MOUNTS_DEG.values()), float).T
    mounts = {
        "name": list(simulation.MOUNTS_DEG),
        "azimuth_deg": decimals(azimuths_deg, 0),
        "elevation_deg": decimals(elevations_deg, 0),
        "beamwidth_deg": [f"{simulation.BEAMWIDTH_DEG:g}"] * len(azimuths_deg),
    }
    write_table(folder / "antennas.csv", mounts)
    truth = frame.origin._asdict() | {"transmit_dbm": simulation.TRANSMIT_DBM}
    _tell(truth, json, f"airborne {folder / 'flight.csv'} --antennas {folder / 'antennas.csv'}")
