"""VDV 452: the tables EINZELANSCHLUSS and REC_UMS, with the ranges in GDAL's vdv452.xml.

A row of the first joins two lines at two stop points. A row of the second gives it a hold, for
one day type and a window of time.
"""

import datetime as dt
import unicodedata

import numpy as np
import pandas as pd

from gtfshold.errors import GtfsholdError
from gtfshold.exports.job import Job, day_types, shortest, unanalysed_trips
from gtfshold.exports.vdv_numbers import MAPPING, Numbers
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.inputs.tables import values
from gtfshold.version import __version__
from gtfshold.wording import count, listed
from gtfshold.writing.documents import csv_bytes

_MOST_CONNECTIONS = 32_764
_LATEST_S = 129_599
_LONGEST_S = 65_532
_STOP_POINT_TYPE = 1
_SIDES = {"from": "ZUB", "to": "ABB"}  # Zubringer, the feeder; Abbringer, the bus that holds.
_FEED_ENDS = [f"{side}_{part}" for side in _SIDES for part in ("route_id", "direction", "stop_id")]
_PARTS = {"route": "LI_NR", "direction": "LI_RI_NR", "station": "ORT_REF_ORT", "stop": "ORT_NR"}
_ENDS = {f"{side}_{p}": f"{_SIDES[side]}_{_PARTS[p]}" for side in _SIDES for p in _PARTS}
_WINDOW = {"day": "TAGESART_NR", "start_s": "UMS_BEGINN", "end_s": "UMS_ENDE"}

# Each table's columns, as IVU.plan declares them.
_FORMS = {
    "EINZELANSCHLUSS": {
        "BASIS_VERSION": "num[9.0]",
        "EINAN_NR": "num[5.0]",
        "ANSCHLUSS_NAME": "char[40]",
        "ANSCHLUSS_GRUPPE": "char[6]",
        "LEITSTELLENKENNUNG": "num[3.0]",
        "ZUB_LI_NR": "num[6.0]",
        "ZUB_LI_RI_NR": "num[3.0]",
        "ZUB_ORT_REF_ORT": "num[9.0]",
        "ZUB_ONR_TYP_NR": "num[2.0]",
        "ZUB_ORT_NR": "num[9.0]",
        "VON_ORT_REF_ORT": "num[9.0]",
        "LINIENID": "char[6]",
        "RICHTUNGSID": "char[6]",
        "ASBID": "char[10]",
        "ABB_LI_NR": "num[6.0]",
        "ABB_LI_RI_NR": "num[3.0]",
        "ABB_ORT_REF_ORT": "num[9.0]",
        "ABB_ONR_TYP_NR": "num[2.0]",
        "ABB_ORT_NR": "num[9.0]",
        "NACH_ORT_REF_ORT": "num[9.0]",
    },
    "REC_UMS": {
        "BASIS_VERSION": "num[9.0]",
        "EINAN_NR": "num[5.0]",
        "TAGESART_NR": "num[6.0]",
        "UMS_BEGINN": "num[6.0]",
        "UMS_ENDE": "num[6.0]",
        "UMS_MIN": "num[5.0]",
        "UMS_MAX": "num[5.0]",
        "MAX_VERZ_MAN": "num[5.0]",
        "MAX_VERZ_AUTO": "num[5.0]",
    },
}


def _table_bytes(name: str, table: pd.DataFrame) -> bytes:
    """Write a table's file, in ISO 8859-1. A column that is left out is NULL, or empty text."""
    forms, records = _FORMS[name], table.to_dict("records")
    rows = ["; ".join(_cell(each.get(c), form) for c, form in forms.items()) for each in records]
    lines = [
        "mod; DD.MM.YYYY; HH:MM:SS; free",
        f'src; "gtfshold"; "{dt.date.today():%d.%m.%Y}"; "00:00:00"',
        'chs; "ISO8859-1"',
        f'ver; "{__version__}"',
        'ifv; "1.10"',
        'dve; "1"',
        'fft; ""',
        f"tbl; {name}",
        f"atr; {'; '.join(forms)}",
        f"frm; {'; '.join(forms.values())}",
        *(f"rec; {row}" for row in rows),
        f"end; {len(rows)}",
        "eof; 1",
    ]
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1", "replace")


def _cell(value: int | str | None, form: str) -> str:
    if form.startswith("num"):
        return "NULL" if value is None else str(value)
    # Readers split on semicolons and quotes in several ways, so a name has neither.
    text, most = str(value or ""), int(form.strip("char[]"))
    plain = (
        c if c <= "\xff" else unicodedata.normalize("NFKD", c)[0] for c in text if c.isprintable()
    )
    return '"' + "".join(plain).replace('"', "'").replace(";", ",")[:most] + '"'


