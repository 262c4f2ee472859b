"""``gtfshold decide``."""

from typing import Any

import click

import gtfshold
from gtfshold.cli.console import show
from gtfshold.cli.options import feed_option, folder_argument, json_option


def _feeders(ctx: click.Context, given: tuple[str, ...]) -> dict[str, int]:
    feeders: dict[str, int] = {}
    for text in given:
        trip, _, stops = text.rpartition(":")
        if not (trip and stops.isascii() and stops.isdigit()) or trip in feeders:
            raise click.UsageError(
                f"'{text}': give each feeder once, as its trip id, a colon and a number of stops, "
                "such as 1207:3.",
                ctx,
            )
        feeders[trip] = int(stops)
    return feeders


@click.command()
@folder_argument
@click.argument("more", nargs=-1, metavar="")
@click.option("--trip", required=True, metavar="TRIP", help="The trip_id of the bus that may hold.")
@click.option(
    "--feeder",
    "feeders",
    required=True,
    multiple=True,
    metavar="TRIP:STOPS_AWAY",
    help="A feeder that is not in yet, and how many stops before the hub its last stop was; may be "
    "repeated.",
)
@click.option(
    "--waited",
    "waited_min",
    type=click.FloatRange(0),
    default=0.0,
    metavar="MIN",
    help="Minutes since the scheduled departure.",
)
@click.option(
    "--onboard", type=click.FloatRange(0), metavar="N", help="Riders on board now, if known."
)
@click.option("--date", metavar="DATE", help="Which analysed date, if the trip runs on several.")
@click.option("--bank", metavar="BANK_ID", help="Which bank, if these trips meet more than once.")
@feed_option
@json_option
@click.pass_context
def decide(
    ctx: click.Context,
    /,
    folder: str,
    trip: str,
    feeders: tuple[str, ...],
    more: tuple[str, ...],
    feed: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Hold or go, now, given where the missing feeders are."""
    missing = _feeders(ctx, feeders + more)
    show(gtfshold.decide(gtfshold.load(folder, feed=feed), trip, missing, **options), as_json)
