"""``gtfshold decide``."""

import re
from typing import Any

import click

import gtfshold
from gtfshold.cli.console import show, warn
from gtfshold.cli.options import feed_option, folder_argument, json_option

_WHOLE, _DECIMAL = re.compile(r"[0-9]+"), re.compile(r"[0-9]*[.,]?[0-9]+")


def _by_trip(given: tuple[str, ...], number: re.Pattern[str], what: str) -> dict[str, Any]:
    """Read TRIP:NUMBER. A trip's id may have colons of its own."""
    found: dict[str, Any] = {}
    for text in given:
        trip, _, value = text.rpartition(":")
        if not (trip and number.fullmatch(value)) or trip in found:
            raise click.UsageError(
                f"'{text}': give each feeder once, as its trip id, a colon and a number of {what}, "
                "such as 1207:3."
            )
        found[trip] = int(value) if number is _WHOLE else float(value.replace(",", "."))
    return found


@click.command()
@folder_argument
@click.argument("more", nargs=-1, metavar="")
@click.option("--trip", required=True, metavar="TRIP", help="The trip_id of the bus that may hold.")
@click.option(
    "--feeder",
    "feeders",
    multiple=True,
    metavar="TRIP:STOPS_AWAY",
    help="A feeder that is not in yet, and how many stops before the hub its last stop was; may be "
    "repeated.",
)
@click.option(
    "--eta",
    multiple=True,
    metavar="TRIP:MIN",
    help="Or a feeder and the minutes from now until it is in; may be repeated.",
)
@click.option(
    "--riders",
    multiple=True,
    metavar="TRIP:N",
    help="The riders for this bus that a feeder has called in. The card then decides.",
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
    "--just-ready", is_flag=True, help="The bus is late itself, and has not yet begun to wait."
)
@click.option(
    "--onboard", type=click.FloatRange(0), metavar="N", help="Riders on board now, if known."
)
@click.option("--date", metavar="DATE", help="Which analysed date, if the trip runs on several.")
@click.option("--bank", metavar="BANK_ID", help="Which bank, if these trips meet more than once.")
@feed_option
@json_option
def decide(
    folder: str,
    trip: str,
    feeders: tuple[str, ...],
    more: tuple[str, ...],
    eta: tuple[str, ...],
    riders: tuple[str, ...],
    feed: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Hold or go, now, given where the missing feeders are."""
    if not feeders and not eta:
        raise click.UsageError("Name a missing feeder with --eta or --feeder.")
    if more and (eta or riders):
        raise click.UsageError(f"'{more[0]}': put --eta, --feeder or --riders before it.")
    stops_away = _by_trip(feeders + more, _WHOLE, "stops")
    options["eta"] = _by_trip(eta, _DECIMAL, "minutes")
    options["riders"] = _by_trip(riders, _WHOLE, "riders")
    decision = gtfshold.decide(gtfshold.load(folder, feed=feed), trip, stops_away, **options)
    warn(decision.warnings)
    show(decision, as_json)
