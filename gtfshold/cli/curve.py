"""``gtfshold curve``."""

from typing import Any

import click

import gtfshold
from gtfshold.cli.console import show, warn
from gtfshold.cli.options import force_option, json_option


@click.command(context_settings={"show_default": True})
@click.option(
    "--stops-away",
    required=True,
    type=int,
    metavar="K",
    help="How many stops away the feeders are.",
)
@click.option(
    "--policy",
    type=click.Choice(["fixed", "early"]),
    default="fixed",
    help="Leave at a fixed time (Eq. 2), or earlier once all are in (Eq. 4).",
)
@click.option(
    "--sd",
    "sd_min",
    type=float,
    metavar="MIN",
    help="The arrival time's standard deviation, in place of the forecast's.",
)
@click.option(
    "--mean",
    "mean_min",
    type=float,
    metavar="MIN",
    help="The mean arrival time, in place of the forecast's.",
)
@click.option("--a", default=0.25, help="Minutes that a punctual bus loses on a segment.")
@click.option("--b", default=-0.30, help="Minutes more for each minute that it is late.")
@click.option("--delta2", default=1.5, help="The variance of a segment's delay.")
@click.option(
    "--segment", "segment_min", default=2.5, metavar="MIN", help="Scheduled time between stops."
)
@click.option(
    "--late", "late_min", default=0.0, metavar="MIN", help="How late the feeders are now."
)
@click.option(
    "--tau", "--headway", "tau_min", default=30.0, metavar="MIN", help="Time to the next bus."
)
@click.option("--onboard", default=12.5, metavar="N", help="Riders on the bus that holds.")
@click.option(
    "--transfers", default=12.5, metavar="N", help="Riders changing, from all feeders together."
)
@click.option("--feeders", default=4, metavar="N", help="How many feeders, all alike.")
@click.option(
    "--downstream",
    default=1.0,
    metavar="FACTOR",
    help="The factor on riders on board for those waiting further on.",
)
@click.option("--plot", metavar="FILE", help="Draw the curve to a .png, .svg or .pdf file.")
@json_option
@force_option
def curve(stops_away: int, as_json: bool, **options: Any) -> None:
    """Show the paper's waiting-time curve for one situation.

    The defaults are the example in Hall, Dessouky and Lu (2001).
    """
    result = gtfshold.curve(stops_away, **options)
    warn(result.warnings)
    show(result, as_json)
