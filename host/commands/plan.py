"""`prach plan`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from prach.host import console
from prach.host.commands import options, site_options
from prach.host.records.wording import counted
from prach.model.errors import InputError

FORMAT_VERSION = 1


def plan(
    sites: site_options.SitesOption,
    height: site_options.HeightOption = None,
    plot: Annotated[
        Path, typer.Option(metavar="FILE", help="The picture: PNG, SVG or PDF.")
    ] = Path("plan.png"),
    snr: Annotated[float, typer.Option(metavar="DB", help="At every station.")] = -20.0,
    rate: Annotated[str, typer.Option(metavar="HZ", help="That --snr refers to.")] = "30.72e6",
    bursts: Annotated[
        int, typer.Option(metavar="N", min=1, max=1_000_000, help="How many are fused.")
    ] = 1,
    timing_ns: site_options.TimingOption = None,
    margin: Annotated[
        float | None,
        typer.Option(metavar="M", help="Drawn around the sites [default: half their span]."),
    ] = None,
    json: options.JsonOption = False,
) -> None:
    """Draw the error to expect over the area, to help place the stations.

    Without --height, the phone is at the lowest site's height, and that is solved for too.
    """
    import numpy as np

    from prach.host.commands.occasion_plot import picture_format
    from prach.host.files.output_file import replacing, require_apart
    from prach.host.files.sites_file import read_network
    from prach.host.positioning.plan_plot import plot_plan
    from prach.locate.sites import FURTHEST_PHONE_M
    from prach.locate.tdoa import planning
    from prach.locate.tdoa.locating import Options
    from prach.model.timing import SampleGrid
    from prach.model.waveform import range_bound_m

    kind = picture_format(plot)
    require_apart([plot], [sites])
    network = read_network(sites, height)
    margin_m = min(network.radius_m, FURTHEST_PHONE_M / 2) if margin is None else margin
    if not 1 <= margin_m <= FURTHEST_PHONE_M / 2:
        raise InputError(f"--margin must be 1 to {FURTHEST_PHONE_M / 2:g} m, not {margin_m:g}")
    if not -50 <= snr <= 30:
        raise InputError(f"--snr must be -50 to 30 dB, not {snr:g}")
    burst_m = range_bound_m(SampleGrid.from_rate(options.parse_hertz(rate, "--rate")), snr)
    sigma_m = math.sqrt(burst_m**2 / bursts + Options(timing_ns=timing_ns).clock_m2)
    height_m = min(site.place.height_m for site in network.sites) if height is None else height
    result = planning.plan(network, height_m, sigma_m, margin_m)
    title = (
        f"{counted(bursts, 'burst')} at {snr:g} dB, clocks {timing_ns or 0:g} ns rms, "
        f"height {height_m:g} m ({'solved for' if height is None else 'given'})"
    )
    with replacing(plot) as draft:
        plot_plan(draft, kind, network, result, title)

    if json:
        places = network.frame.places(result.points_m).tolist()
        for (lat, lon, _), *values in zip(places, *(a.tolist() for a in result[1:]), strict=True):
            point = {"format_version": FORMAT_VERSION, "lat": lat, "lon": lon}
            console.print_record(point | dict(zip(result._fields[1:], values, strict=True)))
    else:
        table = console.Table(share_of_area=4, horizontal_rms_m=8, vertical_rms_m=8)
        for percent in (10, 25, 50, 90):
            level_m, up_m = np.percentile([result.horizontal_m, result.vertical_m], percent, axis=1)
            table.add(f"{percent}%", f"{level_m:.1f}", f"{up_m:.1f}" if height is None else "given")
    console.note(f"Two positions fit in {result.ambiguous.mean():.0%} of the area. Picture: {plot}")
