"""The manual against the product."""

import re
import shlex
import shutil
import tomllib
from itertools import pairwise
from pathlib import Path

import pytest

import gtfshold
from gtfshold.analysis.schema import COLUMNS
from gtfshold.cards.card_file import HEADINGS
from gtfshold.inputs.settings import NUMBERS, OTHERS, read_settings
from gtfshold.observed.layouts import USUAL
from tests.towns import QUILLFORD, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


# What each command, and each option that changes it, must print for the sample towns.
SAYS = {
    "analyze": r"The card for (Market Square|Town Hall), weekdays.* \d+ minutes for one rider",
    "--lateness": r"Lateness \(measured\)",
    "--ridership": r"\(.*measured\): counted for",
    "explain": r"Route 3 at 08:00.* \d+ minutes for one rider",
    "decide": r"^HOLD until 08:\d\d.*The 2 ",
    "evaluate": r"No holding [1-9]\d* .*Best one-number rule \d+ ",
    "--current": r"Your present rule \d+ ",
    "curve": r"arrive in 8.05 minutes.*at most 14.23 minutes",
    "fit": r"^18,272 rows read: 18,272 matched.*8 routes on 8 days",
    "export": r"^Wrote [1-9][\d,]* ",
    "compare": r"Timed connections [1-9]\d* ",
    "retime": r"[Ll]eft behind.* [1-9]\d*",
    "report": r"^Wrote \S+report.html",
}
PRINTS = {"reference": r"hold 08:\d\d:00 .*dispatch_min=16.67"}


@pytest.mark.parametrize(
    "name", ["reference", "own-data", "exports", "settings", "comparing", "retiming"]
)
def test_the_examples_run(name, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "sample_feeds", tmp_path / "sample_feeds")
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```(sh|python|toml|csv)\n(.*?)```", text(name), re.DOTALL)
    assert examples
    for language, code in examples:
        if language == "python":
            exec(code, {})
        elif language == "toml":
            (tmp_path / "s.toml").write_text(code)
            settings = read_settings("s.toml")
            for key, value in tomllib.loads(code).items():
                assert key not in (*NUMBERS, "observed_columns") or settings[key] == value
            check_example("gtfshold analyze sample_feeds/quillford --config s.toml --no-report")
        elif language == "csv" and name == "retiming":
            (tmp_path / "mine.csv").write_text(code)
            check_example("gtfshold retime gtfshold-out --changes mine.csv")
        elif language == "sh":
            for line in code.splitlines():
                check_example(line)
    assert re.search(PRINTS.get(name, "^$"), " ".join(capsys.readouterr().out.split()))


def check_example(line):
    words = shlex.split(line)[1:]
    result = run(*words)
    assert result.exit_code == 0, result.stderr
    said = " ".join(result.stdout.split())
    assert said
    for word in SAYS.keys() & words:
        assert re.search(SAYS[word], said), word
    for option, value in pairwise(words):
        assert option not in ("-o", "--plot") or Path(value).stat().st_size


def test_the_walk_through_runs_as_written(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_feeds", tmp_path / "sample_feeds")
    monkeypatch.chdir(tmp_path)
    said = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text("walk-through"), re.DOTALL):
        if language == "csv":
            (tmp_path / "gtfshold-out/card.csv").write_text(code)
            continue
        for _, command, *arguments in map(shlex.split, code.splitlines()):
            one_board = ["--json"] if command == "watch" else []  # Or it would serve for ever.
            result = run(command, *arguments, *one_board)
            assert result.exit_code == 0, result.stderr
            said[command] = " ".join(result.stdout.split())
    own_line = "3 minutes for one rider, 5 for two or more"
    assert own_line in said["watch"]
    assert own_line in said["analyze"]
    assert "with your edits" in said["report"]
    assert "The policy seems to have worked" in said["scorecard"]
    assert (tmp_path / "changes/changes.html").exists()
    for command in re.findall(r"^\.venv/bin/(gtfshold .*)", PAGES[0].read_text("utf-8"), re.M):
        assert command in text("walk-through")


def test_every_column_and_setting_is_described(quillford):
    records = f"{QUILLFORD}-simulated/simulated_test_days.csv.gz"
    for name, keys in (
        ("files", [column for table in COLUMNS.values() for column in table]),
        ("files", gtfshold.scorecard(quillford, records).connections),
        ("retiming", gtfshold.retime(quillford).changes),
        ("cards", HEADINGS),
        ("settings", [*NUMBERS, *OTHERS]),
        ("own-data", USUAL),
    ):
        assert [key for key in keys if f"`{key}`" not in text(name)] == []
    for key, number in NUMBERS.items():
        assert number.default is None or f"| `{key}` | {number.default:g} |" in text("settings")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_page_on_other_operators_runs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_feeds", tmp_path / "sample_feeds")
    monkeypatch.chdir(tmp_path)
    commands, settings = re.findall(r"```\w+\n(.*?)```", text("other-operators"), re.DOTALL)
    analyze, explain = (shlex.split(line)[1:] for line in commands.splitlines())
    (tmp_path / "s.toml").write_text(settings)
    assert "From Ferry: 24 connections" in run(*analyze, "--config", "s.toml").stdout
    assert "Ferry F" in run(*explain).stdout


def test_the_readme_shows_the_card_that_its_command_prints(quillford):
    card = re.search(r"```text\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)[1]
    assert card in quillford.summary()
