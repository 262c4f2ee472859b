"""Which lateness each bus follows: a preset, the user's own numbers, or a fit."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Columns, Floats, Ints, find, pack
from gtfshold.days.plan import FIELDS
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.joining import qualified
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.inputs.lateness_file import OF_TRIP, PARAMETERS, SHAPES, Fitted, band_s, seconds
from gtfshold.inputs.settings import Settings
from gtfshold.model.forecast import PRESETS, Lateness, Shape, Spread
from gtfshold.network.neighbours.their_feeds import feeds_named
from gtfshold.network.network import Network

OWN_KEYS = ("a", "b", "delta2", "per_min", "start_mean_min", "start_variance")
_RENAMED = {"start_mean_min": "start_mean", "start_variance": "start_var", "padding_min": "padding"}
EARLY_AMONG_NOT_ON_TIME = 0.25  # Unless the settings give early_share.
_SAME_TRIP_S = 600  # A trip that has been retimed by this much keeps its figures.
_RAREST = 0.001  # No agency has no early buses at all, nor no late ones.
_LINE = "route", "direction"
_EVENLY = np.arange(0.05, 1, 0.1)


@dataclass(frozen=True)
class ScheduledLegs(Columns):
    """Day trips from their start, or from a layover, to the next layover or their end.

    Attributes:
        row, leaves_s: The stop time at which the leg starts, and when on its service day's clock.
        weekday, start_s: Its trip's day of the week, and start on the analysed day's clock.
    """

    trip: Ints
    row: Ints
    leaves_s: Ints
    weekday: Ints
    start_s: Ints


def assign_profiles(
    network: Network, fits: dict[str, Fitted], legs: ScheduledLegs
) -> tuple[pd.DataFrame, Ints]:
    """Give a table of profiles, and the row that applies to each leg.

    The columns are those of :class:`Lateness`; ``padding``, the minutes that a bus gains on the
    last stretch of a leg; ``fit``, a place in ``fits`` or -1; ``starts_as_seen``, as in
    :class:`DayPlan`; and ``source``, in words.
    """
    settings, hub_stops = network.assumed.settings, network.hub_stops
    trip, route, start_s = legs.trip, network.route(legs.trip), legs.start_s
    rows: list[dict[str, Any]] = []
    profile = np.zeros(len(trip), dtype=int)

    def stopping_at(hubs: Ints) -> Bools:
        patterns = hub_stops.pattern[np.isin(hub_stops.hub, hubs)]
        return np.isin(network.patterns.of_trip[trip], patterns)

    everywhere = ({key: settings[key] for key in ("lateness", *OWN_KEYS)}, profile == 0)
    local = network.assumed.overrides({"lateness", *OWN_KEYS}, stopping_at, route, start_s)
    # What is known of the planner's own buses says nothing of a neighbour's.
    preset = settings["lateness"] if settings["lateness"] in PRESETS else "typical"
    theirs = network.timetable.feed_of_route(route) > 0
    for values, applies in (everywhere, ({"lateness": preset}, theirs), *local):
        if (name := values.get("lateness")) in PRESETS:
            profile[applies] = len(rows)
            rows.append(_preset_profile(name, network, own=not theirs[applies].all()))
        elif name and applies.any():
            found, which = _fitted(fits[name], network.timetable, legs.take(applies))
            profile[applies] = len(rows) + which
            rows += [row | {"fit": list(fits).index(name)} for row in found]
        own = {_RENAMED.get(key, key): values.get(key) for key in OWN_KEYS}
        if own := {key: value for key, value in own.items() if value is not None}:
            old, which = np.unique(profile[applies], return_inverse=True)
            profile[applies] = len(rows) + which
            rows += [rows[n] | own | {"source": "assumed (your settings)"} for n in old]
    used, profile = np.unique(profile, return_inverse=True)
    table = pd.DataFrame(rows).astype(dict.fromkeys([*FIELDS, "padding"], float))
    return table.take(used).reset_index(drop=True), profile


def _preset_profile(name: str, network: Network, own: bool) -> dict[str, Any]:
    settings, preset, source = network.assumed.settings, PRESETS[name], f"assumed ({name})"
    if own and settings["on_time"] is not None:
        preset = matching_on_time(preset, network.timetable.own, settings)
        source = "assumed (from your on-time share)"
    return asdict(preset) | {"padding": 0.0, "fit": -1, "starts_as_seen": False, "source": source}


def _fitted(
    fit: Fitted, timetable: Timetable, legs: ScheduledLegs
) -> tuple[list[dict[str, Any]], Ints]:
    """List the profiles that a fit gives to some legs, and each leg's place among them."""
    route, direction = (timetable.trips[c].to_numpy()[legs.trip] for c in _LINE)
    group = _narrowest_group(fit, timetable.routes, route, direction, legs.weekday, legs.start_s)
    own = _nearest_trip(fit.get("trips", []), timetable, legs, route, direction)
    pairs, which = np.unique(np.column_stack([group, own]), axis=0, return_inverse=True)
    shared = {key: fit["network"][key] for key in SHAPES}
    shared |= {"per_min": fit["per_min"], "starts_as_seen": True}
    profiles = []
    for group_at, trip_at in pairs.tolist():
        entry = fit["groups"][group_at - 1] if group_at else fit["network"]
        if trip_at >= 0:
            entry = entry | {key: fit["trips"][trip_at][key] for key in OF_TRIP}
        source = "fitted (route)" if "route_id" in entry else "fitted (network)"
        figures = {_RENAMED.get(key, key): entry[key] for key in PARAMETERS}
        profiles.append(figures | shared | {"source": source})
    return profiles, which.ravel()


