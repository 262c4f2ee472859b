"""A sketched town's network, for testing one step at a time."""

import datetime as dt

from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.settings import read_settings
from gtfshold.network.calendar import Calendar
from gtfshold.network.connections.connector import KINDS, Connector
from gtfshold.network.day_trips import day_trips_around
from gtfshold.network.network import Network
from tests.towns import TUESDAY


def network_of(town, **settings):
    return Network.of(read_timetable(open_feed(town.path())), read_settings(settings))


def tuesday(network, ahead_s=0):
    timetable = network.timetable
    return day_trips_around(timetable, Calendar(timetable), dt.date.fromisoformat(TUESDAY), ahead_s)


def day_of(network):
    day_trips = tuesday(network, ahead_s=60 * network.assumed.largest("last_trip_penalty_min"))
    return Connector(network, [day_trips]).day(day_trips)


def connections(town, **settings):
    """Give Tuesday's connections, with their trips, hub and kind as text."""
    network = network_of(town, **settings)
    day = day_of(network)
    table = day.connections
    table = table.assign(
        feeder=trip_ids(network, table.from_trip),
        onward=trip_ids(network, table.to_trip),
        hub_name=[network.hubs.names[hub].split()[0] for hub in table.hub],
        kind=[KINDS[kind] for kind in table.kind],
    )
    table.attrs["warnings"] = " ".join(day.warnings)
    return table


def pairs(town, **settings):
    table = connections(town, **settings)
    return sorted(zip(table.feeder, table.onward, strict=True))


def at(minutes):
    return f"{minutes // 60}:{minutes % 60:02d}"


def trip_ids(network, trips):
    return network.timetable.trips.trip_id.to_numpy()[trips].tolist()


def stop_ids(network, rows):
    timetable = network.timetable
    return timetable.stops.stop_id.to_numpy()[timetable.stop[rows]].tolist()


def hub_stop_names(network, hub_stops):
    """Name each as "route@hub"."""
    routes = network.timetable.routes.route_id.to_numpy()[network.route_at(hub_stops)]
    hubs = [network.hubs.names[hub].split()[0] for hub in network.hub_stops.hub[hub_stops]]
    return [f"{route}@{hub}" for route, hub in zip(routes, hubs, strict=True)]
