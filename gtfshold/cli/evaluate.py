"""``gtfshold evaluate``."""

from typing import Any

import click

import gtfshold
from gtfshold.cli.console import Progress, show, warn
from gtfshold.cli.options import (
    call_share_option,
    current_option,
    feed_option,
    folder_argument,
    json_option,
    rules_option,
)


@click.command()
@folder_argument
@click.argument("more", nargs=-1, metavar="")
@click.option(
    "--observed",
    metavar="PATH",
    multiple=True,
    help="Replay the days in these observed times; may be repeated.",
)
@click.option(
    "--simulate",
    metavar="DAYS",
    type=click.IntRange(1),
    help="Simulate this many days of each analysed date.",
)
@click.option("--timed-only", is_flag=True, help="Keep to timed transfers, without chance meets.")
@click.option("--hub", metavar="HUB", help="Keep to one hub, by its id or name.")
@current_option
@call_share_option
@click.option("--all", "every", is_flag=True, help="Print every policy that was tried.")
@click.option("--seed", type=click.IntRange(0), help="Another seed gives other random days.")
@click.option("--no-tracked", is_flag=True, help="Leave out the tracked rules, which take longest.")
@rules_option
@click.option("--config", metavar="FILE", help="Settings that say how to read the observed times.")
@feed_option
@json_option
def evaluate(
    folder: str,
    more: tuple[str, ...],
    observed: tuple[str, ...],
    no_tracked: bool,
    every: bool,
    feed: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare the rules with other policies, on observed or simulated days."""
    if bool(observed) == (options["simulate"] is not None) or (more and not observed):
        raise click.UsageError("Give DIR, and either --observed PATH or --simulate DAYS.")
    analysis = gtfshold.load(folder, feed=feed)
    result = gtfshold.evaluate(
        analysis, observed=observed + more, tracked=not no_tracked, progress=Progress(), **options
    )
    warn(result.warnings)
    show(result.in_full() if every and not as_json else result, as_json)
