"""What riders call each route. :func:`wording.routes_named` puts these names into sentences."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gtfshold import geometry
from gtfshold.arrays import distinct, ranges
from gtfshold.inputs.feed.timetable import Timetable

_SHORT = 12  # The characters that GTFS allows a short name.
_SAME_PLACE_M = 250.0
_NUMBER = r"[A-Z]{0,3}\d{1,4}[A-Za-z]{0,2}"
_THEN_WORDS = r"\s*[:：|](?!\d)|\s+[-–—]\s(?!\d+$)|[-–—](?=[^\W\d]{3})"
_ROUTE = r"(?i:(?:route|rte?)(?: no)?|no(?=[. ]))[.:]?\s*#?\s*|#"
_NUMBERED = [
    rf"(?:{_ROUTE})({_NUMBER}|(?<= )[A-Z])(?:$|\s*[:(]|\s*[-–—/](?!\s*\d+\b)| .{{{_SHORT},}})",
    rf"({_NUMBER}|[A-Z](?= ))(?:{_THEN_WORDS})",
    rf"([^\W\d]{{2,8}} {_NUMBER})(?:{_THEN_WORDS})",  # "Line 4", in any language.
]
_LABEL_FIRST = rf"([^:：]{{2,{_SHORT}}})[:：](?!\d)"


def with_riders_names(timetable: Timetable) -> Timetable:
    """Cut each route's name down to its number, and tell apart routes that would be confused."""
    routes = timetable.routes
    routes = routes.assign(name=routes["given_name"].map(_shortened))
    for _, namesakes in routes[routes["name"].duplicated(keep=False)].groupby("name"):
        if confused := _meeting_and_parting(timetable, namesakes.index.tolist()):
            routes.loc[confused, "name"] = _told_apart(routes.loc[confused])
    return replace(timetable, routes=routes)


def with_names_in(rules: pd.DataFrame, timetable: Timetable) -> Timetable:
    """Name routes as some stored rules do, which an earlier release may have done otherwise."""
    routes = timetable.routes
    names = dict(zip(routes["route_id"], routes["name"], strict=True))
    for side, own in (("from", rules[rules["from_feed"] == ""]), ("to", rules)):
        stored = own.groupby(f"{side}_route_id", observed=True)[f"{side}_route_name"].first()
        names |= stored.astype(str).to_dict()
    return replace(timetable, routes=routes.assign(name=routes["route_id"].map(names).astype(str)))


def _shortened(name: str) -> str:
    """Take "5" from "Route 5" or "5 - Airport", and a label from before a long description."""
    forms = [*_NUMBERED, _LABEL_FIRST] if len(name) > _SHORT else _NUMBERED
    return next((found[1].strip() for form in forms if (found := re.match(form, name))), name)


def _meeting_and_parting(timetable: Timetable, namesakes: list[int]) -> list[int]:
    """Find the routes that meet another of their name, and for the most part go elsewhere.

    Many feeds give each direction or time of day of one route an id of its own. Those share most
    of their stops, and routes in two towns share none, so neither needs another name.
    """
    first, places, trees = timetable.first, timetable.stops[["lat", "lon"]].to_numpy(), {}
    of_trip = timetable.trips["route"].to_numpy()
    for route in namesakes:
        trips = np.flatnonzero(of_trip == route)
        stops = distinct(timetable.stop[ranges(first[trips], first[trips + 1] - first[trips])[1]])
        where = geometry.positions(*places[stops].T)
        trees[route] = KDTree(where[~np.isnan(where[:, 0])])

    def share_near(one: KDTree, other: KDTree) -> float:
        return sum(map(bool, one.query_ball_tree(other, _SAME_PLACE_M))) / max(one.n, 1)

    confused = set()
    for (one, tree), (other, other_tree) in combinations(trees.items(), 2):
        if 0 < share_near(tree, other_tree) <= 1 / 2 and share_near(other_tree, tree) <= 1 / 2:
            confused |= {one, other}
    return sorted(confused)


def _told_apart(routes: pd.DataFrame) -> "pd.Series[str]":
    """Use the names that the feed gives if they differ, else the long names, else the ids."""
    name, long_name = routes["name"], routes["long_name"]
    if routes["given_name"].nunique() > 1:
        return routes["given_name"]
    if long_name.nunique() == 1:
        return name + " (" + routes["route_id"] + ")"
    if re.search(r"\d|^.$", name.iloc[0]):  # Riders look for the number or letter first.
        long_name = name + " (" + long_name + ")"
    return long_name.where(routes["long_name"] != "", name)
