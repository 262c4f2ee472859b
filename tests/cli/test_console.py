"""The commands as Windows runs them."""

import sys

import pytest

from gtfshold.cli import main
from tests.towns import TUESDAY, crossing, run


@pytest.mark.parametrize("feed_first", [True, False])
def test_an_option_takes_all_the_files_that_a_star_became(tmp_path, feed_first):
    feed, files = [crossing(tmp_path).path()], [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path in files:
        path.write_text("trip_id,load\nout,12\ngone,1\n")
    option = ["--ridership", *files]
    result = run("analyze", *(feed + option if feed_first else option + feed), "-o", tmp_path / "o")
    assert result.exit_code == 0
    assert "a.csv: 1 row" in result.stderr and "b.csv: 1 row" in result.stderr


def test_a_stray_argument_is_still_a_wrong_call(tmp_path):
    assert run("analyze", "feed", "-o", tmp_path, "stray").exit_code == 2


def test_a_command_runs_with_no_console(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    feed = str(crossing(tmp_path).path())
    main(["analyze", feed, "--date", TUESDAY, "-o", str(tmp_path / "o")], standalone_mode=False)
    assert (tmp_path / "o/card.csv").exists()
