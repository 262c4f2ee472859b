"""Opening the analysis.store of an earlier format. The folder itself is left as it is."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.analysis.call_columns import call_columns
from gtfshold.analysis.columns import make_table
from gtfshold.inputs.addresses import public_address
from gtfshold.rules.plan import Plan


def about_from_format_1(about: dict[str, Any]) -> dict[str, Any]:
    """Format 1 counted every minute once, and kept any key that was in the feed's address."""
    feed = about["feed"]
    if "://" in feed["location"]:
        address = public_address(feed["location"])
        label = address.rstrip("/").rpartition("/")[2]
        feed = feed | {"location": address, "relative": address, "label": label}
    return about | {"feed": feed, "settings": about["settings"] | {"wait_weight": 1}}


def tables_from_format_1(tables: dict[str, pa.Table], plan: Plan | None) -> dict[str, pa.Table]:
    """Format 1 had no call rules. They follow from its plan, so they are worked out now.

    The new columns that would need the feed are left blank.
    """
    if plan is None:
        return {name: make_table(name) for name in tables}
    rules, hubs = (_columns(tables[name]) for name in ("rules", "hubs"))
    size = len(tables["rules"])
    rules |= call_columns(plan, rules)
    rules |= {"from_feed": pa.repeat("", size), "approximate_time": np.full(size, np.nan)}
    hub = pc.index_in(rules["hub_id"].cast(pa.string()), hubs["hub_id"].cast(pa.string()))
    timed = pc.not_equal(rules["kind"], "meet").to_numpy(zero_copy_only=False)
    hubs["timed_transfer_riders"] = np.bincount(hub, plan.connections.riders * timed)
    hubs["nearly_timed"] = np.full(len(tables["hubs"]), np.nan)
    return tables | {"rules": make_table("rules", rules), "hubs": make_table("hubs", hubs)}


def _columns(table: pa.Table) -> dict[str, Any]:
    return {name: table[name].combine_chunks() for name in table.column_names}
