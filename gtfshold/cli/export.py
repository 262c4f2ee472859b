"""``gtfshold export``."""

from typing import Any

import click

import gtfshold
from gtfshold.cli.console import warn
from gtfshold.cli.options import feed_option, folder_argument, force_option, rules_option
from gtfshold.exports import FORMATS


@click.command()
@folder_argument
@click.option(
    "--format",
    "format_",
    required=True,
    type=click.Choice(list(FORMATS), case_sensitive=False),
)
@click.option(
    "-o", "--out", metavar="PATH", required=True, help="The file to write; for vdv452, a folder."
)
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    type=click.Choice(["declared", "pulse", "meet"], case_sensitive=False),
    help="The connections to cover; may be repeated. Default: declared, pulse, and any from "
    "another operator.",
)
@click.option(
    "--on-call",
    metavar="RIDERS",
    type=click.IntRange(1),
    help="Write the card's limit for this many riders. 1 is what any rider who asks is promised.",
)
@click.option(
    "--mapping", metavar="FILE", help="For vdv452: the numbers of lines, stops and day types."
)
@click.option("--codespace", metavar="ABC", help="For netex: your three capital letters.")
@rules_option
@feed_option
@force_option
def export(folder: str, format_: str, out: str, feed: str | None, **options: Any) -> None:
    """Write the rules, with your edits, for another system."""
    result = gtfshold.export(gtfshold.load(folder, feed=feed), format_, out, **options)
    warn(result.warnings)
    click.echo(str(result))
