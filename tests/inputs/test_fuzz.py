"""The only outcomes are a result and our own error. GTFSHOLD_FUZZ=20 runs twenty times as many."""

import datetime as dt
import gzip
import io
import os
import random

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import read_table
from tests.inputs.forms import rows_of, saved
from tests.towns import QUILLFORD, SIMULATED, TUESDAY, files_of, zipped

SCALE = int(os.environ.get("GTFSHOLD_FUZZ", "1"))
ODD = [
    *(
        "",
        " ",
        "0",
        "-1",
        "1",
        "2",
        "4",
        "99999999999",
        "1e9",
        "nan",
        "inf",
        "x",
        "=1",
        '"',
        "é",
        "\0",
    ),
    *("0:00:00", "999:59:59", "24:00", "00010101", "99991231", "1/2/03", "MS", "MS-A", "wk", "R"),
    *("2026-03-08T02:30:00", "9999-12-31T23:59:59", "1900-01-01 00:00", "2026-03-17T08:00+99:99"),
]
pieces = st.sampled_from([*ODD, *":/.-T ,", "12", "31", "2026", "pm", "Mar", "Z", "+01", "٣", "²"])
texts = st.lists(
    st.one_of(st.text(max_size=12), st.lists(pieces, max_size=8).map("".join)), max_size=6
)
tokens = [
    b"id",
    b"at",
    b",",
    b";",
    b"\t",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"\xff\xfe",
    b"\xe9",
    b"1",
    b"\x1f\x8b",
    b"PAR1",
    b"PK\3\4",
]


def or_our_error(work):
    try:
        return work()
    except GtfsholdError:
        return None


@settings(max_examples=300 * SCALE)
@given(texts)
def test_the_parsers(words):
    array = pa.array(words, pa.string())
    for parse in (values.times, values.numbers, values.whole_numbers):
        assert len(parse(array)) == len(words)
    for work in (lambda: values.dates(words, "x"), lambda: values.moments(array, "x").bad):
        found = or_our_error(work)
        assert found is None or len(found) == len(words)


@given(st.dates(dt.date(1990, 1, 1), dt.date(2090, 1, 1)), st.integers(0, 48 * 3600))
def test_dates_and_times_are_read_back(date, second):
    spellings = [
        f"{date:{form}}"
        for form in ("%Y%m%d", "%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y")
    ]
    assert {values.one_date(text) for text in spellings} == {date}
    assert (
        values.times(pa.array([f"{second // 3600}:{second // 60 % 60:02d}:{second % 60:02d}"]))
        == second
    )


@settings(max_examples=300 * SCALE)
@given(
    st.sampled_from([b"", b"id,at\n"]),
    st.one_of(st.binary(max_size=60), st.lists(st.sampled_from(tokens), max_size=30).map(b"".join)),
)
def test_the_table_reader(head, data):
    file = File("table", lambda: io.BytesIO(head + data))
    table = or_our_error(lambda: read_table(file, {"id": (), "at": ()}))
    assert table is None or len(table["id"].text()) == len(table["at"].text()) == len(table)


def damaged(data, chance):
    rows = rows_of(data)
    column, odd, harm = chance.randrange(len(rows[0])), chance.choice(ODD), chance.random()
    for row in rows[1:] if harm < 0.3 else chance.sample(rows[1:], min(len(rows) - 1, 2)):
        row[column] = odd
    if harm > 0.9:
        return saved(rows)[: chance.randrange(len(data))]
    return saved(rows[: chance.randrange(1, 4)] if harm > 0.8 else rows)


@pytest.mark.parametrize("seed", range(40 * SCALE))
def test_damaged_feeds(seed, tmp_path):
    chance, files = random.Random(seed), files_of(QUILLFORD)
    names = chance.sample(sorted(files), chance.randint(1, 2))
    files |= {name: damaged(files[name], chance) for name in names}
    whole_run = seed % 4 == 0 or any(name.startswith("calendar") for name in names)
    options = {"report": seed % 4 == 0, "dates": [] if whole_run else TUESDAY}
    feed = zipped(tmp_path / "feed.zip", files)
    analysis = or_our_error(lambda: gtfshold.analyze(feed, tmp_path / "out", **options))
    assert (analysis is not None) == (tmp_path / "out/rules.csv").exists()
    assert analysis is None or analysis.summary()


@pytest.mark.parametrize("seed", range(15 * SCALE))
def test_damaged_observed_times_and_counts(seed, tmp_path, quillford):
    chance, path = random.Random(seed), tmp_path / "table.csv"
    name = ("test_days.csv.gz", "loads.csv", "transfers.csv")[seed % 3]
    data = (SIMULATED / f"simulated_{name}").read_bytes()
    path.write_bytes(damaged(data if seed % 3 else gzip.decompress(data), chance))
    given = {"ridership" if seed % 3 else "observed": path}
    analysis = or_our_error(lambda: gtfshold.analyze(QUILLFORD, dates=TUESDAY, **given))
    assert analysis is None or analysis.rules.miss_prob_no_hold.between(0, 1).all()
    if seed % 3 == 0:
        result = or_our_error(lambda: gtfshold.evaluate(quillford, observed=path))
        assert result is None or "Of hindsight" in str(result)


def test_a_longitude_may_be_negative_in_any_of_a_spreadsheets_ways():
    written = pa.array(["-76.5", "\u221276,5", "(76.5)", "76.5-"])
    assert values.numbers(written).tolist() == [-76.5] * 4
