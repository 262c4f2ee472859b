"""analysis.json keeps its keys and values on the way through the typed records."""

import json

import pytest

import gtfshold
from gtfshold.analysis.store import read_store
from tests.towns import QUILLFORD, ROOT

FOLDERS = sorted(path.parent for path in (ROOT / "tests/stored").glob("v*/*/analysis.json"))


def holds_all_of(found, written):
    if isinstance(written, dict):
        return all(key in found and holds_all_of(found[key], written[key]) for key in written)
    if isinstance(written, list):
        return len(found) == len(written) and all(map(holds_all_of, found, written))
    return found == written


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_nothing_in_a_stored_file_is_lost(folder):
    written = json.loads((folder / "analysis.json").read_bytes())
    del written["files"]
    assert holds_all_of(read_store(folder).as_json(), written)


def test_a_new_analysis_reads_back_as_it_was_written(tmp_path):
    about = gtfshold.analyze(QUILLFORD, tmp_path, dates="2026-03-08", report=False).about
    assert about == gtfshold.load(tmp_path).about
    assert "observed" not in about
