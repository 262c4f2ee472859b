"""``gtfshold app``, and the launcher that starts it with no console."""

from pathlib import Path

import click

import gtfshold
from gtfshold.cli.console import stopping_in_order, tune_interpreter


@click.command()
@click.argument("folder", metavar="[DIR]", default="gtfshold-out")
@click.option(
    "--port",
    metavar="N",
    type=click.IntRange(0, 65_535),
    default=0,
    help="The port to serve on. Default: any that is free.",
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def app(folder: str, port: int, no_browser: bool) -> None:
    """Do the whole job in your web browser.

    DIR holds your analysis folders, or is one; the default is gtfshold-out. Stop with the Quit
    button or Ctrl+C.
    """
    with stopping_in_order():
        gtfshold.run_app(folder, port=port, browser=not no_browser, progress=click.echo)


def launch() -> None:
    """Start from a double click, with no console and no working folder to speak of."""
    tune_interpreter(runs_for_weeks=True)
    gtfshold.run_app(Path.home() / "gtfshold")