def _nearest_trip(
    entries: list[Fitted], timetable: Timetable, legs: ScheduledLegs, route: Ints, direction: Ints
) -> Ints:
    """Find each leg among a fit's trips by where and when it starts, as ids change; or give -1."""
    if not entries:
        return np.full(len(legs), -1)
    same = ["route_id", "direction_id", "day_type", "stop_id"]
    known = pd.DataFrame(entries, columns=[*same, "time"]).reset_index(names="entry")
    known["direction_id"] = known["direction_id"].astype(float).fillna(-1).astype(np.int64)
    known["time"] = known["time"].map(seconds).astype(np.int64)
    wanted = pd.DataFrame(
        {
            "route_id": timetable.routes["route_id"].to_numpy()[route],
            "direction_id": direction.astype(np.int64),
            "day_type": np.array(DAY_TYPES)[legs.weekday],
            "stop_id": timetable.stops["stop_id"].to_numpy()[timetable.stop[legs.row]],
            "time": legs.leaves_s.astype(np.int64),
        }
    ).reset_index(names="leg")
    in_order = wanted.sort_values("time"), known.sort_values("time", kind="stable")
    found = pd.merge_asof(
        *in_order, on="time", by=same, tolerance=_SAME_TRIP_S, direction="nearest"
    )
    return found.sort_values("leg")["entry"].fillna(-1).to_numpy(dtype=int)


def _narrowest_group(
    fit: Fitted, routes: pd.DataFrame, route: Ints, direction: Ints, weekday: Ints, start_s: Ints
) -> Ints:
    """Number each trip's narrowest group from 1, or give 0 if none takes it in."""
    code = {name: n for n, name in enumerate(routes["route_id"].tolist())}
    of_route = pd.Series(route).groupby(route).indices
    found = np.zeros(len(route), dtype=int)
    # The narrower groups come later, and so win.
    narrowing = "direction_id", "day_type", "from", "until"
    named = [sum(group.get(key) is not None for key in narrowing) for group in fit["groups"]]
    for number, group in sorted(enumerate(fit["groups"], 1), key=lambda each: named[each[0] - 1]):
        rows = np.asarray(of_route.get(code.get(group["route_id"], -1), []), dtype=int)
        start, end = band_s(group)
        fits = (start_s[rows] >= start) & (start_s[rows] < end)
        if group.get("direction_id") is not None:
            fits &= direction[rows] == group["direction_id"]
        if group.get("day_type") is not None:
            fits &= (np.array(DAY_TYPES) == group["day_type"])[weekday[rows]]
        found[rows[fits]] = number
    return found


class StopShifts:
    """How much later than its profile a route usually is at each stop, as fits have measured."""

    def __init__(self, fits: list[Fitted], timetable: Timetable) -> None:
        self._timetable, self._fits = timetable, len(fits)
        entries = [stop | {"fit": n} for n, fit in enumerate(fits) for stop in fit["stops"]]
        self._keys: Ints = np.zeros(0, dtype=np.int64)
        self._minutes: Floats = np.zeros((2, 1))
        if entries:
            table = pd.DataFrame([{"direction_id": None} | entry for entry in entries])
            route = pd.Index(timetable.routes["route_id"]).get_indexer(pd.Index(table["route_id"]))
            stop = pd.Index(timetable.stops["stop_id"]).get_indexer(pd.Index(table["stop_id"]))
            direction = table["direction_id"].astype(float).fillna(-1).to_numpy().astype(int)
            keys = self._key(table["fit"].to_numpy(), route, direction, stop)
            known = np.flatnonzero((route >= 0) & (stop >= 0))
            order = known[np.argsort(keys[known])]
            minutes = table[["arrival_min", "departure_min"]].to_numpy(dtype=float)[order]
            self._keys, self._minutes = keys[order], np.vstack([minutes, [0, 0]]).T

    def _key(self, fit: Ints, route: Ints, direction: Ints, stop: Ints) -> Ints:
        line = pack(pack(route, direction + 1, 3), fit + 1, self._fits + 1)
        return pack(line, stop, len(self._timetable.stops))

    def __call__(self, fit: Ints, trip: Ints, row: Ints, leaving: Bools | bool) -> Floats:
        """Give the shift in minutes on arriving at, or on leaving, some stop times."""
        if not len(self._keys):
            return np.zeros(len(row))
        route, direction = (self._timetable.trips[c].to_numpy()[trip] for c in _LINE)
        at = find(self._keys, self._key(fit, route, direction, self._timetable.stop[row]))
        return np.asarray(self._minutes[np.asarray(leaving, dtype=int), at])


