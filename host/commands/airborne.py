"""`prach airborne`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from prach.host.commands import method_options, options
from prach.model.errors import InputError


class EstimatorName(StrEnum):
    smoother = "smoother"
    filter = "filter"
    plain = "plain"


def airborne(
    flight: Annotated[
        Path,
        typer.Argument(
            metavar="FLIGHT", help="CSV: time_s, lat, lon, height_m, heading_deg, NAME_dbm..."
        ),
    ],
    antennas: Annotated[
        Path,
        typer.Option(metavar="FILE", help="CSV: name, azimuth_deg, elevation_deg, beamwidth_deg."),
    ],
    log: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Take the powers from detections. Give it for each log."),
    ] = None,
    preamble: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=63, help="Use only this one of the logs'.")
    ] = None,
    estimator: Annotated[
        EstimatorName,
        typer.Option(help="One fit of the whole flight, or the Kalman filter, adjusted or plain."),
    ] = EstimatorName.smoother,
    every: Annotated[
        float | None, typer.Option(metavar="S", help="Also print the filter's estimate this often.")
    ] = None,
    noise: Annotated[
        float | None,
        typer.Option(metavar="DB", help="Rms error of a power [default: from the misfit]."),
    ] = None,
    height: Annotated[
        float | None, typer.Option(metavar="M", help="The phone's height, for the smoother.")
    ] = None,
    varying_power: Annotated[
        bool, typer.Option("--varying-power", help="The phone's power changes: use bearings only.")
    ] = False,
    frequency: Annotated[
        str, typer.Option(metavar="HZ", help="The phone's. Only the transmit power depends on it.")
    ] = "900e6",
    delta_0: Annotated[
        float, typer.Option(metavar="S", help="The filter multiplies R by delta-0 / 2t + delta-s.")
    ] = 100.0,
    delta_s: Annotated[float, typer.Option(metavar="X", help="See --delta-0.")] = 10.0,
    q: Annotated[
        float, typer.Option("--q", metavar="X", help="The filter's Q is q times I.")
    ] = 0.0,
    origin: method_options.OriginOption = None,
    confidence: method_options.ConfidenceOption = 0.95,
    map_file: method_options.MapOption = None,
    geojson: method_options.GeojsonOption = None,
    kml: method_options.KmlOption = None,
    json: options.JsonOption = False,
    gpx: method_options.GpxOption = None,
    basemap: method_options.BasemapOption = None,
) -> None:
    """Locate a phone from the powers that one aircraft's directional antennas receive."""
    import numpy as np

    from prach.host.commands import method_steps
    from prach.host.commands.position_listing import PositionListing
    from prach.host.files.coordinates import parse_place
    from prach.host.positioning.methods import flight_map
    from prach.host.positioning.methods.antennas_file import read_rig
    from prach.host.positioning.methods.flight_file import read_flight
    from prach.locate.airborne import kalman, smoother
    from prach.locate.airborne.fixes import PositionMaker
    from prach.locate.geodesy import require_height
    from prach.locate.position import require_confidence

    require_confidence(confidence)
    require_height(height or 0.0)
    frequency_hz = options.parse_hertz(frequency, "--frequency")
    method_steps.require_between("--frequency", frequency_hz, 1e6, 1e11)
    method_steps.require_between("--noise", noise, smoother.LEAST_NOISE_DB, 30)
    method_steps.require_between("--every", every, 0.001, 1e6)
    method_steps.require_between("--delta-0", delta_0, 0, 1e6)
    method_steps.require_between("--delta-s", delta_s, 0.01, 1e6)
    method_steps.require_between("--q", q, 0, 1)
    if preamble is not None and not log:
        raise InputError("--preamble chooses among detections, so it needs --log")
    if height is not None and estimator != "smoother":
        raise InputError("--height is for the smoother: the filter always solves for the height")
    rig, patterns = read_rig(antennas)
    inputs = [flight, antennas, *patterns, *(log or ())]
    files = method_steps.position_files(map_file, geojson, kml, gpx, basemap, inputs)
    zero = parse_place(origin, "--origin") if origin else None
    ground, track, powers_db, unit = read_flight(flight, rig, log or (), preamble, zero)
    method_steps.require_earth(files, ground)

    problem = smoother.Problem(ground, track, rig, powers_db, height, not varying_power)
    reporter = PositionMaker(problem, unit, frequency_hz, confidence)
    smoothed = smoother.smooth(problem, confidence, noise)
    final, last = reporter.smoothed(smoothed), len(track.times_s) - 1
    ticks = (track.times_s - track.times_s[0] + 1e-6) // (every or np.inf)
    printed = (np.diff(ticks).nonzero()[0] + 1).tolist()
    filtered = {}
    if printed or map_file or estimator != "smoother":
        plain = estimator == "plain"
        tuning = kalman.PLAIN if plain else kalman.NoiseTuning(delta_0, delta_s, q)
        samples = {*printed, *flight_map.shown_samples(track), last}
        name = "plain" if plain else "filter"
        filtered = dict(reporter.filtered(name, tuning, smoothed, samples))
    if estimator != "smoother":
        final, printed = [filtered[last]], [sample for sample in printed if sample != last]

    warnings = reporter.warnings(smoothed)
    overlay = flight_map.flight_overlay(ground.frame, track, filtered)
    files.draw(ground.frame, final, [], warnings, overlay)
    listing = PositionListing(json, time_s=12, estimator=-8, **{f"transmit_{unit}": 6})
    method_steps.show(listing, [*(filtered[sample] for sample in printed), *final], warnings)
