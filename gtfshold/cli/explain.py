"""``gtfshold explain``."""

import click

import gtfshold
from gtfshold.cli.options import feed_option, folder_argument


@click.command()
@folder_argument
@click.argument("name", metavar="BANK_OR_RULE_ID")
@feed_option
def explain(folder: str, name: str, feed: str | None) -> None:
    """Explain one bank or rule in plain words."""
    click.echo(gtfshold.explain(gtfshold.load(folder, feed=feed), name))
