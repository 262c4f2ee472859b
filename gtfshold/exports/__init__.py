"""The export formats. ``gtfshold --help`` reads this, so it imports nothing slow.

To add a format, give it a line in ``FORMATS``, and a module of its name in this package with

    def write(job: Job) -> int

which writes its files in ``job.stage`` and gives how many holds they carry. The command, the
planner's edits and the care not to overwrite anything come with that. To follow ``--kind``, write
only the ``chosen`` rules; a format with no dates gets those from ``job.shortest``.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    """How a format is asked for.

    Attributes:
        is_folder: Whether ``-o`` names a folder of files, and not one file.
        options: Those of its options that not every format takes.
        one_feed: Its ids are all of the planner's feed, so it cannot name a neighbour's trip.
    """

    is_folder: bool = False
    options: tuple[str, ...] = ()
    one_feed: bool = False


FORMATS = {
    "gtfs": Format(options=("on-call",), one_feed=True),
    "netex": Format(options=("on-call", "codespace"), one_feed=True),
    "vdv452": Format(is_folder=True, options=("on-call", "mapping"), one_feed=True),
    "xlsx": Format(),
    "geojson": Format(),
    "graphml": Format(),
}
