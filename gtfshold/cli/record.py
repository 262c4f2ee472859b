"""``gtfshold record``."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

import gtfshold
from gtfshold.cli.console import warn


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
@click.option(
    "--header",
    "headers",
    metavar="NAME:VALUE",
    multiple=True,
    help="Send a header, such as a key, to every address. It is never stored or shown.",
)
def record(urls: tuple[str, ...], out: str, **options: Any) -> None:
    """Record your buses' GTFS-Realtime, for fit, evaluate and watch.

    URL is a TripUpdates or VehiclePositions address, in double quotes; give both if you can. Stop
    with Ctrl+C. Run it again with the same folder to carry on.
    """
    with _stopping_in_order():
        result = gtfshold.record(urls, out, progress=_log, **options)
    warn(result.warnings)
    click.echo(f"{result}\nGive {out} to gtfshold fit, after the feed.")


def _log(line: str) -> None:
    with suppress(OSError):  # Weeks of recording should outlast a closed terminal or a full log.
        click.echo(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}", err=True)


@contextmanager
def _stopping_in_order() -> Iterator[None]:
    """Take a service manager's request to stop as Ctrl+C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
