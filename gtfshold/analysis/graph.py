"""Connections as a graph: a node for each day trip, and an edge from feeder to bus that holds."""

import datetime as dt
from collections.abc import Iterator
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.analysis.store import Stored
from gtfshold.arrays import Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.joining import feeder_ids
from gtfshold.inputs.tables.values import DAY_S, one_date
from gtfshold.wording import gtfs_time, listed

Graph: TypeAlias = "nx.MultiDiGraph[str]"
_DAY_TRIP = ["name", "service_date", "start_time"]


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
    ends = pd.concat([_feeders(stored, rules), _holding_buses(stored, rules)], ignore_index=True)
    trips = ends.groupby(_DAY_TRIP, as_index=False).first()
    names = _node_names(trips)
    trips = trips.assign(label=trips["route_name"] + " " + trips["start_time"].str[:-3])
    graph.add_nodes_from(zip(names, _attributes(trips.drop(columns="name")), strict=True))

    nodes = np.array(names, dtype=object)[ends.groupby(_DAY_TRIP).ngroup().to_numpy()]
    feeders, holding = np.split(nodes, 2)
    edges = _attributes(_with_whole_numbers(rules, stored.tables["rules"].schema))
    for feeder, bus, edge in zip(feeders, holding, edges, strict=True):
        graph.add_edge(feeder, bus, edge["rule_id"], **edge)
    return graph


def _feeders(stored: Stored, rules: pd.DataFrame) -> pd.DataFrame:
    """Describe each rule's feeder, which near midnight may belong to another service date."""
    checkpoint = stored.need_plan().connections.feeder_checkpoint[rules.index]
    own, analysed = (pd.to_datetime(rules[c]) for c in ("from_service_date", "service_date"))
    start_s = _start_s(stored, checkpoint) + DAY_S * (analysed - own).dt.days.to_numpy()
    return _trips(rules, "from", start_s).assign(
        name=feeder_ids(rules, "from_trip_id"),
        feed=rules["from_feed"].where(rules["from_feed"] != ""),
        service_date=rules["from_service_date"],
        origin=rules["from_origin"],
    )


def _holding_buses(stored: Stored, rules: pd.DataFrame) -> pd.DataFrame:
    start_s = _start_s(stored, stored.need_plan().connections.checkpoint[rules.index])
    return _trips(rules, "to", start_s).assign(
        name=rules["to_trip_id"],
        service_date=rules["service_date"],
        destination=rules["to_destination"],
    )


def _trips(rules: pd.DataFrame, side: str, start_s: Ints) -> pd.DataFrame:
    columns = {name: rules[f"{side}_{name}"] for name in ("trip_id", "route_id", "route_name")}
    return pd.DataFrame(columns).assign(start_time=list(map(gtfs_time, start_s.tolist())))


def _start_s(stored: Stored, checkpoint: Ints) -> Ints:
    """Give when the day trips of some checkpoints start, on the analysed date's clock."""
    every = stored.need_plan().checkpoints
    start_s = np.zeros(every.day_trip.max() + 1, dtype=int)
    start_s[every.day_trip[every.starts_trip]] = every.time_s[every.starts_trip]
    return start_s[every.day_trip[checkpoint]]


def _node_names(trips: pd.DataFrame) -> list[str]:
    """Take the trip_id, and add the date or the start where these tell its day trips apart."""
    several_dates = trips.groupby("name")["service_date"].transform("nunique") > 1
    repeated = trips.duplicated(["name", "service_date"], keep=False)
    date = (" on " + trips["service_date"]).where(several_dates, "")
    start = (" at " + trips["start_time"]).where(repeated, "")
    return (trips["name"] + date + start).tolist()


def _with_whole_numbers(rules: pd.DataFrame, schema: pa.Schema) -> pd.DataFrame:
    """Undo pandas's turning of whole numbers into decimals, in a column that has blanks."""
    return rules.astype({f.name: "Int64" for f in schema if pa.types.is_integer(f.type)})


def _attributes(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Give each row as plain text and numbers, leaving out the numbers that are blank."""
    for row in table.to_dict("records"):
        yield {str(k): value for k, value in row.items() if value is not None and value == value}
