"""The steps of an analysis, from reading the feed to the results that a folder stores."""

import datetime as dt
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from gtfshold.analysis import store
from gtfshold.analysis.about import AnalysedDate, FeedIdentity, RouteLeftOff, SameService, Totals
from gtfshold.analysis.assumptions import describe_assumptions
from gtfshold.analysis.card_choice import with_cards
from gtfshold.analysis.folder import LATENESS
from gtfshold.analysis.planning import PlannedDays, connect_days, plan_days, why_no_banks
from gtfshold.analysis.schema import COLUMNS, make_table
from gtfshold.analysis.tables import tabulate
from gtfshold.cards.card_file import CardFile, read_card
from gtfshold.cards.headline import Trial
from gtfshold.days.profiles import fits_by_operator
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.counts.ridership import Ridership, read_ridership
from gtfshold.inputs.feed.feed_files import FeedFiles, FeedLike, open_feed
from gtfshold.inputs.feed.joining import for_matching, joined
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.lateness_file import Fitted, read_lateness
from gtfshold.inputs.settings import CARDS, Settings
from gtfshold.inputs.tables.files import File
from gtfshold.model.forecast import PRESETS
from gtfshold.network.calendar import Calendar, ServiceDay
from gtfshold.network.connections.connector import KINDS
from gtfshold.network.neighbours.their_days import NeighbourDays
from gtfshold.network.neighbours.their_feeds import read_neighbours
from gtfshold.network.network import Network
from gtfshold.observed.events import Events
from gtfshold.progress import Progress
from gtfshold.version import __version__
from gtfshold.wording import count, listed, suggestion


@dataclass(frozen=True)
class Request:
    """What was asked for, checked as far as can be without the feed.

    Attributes:
        fits: The lateness files that the settings name.
        observed: Reads the times that lateness is to be fitted to.
        folder: Where the results will be written, if anywhere.
        card: The agency's own card, if the settings name one.
        advise: Gives advice.csv, on the simulated days that chose the cards.
    """

    settings: Settings
    dates: list[dt.date]
    fits: dict[str, Fitted]
    all_dates: bool = False
    observed: Callable[[], Events] | None = None
    ridership: list[Path] = field(default_factory=list)
    folder: Path | None = None
    card: CardFile | None = None
    advise: Callable[[store.Stored, Network, Trial], pa.Table] | None = None


def read_fits(settings: Settings, *, own: bool = True) -> dict[str, Fitted]:
    """Read the lateness files that the settings name.

    Args:
        own: Whether to read the feed's own too, and not only those of the overrides.
    """
    names = [settings["lateness"]] if own else []
    names += [each.values["lateness"] for each in settings.overrides if "lateness" in each.values]
    return {name: read_lateness(name) for name in dict.fromkeys(names) if name not in PRESETS}


def read_own_card(settings: Settings) -> CardFile | None:
    """Read the agency's card, if the settings name a file and not a computed card."""
    if (name := settings["card"]) in CARDS:
        return None
    if not Path(name).exists():
        raise GtfsholdError(
            f"There is no card '{name}'; give {listed(CARDS, 'or')}, or the file of your own."
            + suggestion(Path(name).name, CARDS)
        )
    return read_card(File.at(Path(name), name))


def read_feed(
    files: FeedFiles, settings: Settings, others: Sequence[FeedLike], progress: Progress
) -> Timetable:
    """Read a feed, and join to it the trips of other operators that set down near its stops."""
    timetable = read_timetable(files, settings)
    if not others or timetable.trips.empty:
        return timetable
    progress("Reading the other operators' feeds")
    return joined(timetable, read_neighbours(list(map(open_feed, others)), timetable, settings))


def survey(
    files: FeedFiles, timetable: Timetable, request: Request, progress: Progress
) -> tuple[store.Stored, Network | None]:
    """Give the results, and the network for drawing.

    A fit to observed times comes last among the results' fits.
    """
    settings, operators = request.settings, [each.name for each in timetable.neighbours]
    fits, warnings = fits_by_operator(request.fits, timetable, settings), list(timetable.warnings)
    network, found = None, None
    dates: list[ServiceDay] = []
    coming_in: list[str] = []
    if timetable.trips.empty:
        no_banks = _on_demand(timetable)
    else:
        calendar = Calendar(timetable.own)
        neighbours = NeighbourDays(timetable, calendar)
        if not (dates := neighbours.choose(request.dates, request.all_dates)):
            raise GtfsholdError(
                "No trip runs on any date; check that the service_id values in trips.txt are those "
                "of calendar.txt or calendar_dates.txt."
            )
        if not request.dates and not request.all_dates:
            warnings[:0] = calendar.passed_over(dates)
        progress("Finding hubs")
        network = Network.of(timetable, settings)
        if request.observed:
            from gtfshold.lateness.fitting import fit_events

            own = Network.of(timetable.own, settings) if operators else network
            fits[LATENESS] = fit_events(request.observed(), own, progress)
            warnings += fits[LATENESS]["warnings"]
        warnings += _cautions(timetable, fits, settings)
        counts = _counts(request.ridership, network)
        days = connect_days(network, calendar, neighbours, dates, progress)
        warnings += [*counts.warnings, *(warning for day in days for warning in day.warnings)]
        if any(len(day.connections) for day in days):
            found = plan_days(network, calendar, dates, days, fits, counts, progress)
            warnings += found.riders.warnings
        no_banks = "" if found else why_no_banks(network, days)
        warnings[:0], coming_in = neighbours.warnings(dates), neighbours.coming_in(dates)

    tables, plan, assumptions = {name: make_table(name) for name in COLUMNS}, None, []
    if found:
        tables, plan = tabulate(found)
        rules = tables["rules"]
        assumptions = describe_assumptions(settings, rules, found.demand, fits.values(), operators)
    warnings += _unconnected(tables["rules"], coming_in, settings)
    stored = store.Stored(
        format_version=store.FORMAT_VERSION,
        gtfshold_version=__version__,
        feed=_identity(files, timetable.own, request.folder),
        dates=[_analysed(day, number, found) for number, day in enumerate(dates)],
        no_banks=no_banks,
        assumptions=assumptions,
        warnings=list(dict.fromkeys(warnings)),
        routes=dict(timetable.own.routes[["route_id", "name"]].to_numpy()),
        settings=settings,
        tables=tables,
        plan=plan,
        fits=list(fits.values()),
        neighbours=timetable.neighbours,
    )
    progress("Choosing the cards")
    trial = Trial.of(plan, tables["rules"], settings) if plan else None
    stored = with_cards(stored, request.card, trial)
    if request.advise and network and trial:
        progress("Looking for changes to the timetable")
        stored.tables["advice"] = request.advise(stored, network, trial)
    return stored, network


