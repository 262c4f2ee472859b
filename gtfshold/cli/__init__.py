"""The commands: each parses its arguments, calls one public function and prints."""

from pathlib import Path
from typing import Any

import click

import gtfshold
from gtfshold.cli.console import Commands, Progress, show, tune_interpreter, warn

_folder = click.argument("folder", metavar="DIR")
_feed = click.option("--feed", metavar="FEED", help="Where the feed is now, if it has moved.")
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_config = click.option("--config", metavar="FILE", help="A TOML settings file.")
_force = click.option(
    "--force", is_flag=True, help="Replace files that were edited or are not gtfshold's."
)
_rules = click.option("--rules", metavar="FILE", help="Edited rules, if not DIR/rules.csv.")


@click.group(
    cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(gtfshold.__version__, prog_name="gtfshold")
def main() -> None:
    """Find the timed transfers in a GTFS feed, and how long buses should wait for each other.

    Start with: gtfshold analyze feed.zip
    """
    tune_interpreter()


@main.command()
@click.argument("feed")
@click.option(
    "-o",
    "--out",
    metavar="DIR",
    default="gtfshold-out",
    show_default=True,
    help="The folder for the results.",
)
@click.option(
    "--date",
    "dates",
    metavar="DATE",
    multiple=True,
    help="A date such as 2023-02-09; may be repeated. Default: an ordinary weekday, Saturday and "
    "Sunday.",
)
@click.option("--all-dates", is_flag=True, help="One date of every distinct service pattern.")
@_config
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
    help="Riders changing from each arriving bus. Default: 4.",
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
@_force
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
    report = "" if no_report else f"; open {Path(out, 'report.html')} for the report"
    click.echo(f"The rules are in {Path(out, 'rules.csv')}{report}.")


@main.command()
@_folder
@click.argument("name", metavar="BANK_OR_RULE_ID")
@_feed
def explain(folder: str, name: str, feed: str | None) -> None:
    """Explain one bank or rule in plain words."""
    click.echo(gtfshold.explain(gtfshold.load(folder, feed=feed), name))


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


@main.command()
@_folder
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
@_feed
@_json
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


@main.command(context_settings={"show_default": True})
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
@_json
@_force
def curve(stops_away: int, as_json: bool, **options: Any) -> None:
    """Show the paper's waiting-time curve for one situation.

    The defaults are the example in Hall, Dessouky and Lu (2001).
    """
    result = gtfshold.curve(stops_away, **options)
    warn(result.warnings)
    show(result, as_json)


@main.command()
@click.argument("feed")
@click.argument("observed", nargs=-1, required=True)
@click.option(
    "-o",
    "--out",
    metavar="FILE",
    required=True,
    help="The lateness file to write, for analyze --lateness.",
)
@_config
@_force
def fit(feed: str, observed: tuple[str, ...], out: str, **options: Any) -> None:
    """Fit lateness to your own buses' observed times.

    OBSERVED is TIDES stop_visits, an AVL export (CSV, gzip, Parquet or xlsx), or a folder or
    archive of GTFS-Realtime TripUpdates.
    """
    result = gtfshold.fit(feed, observed, out, progress=Progress(), **options)
    warn(result.warnings, out)
    click.echo(f"{result}\nWrote {out}; give it to gtfshold analyze with --lateness.")


@main.command()
@_folder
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
@click.option("--seed", type=click.IntRange(0), help="Another seed gives other random days.")
@click.option("--no-tracked", is_flag=True, help="Leave out the tracked rules, which take longest.")
@_rules
@click.option("--config", metavar="FILE", help="Settings that say how to read the observed times.")
@_feed
@_json
def evaluate(
    folder: str,
    more: tuple[str, ...],
    observed: tuple[str, ...],
    no_tracked: bool,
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
    show(result, as_json)


@main.command()
@_folder
@click.option(
    "--format",
    "format_",
    required=True,
    type=click.Choice(["gtfs", "netex", "vdv452", "xlsx"], case_sensitive=False),
)
@click.option(
    "-o", "--out", metavar="PATH", required=True, help="The file to write; for vdv452, a folder."
)
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    type=click.Choice(["declared", "pulse", "meet"], case_sensitive=False),
    help="The connections to cover; may be repeated. Default: declared and pulse.",
)
@click.option(
    "--mapping", metavar="FILE", help="For vdv452: the numbers of lines, stops and day types."
)
@click.option("--codespace", metavar="ABC", help="For netex: your three capital letters.")
@_rules
@_feed
@_force
def export(folder: str, format_: str, out: str, feed: str | None, **options: Any) -> None:
    """Write the rules, with your edits, for another system."""
    result = gtfshold.export(gtfshold.load(folder, feed=feed), format_, out, **options)
    warn(result.warnings)
    click.echo(str(result))
