"""``gtfshold report``."""

import click

import gtfshold
from gtfshold.cli.console import warn
from gtfshold.cli.options import feed_option, folder_argument, force_option, rules_option


@click.command()
@folder_argument
@rules_option
@feed_option
@force_option
def report(folder: str, rules: str | None, feed: str | None, force: bool) -> None:
    """Write report.html again, with your edits on its cards."""
    result = gtfshold.write_report(gtfshold.load(folder, feed=feed), rules=rules, force=force)
    warn(result.warnings)
    click.echo(str(result))
