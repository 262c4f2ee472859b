"""A change to the timetable: one row of retiming.csv, and how it is said."""

from dataclasses import dataclass

from gtfshold.wording import clock, listed, routes_named

KINDS = ("arrive_earlier", "leave_later", "shift", "add_bus", "run_on_time")
ARRIVE_EARLIER, LEAVE_LATER, SHIFT, ADD_BUS, RUN_ON_TIME = KINDS
WITH_MINUTES = KINDS[:3]
KEEP_LAYOVER_MIN = 5


@dataclass(frozen=True)
class Change:
    """What to do, and to which trips. An empty selector matches everything.

    Attributes:
        hubs, routes, origins: Hubs' ids; routes' names; the names of the places where trips start.
        from_s, until_s: Bounds on a trip's time at the hub. The second is not included.
        row: Where the planner wrote it, such as "mine.csv, row 3", for messages.
    """

    kind: str
    minutes: int = 0
    hubs: tuple[str, ...] = ()
    day_types: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()
    origins: tuple[str, ...] = ()
    from_s: int | None = None
    until_s: int | None = None
    row: str = ""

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
            where = f" {'to' if self.kind == ARRIVE_EARLIER else 'at'} {hubs}" if hubs else ""
        days = f" on {listed(f'{each}s' for each in self.day_types)}" if self.day_types else ""
        return f"{routes}{origins}{where}{days}"
