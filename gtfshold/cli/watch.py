"""``gtfshold watch``."""

from typing import Any

import click

import gtfshold
from gtfshold.cli.console import log, show, stopping_in_order, warn
from gtfshold.cli.options import feed_option, folder_argument, header_option, rules_option


@click.command()
@folder_argument
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.option("--hub", metavar="HUB", help="Show only this hub: its id, its name or a stop.")
@click.option(
    "--port",
    metavar="N",
    type=click.IntRange(0, 65_535),
    default=8047,
    show_default=True,
    help="The port to serve on; 0 takes any that is free.",
)
@click.option(
    "--host",
    metavar="ADDRESS",
    default="127.0.0.1",
    help="Where to listen, if not on this computer only; 0.0.0.0 lets tablets on your network in.",
)
@header_option
@click.option("--at", metavar="TIME", help="Start at a time such as 2026-01-16T14:57:00.")
@click.option(
    "--speed",
    metavar="X",
    type=click.FloatRange(0, 1000),
    default=1,
    help="Play a recording this many times faster; 0 stands still.",
)
@click.option(
    "--every",
    metavar="SECONDS",
    type=click.FloatRange(0, 120, min_open=True),
    default=15,
    show_default=True,
    help="Time between polls.",
)
@click.option(
    "--log",
    metavar="FILE",
    help="Where to log calls and advice. A live board uses DIR/board-log.sqlite unless told.",
)
@rules_option
@feed_option
@click.option("--json", "as_json", is_flag=True, help="Print one board as JSON, and end.")
def watch(
    folder: str, sources: tuple[str, ...], feed: str | None, as_json: bool, **options: Any
) -> None:
    """Serve a dispatcher's board that says GO, HOLD or ASK for each bus about to leave.

    SOURCE is a TripUpdates or VehiclePositions address, in double quotes; give both if you can. Or
    it is a recording, which is played back. Open the address that is printed, and stop with Ctrl+C.
    """
    analysis = gtfshold.load(folder, feed=feed)
    with stopping_in_order():
        result = gtfshold.watch(analysis, sources, serve=not as_json, progress=log, **options)
    if as_json:
        warn(result.warnings)
        show(result, as_json)
