"""A change to the timetable: one row of retiming.csv, and how it is said."""

from dataclasses import dataclass
from enum import StrEnum, auto

from gtfshold.arrays import Ints
from gtfshold.wording import clock, count, listed, routes_named

KEEP_LAYOVER_MIN = 5


class Kind(StrEnum):
    """The words of the column ``change``."""

    ARRIVE_EARLIER = auto()
    LEAVE_LATER = auto()
    SHIFT = auto()
    ADD_BUS = auto()
    RUN_ON_TIME = auto()

    @property
    def takes_minutes(self) -> bool:
        return self not in (Kind.ADD_BUS, Kind.RUN_ON_TIME)


@dataclass(frozen=True)
class Change:
    """What to do, and to which trips. An empty selector matches everything.

    Attributes:
        hubs, routes, origins: Hubs' ids; routes' names; the names of the places where trips start.
        from_s, until_s: Bounds on a trip's time at the hub. The second is not included.
        row: Where the planner wrote it, such as "mine.csv, row 3", for messages.
    """

    kind: Kind
    minutes: int = 0
    hubs: tuple[str, ...] = ()
    day_types: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()
    origins: tuple[str, ...] = ()
    from_s: int | None = None
    until_s: int | None = None
    row: str = ""

    @property
    def flow(self) -> tuple[tuple[str, ...], ...]:
        """Which trips it is for, whatever their time."""
        return self.hubs, self.day_types, self.routes, self.origins

    def trips(self, hub_names: dict[str, str]) -> str:
        """Write "route 7 from Mall, due at Central from 15:00 to 18:00 on weekdays"."""
        routes = routes_named(self.routes, capital=False) or "every route"
        origins = f" from {listed(self.origins, 'or')}" if self.origins else ""
        hubs = listed((hub_names[hub] for hub in self.hubs), "or")
        start, end = (None if at is None else clock(at) for at in (self.from_s, self.until_s))
        when = f"between {start} and {end}" if start and end else ""
        when = when or (f"from {start}" if start else f"before {end}" if end else "")
        if when:
            where = f", due at {hubs or 'the hub'} {when}"
        else:
            where = f" {'to' if self.kind == Kind.ARRIVE_EARLIER else 'at'} {hubs}" if hubs else ""
        days = f" on {listed(f'{each}s' for each in self.day_types)}" if self.day_types else ""
        return f"{routes}{origins}{where}{days}"

    def sentence(self, hub_names: dict[str, str], trips: int, moved_min: Ints) -> str:
        """Say which trips it changes and how, given how many it reaches and how far each moves."""
        some, which = count(trips, "trip"), self.trips(hub_names)
        least, most = moved_min.min(initial=abs(self.minutes)), moved_min.max(initial=0)
        minutes = count(most, "minute") if least >= most else f"{least} to {most} minutes"
        action = {
            Kind.ARRIVE_EARLIER: f"start {some} earlier by {minutes}, out of the layover before",
            Kind.LEAVE_LATER: f"start {some} later by {minutes}, out of the layover after",
            Kind.SHIFT: f"run {some} {'later' if self.minutes > 0 else 'earlier'} by {minutes}",
            Kind.ADD_BUS: f"add a bus to share {some}, so that they have more layover first",
            Kind.RUN_ON_TIME: f"suppose that {some} ran exactly on time",
        }[self.kind]
        return f"{which[0].upper()}{which[1:]}: {action if trips else 'no trip can change'}."
