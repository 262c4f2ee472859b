"""``gtfshold record``."""

from typing import Any

import click

import gtfshold
from gtfshold.cli.console import log, stopping_in_order, warn
from gtfshold.cli.options import header_option


@click.command()
@click.argument("urls", metavar="URL...", nargs=-1, required=True)
@click.option("-o", "--out", metavar="DIR", required=True, help="The folder to record into.")
@click.option(
    "--every",
    metavar="SECONDS",
    type=click.FloatRange(0, 86_400, min_open=True),
    default=30,
    show_default=True,
    help="Time between polls.",
)
@click.option(
    "--polls",
    metavar="N",
    type=click.IntRange(min=1),
    help="Stop after this many polls of each address, failed ones too.",
)
@header_option
def record(urls: tuple[str, ...], out: str, **options: Any) -> None:
    """Record your buses' GTFS-Realtime, for fit, evaluate and watch.

    URL is a TripUpdates or VehiclePositions address, in double quotes; give both if you can. Stop
    with Ctrl+C. Run it again with the same folder to carry on.
    """
    with stopping_in_order():
        result = gtfshold.record(urls, out, progress=log, **options)
    warn(result.warnings)
    click.echo(f"{result}\nGive {out} to gtfshold fit, after the feed.")
