"""NeTEx: a ServiceJourneyInterchange for each hold, referring to journeys in other files."""

import datetime as dt
import hashlib
import re
from collections import Counter
from typing import IO
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints, ranges
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.stop_rows import rule_rows
from gtfshold.inputs.feed.timetable import Timetable

_NETEX_ID = re.compile(r"([A-Za-z][\w-]*):[A-Z][A-Za-z]+:[\w:.-]+")


def with_visits(rules: pd.DataFrame, timetable: Timetable) -> pd.DataFrame:
    """Add ``from_visit`` and ``to_visit``, which tell a loop's calls at one stop apart."""

    def visits(side: str) -> Ints:
        trip, row = rule_rows(timetable, rules, side)
        rows, at, which = np.unique(row, return_index=True, return_inverse=True)
        first = timetable.first[trip[at]]
        owner, earlier = ranges(first, rows - first)
        return (
            1
            + np.bincount(
                owner[timetable.stop[earlier] == timetable.stop[rows[owner]]], minlength=len(rows)
            )[which]
        )

    return rules.assign(from_visit=visits("from"), to_visit=visits("to"))


def write_netex(pairs: pd.DataFrame, codespace: str | None, out: IO[bytes]) -> None:
    """Write the delivery. Ids that are NeTEx ids already are kept; others get the codespace."""
    if codespace is None:
        found = (re.fullmatch(r"([A-Z]{3}):[A-Za-z]+:.*", trip) for trip in pairs["to_trip_id"])
        spaces = Counter(match[1] for match in found if match)
        codespace = spaces.most_common(1)[0][0] if spaces else "GTH"
    if not re.fullmatch("[A-Z]{3}", codespace):
        raise GtfsholdError(f"The codespace is '{codespace}'; it must be three capital letters.")

    def ref(kind: str, name: str) -> str:
        if _NETEX_ID.fullmatch(name):
            return name
        return f"{codespace}:{kind}:" + re.sub(
            "[^0-9A-Za-z_-]", lambda odd: f"_x{ord(odd[0]):04X}_", name
        )

    def add(
        parent: ElementTree.Element, tag: str, text: object = None, **attributes: str
    ) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag, attributes)
        element.text = None if text is None else str(text)
        return element

    root = ElementTree.Element(
        "PublicationDelivery", xmlns="http://www.netex.org.uk/netex", version="1.3.1"
    )
    add(root, "PublicationTimestamp", f"{dt.datetime.now(dt.UTC):%Y-%m-%d}T00:00:00Z")
    add(root, "ParticipantRef", codespace)
    frame = add(
        add(root, "dataObjects"), "TimetableFrame", id=ref("TimetableFrame", "holds"), version="1"
    )
    interchanges = add(frame, "journeyInterchanges") if len(pairs) else frame
    for rule in pairs.to_dict("records"):
        ends = [
            rule[f"{side}_{key}"]
            for side in ("from", "to")
            for key in ("trip_id", "stop_id", "visit")
        ]
        name = ref(
            "ServiceJourneyInterchange", hashlib.sha256(repr(ends).encode()).hexdigest()[:20]
        )
        each = add(interchanges, "ServiceJourneyInterchange", id=name, version="1")
        add(each, "StaySeated", "false")
        add(each, "Guaranteed", "true")
        add(each, "MaximumWaitTime", f"PT{rule['max_hold_s']}S")
        add(each, "MinimumTransferTime", f"PT{rule['walk_s']}S")
        for side in ("From", "To"):
            add(
                each,
                f"{side}PointRef",
                ref=ref("ScheduledStopPoint", rule[f"{side.lower()}_stop_id"]),
            )
            add(each, f"{side}VisitNumber", rule[f"{side.lower()}_visit"])
        for side in ("From", "To"):
            add(
                each,
                f"{side}JourneyRef",
                ref=ref("ServiceJourney", rule[f"{side.lower()}_trip_id"]),
            )
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(out, "UTF-8", xml_declaration=True)
