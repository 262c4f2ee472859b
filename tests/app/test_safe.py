"""Who may use the app, and that nothing a planner has done is lost."""

import html
import io
import json
import re
import shutil
import time

import pandas as pd
import pytest
import requests

import gtfshold
from gtfshold.app.jobs import Call
from gtfshold.app.screen import Running
from gtfshold.app.server import make_app
from gtfshold.app.workspace import Work
from gtfshold.cards.card_file import HEADINGS
from tests.towns import QUILLFORD, ROOT, SIMULATED, TARNWICK, TUESDAY, files_of, zipped


class Tab:
    """One tab of a browser, on an app that has just been started."""

    def __init__(self, root, state=None):
        self.state = state or Running(root)
        self.client = make_app(self.state, "token").test_client()

    def open(self, screen):
        text = self.client.get(f"/token/work/-/{screen}").text
        self.stamp = "".join(re.findall(r'id="stamp" value="(\w+)"', text))
        return html.unescape(text)

    def post(self, action, **form):
        return self.client.post(f"/token/work/-/{action}", data=form | {"stamp": self.stamp}).json

    def type(self, minutes):
        return self.post("card/try", **{"0-one_rider_min": minutes})

    def wait(self):
        while (job := self.client.get("/token/job").json)["busy"]:
            time.sleep(0.05)
        return job


@pytest.fixture
def tab(folder):
    tab = Tab(folder)
    tab.open("card")
    return tab


def first_limit(page):
    return re.search(r'name="0-one_rider_min" value="([^"]*)"', page)[1]


def test_only_its_own_page_with_the_token_gets_in(tab):
    get, post = tab.client.get, tab.client.post
    assert get("/token/").status_code == 200
    assert get("/token").location.endswith("/token/")  # Or its forms would post to no token.
    for path in ("/", "/job", "/work/-/card", "/toke/", "/tokens/", "/tökén/app.js"):
        assert get(path).status_code == 403
    assert get("/token/", headers={"Host": "elsewhere.example"}).status_code == 403
    assert post("/token/quit", headers={"Origin": "http://elsewhere.example"}).status_code == 403
    assert not tab.state.quitting


def test_no_request_names_a_path_outside_the_folder(tab, folder):
    (outside := folder.parent / "private.txt").write_text("private")
    assert tab.client.get("/token/work/-/files/card.csv").status_code == 200
    for path in ("-/files/../private.txt", f"-/files/{outside}", "../files/private.txt"):
        assert tab.client.get(f"/token/work/{path}", follow_redirects=True).status_code == 404
    opened = tab.client.post("/token/open-address", data={"address": str(QUILLFORD)})
    assert opened.json["field"] == "address"
    tab.open("send")
    assert tab.post("send/board", addresses=str(outside))["field"] == "addresses"
    tab.open("records")
    tab.post("records/remove", file="../private.txt")
    assert sorted(folder.parent.iterdir()) == [folder, outside]


def test_a_bad_feed_gets_the_commands_message_and_leaves_nothing(tmp_path):
    tab, feed = Tab(tmp_path / "work"), zipped(tmp_path / "bad.zip", {"notes.txt": b"none"})
    tab.client.post("/token/open-file", data={"feed": (feed.open("rb"), "../../bad.zip")})
    assert "inputs/bad.zip holds no GTFS feed" in tab.wait()["error"]
    assert sorted(tmp_path.rglob("*")) == [feed, tmp_path / "work"]


def test_a_draft_outlasts_the_app_and_a_second_tab_cannot_overwrite_it(tab, folder):
    other = Tab(folder, tab.state)
    other.open("card")
    assert "Your card" in tab.type("1.5")["page"]
    assert "another tab" in other.type("4")["error"]
    assert "another tab" in other.post("card/adopt")["error"]
    assert first_limit(Tab(folder).open("card")) == "1.5"
    assert json.loads((folder / "app.json").read_bytes())["format_version"] == 1


