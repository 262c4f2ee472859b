"""GraphML, for Gephi and the like: the graph of trips, over all the analysed dates."""

import io
import re
from collections.abc import Iterable

import networkx as nx
import pandas as pd

from gtfshold.analysis.graph import Graph, trip_graph
from gtfshold.exports.job import Job, day_types, figures_predate_edits
from gtfshold.writing.documents import writable

# GraphML's ids are XML's name tokens.
_NOT_IN_AN_ID = re.compile(
    "[^-.:_0-9A-Za-z\xc0-\xd6\xd8-\xf6\xf8-\u037d\u037f-\u1fff\u3041-\ud7a3]"
)


def write(job: Job) -> pd.DataFrame:
    """Write every chosen connection, also where the advice is not to hold."""
    rules = job.chosen.drop(columns=["chosen", "covers"])
    job.notes.extend(figures_predate_edits(job))
    types = {date: ", ".join(each) for date, each in day_types(job).items()}
    rules = rules.assign(day_types=rules["service_date"].map(types))
    text = io.BytesIO()
    nx.write_graphml_xml(_with_plain_ids(trip_graph(job.source.stored, rules)), text)
    job.file().write_bytes(writable(text.getvalue().decode()).encode())
    return rules[rules["max_hold_s"] > 0]


def _with_plain_ids(graph: Graph) -> Graph:
    """Give a copy that strict readers take. What the ids said in words moves to attributes."""
    plain: Graph = nx.MultiDiGraph(name=graph.name)
    node_id, edge_id = _ids(graph), _ids(key for _, _, key in graph.edges(keys=True))
    for name, trip in graph.nodes(data=True):
        date = f" on {trip['service_date']}"
        label = trip["label"] + date if date in name else trip["label"]
        plain.add_node(node_id[name], **trip | {"name": name, "label": label})
    for feeder, bus, key, rule in graph.edges(keys=True, data=True):
        plain.add_edge(node_id[feeder], node_id[bus], edge_id[key], **rule)
    return plain


def _ids(names: Iterable[str]) -> dict[str, str]:
    """Put "_" for what an id cannot hold. A name that needs no change keeps its id."""
    ids = {name: _NOT_IN_AN_ID.sub("_", name) for name in names}
    taken = {name for name in ids if ids[name] == name}
    for name in [name for name in ids if name not in taken]:
        while ids[name] in taken:
            ids[name] += "_"
        taken.add(ids[name])
    return ids
