"""The commands, one to a file: each parses its arguments, calls one public function and prints."""

import click

from gtfshold.cli import (
    analyze,
    app,
    compare,
    curve,
    decide,
    evaluate,
    explain,
    export,
    fit,
    record,
    report,
    retime,
    scorecard,
    watch,
)
from gtfshold.cli.console import Commands, tune_interpreter
from gtfshold.version import __version__


@click.group(
    cls=Commands,
    commands=[
        analyze.analyze,
        app.app,
        report.report,
        explain.explain,
        decide.decide,
        watch.watch,
        curve.curve,
        record.record,
        fit.fit,
        scorecard.scorecard,
        retime.retime,
        evaluate.evaluate,
        export.export,
        compare.compare,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="gtfshold")
@click.pass_context
def main(context: click.Context) -> None:
    """Find the timed transfers in a GTFS feed, and how long buses should wait for each other.

    Start with: gtfshold analyze feed.zip

    Or do the whole job in a browser: gtfshold app
    """
    tune_interpreter(runs_for_weeks=context.invoked_subcommand in ("app", "watch", "record"))
