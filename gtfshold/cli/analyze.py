"""``gtfshold analyze``."""

from pathlib import Path
from typing import Any

import click

import gtfshold
from gtfshold.cli.console import Progress, warn
from gtfshold.cli.options import (
    call_share_option,
    config_option,
    current_option,
    force_option,
    out_option,
    with_option,
)


class _Analyze(click.Command):
    """Does not steer a guess such as --min-on-time to --on-time, which means something else."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            from gtfshold.inputs.settings import is_a_floor

            if is_a_floor(error.option_name):
                meant = ["--keep-on-time"]
                raise click.NoSuchOption(error.option_name, possibilities=meant, ctx=ctx) from None
            raise


@click.command(cls=_Analyze)
@click.argument("feed")
@out_option
@click.option(
    "--date",
    "dates",
    metavar="DATE",
    multiple=True,
    help="A date such as 2023-02-09; may be repeated. Default: an ordinary weekday, Saturday and "
    "Sunday.",
)
@click.option("--all-dates", is_flag=True, help="One date of every distinct service pattern.")
@with_option
@config_option
@click.option(
    "--boardings", metavar="N", help="An average weekday's boardings on the whole network."
)
@click.option(
    "--transfer-share", metavar="PCT", help="The percentage of boardings that are transfers."
)
@click.option("--on-time", metavar="PCT", help="The percentage of buses that you report on time.")
@current_option
@click.option(
    "--card",
    metavar="on-time|balanced|riders|FILE",
    help="A computed card, or your own card.csv. on-time: only a last trip's hold may make a bus "
    "late. balanced, the default: costs at most 5 points of on-time departures. riders: no bound.",
)
@click.option(
    "--keep-on-time",
    metavar="PCT",
    help="Keep this percentage of each timed hub's departures on time, in place of those 5 points.",
)
@call_share_option
@click.option(
    "--wait-weight",
    metavar="X",
    type=float,
    help="How many times a minute spent waiting for a later bus counts. Default: 2; the paper's "
    "measure is 1.",
)
@click.option(
    "--lateness",
    metavar="typical|paper|FILE",
    help="A preset, or a file from gtfshold fit. Default: typical.",
)
@click.option(
    "--observed",
    metavar="PATH",
    multiple=True,
    help="Observed times to fit lateness to; may be repeated.",
)
@click.option(
    "--ridership",
    metavar="PATH",
    multiple=True,
    help="Counted loads or transfers; may be repeated.",
)
@click.option(
    "--onboard",
    metavar="N",
    type=click.FloatRange(0),
    help="Riders on a bus that holds. Default: 15.",
)
@click.option(
    "--transfers",
    metavar="N",
    type=click.FloatRange(0),
    help="Riders changing from each arriving bus. Default: 4 at the main hub, fewer elsewhere.",
)
@click.option(
    "--max-hold",
    "max_hold_min",
    metavar="MIN",
    type=click.FloatRange(0),
    help="The longest hold, in whole minutes. Default: 10, and 15 on last trips.",
)
@click.option(
    "--ignore-declared",
    is_flag=True,
    help="Find banks as if transfers.txt declared no timed transfers.",
)
@click.option(
    "--no-knock-on", is_flag=True, help="Treat each bank alone, leaving out what a hold does later."
)
@click.option("--no-report", is_flag=True, help="Do not write report.html.")
@force_option
def analyze(
    feed: str, out: str, ignore_declared: bool, no_knock_on: bool, no_report: bool, **options: Any
) -> None:
    """Find the banks in a feed and write holding rules.

    FEED is a GTFS zip, a folder or an http(s) address.
    """
    if options["observed"] and options["lateness"]:
        raise click.UsageError("Give --observed or --lateness, not both.")
    analysis = gtfshold.analyze(
        feed,
        out,
        ignore_declared=ignore_declared or None,
        knock_on=False if no_knock_on else None,
        report=not no_report,
        progress=Progress(),
        **options,
    )
    warn(analysis.warnings, str(Path(out, "analysis.json")))
    click.echo(analysis.summary())
    if not analysis.about["no_banks"]:
        report = "" if no_report else f"Open {Path(out, 'report.html')} to print the cards. "
        click.echo(f"{report}To change them, edit {Path(out, 'card.csv')}.")
