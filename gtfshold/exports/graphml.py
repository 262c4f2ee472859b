"""GraphML, for Gephi and the like: the graph of trips, over all the analysed dates."""

import io

import networkx as nx

from gtfshold.analysis.graph import trip_graph
from gtfshold.exports.job import Job, day_types, figures_predate_edits
from gtfshold.writing.documents import writable


def write(job: Job) -> int:
    """Write every chosen connection, also where the advice is not to hold."""
    rules = job.rules[job.rules["chosen"]]
    job.notes.extend(figures_predate_edits(rules))
    types = {date: ", ".join(each) for date, each in day_types(job.source, job.notes).items()}
    rules = rules.drop(columns="chosen").assign(day_types=rules["service_date"].map(types))
    text = io.BytesIO()
    nx.write_graphml_xml(trip_graph(job.source.stored, rules), text)
    with job.open() as out:
        out.write(writable(text.getvalue().decode()).encode())
    return int((rules["max_hold_s"] > 0).sum())