def test_a_card_saved_in_excel_meanwhile_is_not_lost(tab, folder):
    tab.type("1.5")
    tab.open("card")
    (folder / "card.csv").write_text(in_excel := "one_rider_min,notes\n7,as agreed\n")
    assert "in Excel" in tab.post("card/adopt")["error"]
    assert "card.csv has been changed outside the app" in tab.open("card")
    tab.post("card/adopt")
    assert not tab.wait()["error"]
    assert [path.read_text() for path in (folder / "earlier-cards").iterdir()] == [in_excel]
    assert first_limit(tab.open("card")) == "1.5"


def test_cancelled_work_leaves_the_folder_as_it_was(tab, folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    tab.open("numbers")
    assert "job" in tab.post("numbers", boardings="9000")
    assert "wait for it, or cancel it" in tab.post("numbers", boardings="1")["error"]
    tab.client.post("/token/cancel")
    assert tab.wait()["cancelled"]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_new_numbers_keep_all_else_that_a_command_was_given(tmp_path):
    folder, asked = tmp_path / "out", {"dates": TUESDAY, "card": "riders", "wait_weight": 3}
    asked["config"] = ROOT / "sample_feeds/quillford.toml"
    gtfshold.analyze(QUILLFORD, folder, report=False, **asked)
    tab = Tab(folder)
    tab.open("numbers")
    tab.post("numbers", on_time="70%")
    assert not tab.wait()["error"]
    expected = gtfshold.analyze(QUILLFORD, on_time=70, **asked)
    assert gtfshold.load(folder).rules.equals(expected.rules)
    again = gtfshold.analyze(
        QUILLFORD, dates=TUESDAY, card="riders", config=folder / "app-settings.toml"
    )
    assert again.rules.equals(expected.rules)


def test_the_card_and_the_numbers_go_along_to_a_new_timetable(tmp_path):
    folder = tmp_path / "winter"
    gtfshold.analyze(TARNWICK, folder, boardings=900, report=False)
    (folder / "card.csv").write_text("one_rider_min,grace_min\n7,1\n")
    tab, draft = Tab(folder), zipped(tmp_path / "d.zip", files_of(TARNWICK.with_name("draft")))
    tab.open("new-timetable")
    tab.post("new-timetable/compare", feed=(io.BytesIO(draft.read_bytes()), "spring.zip"))
    assert not tab.wait()["error"]
    tab.open("new-timetable")
    tab.post("new-timetable/carry")
    assert tab.wait()["go"] == "/token/work/spring/card"
    new = Work(folder / "spring", folder)
    assert new.settings() == {"boardings": 900}
    assert set(new.edited.rules["call_1_s"]) == {420}


def test_a_command_is_shown_without_its_keys():
    address = "https://feeds.example/trips?key=SECRET"
    shown = str(Call("watch", ".", [address], headers="Key:SECRET", serve=True, port=0))
    assert shown == "gtfshold watch . https://feeds.example/trips --header NAME:VALUE --port 0"


@pytest.mark.parametrize("stored", sorted((ROOT / "tests/stored").glob("**/analysis.store")))
def test_every_screen_opens_on_a_folder_of_any_release(stored, tmp_path):
    tab = Tab(shutil.copytree(stored.parent, tmp_path / "out"))
    for screen in ("numbers", "timetable", "records", "new-timetable", "send", "card"):
        tab.open(screen)
        assert tab.stamp
    assert "Your card" in tab.type("1.5")["page"]


def test_stored_notes_give_back_the_unfinished_work(tab, folder):
    shutil.copy(ROOT / "tests/stored/app-v1/app.json", folder)
    assert "Use the sample town's invented records" in tab.open("records")
    (folder / "records").mkdir()
    (folder / "records/april.csv").touch()
    shown = {
        "timetable": ("Route 4: run 62 trips 6 minutes later.", "98.9 more", 'value="120.0"'),
        "records": ('value="2026-04-13"', 'value="2026-04-27"', "gtfshold scorecard . records/"),
        "new-timetable": ("Going ahead with draft.zip?",),
        "send": ("changes that are not adopted", "65 holds of kind meet left out"),
        "card": ("You are trying changes", "card.csv has been changed outside the app"),
    }
    for screen, parts in shown.items():
        page = tab.open(screen)
        assert [part for part in parts if part not in page] == []
    assert first_limit(page) == "1.5"
    assert "dates" not in Work(folder, folder).analysis_again({}).options  # They are the usual.
    assert "Your card" in tab.type("2")["page"]
    assert "Route 4: run 62 trips" in tab.open("timetable")


def test_a_line_that_is_no_rule_is_refused_and_the_draft_stays(tab):
    tab.type("1.5")
    tab.open("card")
    assert tab.type("soon")["field"] == "0-one_rider_min"
    assert "no minutes" in tab.post("card/try", **{f"0-{name}": "" for name in HEADINGS})["error"]
    assert first_limit(tab.open("card")) == "1.5"


def test_the_board_opens_and_closes(tab):
    tab.open("send")
    tab.post("send/board", sample="1")
    board = tab.wait()["serving"]
    assert f'href="{board}"' in tab.open("send")
    assert "departures" in requests.get(f"{board}board.json").json()
    tab.post("send/board", close="1")
    with pytest.raises(requests.ConnectionError):
        requests.get(board)


def trial_days(**headings):
    records = pd.read_csv(SIMULATED / "simulated_trial_days.csv.gz", dtype=str)
    return records[records["service_date"] < "2026-04-09"].rename(columns=headings)


def drop(tab, **tables):
    tab.open("records")
    files = [(io.BytesIO(t.to_csv(index=False).encode()), f"{n}.csv") for n, t in tables.items()]
    tab.post("records/add", records=files)
    assert not tab.wait()["error"]
    return tab.open("records")


def test_leaving_one_file_out_keeps_those_that_came_with_it(tab, folder):
    junk = pd.DataFrame({"Name": ["Depot"], "Phone": ["1"]})
    april = trial_days(actual_arrival_time="In", actual_departure_time="Out")
    assert "headings of junk.csv" in drop(tab, april=april, junk=junk)
    tab.post("records/columns", leave="1")
    assert not tab.wait()["error"]
    assert "headings of april.csv" in tab.open("records")
    tab.post("records/columns", actual_arrival="In", actual_departure="Out")
    assert not tab.wait()["error"]
    assert Work(folder, folder).files("records") == ["records/april.csv"]
    page = drop(tab, june=april.assign(trip_id_performed="new" + april["trip_id_performed"]))
    assert page.index("Nothing in records/june.csv could be used") < page.index('id="result"')
    for name in ("june", "april"):
        tab.open("records")
        tab.post("records/remove", file=f"records/{name}.csv")
        tab.wait()
    assert 'id="result"' not in tab.open("records")


def test_columns_that_were_picked_can_be_changed(tab, folder):
    drop(tab, april=trial_days(actual_arrival_time="In", actual_departure_time="Out"))
    assert tab.post("records/columns")["field"] == "actual_arrival"
    for arrival, departure in (("Out", "In"), ("In", "Out")):
        tab.post("records/columns", actual_arrival=arrival, actual_departure=departure)
        assert not tab.wait()["error"]
        assert f"really arrived: {arrival}." in tab.open("records")
        assert f'<option value="{arrival}" selected>' in tab.open("records?columns")


def test_cancelling_the_report_does_not_deny_that_the_card_is_adopted(tab, folder):
    tab.type("1.5")
    tab.open("card")
    tab.post("card/adopt")
    tab.client.post("/token/cancel")
    assert not tab.wait()["cancelled"]
    assert 90 in set(Work(folder, folder).edited.rules["call_1_s"])


def test_a_fit_can_be_dropped_again(tab, folder):
    drop(tab, april=trial_days())
    tab.post("records/fit")
    assert not tab.wait()["error"]
    assert "Stop using the fit" in tab.open("numbers")
    assert tab.post("numbers", current="flat", current_minutes="x")["field"] == "current_minutes"
    tab.post("numbers", drop_fit="on", on_time="40")
    assert not tab.wait()["error"]
    assert Work(folder, folder).settings() == {"on_time": 40}
