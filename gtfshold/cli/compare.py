"""``gtfshold compare``."""

from pathlib import Path
from typing import Any

import click

import gtfshold
from gtfshold.cli.console import Progress, show, warn
from gtfshold.cli.options import config_option, force_option, json_option, out_option, with_option


@click.command()
@click.argument("before")
@click.argument("after")
@out_option
@click.option(
    "--date",
    "dates",
    metavar="DATE",
    multiple=True,
    help="A date for whichever feed runs on it; may be repeated. Default: each feed's ordinary "
    "weekday, Saturday and Sunday.",
)
@config_option
@with_option
@click.option(
    "--feed",
    "feeds",
    metavar="FEED",
    multiple=True,
    help="Where an analysis's feed is now, if it has moved; may be repeated.",
)
@click.option(
    "--carry-edits", is_flag=True, help="Write your card and edited rules from BEFORE to AFTER."
)
@json_option
@force_option
def compare(before: str, after: str, out: str, as_json: bool, **options: Any) -> None:
    """Show what a new timetable does to transfers.

    BEFORE and AFTER are each a feed or an analysis folder. A feed compared with a folder is
    analysed with that folder's settings and card.
    """
    comparison = gtfshold.compare(before, after, out, progress=Progress(), **options)
    page = Path(out, "changes.html")
    warn(comparison.warnings, str(page))
    show(comparison, as_json)
    if not as_json:
        click.echo(f"Open {page} for each hub; every change is in {Path(out, 'changes.csv')}.")
