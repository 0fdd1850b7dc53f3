"""`prach plan`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prach.host import console
from prach.host.commands import options, site_options
from prach.host.records.wording import counted
from prach.model.errors import InputError

if TYPE_CHECKING:
    from prach.locate.sites import Network
    from prach.locate.tdoa.planning import Plan, _BuiltPlan, _NextSite

FORMAT_VERSION = 1
_HELPS = 0.99  # a station that leaves more of the error is not suggested


def plan(
    sites: site_options.SitesOption,
    height: site_options.HeightOption = None,
    plot: Annotated[
        Path, typer.Option(metavar="FILE", help="The picture: PNG, SVG or PDF.")
    ] = Path("plan.png"),
    snr: Annotated[
        float, typer.Option(metavar="DB", help="At every station, in open ground.")
    ] = -20.0,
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
    channel: Annotated[
        str, typer.Option(metavar="NAME", help="Built ground: UMi (in streets) or UMa (on roofs).")
    ] = "UMi",
    loss: Annotated[
        float, typer.Option(metavar="DB", help="Built ground: the loss in rubble or walls.")
    ] = 15.0,
    carrier: Annotated[
        str, typer.Option(metavar="HZ", help="Built ground: the uplink's frequency.")
    ] = "1.75e9",
) -> None:
    """Draw the error to expect in open and built ground, and where to add a station.

    Without --height, the phone is at the lowest site's height, and that is solved for too.
    """
    from prach.host.commands.occasion_plot import picture_format
    from prach.host.files.output_file import replacing, require_apart
    from prach.host.files.sites_file import read_network
    from prach.host.positioning.plan_plot import plot_plan
    from prach.locate.sites import FURTHEST_PHONE_M
    from prach.locate.tdoa import planning
    from prach.locate.tdoa._built_plan import Conditions
    from prach.locate.tdoa.locating import Options
    from prach.model._urban import Urban, spelled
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
    if not 0 <= loss <= 100:
        raise InputError(f"--loss must be 0 to 100 dB, not {loss:g}")
    urban = Urban(spelled(channel) or channel, options.parse_hertz(carrier, "--carrier"))
    clock_m2 = Options(timing_ns=timing_ns).clock_m2
    burst_m = range_bound_m(SampleGrid.from_rate(options.parse_hertz(rate, "--rate")), snr)
    sigma_m = math.sqrt(burst_m**2 / bursts + clock_m2)
    height_m = min(site.place.height_m for site in network.sites) if height is None else height
    result = planning.plan(network, height_m, sigma_m, margin_m)
    conditions = Conditions(urban, loss, bursts, math.sqrt(clock_m2))
    built = planning._built_plan(network, result, conditions)
    next_sites = {
        "open": planning._next_site_open(network, result, sigma_m),
        "built": planning._next_site_built(network, result, conditions),
    }
    if next_sites["built"].after_m > _HELPS * next_sites["built"].before_m:
        del next_sites["built"]
    title = (
        f"{counted(bursts, 'burst')}, clocks {timing_ns or 0:g} ns rms, "
        f"height {height_m:g} m ({'solved for in open ground' if height is None else 'given'}). "
        f"Open: {snr:g} dB. Built: {urban} at {urban.carrier_hz / 1e9:g} GHz, {loss:g} dB of loss"
    )
    with replacing(plot) as draft:
        plot_plan(draft, kind, network, result, title, built, next_sites)
    if json:
        _print_points(network, result, built, next_sites)
    else:
        _print_shares(network, result, built)
    _say_next_sites(next_sites, json)
    console.note(f"Two positions fit in {result.ambiguous.mean():.0%} of the area. Picture: {plot}")


def _print_points(
    network: "Network", result: "Plan", built: "_BuiltPlan", next_sites: dict[str, "_NextSite"]
) -> None:
    columns = dict(zip(result._fields[1:], result[1:], strict=True))
    columns |= {f"built_{name}": values for name, values in built._asdict().items()}
    for point, (lat, lon, _) in enumerate(network.frame.places(result.points_m).tolist()):
        record = {"format_version": FORMAT_VERSION, "lat": lat, "lon": lon}
        for name, values in columns.items():
            record[name] = None if math.isnan(value := values[point].item()) else value
        record["next_site"] = [name for name, site in next_sites.items() if site.point == point]
        console.print_record(record)


def _print_shares(network: "Network", result: "Plan", built: "_BuiltPlan") -> None:
    import numpy as np

    table = console.Table(
        share_of_area=4,
        horizontal_rms_m=8,
        vertical_rms_m=8,
        built_median_m=8,
        built_95_m=8,
        built_located=4,
    )
    built_m = np.sort([built.median_m, built.within_95_m])  # NaN comes last
    for percent in (10, 25, 50, 90):
        level_m, up_m = np.percentile([result.horizontal_m, result.vertical_m], percent, axis=1)
        table.add(
            f"{percent}%",
            f"{level_m:.1f}",
            f"{up_m:.1f}" if network.height_m is None else "given",
            *(
                "-" if math.isnan(error_m) else f"{error_m:.0f}"
                for error_m in built_m[:, len(built.located) * percent // 100]
            ),
            f"{np.percentile(built.located, 100 - percent):.0%}",
        )


def _say_next_sites(next_sites: dict[str, "_NextSite"], as_json: bool) -> None:
    say = console.note if as_json else console.print_line
    say("\nOne more station lowers the mean error among the sites most")
    for terrain, (_, place, before_m, after_m) in next_sites.items():
        say(
            f"  in {terrain} ground at {place.lat:.5f}, {place.lon:.5f}: "
            f"from {before_m:.1f} to {after_m:.1f} m"
        )
    if "built" not in next_sites:
        say("In built ground, no place lowers it by 1%.")