def _identity(files: FeedFiles, timetable: Timetable, folder: Path | None) -> FeedIdentity:
    relative = files.location
    if folder and files.on_disk:
        with suppress(ValueError):  # On another drive.
            relative = Path(os.path.relpath(files.location, folder.resolve())).as_posix()
    return FeedIdentity(
        name=timetable.name,
        label=Path(files.label).name,
        timezone=timetable.timezone,
        location=files.location,
        relative=relative,
        copied=not files.on_disk,
        sha256=files.sha256(),
        checksums=files.checksums(),
    )


def _analysed(day: ServiceDay, number: int, found: PlannedDays | None) -> AnalysedDate:
    """Give a date's counts, and the modelled totals of a day under three policies."""
    alike = SameService(len(day.alike), str(day.alike[0]), str(day.alike[-1]))
    date = AnalysedDate(
        date=str(day.date), day_type=day.day_type, same_service=alike, headline=None
    )
    if not found:
        return date
    service, limits, hub_ids = found.service, found.limits, found.network.hubs.ids
    rows = service["date"] == number
    kind = service["kind"][rows]
    declared, pulse, meet = np.bincount(kind, minlength=len(KINDS)).tolist()
    timed_saving = limits.saving[rows][kind != KINDS.index("meet")]
    return replace(
        date,
        hubs=len(np.unique(service["hub"][rows])),
        banks=len(np.unique(service["bank"][rows])),
        connections=len(kind),
        declared=declared,
        pulse=pulse,
        meet=meet,
        holds=int(np.count_nonzero(limits.plan.chosen.limit_min[rows])),
        transfer_riders=round(float(found.riders.changing[rows].sum()), 1),
        timed_saving_rider_minutes=round(float(timed_saving.sum()), 1),
        peak_buses=int(found.days[number].needs.peak_buses),
        service_hours=round(found.days[number].needs.service_hours, 1),
        left_off=[
            RouteLeftOff(hub_ids[each.hub], each.route, each.why, each.every_min, each.shared_with)
            for each in found.days[number].left_off
        ],
        expected={
            policy: Totals(**{name: round(float(days[number]), 1) for name, days in sums.items()})
            for policy, sums in limits.predicted.items()
        },
    )


def _counts(paths: list[Path], network: Network) -> Ridership:
    hubs, settings, timetable = network.hubs, network.assumed.settings, network.timetable
    names = hubs.ids, hubs.names
    return read_ridership(paths, for_matching(timetable), names, hubs.of_stop, settings)


def _on_demand(timetable: Timetable) -> str:
    if not timetable.on_demand_trips:
        raise GtfsholdError(
            "The feed has no trip with two or more timed stops; export it again with its stop "
            f"times. {' '.join(timetable.warnings)}".strip()
        )
    return (
        f"The feed has only on-demand service ({count(timetable.on_demand_trips, 'trip')}), with "
        "no fixed stops and times, so there is no scheduled departure to hold."
    )


def _cautions(timetable: Timetable, fits: dict[str, Fitted], settings: Settings) -> list[str]:
    routes, spells = set(timetable.routes["route_id"].tolist()), timetable.own.frequencies
    cautions = [
        f"{name} names none of this feed's routes, so only its network-wide figures are used."
        for name, fit in fits.items()
        if fit["groups"] and routes.isdisjoint(group["route_id"] for group in fit["groups"])
    ]
    if settings["on_time"] is not None and settings["lateness"] in fits:
        cautions.append("Lateness comes from the fit to observed times, which wins over on_time.")
    if not timetable.neighbours and any(each.feeds for each in settings.overrides):
        cautions.append(f"{settings.name}: overrides with a feed do nothing without --with.")
    if by_headway := spells.loc[~spells["exact"], "trip"].nunique():
        cautions.append(
            f"frequencies.txt: {count(by_headway, 'trip')} with a headway but no exact times can "
            "neither hold nor be held for."
        )
    return cautions


def _unconnected(rules: pa.Table, operators: list[str], settings: Settings) -> list[str]:
    """Warn of the operators that come in on the analysed dates, and yet feed no bus."""
    feeding = rules["from_feed"].unique().to_pylist() if operators else []
    return [
        f"{operator}: none of your buses leaves within {settings['max_gap_min']:g} minutes of one "
        "of its arrivals, with time for the walk and somewhere new to go, and seldom enough to be "
        "worth holding; see max_gap_min and min_headway_min in the settings."
        for operator in operators
        if operator not in feeding
    ]
