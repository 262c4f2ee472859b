"""Write the GTFS feeds of the two invented towns: python sample_feeds/make_towns.py."""

import csv
import math
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass
class Town:
    """A feed under construction. Positions are kilometres east and north of its centre."""

    name: str
    lat: float
    lon: float
    operator: str = ""
    zone: str = "America/Chicago"
    tables: dict[str, list[dict[str, object]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, table: str, **row: object) -> None:
        self.tables[table].append(row)

    def stop(self, stop_id: str, name: str, east: float, north: float, **more: object) -> str:
        lat = self.lat + north / 111.2
        lon = self.lon + east / 111.2 / math.cos(math.radians(self.lat))
        position = {"stop_lat": f"{lat:.6f}", "stop_lon": f"{lon:.6f}"}
        self.add("stops", stop_id=stop_id, stop_name=name, **position, **more)
        return stop_id

    def route(self, route: str, name: str, color: str, kind: int = 3) -> None:
        names = {"route_short_name": route, "route_long_name": name}
        self.add("routes", route_id=route, **names, route_type=kind, route_color=color)

    def street(self, route: str, places: str) -> list[str]:
        """Make a route's stops from "name east north; name east north"."""
        return [
            self.stop(f"{route}{number:02d}", name, float(east), float(north))
            for number, place in enumerate(places.split("; "), 1)
            for name, east, north in [place.rsplit(" ", 2)]
        ]

    def trip(
        self, route: str, service: str, stops: list[str], start: int, minutes: int, **more: object
    ) -> None:
        """Add a trip. A loop gives times only at every third stop, as small agencies do."""
        way = "in" if more.get("direction_id") else "out"
        trip = f"{service}-{route}-{way}-{start // 60:02d}{start % 60:02d}"
        self.add("trips", route_id=route, service_id=service, trip_id=trip, **more)
        for number, stop in enumerate(stops):
            at = start + round(minutes * number / (len(stops) - 1))
            blank = stops[0] == stops[-1] and number % 3 and number < len(stops) - 1
            time = "" if blank else f"{at // 60:02d}:{at % 60:02d}:00"
            times = {"arrival_time": time, "departure_time": time}
            self.add("stop_times", trip_id=trip, **times, stop_id=stop, stop_sequence=number + 1)

    def write(self, folder: Path) -> None:
        self.add(
            "agency",
            agency_name=self.operator or f"{self.name} Transit (an invented town)",
            agency_url="https://example.com",
            agency_timezone=self.zone,
        )
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in self.tables.items():
            with (folder / f"{name}.txt").open("w", encoding="utf-8", newline="") as out:
                columns = list(dict.fromkeys(column for row in rows for column in row))
                writer = csv.DictWriter(out, columns, lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows)


# Each route's name, colour, bay, minutes one way and stops.
QUILLFORD = {
    "1": ("Hospital", "0072B2", "MS-A", 12, "Court House -0.5 0.4; Elm & 3rd -0.9 1.0; Elm & 7th "
          "-1.2 1.6; High School -1.9 1.9; Ridge Road -2.4 2.5; Hospital -2.6 3.2"),
    "2": ("Mill Road", "D55E00", "MS-B", 13, "Library -0.6 -0.2; Ford Bridge -1.3 -0.5; Mill & "
          "Tanner -2.0 -0.5; Old Mill -2.6 -0.9; Weir Lane -3.2 -1.4; Millside -3.9 -1.5"),
    "3": ("College", "009E73", "MS-C", 25, "Chapel Street 0.1 -0.6; Fairground 0.3 -1.3; South "
          "Park 0.1 -2.0; Quarry Turn 0.6 -2.6; Heath Farm 1.3 -3.0; Water Tower 2.0 -3.2; Halls "
          "2.6 -3.6; College 3.3 -3.7"),
    "4": ("Station Link", "CC79A7", "MS-D", 11, "Main & 2nd 0.6 0.1; Main & 5th 1.3 0.2; Foundry "
          "2.0 0.5; Canal Basin 2.7 0.7; Goods Yard 3.4 1.1"),
    "5": ("Lakeside Loop", "E69F00", "MS-E", 25, "Bell Street 0.4 0.6; Boathouse 0.9 1.2; East "
          "Shore 1.5 1.8; Heron Point 1.6 2.6; North Shore 1.0 3.2; Campground 0.2 3.0; West Shore "
          "-0.2 2.3; Lido -0.2 1.5"),
    "6": ("Orchards", "56B4E9", "QS-1", 12, "Cider Works 4.1 2.2; Pippin Way 4.5 2.8; Russet Close "
          "5.1 3.2; Orchard Green 5.8 3.4"),
    "7": ("Business Park", "7F7F7F", "QS-2", 12, "Depot 4.4 0.9; Retail Park 4.8 0.2; Unit Road "
          "5.4 -0.3; Business Park 6.1 -0.6"),
}  # fmt: skip


def quillford() -> Town:
    """Two hubs with bays, a loop, two interlined routes, a train and three day types."""
    town = Town("Quillford", 44.9, -101.6)
    town.stop("MS", "Market Square", 0, 0, location_type=1)
    for at, bay in enumerate("ABCDE"):
        town.stop(f"MS-{bay}", f"Market Square Bay {bay}", at * 0.015, 0, parent_station="MS")
    town.stop("QS", "Quillford Station", 4, 1.5, location_type=1)
    for at, bay in enumerate("123"):
        town.stop(
            f"QS-{bay}", f"Quillford Station Bay {bay}", 4, 1.5 - at / 60, parent_station="QS"
        )
    town.stop("QS-P", "Quillford Station Platform", 4.06, 1.52, parent_station="QS")
    stops = {}
    for route, (name, color, bay, _, places) in QUILLFORD.items():
        town.route(route, name, color)
        stops[route] = [bay, *town.street(route, places)]
    stops["4"].append("QS-3")
    town.route("R", "Valley Line", "000000", kind=2)
    rail = town.street("R", "Ashby Junction 8.5 5.0; Cold Harbour 6.8 2.2; Selwyn 4.6 -4.2")
    rail.insert(2, "QS-P")

    def out_and_back(route: str, service: str, start: int, block: str) -> None:
        name, _, bay, minutes, _ = QUILLFORD[route]
        own = {"block_id": f"{service}-{block}", "direction_id": 0, "trip_headsign": name}
        if route == "5":
            town.trip(route, service, [*stops[route], bay], start, minutes, **own)
            return
        town.trip(route, service, stops[route], start, minutes, **own)
        home = "Market Square" if bay.startswith("MS") else "Quillford Station"
        back = start + (15 if route == "4" else minutes + 1)
        own |= {"direction_id": 1, "trip_headsign": home}
        town.trip(route, service, stops[route][::-1], back, minutes, **own)

    for service, days, first, last, headway in (
        ("wk", DAYS[:5], 6, 21, 30),
        ("sa", DAYS[5:6], 8, 19, 30),
        ("su", DAYS[6:], 9, 17, 60),
    ):
        flags = {day: int(day in days) for day in DAYS}
        town.add("calendar", service_id=service, **flags, start_date=20260105, end_date=20271226)
        for wave, start in enumerate(range(first * 60, last * 60 + 1, headway)):
            out_and_back("1", service, start, "ab"[wave % 2])  # These two swap buses each time.
            out_and_back("2", service, start, "ba"[wave % 2])
            out_and_back("4", service, start, "d")
            out_and_back("5", service, start, "e")
            out_and_back("6", service, start + 15, "f")
            if start % 60 == 0:
                if start <= 18 * 60:
                    out_and_back("3", service, start, "c")
                town.trip("R", service, rail, start - 4, 21, direction_id=0, trip_headsign="Selwyn")
            if service == "wk" and start <= 18 * 60:
                out_and_back("7", service, start + 15, "g")
    for holiday in (20260525, 20261225):
        town.add("calendar_dates", service_id="wk", date=holiday, exception_type=2)
        town.add("calendar_dates", service_id="su", date=holiday, exception_type=1)
    for bay in ("QS-1", "QS-2", "QS-3"):
        ends = {"from_stop_id": "QS-P", "to_stop_id": bay}
        town.add("transfers", **ends, transfer_type=1, min_transfer_time=120)
    return town


def tarnwick(layover: int = 4, east_later: int = 0) -> Town:
    """Four half-hourly loops from one kerb, with no blocks, directions or calendar.txt."""
    town = Town("Tarnwick", 45.3, -102.4)
    hub = town.stop("1", "Town Hall", 0, 0)
    for turn, name in enumerate(("East", "North", "West", "South")):
        route, stops = name[0], [hub]
        town.route(route, f"{name} Loop", ("0072B2", "D55E00", "009E73", "CC79A7")[turn])
        for number in range(1, 9):
            angle, reach = (turn + number / 9 - 0.5) * math.pi / 2, math.sin(number * math.pi / 9)
            east, north = 2.5 * reach * math.cos(angle), 2.5 * reach * math.sin(angle)
            stops.append(town.stop(f"{route}{number}", f"{name} Street {number}", east, north))
        for start in range(7 * 60, 18 * 60 + 1, 30):
            town.trip(route, "wk", [*stops, hub], start + east_later * (route == "E"), 30 - layover)
    for day in range(2, 28):
        if day % 7 not in (0, 1):
            town.add("calendar_dates", service_id="wk", date=20260300 + day, exception_type=1)
    return town


def draft() -> Town:
    """A new timetable for Tarnwick, with the East Loop six minutes later."""
    return tarnwick(east_later=6)


def ferry() -> Town:
    """Another operator's boat to Tarnwick, whose pier has the same stop id as the Town Hall."""
    town = Town("Tarnwick", 45.3, -102.4, operator="Invented Ferries")
    piers = [town.stop("3", "Far Shore", 9, -14), town.stop("2", "Gull Island", 5, -7)]
    piers.append(town.stop("1", "Tarnwick Pier", 0.15, -0.15))
    town.route("F", "Lake Ferry", "56B4E9", kind=4)
    flags = dict.fromkeys(DAYS, 1)
    town.add("calendar", service_id="all", **flags, start_date=20260301, end_date=20260331)
    for start in range(7 * 60 + 15, 18 * 60, 120):
        town.trip("F", "all", piers, start, 40, direction_id=1)
    return town


if __name__ == "__main__":
    home = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    quillford().write(home / "quillford")
    tarnwick().write(home / "tarnwick")
    draft().write(home / "draft")
    ferry().write(home / "ferry")
