"""Writing beside other threads, and beside Excel."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gtfshold import GtfsholdError
from gtfshold.writing import safely


def test_threads_may_try_one_folder_at_once(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(safely.check_writable, [tmp_path] * 400))
    assert list(tmp_path.iterdir()) == []


def test_a_locked_file_is_named_and_the_others_are_kept(tmp_path, monkeypatch):
    for name in ("card.csv", "rules.csv"):
        (tmp_path / name).write_text("old")
    replace = Path.replace

    def as_on_windows(source, target):
        if source == tmp_path / "rules.csv":
            raise PermissionError(13, "Permission denied", str(source), None, str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(safely, "_PAUSES_S", ())
    with (
        pytest.raises(GtfsholdError, match=r"rules\.csv cannot be written.*Excel"),
        safely.staged(tmp_path) as stage,
    ):
        for name in ("card.csv", "rules.csv"):
            (stage / name).write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]
