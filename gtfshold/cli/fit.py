"""``gtfshold fit``."""

from typing import Any

import click

import gtfshold
from gtfshold.cli.console import Progress, warn
from gtfshold.cli.options import config_option, force_option


@click.command()
@click.argument("feed")
@click.argument("observed", nargs=-1, required=True)
@click.option("-o", "--out", metavar="FILE", required=True, help="The lateness file to write.")
@config_option
@force_option
def fit(feed: str, observed: tuple[str, ...], out: str, **options: Any) -> None:
    """Fit lateness to your own buses' observed times.

    OBSERVED is TIDES stop_visits, an AVL export (CSV, gzip, Parquet or xlsx), a folder that
    gtfshold record wrote, or other GTFS-Realtime: TripUpdates or VehiclePositions as snapshots, or
    a log of positions.
    """
    result = gtfshold.fit(feed, observed, out, progress=Progress(), **options)
    warn(result.warnings, out)
    click.echo(f"{result}\nWrote {out}; give it to gtfshold analyze with --lateness.")
