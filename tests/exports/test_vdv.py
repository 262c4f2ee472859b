"""VDV 452 as GDAL reads it, and the day types of every format."""

from pathlib import Path

import networkx as nx
import openpyxl
import pyogrio
import pytest
from lxml import etree

import gtfshold
from sample_feeds.make_towns import DAYS
from tests.exports.test_gtfs_rows import station_town
from tests.towns import Sketch, frame

TABLES = ("EINZELANSCHLUSS", "REC_UMS")


def exported(analysis, out, **options):
    notes = " ".join(gtfshold.export(analysis, "vdv452", out, **options).warnings)
    return *(pyogrio.read_dataframe(out / f"{name}.x10") for name in TABLES), notes


def test_every_number_is_in_the_range_that_gdal_gives(tmp_path):
    profile = next(Path(pyogrio.__file__).parent.rglob("vdv452.xml"), None)
    if not profile:
        pytest.skip("this pyogrio does not carry GDAL's vdv452.xml")
    town = Sketch(tmp_path).run("in", "1200", "a@7:30 b@7:55 8503000@7:58")
    town.run("out", "7", "8503000@8:00 c@8:20").transfer("8503000", "8503000", 1)
    town.run("in2", "1200", "a@36:30 b@36:55 8503000@36:58").run(
        "out2", "7", "8503000@37:00 c@37:20"
    )
    *tables, notes = exported(town.analyze(), tmp_path / "vdv")
    assert "no times past 35:59:59" in notes
    assert tables[0].ABB_LI_NR.tolist() == [7]
    for name, table in zip(TABLES, tables, strict=True):
        fields = etree.parse(profile).findall(f".//Layer[@name_de='{name}']/Field[@type='num']")
        assert len(table) == 1 and len(fields) > 8
        for field in fields:
            column, condition = table[field.get("name_de")], field.get("cond")
            low, _, high = condition.removesuffix("(0)").partition("-")
            low, high = (int(low), int(high)) if high else (1, 10 ** int(field.get("width")) - 1)
            assert (column.between(low, high) | (column.isna() & ("NULL" in condition))).all()


@pytest.mark.parametrize(
    ("mapping", "expected"),
    [
        ("", [3, 1, 3, 2]),
        ("stop,H1,101\nstop,H2,102\nstation,ST,10", [10, 101, 10, 102]),
        ("stop,H1,10\nstop,H2,10", [10, 10, 10, 10]),  # These two have no station, as in 0.1.
        ("stop,H1,123456789\nroute,A,123456", [123456789, 123456789, 123456789, 1]),
    ],
)
def test_two_bays_are_two_stop_points_of_one_stop(mapping, expected, tmp_path):
    (tmp_path / "mine.csv").write_text(f"kind,id,number\n{mapping}\n")
    analysis = station_town(tmp_path).transfer("H1", "H2", 1).analyze()
    lines, _, notes = exported(analysis, tmp_path / "vdv", mapping=tmp_path / "mine.csv")
    columns = ["ZUB_ORT_REF_ORT", "ZUB_ORT_NR", "ABB_ORT_REF_ORT", "ABB_ORT_NR"]
    assert lines[columns].to_numpy().tolist() == [expected]
    assert ("above the range" in notes) == ("123456" in mapping)
    again = exported(analysis, tmp_path / "again", mapping=tmp_path / "vdv/mapping.csv")[0]
    assert again.equals(lines)


def day_types(analysis, out):
    _, holds, notes = exported(analysis, out)
    mapping = frame((out / "mapping.csv").read_bytes()).query("kind == 'day_type'")
    names = dict(zip(mapping.number.astype(int), mapping.id, strict=True))
    return sorted(zip(holds.TAGESART_NR.map(names), holds.UMS_ENDE // 3600, strict=True)), notes


def test_all_dates_of_a_daily_service_keep_every_day_type(tmp_path):
    town = station_town(tmp_path).transfer("H1", "H2", 1)
    analysis = town.analyze(dates=(), all_dates=True)
    assert day_types(analysis, tmp_path / "all")[0] == [
        ("Saturday", 8),
        ("Sunday", 8),
        ("weekday", 8),
    ]
    for format in ("xlsx", "graphml", "geojson"):
        gtfshold.export(analysis, format, tmp_path / f"holds.{format}")
    sheet = openpyxl.load_workbook(tmp_path / "holds.xlsx")["Dispatcher sheets"]
    assert "weekdays, Saturdays and Sundays like" in str(list(sheet.values))
    edges = nx.read_graphml(tmp_path / "holds.graphml").edges(data="day_types")
    hubs = pyogrio.read_dataframe(tmp_path / "holds.geojson").query("feature == 'hub'")
    assert {types for *_, types in edges} == set(hubs.day_types) == {"weekday, Saturday, Sunday"}

    one_date, notes = day_types(town.analyze(), tmp_path / "one")
    assert one_date == [("weekday", 8)]
    assert "No analysed date stands for a Saturday or Sunday" in notes


def test_a_holiday_does_not_bring_sundays_holds_to_weekdays(tmp_path):
    town = Sketch(tmp_path)
    for service, days, hour in (("six", DAYS[:6], 8), ("sun", DAYS[6:], 11)):
        town.service(service, days)
        town.run(f"in{hour}", "A", f"a@{hour - 1}:30 b@{hour - 1}:55 H@{hour - 1}:58", service)
        town.run(f"out{hour}", "B", f"H@{hour}:00 c@{hour}:20", service)
        town.add(
            "calendar_dates", service_id=service, date=20260525, exception_type=1 + (hour == 8)
        )
    analysis = town.transfer("H", "H", 1).analyze(dates=(), all_dates=True, card="riders")
    assert day_types(analysis, tmp_path / "vdv")[0] == [
        ("Saturday", 8),
        ("Sunday", 11),
        ("weekday", 8),
    ]
