"""Connections as a graph: a node for each day trip, and an edge from feeder to bus that holds."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.analysis.store import Stored
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.joining import feeder_ids
from gtfshold.inputs.tables.values import DAY_S, one_date
from gtfshold.wording import gtfs_time, listed

Graph: TypeAlias = "nx.MultiDiGraph[str]"
_OF_TRIP = "trip_id", "route_id", "route_name"


def day_graph(stored: Stored, date: str | dt.date | None) -> Graph:
    """Give the graph of one analysed date; by default, the first."""
    dates = [day.date for day in stored.dates]
    wanted = dates[:1]
    if date is not None:
        wanted = [str(one_date(str(date)[:10] if isinstance(date, dt.date) else str(date)))]
    if not set(wanted) <= set(dates):
        raise GtfsholdError(
            f"{wanted[0]} was not analysed; choose {listed(dates, 'or', most=7) or 'no date'}, or "
            "analyse the feed again for that date."
        )
    rules = stored.frame("rules")
    return trip_graph(stored, rules[rules["service_date"].isin(wanted)])


def trip_graph(stored: Stored, rules: pd.DataFrame) -> Graph:
    """Give the graph of some rules, which keep their rows' numbers as index.

    Every column of theirs goes on the edges. Two trips that meet twice have two edges.
    """
    graph: Graph = nx.MultiDiGraph(name=stored.feed.name)
    if rules.empty:
        return graph
    ends = pd.concat([_trips(stored, rules, side) for side in ("from", "to")], ignore_index=True)
    ends["node"] = _node_names(ends)
    ends["label"] = ends["route_name"] + " " + ends["start_time"].str[:-3]
    trips = ends.drop(columns="name").groupby("node").first()
    graph.add_nodes_from(zip(trips.index, _attributes(trips), strict=True))
    # pandas turns whole numbers into decimals, in a column that has blanks.
    whole = [each.name for each in stored.tables["rules"].schema if pa.types.is_integer(each.type)]
    edges = _attributes(rules.astype(dict.fromkeys(whole, "Int64")))
    for feeder, bus, edge in zip(*np.split(ends["node"].to_numpy(), 2), edges, strict=True):
        graph.add_edge(feeder, bus, edge["rule_id"], **edge)
    return graph


def _trips(stored: Stored, rules: pd.DataFrame, side: str) -> pd.DataFrame:
    """Describe the trip at one side of each rule. A feeder may belong to another service date."""
    plan, feeds = stored.need_plan(), side == "from"
    checkpoint = plan.connections.feeder_checkpoint if feeds else plan.connections.checkpoint
    every = plan.checkpoints
    start_s = pd.Series(every.time_s, every.day_trip)[every.starts_trip]
    date = rules["from_service_date" if feeds else "service_date"]
    days_before = (pd.to_datetime(rules["service_date"]) - pd.to_datetime(date)).dt.days
    own_start_s = DAY_S * days_before + start_s[every.day_trip[checkpoint[rules.index]]].to_numpy()
    trips = pd.DataFrame({key: rules[f"{side}_{key}"] for key in _OF_TRIP})
    trips = trips.assign(service_date=date, start_time=own_start_s.map(gtfs_time))
    if not feeds:
        return trips.assign(name=rules["to_trip_id"], destination=rules["to_destination"])
    feed, name = rules["from_feed"], feeder_ids(rules, "from_trip_id")
    return trips.assign(name=name, feed=feed.where(feed != ""), origin=rules["from_origin"])


def _node_names(ends: pd.DataFrame) -> "pd.Series[str]":
    """Take the trip_id, and add the date or the start where these tell its day trips apart."""
    several_dates = ends.groupby("name")["service_date"].transform("nunique") > 1
    repeated = ends.groupby(["name", "service_date"])["start_time"].transform("nunique") > 1
    date = (" on " + ends["service_date"]).where(several_dates, "")
    return ends["name"] + date + (" at " + ends["start_time"]).where(repeated, "")


def _attributes(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Give each row as plain text and numbers, leaving out the numbers that are blank."""
    for row in table.to_dict("records"):
        yield {str(k): value for k, value in row.items() if value is not None and value == value}
