"""The page in headless Chromium, at an invented pulse of 16 buses that leave at 8:00."""

import threading
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from gtfshold import load
from gtfshold.live.board.desk import Desk
from gtfshold.live.board.server import make_app
from gtfshold.live.serving import Server, listen
from tests.boards import analysed, watching
from tests.realtime import at, serving, snapshot, update
from tests.towns import TUESDAY, Sketch

MARKUP = "<img src=x onerror=console.log(1)>"
ROUTES = [str(number) for number in range(1, 17)]
LATE = {"3": "8:01", "7": "8:01:30", "12": "8:02"}
NOW = f"{TUESDAY}T07:59:30"
SCREENS = [(1180, 820), (820, 1180), (1920, 1080)]
IN_SIGHT = """elements => elements.every(element => {
  const { left, top, right, bottom } = element.getBoundingClientRect();
  const corners = [[left + 8, top + 8], [right - 8, bottom - 8]];
  return corners.every(corner => element.contains(document.elementFromPoint(...corner)));
})"""


def pulse(late):
    arrivals = [update(f"in{r}", (30, at(late.get(r, "7:57")))) for r in ROUTES]
    return snapshot(at("7:59:30"), arrivals)


@pytest.fixture(scope="module")
def analysis_folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("pulse")
    town = Sketch(home).transfer("H", "H", 1, min_transfer_time=0)
    for r in ROUTES:
        town.run(f"in{r}", r, f"far{r}@7:30 near{r}@7:45 H@7:57")
        for name, hour in (("out", 8), ("next", 9)):
            calls = f"H@{hour}:00 near{r}@{hour}:12 far{r}@{hour}:27"
            town.run(f"{name}{r}", r, calls, trip_headsign=MARKUP if r == "5" else f"Place {r}")
    return analysed(town, home / "out")


@contextmanager
def opened(browser, address):
    """Yield a tablet's page, which must raise no error and ask nothing of any other address."""
    asked, errors = [], []
    expect.set_options(timeout=30_000)
    with closing(browser.new_page(viewport={"width": 1180, "height": 820}, has_touch=True)) as page:
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.clock.install()
        page.goto(address)
        yield page
    expect.set_options(timeout=None)
    assert errors == []
    assert all(each.startswith(address) for each in asked)


@pytest.fixture
def tablet(browser, analysis_folder, tmp_path):
    """A tablet on the command's own board, whose clock stands at 7:59:30."""
    news = [pulse({})]
    options = "--at", NOW, "--every", "0.1", "--speed", "0", "--log", tmp_path / "log"
    with (
        serving(lambda _: news[-1]) as url,
        watching(analysis_folder, url, *options) as (process, address),
        opened(browser, address) as page,
    ):
        yield SimpleNamespace(page=page, news=news, process=process, address=address)


@pytest.fixture
def quick_tablet(browser, analysis_folder, tmp_path, request):
    """The same, on a board in this process whose address has given one reply."""
    with serving(lambda _: request.param) as url:
        desk = Desk(load(analysis_folder), [url], at=NOW, log=tmp_path / "log", serving=False)
    listening, over = listen("127.0.0.1", 0, "The board"), threading.Event()

    def answer():
        while not over.is_set():
            server.answer_for(0.05)

    with closing(desk), closing(Server(make_app(desk, True), listening, 64_000)) as server:
        (thread := threading.Thread(target=answer, daemon=True)).start()
        with opened(browser, server.address) as page:
            yield SimpleNamespace(page=page, address=server.address)
        over.set()
        thread.join()


def named(page, name):
    return page.get_by_role("button", name=name, exact=True)


def feeder(page, route):
    return page.locator(".feeder").filter(has=page.get_by_text(route, exact=True))


def take_call(page, route, wanted):
    """Enter a radio call, and give how many taps it took."""
    taps = [feeder(page, route)]
    for bus, riders in wanted.items():
        taps += [named(page, f"The {bus} at 08:00"), named(page, riders)]
    for each in (taps := [*taps, named(page, "No others")]):
        expect(each).to_be_in_viewport(ratio=1)
        each.tap()
    return len(taps)


