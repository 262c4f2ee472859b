"""What an analysis says of the neighbours: in the summary, and among its assumptions."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.inputs.settings import Settings
from gtfshold.wording import count, listed

_MOST_HUBS = 3


def summary_sentences(rules: pa.Table, operators: list[str]) -> list[str]:
    """Say where buses wait for each operator."""
    theirs = rules.filter(pc.not_equal(rules["from_feed"], "")) if operators else rules[:0]
    table = theirs.select(["from_feed", "hub_name"]).to_pandas().astype(str)
    sentences = []
    for operator in operators:
        hubs = table.loc[table["from_feed"] == operator, "hub_name"].value_counts()
        places = listed(hubs.index, most=_MOST_HUBS)
        found = f"{count(hubs.sum(), 'connection')} on these dates, at {places}"
        sentences.append(f"From {operator}: {found if len(hubs) else 'no connection'}.")
    return sentences


def unconnected(rules: pa.Table, operators: list[str], settings: Settings) -> list[str]:
    """Warn of the operators that come in on the analysed dates, and yet feed no bus."""
    feeding = pc.unique(rules["from_feed"]).to_pylist() if operators else []
    return [
        f"{operator}: none of your buses leaves within {settings['max_gap_min']:g} minutes of one "
        "of its arrivals, with time for the walk and somewhere new to go, and seldom enough to be "
        "worth holding; see max_gap_min and min_headway_min in the settings."
        for operator in operators
        if operator not in feeding
    ]


def neighbour_assumptions(rules: pa.Table, operators: list[str]) -> list[dict[str, str]]:
    """Give each operator's walk, riders and lateness as its rules have them."""
    assumptions = []
    for operator in operators:
        own = rules.filter(pc.equal(rules["from_feed"], operator)).to_pandas()
        if own.empty:
            continue
        arrival = ["service_date", "hub_id", "from_trip_id", "arrival_time"]
        riders = own.groupby(arrival, observed=True)["transfer_riders"].sum()
        lateness, counts = (sorted(set(own[f"{c}_source"])) for c in ("lateness", "transfer"))
        measured = [not source.startswith("assumed") for source in (*lateness, *counts)]
        source = "measured" if all(measured) else "partly measured" if any(measured) else "assumed"
        text = (
            f"lateness {listed(lateness)}; {_span(riders)} riders changing from each arrival at a "
            f"hub, {listed(counts)}; a walk of {_span(own['walk_s'] / 60)} minutes"
        )
        assumptions.append({"name": f"From {operator}", "source": source, "text": text})
    return assumptions


def _span(values: "pd.Series[float]") -> str:
    return " to ".join(
        dict.fromkeys(f"{round(each, 1):g}" for each in (values.min(), values.max()))
    )
