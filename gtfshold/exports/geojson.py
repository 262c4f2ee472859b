"""GeoJSON (RFC 7946), for QGIS and the like: the hubs with their figures, and the routes."""

import json
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats
from gtfshold.exports.job import Job, day_types, figures_predate_edits
from gtfshold.limits.sentences import Row
from gtfshold.network.connections.connector import KINDS
from gtfshold.network.places.patterns import find_patterns
from gtfshold.network.places.route_lines import DrawnLine, route_lines
from gtfshold.wording import count, listed, natural

Json = dict[str, Any]
_DECIMALS = 6  # Of a degree: about 10 cm.


def write(job: Job) -> pd.DataFrame:
    """Write every route, and then, to be drawn on top, the hubs that have a chosen connection."""
    chosen = job.chosen
    job.notes.extend(figures_predate_edits(job))
    features = [*_routes(job, chosen), *_hubs(job, chosen)]
    collection = {"type": "FeatureCollection", "features": features}
    text = json.dumps(collection, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    job.file().write_bytes(f"{text}\n".encode(errors="replace"))
    return chosen[chosen["max_hold_s"] > 0]


def _feature(geometry: Json | None, properties: Row) -> Json:
    plain = {name: None if pd.isna(value) else value for name, value in properties.items()}
    return {"type": "Feature", "geometry": geometry, "properties": plain}


def _hubs(job: Job, chosen: pd.DataFrame) -> list[Json]:
    if chosen.empty:
        return []
    hubs = job.source.stored.frame("hubs").set_index("hub_id")
    hubs = hubs[hubs.index.isin(chosen["hub_id"])]
    by_hub, types = chosen.groupby("hub_id"), day_types(job)

    def day_types_of(dates: "pd.Series[str]") -> str:
        return ", ".join(dict.fromkeys(each for date in dates.unique() for each in types[date]))

    hubs = hubs.assign(
        kind=by_hub["kind"].agg(lambda kinds: min(set(kinds), key=KINDS.index)),
        routes=_route_names(chosen),
        dates=by_hub["service_date"].nunique(),
        day_types=by_hub["service_date"].agg(day_types_of),
        banks=by_hub["bank_id"].nunique(),
        connections=by_hub.size(),
        holds=(chosen["max_hold_s"] > 0).groupby(chosen["hub_id"]).sum(),
        longest_hold_s=by_hub["max_hold_s"].max(),
        edited_holds=by_hub["edited"].sum(),
        **_chosen_part(hubs, job.rules),
    )
    if len(unplaced := hubs.loc[hubs["lat"].isna(), "hub_name"]):
        job.notes.append(
            f"{count(len(unplaced), 'hub')} with no position in stops.txt will be in the table but "
            f"not on the map ({listed(unplaced, most=5)})."
        )
    return [
        _feature(_point(hub), {"feature": "hub", "name": hub["hub_name"], **hub})
        for hub in hubs.reset_index().to_dict("records")
    ]


def _route_names(rules: pd.DataFrame) -> "pd.Series[str]":
    by_hub = rules.set_index("hub_id")
    names = pd.concat([by_hub["from_route_name"], by_hub["to_route_name"]])
    joined: pd.Series[str] = names.groupby(level=0).agg(
        lambda each: ", ".join(sorted(set(each), key=natural))
    )
    return joined


def _chosen_part(hubs: pd.DataFrame, rules: pd.DataFrame) -> dict[str, "pd.Series[float]"]:
    """Take the other kinds out of each hub's figures. Adding up rounded rules would drift."""
    riders = rules["transfer_riders"]
    figures = pd.DataFrame(
        {
            "transfer_riders": riders,
            "missed_no_hold": riders * rules["miss_prob_no_hold"],
            "missed_with_hold": riders * rules["miss_prob_with_hold"],
            "saving_rider_min": rules["saving_rider_min"],
        }
    )
    others = figures.mul(~rules["chosen"], axis=0).groupby(rules["hub_id"]).sum()
    return {name: (hubs[name] - others[name]).round(1) for name in figures.columns}


def _point(hub: Row) -> Json | None:
    if pd.isna(hub["lat"]):
        return None
    return {"type": "Point", "coordinates": [hub["lon"], hub["lat"]]}


def _routes(job: Job, chosen: pd.DataFrame) -> list[Json]:
    timetable = job.source.timetable
    if timetable.trips.empty:
        return []
    lines, notes = route_lines(job.source.files, timetable, find_patterns(timetable))
    job.notes.extend(notes)
    connections = chosen["to_route_id"].value_counts()
    holds = chosen.loc[chosen["max_hold_s"] > 0, "to_route_id"].value_counts()
    features = []
    for code in np.unique(timetable.trips["route"]).tolist():
        route, own = timetable.routes.iloc[code], [each for each in lines if each.route == code]
        properties = {
            "feature": "route",
            "name": route["name"],
            "route_id": route["route_id"],
            "long_name": route["long_name"],
            "color": f"#{route['color']}" if route["color"] else None,
            "follows_shapes": bool(own) and all(each.follows_shape for each in own),
            "connections": int(connections.get(route["route_id"], 0)),
            "holds": int(holds.get(route["route_id"], 0)),
        }
        features.append(_feature(_multi_line(own), properties))
    return features


def _multi_line(lines: list[DrawnLine]) -> Json | None:
    parts = [part for each in lines for part in _cut_at_180(np.array(each.line.coords))]
    coordinates = [part.round(_DECIMALS).tolist() for part in parts]
    return {"type": "MultiLineString", "coordinates": coordinates} if parts else None


def _cut_at_180(places: Floats) -> list[Floats]:
    """Cut a line where it crosses the antimeridian, or it would be drawn round the world."""
    parts = np.split(places, 1 + np.flatnonzero(np.abs(np.diff(places[:, 0])) > 180))
    for at in range(len(parts) - 1):
        (lon, lat), (next_lon, next_lat) = parts[at][-1], parts[at + 1][0]
        before, after = 180 - abs(lon), 180 - abs(next_lon)
        crossing_lat = lat + (next_lat - lat) * before / (before + after or 1)
        edge = np.copysign(180, lon)
        parts[at] = np.vstack([parts[at], [edge, crossing_lat]])
        parts[at + 1] = np.vstack([[-edge, crossing_lat], parts[at + 1]])
    return parts
