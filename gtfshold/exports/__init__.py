"""The export formats. ``gtfshold --help`` reads this, so it imports nothing slow.

To add a format, give it a line in ``FORMATS``, and a module of its name in this package with

    def write(job: Job) -> pd.DataFrame

which writes its files in ``job.stage`` and gives the rules that it wrote as holds. The command, the
planner's edits, the card's bound and the care not to overwrite anything come with that. To follow
``--kind``, write only ``job.chosen``; a format with no dates gets those from ``job.shortest``.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    """What a format is for, and how it is asked for.

    Attributes:
        title, who: Its name, and a sentence on who it is for.
        file_name: A usual name for its file, or for its folder if it ``is_folder``.
        options: Those of its options that not every format takes.
        one_feed: Its ids are all of the planner's feed, so it cannot name a neighbour's trip.
        has_card: It carries the whole card. The others have room for one limit a connection.
    """

    title: str
    who: str
    file_name: str
    is_folder: bool = False
    options: tuple[str, ...] = ()
    one_feed: bool = False
    has_card: bool = False


FORMATS = {
    "csv": Format(
        "The card by connection",
        "For whoever sets up your dispatch or scheduling system: a row for each connection.",
        "connections.csv",
        has_card=True,
    ),
    "gtfs": Format(
        "Your GTFS feed with holds",
        "For whoever publishes your feed. Trip planners take each hold as a promise to riders.",
        "with-holds.zip",
        options=("on-call",),
        one_feed=True,
    ),
    "netex": Format(
        "NeTEx interchanges",
        "For a European operator who sends timetables to a national journey planner.",
        "holds.xml",
        options=("on-call", "codespace"),
        one_feed=True,
    ),
    "vdv452": Format(
        "VDV 452 connection tables",
        "For a vehicle control system that imports VDV 452, as many German ones do.",
        "vdv452",
        is_folder=True,
        options=("on-call", "mapping"),
        one_feed=True,
    ),
    "xlsx": Format(
        "Excel workbook",
        "For dispatchers, drivers and managers: cards and slips to print, and what was assumed.",
        "holds.xlsx",
        has_card=True,
    ),
    "geojson": Format(
        "Map of hubs and routes",
        "For whoever makes your maps, in QGIS or ArcGIS.",
        "hubs.geojson",
    ),
    "graphml": Format(
        "Graph of trips",
        "For an analyst who wants to see which trips depend on which, in Gephi or the like.",
        "trips.graphml",
        has_card=True,
    ),
}
