"""``gtfshold retime``."""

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
@click.argument("observed", nargs=-1)
@click.option(
    "--changes", metavar="FILE", help="Try your own changes, in the columns of retiming.csv."
)
@click.option(
    "--keep-layover",
    "keep_layover_min",
    metavar="MIN",
    type=click.FloatRange(min=0),
    default=5,
    show_default=True,
    help="Cut no layover to less than this.",
)
@click.option(
    "--hourly-cost", metavar="X", type=click.FloatRange(min=0), help="The price of a service hour."
)
@click.option("--hub", metavar="HUB", help="Propose changes only for one hub, by its id or name.")
@click.option("-o", "--out", metavar="DIR", help="The folder for the results, if not DIR.")
@rules_option
@click.option("--config", metavar="FILE", help="Settings that say how to read the observed times.")
@feed_option
@json_option
@force_option
def retime(
    folder: str,
    observed: tuple[str, ...],
    out: str | None,
    feed: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Propose changes to the timetable, or try your own, and write a draft feed.

    OBSERVED is anything that fit reads. Without it, the days are simulated.
    """
    analysis, out = gtfshold.load(folder, feed=feed), out or folder
    result = gtfshold.retime(analysis, observed, out, progress=Progress(), **options)
    page = Path(out, "retiming.html")
    warn(result.warnings, str(page))
    show(result, as_json)
    if not as_json:
        draft = " The trips are in retiming.xlsx, and the feed in draft.zip."
        click.echo(f"Open {page}.{draft if result.as_dict()['has_draft'] else ''}")
