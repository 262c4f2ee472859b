import csv
import io

import pyarrow as pa

from gtfshold.writing.documents import OwnFiles, csv_bytes


def written(table):
    return csv_bytes(table).decode("utf-8-sig")


def test_blanks_quotes_and_formulas():
    table = pa.table(
        {
            "name": ['Bay "2", east', None, "=1+1"],
            "kind": pa.array(["é", "é", None]).dictionary_encode(),
            "hold": [1.5, None, -2.0],
            "none": pa.nulls(3, pa.int64()),
        }
    )
    lines = ["name,kind,hold,none", '"Bay ""2"", east",é,1.5,', ",é,,", "'=1+1,,-2,", ""]
    assert written(table) == "\r\n".join(lines)


def test_a_long_table_in_pieces_reads_back():
    rows = [[str(number), f"route {number % 7}"] for number in range(9000)]
    table = pa.table({"number": range(9000), "route": [route for _, route in rows]})
    text = written(pa.concat_tables([table[:5], table[5:]]))
    assert list(csv.reader(io.StringIO(text))) == [["number", "route"], *rows]


def test_a_file_that_is_no_longer_made_goes_unless_it_was_edited(tmp_path):
    files = OwnFiles("own", ("a", "b", "c"))
    files.replace(tmp_path, dict.fromkeys("abc", b"first"))
    (tmp_path / "c").write_text("mine")
    files.replace(tmp_path, {"a": b"second"})
    assert {path.name: path.read_text() for path in tmp_path.glob("?")} == {
        "a": "second",
        "c": "mine",
    }
