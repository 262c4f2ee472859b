"""``python -m gtfshold``, for when the command is not on the PATH."""

from gtfshold.cli import main

main(prog_name="gtfshold")
