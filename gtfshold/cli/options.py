"""The arguments and options that several commands share."""

import click

folder_argument = click.argument("folder", metavar="DIR")
feed_option = click.option("--feed", metavar="FEED", help="Where the feed is now, if it has moved.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
config_option = click.option("--config", metavar="FILE", help="A TOML settings file.")
force_option = click.option(
    "--force", is_flag=True, help="Replace files that were edited or are not gtfshold's."
)
rules_option = click.option("--rules", metavar="FILE", help="Edited rules, if not DIR/rules.csv.")
current_option = click.option(
    "--current",
    metavar="none|flat:MIN|call:MIN|eta:MIN",
    help="Your present rule, to compare with: wait MIN minutes for any late bus (flat), for one "
    "with a rider (call), or for one with a rider that is due by then (eta).",
)
call_share_option = click.option(
    "--call-share",
    metavar="PCT",
    help="The percentage of late drivers who call ahead. Default: 100.",
)
header_option = click.option(
    "--header",
    "headers",
    metavar="NAME:VALUE",
    multiple=True,
    help="Send a header, such as a key, to every address. It is never stored or shown.",
)
out_option = click.option(
    "-o",
    "--out",
    metavar="DIR",
    default="gtfshold-out",
    show_default=True,
    help="The folder for the results.",
)
with_option = click.option(
    "--with",
    "with_feeds",
    metavar="FEED",
    multiple=True,
    help="Another operator's feed, whose trains, ferries or coaches your buses may wait for; may "
    "be repeated.",
)