def test_a_dispatcher_works_a_pulse_on_one_screen(tablet):
    page, holds = tablet.page, tablet.page.locator(".order.hold")
    expect(page.locator(".shared")).to_have_text([f"Nothing to do08:00 {', '.join(ROUTES)}"])
    expect(page.locator(".ask, .feeder, .order")).to_have_count(0)

    # A feeder that falls behind takes a new place, though it sorts before those that are there.
    tablet.news.append(pulse({"12": "8:02"}))
    place = feeder(page, "12").bounding_box()
    tablet.news.append(pulse(LATE))
    expect(page.locator(".feeder.ask")).to_have_count(3)
    assert take_call(page, "3", {"5": "1", "9": "2"}) <= 6
    assert take_call(page, "7", {"1": "3+", "16": "1"}) <= 6
    expect(page.locator(".feeder.ask")).to_have_count(1)
    assert feeder(page, "12").bounding_box() == place
    expect(holds.locator(".headline")).to_have_text([f"HOLD until 08:0{m}" for m in "8464"])
    expect(holds.nth(1)).to_contain_text(MARKUP)
    expect(holds.nth(2).locator(".why")).to_contain_text("2 riders from the 3")
    for width, height in reversed(SCREENS):
        page.set_viewport_size({"width": width, "height": height})
        page.evaluate("new Promise(drawn => requestAnimationFrame(drawn))")
        assert page.locator(".order, .feeder, .shared").evaluate_all(IN_SIGHT)
        size = page.evaluate("[document.documentElement.scrollWidth, document.body.scrollHeight]")
        assert size == [width, height]

    # A double tap counts once, on a number and on Undo.
    feeder(page, "12").tap()
    place = named(page, "1").bounding_box()
    named(page, "The 2 at 08:00").tap()
    named(page, "1").dblclick()
    expect(holds).to_have_count(5)
    assert named(page, "1").bounding_box() == place
    named(page, "Undo").dblclick()
    expect(holds).to_have_count(4)
    expect(page.locator("#last-entry")).to_contain_text("no others from the 7")

    # A tap that fails is told until it is made again, whatever is tapped meanwhile.
    page.route("**/riders*", lambda route: route.abort(), times=1)
    named(page, "2").tap()
    named(page, "The 4 at 08:00").tap()
    named(page, "0").tap()
    expect(named(page, "0")).to_have_attribute("aria-pressed", "true")
    expect(page.locator(".failed")).to_contain_text("NOT ENTERED: 2 from the 12 for the 2")
    assert page.locator(".failed, .order").evaluate_all(IN_SIGHT)

    # Another screen has the same holds, and can take one back.
    page.reload()
    feeder(page, "3").tap()
    named(page, "The 5 at 08:00").tap()
    named(page, "Clear").tap()
    expect(holds).to_have_count(3)

    address = page.url
    assert address == f"{tablet.address}?hub=h-street"
    page.goto(f"{tablet.address}?hub=gone")
    expect(page.get_by_role("alert")).to_contain_text("no hub 'gone'")
    expect(page.locator(".order, .shared, .feeder")).to_have_count(0)
    page.get_by_label("Hub").select_option("H Street")
    expect(page).to_have_url(address)
    expect(holds).to_have_count(3)

    # Undo takes back only what is still as this screen left it.
    take_call(page, "12", {})
    expect(page.locator("#last-entry")).to_contain_text("no others from the 12")
    other = page.context.browser.new_page(has_touch=True)
    other.goto(address)
    other.get_by_text("Another feeder").tap()
    other.locator(".tile").filter(has=other.get_by_text("12", exact=True)).tap()
    for name in ("The 6 at 08:00", "2"):
        named(other, name).tap()
    expect(holds).to_have_count(4)
    named(page, "Undo").tap()
    expect(page.locator("#last-entry")).to_contain_text("kept what another screen entered")
    expect(feeder(page, "12")).to_contain_text("2 for the 6. Others?")
    named(other, "Undo").tap()
    expect(page.locator("#orders")).to_contain_text("Tell the driver not to wait for the 12")
    other.close()

    # A call that is left open closes.
    feeder(page, "7").tap()
    page.clock.fast_forward(91_000)
    expect(page.get_by_text("Late feeders")).to_be_visible()

    tablet.process.terminate()
    tablet.process.wait()
    page.clock.fast_forward(15_000)
    expect(page.get_by_role("alert")).to_contain_text("lost touch")
    expect(holds).to_have_count(0)
    expect(page.locator(".order.unknown").first).to_contain_text("Riders: 3+ from the 7.")
    expect(page.locator("#card td")).to_have_text(["2 min", "4 min", "6 min"])


@pytest.mark.parametrize("quick_tablet", [(500, {}, b"")], indirect=True, ids=["down"])
def test_in_an_outage_a_small_screen_shows_the_card_and_every_call(quick_tablet):
    page, address = quick_tablet.page, quick_tablet.address
    page.set_viewport_size({"width": 1024, "height": 768})
    buses = page.request.get(f"{address}board.json").json()["departures"]
    calls = [bus["feeders"][n]["connection"] for n, bus in enumerate(buses[:10])]
    page.request.post(f"{address}riders", data={"connections": calls, "riders": 2})
    expect(page.get_by_role("alert")).to_contain_text("stale")
    expect(page.locator(".order .why")).to_contain_text(["2 riders from the"] * 10)
    expect(page.locator("#card td")).to_have_text(["2 min", "4 min", "6 min"])
    assert page.locator(".order, .notice, .shared, .feeder, #card").evaluate_all(IN_SIGHT)
    page.locator(".feeder").first.tap()
    assert page.locator(".order, .tile, .pad, #card").evaluate_all(IN_SIGHT)


@pytest.mark.parametrize("quick_tablet", [pulse(LATE)], indirect=True, ids=["late"])
def test_a_double_tap_counts_once_though_the_board_is_read_while_it_is_on_its_way(quick_tablet):
    page, slow = quick_tablet.page, []
    holds = page.locator(".order.hold")
    feeder(page, "12").tap()
    named(page, "The 2 at 08:00").tap()
    page.route("**/riders*", lambda route: slow.append(route), times=1)
    named(page, "1").dblclick()
    for _ in range(2):  # The second of these was surely asked for after the tap.
        with page.expect_event("requestfinished", lambda request: "board.json" in request.url):
            pass
    slow[0].continue_()
    expect(holds).to_have_count(1)
    named(page, "Undo").tap()
    expect(holds).to_have_count(0)
    expect(named(page, "Undo")).to_be_disabled()
