"""Ways of packing a file, and files that unpack to too much."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import zipfile
import zlib

import openpyxl
import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.tables import files, table
from gtfshold.inputs.tables.files import data_files
from gtfshold.inputs.tables.table import read_table
from tests.towns import QUILLFORD, ROOT, files_of, zipped

GOOD = files_of(QUILLFORD)
HEADER, ROW = b"service_date,trip_id,stop_id,actual_time\n", b"2026-03-03,in,a1,07:31:00\n"


def rows_in(path):
    return sum(len(read_table(file, {"trip_id": ()})) for file, _ in data_files(path))


def tarred(data):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("times.csv")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return out.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "tar.gz": lambda data: gzip.compress(tarred(data)),
    "tar.xz": lambda data: lzma.compress(tarred(data)),
    "zip": lambda data: zipped(io.BytesIO(), {"times.csv": data}).getvalue(),
    "gzip in zip": lambda data: zipped(io.BytesIO(), {"t.csv.gz": gzip.compress(data)}).getvalue(),
    "gzip in tar": lambda data: tarred(gzip.compress(data)),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_packed_table_is_read_up_to_the_limit(tmp_path, monkeypatch, packing):
    (path := tmp_path / "times").write_bytes(PACKINGS[packing](HEADER + ROW * 4000))
    assert rows_in(path) == 4000
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(GtfsholdError, match="more than the limit"):
        rows_in(path)


def test_a_feed_past_the_size_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(GtfsholdError, match="more than the limit"):
        gtfshold.analyze(zipped(tmp_path / "feed.zip", GOOD))


def test_a_gzip_of_26_gb_is_refused_from_its_first_few_hundred_mb():
    packed = gzip.compress(ROW * 100_000) * 10_000
    source = io.BytesIO(packed)
    stream = files.unpacked(source, packed[:10], "big.csv.gz", len(packed))
    with pytest.raises(GtfsholdError, match="more than the limit of 20 GB"):
        while stream.read(1 << 23):
            assert source.tell() < len(packed) / 50


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set in Linux's way")
def test_a_table_too_large_for_memory_is_refused_and_the_process_lives(tmp_path):
    (path := tmp_path / "big.csv.gz").write_bytes(
        gzip.compress(b"a,b,c,d\n") + gzip.compress(b"1,2,3,4\n" * 10**6) * 1000
    )
    script = """
import pathlib, resource, sys
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import read_table
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**29, in_use + 2**29))
read_table(File.at(pathlib.Path(sys.argv[1])), dict.fromkeys("abcd", ()))
"""
    done = subprocess.run(
        [sys.executable, "-c", script, path], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 1
    assert "big.csv.gz is too large for this computer's memory" in done.stderr


def test_a_workbook_that_is_mostly_gaps_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_MOST_CELLS", 100_000)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["A1000000"] = "trip_id"
    book.save(tmp_path / "gaps.xlsx")
    with pytest.raises(GtfsholdError, match="limit for a workbook"):
        rows_in(tmp_path / "gaps.xlsx")


def zip_by_method(path, method, pack):
    """Store bytes that are packed already, then correct the directory's word on them."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in GOOD.items():
            archive.writestr(name, pack(data))
            entry = archive.getinfo(name)
            entry.compress_type, entry.file_size, entry.CRC = method, len(data), zlib.crc32(data)
    return path


def test_deflate64_is_read(tmp_path):
    inflate64 = pytest.importorskip("inflate64")

    def pack(data):
        deflater = inflate64.Deflater()
        return deflater.deflate(data) + deflater.flush()

    feed = open_feed(zip_by_method(tmp_path / "feed.zip", 9, pack))
    assert {file.name: file.read() for file in feed.files} == GOOD
    with pytest.raises(GtfsholdError, match="damaged"):
        gtfshold.analyze(zip_by_method(tmp_path / "cut.zip", 9, lambda data: pack(data)[:-9]))


@pytest.mark.parametrize(("method", "name"), [(9, "Deflate64"), (98, "PPMd")])
def test_a_method_that_cannot_be_read_is_named(tmp_path, monkeypatch, method, name):
    monkeypatch.setitem(sys.modules, "inflate64", None)
    with pytest.raises(GtfsholdError, match=f"packed with {name}.*unpack it and give the folder"):
        gtfshold.analyze(zip_by_method(tmp_path / "feed.zip", method, bytes))
