"""What an analysis says about itself: its feed, its dates and what was assumed.

These records are stored as analysis.json, where each field is a key. A field that an earlier
format lacks has a default, and one whose default is None is left out while it is.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

from gtfshold.cards.headline import Headline


@dataclass(frozen=True, kw_only=True)
class FeedIdentity:
    """How to find the analysed feed again, and know that it is the same.

    Attributes:
        name, label: The agency's name, which may be blank, and that of the feed's file.
        location, relative: Where it was: in full, and as seen from the analysis folder.
        copied: Whether the folder has a copy, because the feed was not on disk.
        checksums: Those of its tables, which stay the same when it is zipped again.
    """

    name: str
    label: str
    timezone: str
    location: str
    relative: str
    copied: bool
    sha256: str
    checksums: dict[str, str]


@dataclass(frozen=True)
class SameService:
    """How many ``days`` run the same trips as an analysed date, from the first to the last."""

    days: int
    first: str
    last: str


@dataclass(frozen=True)
class RouteLeftOff:
    """A route with no rules at a hub: ``network.connections.left_off.LeftOff``, by ``hub_id``."""

    hub: str
    route: str
    why: str
    every_min: int = 0
    shared_with: Sequence[str] = ()


@dataclass(frozen=True)
class Totals:
    """What the formula expects of one day under one policy."""

    rider_minutes: float
    missed_riders: float
    held_minutes: float


@dataclass(frozen=True, kw_only=True)
class AnalysedDate:
    """One service date, and what was found on it.

    Attributes:
        declared, pulse, meet: Its connections of each kind.
        holds: Those that have a limit for when nobody can call.
        peak_buses, service_hours: What the whole day's service takes, by gtfs-kit.
        left_off: None in formats before 3, which did not note them.
        expected: By policy: "none", "flat_3" and "recommended", the limits in ``max_hold_s``.
        headline: What the cards do on simulated days. None if no connection is timed.
    """

    date: str
    day_type: str
    same_service: SameService
    hubs: int = 0
    banks: int = 0
    connections: int = 0
    declared: int = 0
    pulse: int = 0
    meet: int = 0
    holds: int = 0
    transfer_riders: float | None = None
    timed_saving_rider_minutes: float | None = None
    peak_buses: int | None = None
    service_hours: float | None = None
    left_off: list[RouteLeftOff] | None = None
    expected: dict[str, Totals] | None = None
    headline: Headline | None


@dataclass(frozen=True)
class Assumption:
    """An input to the model. Its ``source`` is "assumed", "measured" or "partly measured"."""

    name: str
    source: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Observed:
    """The scorecard's main counts, for an analysis that was given observed times."""

    text: str
    days: int
    scheduled: int
    observed: int
    made: int
    made_share: float | None
    hubs: list[dict[str, Any]]


@dataclass(kw_only=True)
class About:
    """All of analysis.json but the settings, the other operators and the hashes of the files.

    Attributes:
        format_version: That of the folder as it was written, before any migration.
        no_banks: Why there are none, or else blank.
        routes: Each route's name, by ``route_id``.
        card: "on-time", "balanced", "riders" or "own"; or "computed", the one card of format 2.
        card_warnings: Those of ``warnings`` that are about the rows of the agency's own card.
        earlier_workbook, earlier_card: The hashes of a rules.xlsx and a card.xlsx that were in
            the folder before this analysis, and so hold no edits to it.
    """

    format_version: int
    gtfshold_version: str
    feed: FeedIdentity
    dates: list[AnalysedDate]
    no_banks: str
    assumptions: list[Assumption]
    warnings: list[str]
    routes: dict[str, str] = field(default_factory=dict)
    card: str = ""
    card_warnings: list[str] = field(default_factory=list)
    observed: Observed | None = None
    earlier_workbook: str | None = None
    earlier_card: str | None = None


def to_json(value: Any, kind: type | None = None) -> Any:
    """Turn records into dictionaries, all the way down. ``kind`` keeps to a base class's fields."""
    if is_dataclass(value):
        parts = ((each, getattr(value, each.name)) for each in fields(kind or value))
        return {f.name: to_json(v) for f, v in parts if not (v is None and f.default is None)}
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    return list(map(to_json, value)) if isinstance(value, list | tuple) else value


def from_json(value: Any, kind: Any) -> Any:
    """Undo :func:`to_json`, for a value of some type."""
    if value is None:
        return None
    if isinstance(kind, UnionType):
        return from_json(value, next(each for each in get_args(kind) if each is not NoneType))
    if isinstance(kind, type) and is_dataclass(kind):
        given = (each for each in fields(kind) if each.name in value)
        return kind(**{each.name: from_json(value[each.name], each.type) for each in given})
    if get_origin(kind) is list:
        return [from_json(item, get_args(kind)[0]) for item in value]
    if get_origin(kind) is dict:
        return {key: from_json(item, get_args(kind)[1]) for key, item in value.items()}
    return value