def write(job: Job) -> pd.DataFrame:
    """Write the two tables, and the mapping unless the planner has edited the one there."""
    source, notes, own = job.source, job.notes, job.out / MAPPING
    edited_in_place = (
        own.is_file() and not job.is_ours(own) and (not job.mapping or own.samefile(job.mapping))
    )
    types = day_types(job)
    numbers = Numbers(source.timetable, list(types), own if edited_in_place else job.mapping)

    rules = _by_day(_with_windows(job.rules, source.timetable), types, numbers)
    rules = shortest(rules, [*_FEED_ENDS, *_WINDOW], notes)
    rules = _within_the_day(rules[rules["max_hold_s"] > 0], notes)
    # A mapping may give several ids one number.
    rules = shortest(_in_numbers(rules, numbers), [*_ENDS, *_WINDOW], notes)
    for name, table in _tables(rules, numbers.control_centre()).items():
        job.file(f"{name}.x10").write_bytes(_table_bytes(name, table))
    if not edited_in_place:
        job.file(MAPPING).write_bytes(csv_bytes(numbers.table()))
    notes += [*numbers.notes(job.mapping or own), *_days_left_out(types), *unanalysed_trips(source)]
    return rules


def _with_windows(rules: pd.DataFrame, timetable: Timetable) -> pd.DataFrame:
    """Add each side's direction, 1 or 2, and the window between the arrival and the departure."""
    trips = timetable.trips.set_index("trip_id")
    direction = trips["direction"].clip(lower=0) + 1
    leaves_s = values.times(values.as_text(rules["departure_time"]))
    comes_s = np.maximum(leaves_s - rules["gap_s"].to_numpy(), 0)
    return rules.assign(
        from_direction=rules["from_trip_id"].map(direction),
        to_direction=rules["to_trip_id"].map(direction),
        start_s=np.minimum(comes_s, leaves_s),
        end_s=np.maximum(comes_s, leaves_s),
    )


def _by_day(rules: pd.DataFrame, types: dict[str, list[str]], numbers: Numbers) -> pd.DataFrame:
    """Repeat each rule for every ``day`` that it stands for.

    That is a day type, or in place of the date's own type, the date if the mapping numbers it.
    """
    days = {
        date: [date if date in numbers.given["day_type"] else own, *others]
        for date, (own, *others) in types.items()
    }
    days_of_rule = [days[date] for date in rules["service_date"].tolist()]
    rules = rules.assign(day=pd.Series(days_of_rule, rules.index, dtype=object)).explode("day")
    counted_once = rules["covers"].to_numpy() * ~rules.index.duplicated()
    return rules.assign(covers=counted_once).reset_index(drop=True)


def _within_the_day(rules: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    late = rules["end_s"] > _LATEST_S
    if late.any():
        notes.append(
            f"{count(late.sum(), 'hold')} left out: VDV 452 has no times past 35:59:59 (such as "
            f"{rules.loc[late, 'rule_id'].iloc[0]})."
        )
    return rules[~late]


def _in_numbers(rules: pd.DataFrame, numbers: Numbers) -> pd.DataFrame:
    """Add the receiving system's numbers: each side's route, stop and station, and the day."""
    routes = {*rules["from_route_id"], *rules["to_route_id"]}
    stops = {*rules["from_stop_id"], *rules["to_stop_id"]}
    route, stop = numbers.of("route", routes), numbers.of("stop", stops)
    station = numbers.of_stations(stops)
    columns = {"day": rules["day"].map(numbers.of("day_type", set(rules["day"])))}
    for side in _SIDES:
        columns[f"{side}_route"] = rules[f"{side}_route_id"].map(route)
        columns[f"{side}_stop"] = rules[f"{side}_stop_id"].map(stop)
        columns[f"{side}_station"] = rules[f"{side}_stop_id"].map(station)
    return rules.assign(**columns)


def _tables(rules: pd.DataFrame, control_centre: int) -> dict[str, pd.DataFrame]:
    """Number the pairs of lines and stop points, and put the rules in VDV's columns."""
    number = rules.groupby(list(_ENDS)).ngroup() + 1
    if (number > _MOST_CONNECTIONS).any():
        raise GtfsholdError(
            f"VDV 452 numbers at most {_MOST_CONNECTIONS:,} connections; export fewer kinds or "
            "dates."
        )
    names = rules[["from_route_name", "to_route_name", "hub_name"]].to_numpy()
    longest_s = np.maximum(rules["gap_s"] + rules["max_hold_s"], rules["walk_s"])
    table = rules.rename(columns=_ENDS | _WINDOW).assign(
        BASIS_VERSION=1,
        EINAN_NR=number,
        ANSCHLUSS_NAME=[f"{feeder}>{bus} {hub}" for feeder, bus, hub in names],
        LEITSTELLENKENNUNG=control_centre,
        ZUB_ONR_TYP_NR=_STOP_POINT_TYPE,
        ABB_ONR_TYP_NR=_STOP_POINT_TYPE,
        UMS_MIN=np.minimum(rules["walk_s"], _LONGEST_S),
        UMS_MAX=np.minimum(longest_s, _LONGEST_S),
        MAX_VERZ_MAN=rules["max_hold_s"],
        MAX_VERZ_AUTO=rules["max_hold_s"],
    )
    table = table.sort_values(["EINAN_NR", *_WINDOW.values()])
    return {"EINZELANSCHLUSS": table.drop_duplicates("EINAN_NR"), "REC_UMS": table}


def _days_left_out(types: dict[str, list[str]]) -> list[str]:
    covered = {day_type for each in types.values() for day_type in each}
    missing = [day_type for day_type in dict.fromkeys(DAY_TYPES) if day_type not in covered]
    if not covered or not missing:
        return []
    return [
        f"No analysed date stands for a {listed(missing, 'or')}, so REC_UMS has no rows for one. "
        "If buses run then, run gtfshold analyze without --date."
    ]