def matching_on_time(preset: Lateness, timetable: Timetable, settings: Settings) -> Lateness:
    """Move and stretch a preset until its buses are early, and late, as often as reported.

    The shares are over all stops of the feed's trips. Its mean is the same all along a trip.
    """
    from scipy.optimize import brentq

    early, late = _shares(settings)
    trip_s = timetable.arrival[timetable.first[1:] - 1] - timetable.departure[timetable.first[:-1]]
    into_trip_min = np.outer(np.quantile(trip_s / 60, _EVENLY), _EVENLY).ravel()
    var: Floats = preset.advance(0.0, preset.start_var, into_trip_min)[1]
    about_mean = Spread.of(np.zeros_like(var), var, Shape.of(preset.skew, preset.tail))

    def quantile(share: float) -> float:
        return float(brentq(lambda time: about_mean.cdf(time).mean() - share, -500, 500))

    low, high = quantile(early), quantile(1 - late)
    stretch = (settings["on_time_early_min"] + settings["on_time_late_min"]) / (high - low)
    mean = settings["on_time_late_min"] - stretch * high
    return replace(
        preset,
        a=-preset.b * mean,
        delta2=stretch**2 * preset.delta2,
        start_mean=mean,
        start_var=stretch**2 * preset.start_var,
    )


def _shares(settings: Settings) -> tuple[float, float]:
    """Give the shares of buses that are too early, and too late."""
    off = 1 - settings["on_time"] / 100
    given = settings["early_share"]
    early = EARLY_AMONG_NOT_ON_TIME * off if given is None else given / 100
    if early > off + 1e-9:
        raise GtfsholdError(
            f"on_time ({settings['on_time']:g}%) and early_share ({given:g}%) add up to more than "
            "100%; early buses are among those that are not on time."
        )
    return max(early, _RAREST), max(off - early, _RAREST)


def fits_by_operator(
    fits: dict[str, Fitted], timetable: Timetable, settings: Settings
) -> dict[str, Fitted]:
    """Give a neighbour's fit the ids of the joined timetable, which no other feed's can match.

    A file that is also the planner's own stays so, and gives a neighbour its network figures.
    """
    own = [settings["lateness"]]
    own += [each.values.get("lateness") for each in settings.overrides if not each.feeds]
    found = {name: fit for name, fit in fits.items() if name in own}
    for name, fit in found.items():
        _check_not_a_neighbours(name, fit, timetable)
    for number, override in enumerate(settings.overrides if timetable.neighbours else (), 1):
        if (name := override.values.get("lateness", "")) in fits and name not in found:
            where = f"{settings.name}, override {number}"
            at = feeds_named(override.feeds[0], timetable.neighbours, where)[0]
            found[name] = _with_ids_of(timetable.neighbours[at].name, fits[name])
    return found


def _check_not_a_neighbours(name: str, fit: Fitted, timetable: Timetable) -> None:
    for neighbour in timetable.neighbours:
        if fit.get("feed") and fit["feed"] == neighbour.timetable.name != timetable.name:
            raise GtfsholdError(
                f"{name} was fitted to the times of {fit['feed']}, not to your own buses'; give it "
                f'as lateness in a settings [[override]] with feed = "{neighbour.name}".'
            )


def _with_ids_of(operator: str, fit: Fitted) -> Fitted:
    def renamed(entry: Fitted) -> Fitted:
        ids = entry.keys() & {"route_id", "stop_id"}
        return entry | {key: qualified(operator, entry[key]) for key in ids}

    sections = {key: list(map(renamed, fit.get(key, []))) for key in ("groups", "trips", "stops")}
    return fit | sections | {"feed": operator}
