"""NeTEx: a ServiceJourneyInterchange for each hold, referring to journeys in other files."""

import datetime as dt
import hashlib
import re
from collections import Counter
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints, ranges
from gtfshold.errors import GtfsholdError
from gtfshold.exports.job import PAIR, Job, shortest, unanalysed_trips
from gtfshold.inputs.feed.joining import rule_rows
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.limits.sentences import Row
from gtfshold.wording import count, listed

# Such as NSR:Quay:71184 or IT:ITC1:ScheduledStopPoint:5. The group is what kind of thing it names.
_NETEX_ID = re.compile(r"[A-Za-z][\w-]*:(?:[\w-]*:){0,2}?([A-Z][a-z]+[A-Za-z]*):[\w:.-]+")
_STOP, _JOURNEY = "ScheduledStopPoint", "ServiceJourney"
_PLACE_REFS = {"Quay": "QuayRef", "StopPlace": "StopPlaceRef"}


def write(job: Job) -> pd.DataFrame:
    """Write the delivery."""
    job.notes.extend(unanalysed_trips(job.source))
    rules = job.rules.assign(
        from_visit_number=_visit_numbers(job.rules, job.source.timetable, "from"),
        to_visit_number=_visit_numbers(job.rules, job.source.timetable, "to"),
    )
    rules = shortest(rules, [*PAIR, "from_visit_number", "to_visit_number"], job.notes)
    rules = rules[rules["max_hold_s"] > 0]
    delivery = _delivery(rules, _codespace(job.codespace, rules))
    job.notes.extend(_underived(rules))
    indent(delivery)
    job.file().write_bytes(tostring(delivery, "UTF-8", xml_declaration=True))
    return rules


def _visit_numbers(rules: pd.DataFrame, timetable: Timetable, side: str) -> Ints:
    """Count which time this is that the trip is at the stop: 2 at the end of a loop."""
    trip, row = rule_rows(timetable, rules, side)
    rule, earlier = ranges(timetable.first[trip], row - timetable.first[trip])
    same_stop = timetable.stop[earlier] == timetable.stop[row[rule]]
    return 1 + np.bincount(rule[same_stop], minlength=len(row))


def _codespace(given: str | None, rules: pd.DataFrame) -> str:
    """Take the one given, or else the commonest among the trips' ids."""
    if given is None:
        found = (re.fullmatch(r"([A-Z]{3}):[A-Za-z]+:.*", trip) for trip in rules["to_trip_id"])
        spaces = Counter(match[1] for match in found if match)
        return spaces.most_common(1)[0][0] if spaces else "GTH"
    if not re.fullmatch("[A-Z]{3}", given):
        raise GtfsholdError(f"The codespace is '{given}'; it must be three capital letters.")
    return given


def _id(codespace: str, kind: str, name: str) -> str:
    """Make a NeTEx id. One that already names the right kind is kept."""
    if _kind_named(name) == kind:
        return name
    plain = re.sub("[^0-9A-Za-z_-]", lambda odd: f"_x{ord(odd[0]):04X}_", name)
    return f"{codespace}:{kind}:{plain}"


def _kind_named(name: str) -> str:
    """Give the kind of thing that a NeTEx id names, or "" for any other id."""
    found = _NETEX_ID.fullmatch(name)
    return found[1] if found else ""


def _of_other_kinds(rules: pd.DataFrame, column: str, kind: str) -> list[str]:
    """List the stop or trip ids that are NeTEx ids, but not of the kind that is needed."""
    names = {*rules[f"from_{column}"], *rules[f"to_{column}"]}
    return sorted(name for name in names if _kind_named(name) not in ("", kind))


def _underived(rules: pd.DataFrame) -> list[str]:
    notes = []
    for column, kind in (("stop_id", _STOP), ("trip_id", _JOURNEY)):
        if names := _of_other_kinds(rules, column, kind):
            others = listed(sorted(set(map(_kind_named, names))), "or")
            notes.append(
                f"{count(len(names), column)} with the NeTEx id of a {others} "
                f"({listed(names, most=3)}), from which your {kind} ids cannot be derived. The "
                "file has stand-in ids; match them to yours before importing."
            )
    return notes


def _add_stop_assignments(parent: Element, rules: pd.DataFrame, space: str) -> None:
    """Define a stand-in stop point for each Quay or StopPlace, and say which place it is at."""
    places = [p for p in _of_other_kinds(rules, "stop_id", _STOP) if _kind_named(p) in _PLACE_REFS]
    if not places:
        return
    frame = _add(parent, "ServiceFrame", id=_id(space, "ServiceFrame", "holds"), version="1")
    stop_points, assignments = _add(frame, "scheduledStopPoints"), _add(frame, "stopAssignments")
    for order, place in enumerate(places, 1):
        kind, stand_in = "PassengerStopAssignment", _id(space, _STOP, place)
        _add(stop_points, _STOP, id=stand_in, version="1")
        each = _add(assignments, kind, id=_id(space, kind, place), version="1", order=str(order))
        _add(each, f"{_STOP}Ref", ref=stand_in, version="1")
        _add(each, _PLACE_REFS[_kind_named(place)], ref=place)


def _delivery(rules: pd.DataFrame, space: str) -> Element:
    root = Element("PublicationDelivery", xmlns="http://www.netex.org.uk/netex", version="1.3.1")
    _add(root, "PublicationTimestamp", f"{dt.datetime.now(dt.UTC):%Y-%m-%d}T00:00:00Z")
    _add(root, "ParticipantRef", space)
    objects = _add(root, "dataObjects")
    _add_stop_assignments(objects, rules, space)
    frame = _add(objects, "TimetableFrame", id=_id(space, "TimetableFrame", "holds"), version="1")
    if len(rules):  # The schema allows no empty list.
        interchanges = _add(frame, "journeyInterchanges")
        for rule in rules.to_dict("records"):
            _add_interchange(interchanges, rule, space)
    return root


def _add_interchange(parent: Element, rule: Row, space: str) -> None:
    """Add one hold, with its parts in the schema's order."""
    kind, sides = "ServiceJourneyInterchange", {"from": "From", "to": "To"}
    ends = [
        rule[f"{side}_{key}"] for side in sides for key in ("trip_id", "stop_id", "visit_number")
    ]
    lasting_name = hashlib.sha256(repr(ends).encode()).hexdigest()[:20]
    each = _add(parent, kind, id=_id(space, kind, lasting_name), version="1")
    _add(each, "StaySeated", "false")
    _add(each, "Guaranteed", "true")
    _add(each, "MaximumWaitTime", f"PT{rule['max_hold_s']}S")
    _add(each, "MinimumTransferTime", f"PT{rule['walk_s']}S")
    for side, tag in sides.items():
        _add(each, f"{tag}PointRef", ref=_id(space, _STOP, rule[f"{side}_stop_id"]))
        _add(each, f"{tag}VisitNumber", rule[f"{side}_visit_number"])
    for side, tag in sides.items():
        _add(each, f"{tag}JourneyRef", ref=_id(space, _JOURNEY, rule[f"{side}_trip_id"]))


def _add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    element.text = None if text is None else str(text)
    return element
