"""``gtfshold scorecard``."""

from pathlib import Path
from typing import Any

import click

import gtfshold
from gtfshold.cli.console import Progress, show, warn
from gtfshold.cli.options import (
    feed_option,
    folder_argument,
    force_option,
    json_option,
    rules_option,
)


@click.command()
@folder_argument
@click.argument("observed", nargs=-1, required=True)
@click.option(
    "--changed", metavar="DATE", help="The first day of a new policy or timetable: did it work?"
)
@click.option("--new-timetable", metavar="FEED", help="The feed, or its analysis, run since then.")
@click.option("--since", metavar="DATE", help="The first day to count.")
@click.option("--until", metavar="DATE", help="The last day to count.")
@click.option("--hub", metavar="HUB", help="Keep to one hub, by its id or name.")
@click.option("--log", metavar="FILE", help="The board's log, to count calls and holds too.")
@click.option("-o", "--out", metavar="DIR", help="The folder for the results, if not DIR.")
@rules_option
@click.option("--config", metavar="FILE", help="Settings that say how to read the observed times.")
@feed_option
@json_option
@force_option
def scorecard(
    folder: str,
    observed: tuple[str, ...],
    out: str | None,
    feed: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Count the connections that were really made and missed, and say why.

    OBSERVED is anything that fit reads.
    """
    analysis, out = gtfshold.load(folder, feed=feed), out or folder
    result = gtfshold.scorecard(analysis, observed, out, progress=Progress(), **options)
    page = Path(out, "scorecard.html")
    warn(result.warnings, str(page))
    show(result, as_json)
    if not as_json:
        click.echo(f"Open {page}; every connection is in scorecard.csv beside it.")
