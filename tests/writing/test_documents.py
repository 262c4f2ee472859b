import csv
import io

import pyarrow as pa

from gtfshold.writing.documents import write_csv


def written(table):
    out = io.BytesIO()
    write_csv(table, out)
    return out.getvalue().decode("utf-8-sig")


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
